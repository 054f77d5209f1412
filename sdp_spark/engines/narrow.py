"""An engine over parts of a table, each with some of its columns, that passes for a whole one.

A prefix of the table, with every column, stands in for the sample. Any rows refute, and any rows
bound groups from below, so the search is as exact as ever. Only a part confirms.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.validation import Answer, Question
from sdp_spark.search.protocol import Engine, Statistics

Serving: TypeAlias = Callable[[Sequence[ColumnSet]], Sequence[tuple[Sequence[int], Engine]]]
"""For each set, an engine that has its columns, and which columns it has."""


@dataclass(frozen=True)
class NarrowEngine:
    known: Statistics
    """For a column that was not read, `distinct` is a lower bound. It is 2 or more."""
    prefix: Callable[[int], Codes]
    sample_limit: int
    serving: Serving
    at_least: Callable[[Sequence[ColumnSet], int], Sequence[int]] = lambda sets, _: [0] * len(sets)
    """Lower bounds on the sets' groups, where those may pass a cap and save a read."""
    immediate = False
    """Questions must gather, so that one more read serves them all."""

    def statistics(self) -> Statistics:
        return self.known

    def sample(self, rows: int) -> Codes:
        return self.prefix(rows).head(rows)

    def validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        bounds = self.at_least([question.lhs for question in questions], cap)
        answers = {q: Answer(n) for q, n in zip(questions, bounds, strict=True) if n > cap}
        open_ones = [question for question in questions if question not in answers]
        asked = defaultdict[tuple[tuple[int, ...], Engine], list[Question]](list)
        served = self.serving([question.lhs | question.rhs for question in open_ones])
        for question, (columns, engine) in zip(open_ones, served, strict=True):
            asked[tuple(columns), engine].append(question)
        for (columns, engine), some in asked.items():
            own = [Question(inward(lhs, columns), inward(rhs, columns), n) for lhs, rhs, n in some]
            found = (self._outward(answer, columns) for answer in engine.validate(own, cap))
            answers.update(zip(some, found, strict=True))
        return [answers[question] for question in questions]

    def _outward(self, answer: Answer, columns: Sequence[int]) -> Answer:
        """Each set is now seen in part, so each gets all the columns that any of them lacks."""

        def outward(own: ColumnSet) -> ColumnSet:
            return set_of(columns[at] for at in members(own))

        unseen = outward(answer.unseen) | (1 << len(self.known.distinct)) - 1 & ~set_of(columns)
        return Answer(
            answer.groups, [outward(each) | unseen for each in answer.differences], unseen
        )


def inward(wanted: ColumnSet, columns: Sequence[int]) -> ColumnSet:
    return set_of(map(columns.index, members(wanted)))
