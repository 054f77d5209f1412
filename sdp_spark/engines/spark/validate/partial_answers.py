"""Partial answers from blocks and buckets, and how they add up. Python integers never overflow."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sdp_spark.engines.spark.validate.routes import Route
from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, smallest_minimal
from sdp_spark.kernels.arrays.lanes import Lane
from sdp_spark.kernels.arrays.wire import Arrays, from_message, to_message
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions
from sdp_spark.kernels.groups.validation import Answer, Question, answer_all
from sdp_spark.model.errors import SourceChanged

_DIFFERENCES_KEPT = 24


@dataclass
class _Partial:
    rhs: ColumnSet
    in_a_block: int = 0
    """The most groups in any block. Blocks share groups, so this is only a bound."""
    in_buckets: int = 0
    """The groups in all buckets so far. Buckets share none."""
    differences: list[ColumnSet] = field(default_factory=list)

    def add(self, other: _Partial) -> None:
        self.in_a_block = max(self.in_a_block, other.in_a_block)
        self.in_buckets += other.in_buckets
        self.differences += other.differences
        if len(self.differences) > 4 * _DIFFERENCES_KEPT * self.rhs.bit_count():
            self.differences = self.best_differences()

    def best_differences(self) -> list[ColumnSet]:
        """The smallest few for each refuted right-hand side."""
        kept: set[ColumnSet] = set()
        for rhs in members(self.rhs):
            against = (difference for difference in self.differences if difference >> rhs & 1)
            kept.update(smallest_minimal(against, _DIFFERENCES_KEPT))
        return sorted(kept, key=int.bit_count, reverse=True)


class PartialAnswers:
    """By the questions' positions in their batch."""

    def __init__(self) -> None:
        self._partials: dict[int, _Partial] = {}
        self.overflowed: set[int] = set()
        """Questions whose route overflowed. What was found for them is incomplete."""

    def add_block(self, position: int, question: Question, found: Answer) -> None:
        self._add(position, _Partial(question.rhs, found.groups, 0, list(found.differences)))

    def add_bucket(self, position: int, question: Question, found: Answer) -> None:
        self._add(position, _Partial(question.rhs, 0, found.groups, list(found.differences)))

    def validate_bucket(self, route: Route, bucket: Codes, cap: int, alone: int = 0) -> None:
        """`alone` rows were dropped from the bucket, each being a group of its own."""
        questions = self.within_cap(route.questions, cap)
        for position, found, _ in answer_all(Partitions(bucket, CACHE_BYTES), questions, cap):
            # Rows may differ in a column that was not sent, so it might tell them apart.
            differences = [difference | route.withheld for difference in found.differences]
            self.add_bucket(
                position, questions[position], Answer(found.groups + alone, differences)
            )

    def within_cap(self, questions: Mapping[int, Question], cap: int) -> dict[int, Question]:
        """The questions that more rows could still tell something about."""
        return {at: question for at, question in questions.items() if self._groups(at) <= cap}

    def answer(self, position: int, withheld: ColumnSet) -> Answer:
        if position not in self._partials:  # no task got any rows, so none could notice
            raise SourceChanged
        return Answer(self._groups(position), self._partials[position].best_differences(), withheld)

    def to_arrays(self) -> Arrays:
        partials = [
            [at, found.rhs, found.in_a_block, found.in_buckets, found.best_differences()]
            for at, found in self._partials.items()
        ]
        return from_message([partials, list(self.overflowed)])

    def absorb(self, others: Iterable[Arrays]) -> PartialAnswers:
        for partials, overflowed in map(to_message, others):
            self.overflowed.update(overflowed)
            for position, *fields in partials:
                self._add(position, _Partial(*fields))
        return self

    @staticmethod
    def lane() -> Lane:
        return Lane.of_one(lambda parts: PartialAnswers().absorb(parts).to_arrays())

    def _groups(self, position: int) -> int:
        found = self._partials.get(position)
        return max(found.in_a_block, found.in_buckets) if found else 0

    def _add(self, position: int, partial: _Partial) -> None:
        self._partials.setdefault(position, _Partial(partial.rhs)).add(partial)
