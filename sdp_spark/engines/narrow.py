"""An engine that has read some of the columns, made to pass for one that has them all.

A prefix of the table, with every column, stands in for the sample. Any rows refute, and any rows
bound groups from below, so the search is as exact as ever. It stops at the first question that
these cannot answer, and starts again once more has been read.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import TypeAlias

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.validation import Answer, Question
from sdp_spark.search.protocol import Engine, Statistics

_ROWS_PER_GROUP = 4

Aside: TypeAlias = Callable[[Sequence[ColumnSet], int], Sequence[int] | None]
"""Reads the sets' columns only to count their groups up to a cap, if that is worth it."""


class Shortfall(Exception):
    """The search wants these columns read whole. So many rows of prefix may do in their place."""

    def __init__(self, columns: ColumnSet, rows: int) -> None:
        self.columns, self.rows = columns, rows


@dataclass(frozen=True)
class Head:
    """The prefix, shuffled."""

    codes: Codes
    statistics: Statistics
    too_short_for: float
    """Asked for so many rows, it pays to read a longer one. Infinite if there is none."""

    @property
    def constants(self) -> ColumnSet:
        """Only the whole of such a column can show that it is constant."""
        return set_of(at for at, values in enumerate(self.statistics.distinct) if values < 2)


class NarrowEngine:
    immediate = False
    """Questions must gather, so that one more read serves them all."""

    def __init__(
        self,
        head: Head,
        sample_limit: int,
        read: ColumnSet,
        inner: tuple[Engine, Statistics] | None,
        aside: Aside = lambda *_: None,
    ) -> None:
        """`inner` has the `read` columns, in their order. Without it, the rows are a guess."""
        self._head, self.sample_limit, self._inner = head, sample_limit, inner
        self._read, self._aside = members(read), aside
        self._own = {column: at for at, column in enumerate(self._read)}
        self._unread = (1 << len(head.statistics.distinct)) - 1 & ~read

    def statistics(self) -> Statistics:
        """For a column that was not read, `distinct` is a lower bound. It is 2 or more."""
        seen = self._head.statistics
        if self._inner is None:
            return Statistics(2 * _ROWS_PER_GROUP * seen.rows, seen.distinct, seen.differences)
        whole = self._inner[1]
        exact = dict(zip(self._read, whole.distinct, strict=True))
        distinct = [exact.get(at, at_least) for at, at_least in enumerate(seen.distinct)]
        return Statistics(whole.rows, distinct, seen.differences)

    def sample(self, rows: int) -> Codes:
        if rows >= self._head.too_short_for and self._inner is not None:
            raise Shortfall(0, rows)
        return self._head.codes.head(rows)

    def fair_sample(self, rows: int) -> Codes:
        """From all over the table, with constants in place of the columns that were not read."""
        assert self._inner is not None
        drawn = self._inner[0].sample(min(rows, self.sample_limit))
        columns = dict(zip(self._read, drawn.columns, strict=False))
        widths = dict(zip(self._read, drawn.widths, strict=False))
        constant, every = np.zeros(drawn.rows, np.uint8), range(len(self._head.statistics.distinct))
        return Codes(
            drawn.rows,
            [columns.get(at, constant) for at in every],
            [widths.get(at, 1) for at in every],
        )

    def validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        """A read on the side may show that candidates are past the cap. It confirms none."""
        answers = dict[Question, Answer]()
        if beyond := [q for q in questions if (q.lhs | q.rhs) & self._unread]:
            rows = _ROWS_PER_GROUP * max(map(self._likely_groups, beyond))
            is_close_to_the_cap = cap < rows < self._head.too_short_for
            groups = self._aside([q.lhs for q in beyond], cap) if is_close_to_the_cap else None
            if groups is None or min(groups) <= cap:
                raise Shortfall(reduce(or_, (q.lhs | q.rhs for q in questions)), rows)
            answers.update(zip(beyond, map(Answer, groups), strict=True))
        if own := [question for question in questions if question not in answers]:
            assert self._inner is not None
            inward = [Question(self._inward(lhs), self._inward(rhs), n) for lhs, rhs, n in own]
            found = self._inner[0].validate(inward, cap)
            answers.update(zip(own, map(self._outward_answer, found), strict=True))
        return [answers[question] for question in questions]

    def _likely_groups(self, question: Question) -> int:
        distinct = self._head.statistics.distinct
        return max(question.expected_groups, *(distinct[at] for at in members(question.lhs)))

    def _outward_answer(self, answer: Answer) -> Answer:
        """Each set is now seen in part, so each gets all the columns that any of them lacks."""
        unseen = self._outward(answer.unseen) | self._unread
        differences = [self._outward(each) | unseen for each in answer.differences]
        return Answer(answer.groups, differences, unseen)

    def _inward(self, columns: ColumnSet) -> ColumnSet:
        return set_of(self._own[column] for column in members(columns))

    def _outward(self, columns: ColumnSet) -> ColumnSet:
        return set_of(self._read[at] for at in members(columns))
