"""Plans which shuffle serves which questions. No Spark is involved.

A route sends rows to buckets by a pivot: columns that each of its left-hand sides contains. A
bucket then holds whole groups, so the buckets' counts add up and an FD holds if it holds in each.

A pivot's most frequent value must fit in a bucket, so a mostly NULL column is not chosen. A bucket
that overflows all the same gives up before it fills the worker, and its questions get a finer
pivot.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.groups.validation import Question

_FEW_QUESTIONS = 2
_FEW_BUCKETS = 4
_MOST_NARROWING = 3


class Route(NamedTuple):
    pivot: ColumnSet
    buckets: int
    questions: Mapping[int, Question]
    """By their positions in the batch."""
    may_overflow: bool = True
    withheld: ColumnSet = 0
    """Columns that are not sent."""


def _is_heavy_for_its_use(route: Route) -> bool:
    return route.buckets > _FEW_BUCKETS and len(route.questions) <= _FEW_QUESTIONS


class Plan(NamedTuple):
    few_groups: list[Route]
    near_keys: list[Route]


@dataclass
class Planner:
    rows: int
    distinct: Sequence[int]
    heaviest: Sequence[int]
    """For each column, the rows of its most frequent value."""
    blocks: int
    block_rows: int
    bucket_rows: int
    skewed: set[ColumnSet] = field(default_factory=set)
    """Pivots that overflowed a bucket although their columns looked even."""

    def plan(
        self, questions: Mapping[int, Question], cap: int, laid_out: Collection[ColumnSet]
    ) -> Plan:
        few, last_resorts = {}, {}
        near: dict[ColumnSet, dict[int, Question]] = defaultdict(dict)
        for position, question in questions.items():
            if 2 * self._witnesses(question, cap) <= self.block_rows:
                few[position] = question
            elif (pivot := self._shared_pivot(question.lhs, {*laid_out, *near})) is not None:
                near[pivot][position] = question
            else:
                last_resorts[position] = question
        reduced = self._few_group_routes(few, cap) + self.last_resorts(last_resorts, cap)
        laid: list[Route] = []
        for pivot, served in near.items():
            route = Route(pivot, self._buckets(self.rows), served)
            is_worth_keeping = pivot in laid_out or not _is_heavy_for_its_use(route)
            (laid if is_worth_keeping else reduced).append(route)
        return Plan([self._lightened(route) for route in reduced], laid)

    def last_resorts(self, questions: Mapping[int, Question], cap: int) -> list[Route]:
        """A route of its own for each left-hand side, with the whole of it as the pivot.

        A block sends one row of each group, so no skew can overflow a bucket.
        """
        return [
            Route(q.lhs, self._buckets(self._load([Question(q.lhs)], cap)), {position: q}, False)
            for position, q in questions.items()
        ]

    def _few_group_routes(self, questions: Mapping[int, Question], cap: int) -> list[Route]:
        load = self._load(questions.values(), cap)
        by_pivot: dict[ColumnSet, dict[int, Question]] = defaultdict(dict)
        for position, question in questions.items():
            pivot = self._pivot(question.lhs, load)
            by_pivot[question.lhs if pivot is None else pivot][position] = question
        return [
            Route(pivot, self._buckets(self._load(served.values(), cap)), served)
            for pivot, served in by_pivot.items()
        ]

    def _lightened(self, route: Route) -> Route:
        """Other columns only sharpen counterexamples, which is not worth a large shuffle."""
        if not _is_heavy_for_its_use(route):
            return route
        withheld = (1 << len(self.distinct)) - 1
        for question in route.questions.values():
            withheld &= ~(question.lhs | question.rhs)
        # Narrower rows allow larger buckets, within the room that is kept for skew.
        columns = len(self.distinct)
        narrower = min(columns // (columns - withheld.bit_count()), _MOST_NARROWING)
        return route._replace(withheld=withheld, buckets=-(-route.buckets // narrower))

    def _shared_pivot(self, lhs: ColumnSet, in_use: Collection[ColumnSet]) -> ColumnSet | None:
        """Each pivot costs a copy of the table, so any that fits will do."""
        fitting = (pivot for pivot in in_use if pivot & lhs == pivot)
        return max(fitting, key=self._values, default=self._pivot(lhs, self.rows))

    def _values(self, columns: ColumnSet) -> int:
        return math.prod(self.distinct[column] for column in members(columns))

    def _pivot(self, lhs: ColumnSet, load: int) -> ColumnSet | None:
        """The fewest of the evenest columns whose largest group should leave a bucket room."""
        if load <= self.bucket_rows:
            return 0
        pivot, largest_group = 0, float(load)
        for column in sorted(members(lhs), key=self.heaviest.__getitem__):
            pivot |= 1 << column
            largest_group *= self.heaviest[column] / self.rows
            if 2 * largest_group <= self.bucket_rows and pivot not in self.skewed:
                return pivot
        return None

    def _witnesses(self, question: Question, cap: int) -> int:
        """About the most rows that one block sends for the question."""
        return min(
            self._values(question.lhs), cap, question.expected_groups or cap, self.block_rows
        )

    def _load(self, questions: Iterable[Question], cap: int) -> int:
        return min(self.rows, self.blocks * sum(self._witnesses(q, cap) for q in questions))

    def _buckets(self, load: int) -> int:
        return max(1, -(-load // self.bucket_rows))
