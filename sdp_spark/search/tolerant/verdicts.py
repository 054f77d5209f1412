"""What only the whole table can tell: that a candidate counts, and that no subset of it does."""

import math
from collections.abc import Iterable
from typing import TypeAlias

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.groups.tolerance import Error
from sdp_spark.model.constraints import as_fd
from sdp_spark.passes.counting import count
from sdp_spark.passes.flow import Flow
from sdp_spark.search import twins
from sdp_spark.search.batches import Pace
from sdp_spark.search.bounds import Bound, Count
from sdp_spark.search.ranking import Ranking
from sdp_spark.search.tolerant.observations import Observations
from sdp_spark.search.tolerant.queue import CHILDLESS, Candidate, Outlook, Queue
from sdp_spark.search.tolerant.refuting import Refuter

Sides: TypeAlias = tuple[ColumnSet, int]

_SPREAD_OF_A_BLIND_BATCH = 4
"""With no sample to go by, a batch goes once the bounds have grown by this factor."""
_SPREAD_OF_A_BATCH = 2
"""Otherwise by this one, unless it has only a few questions."""
_FEW_QUESTIONS = 16


class Verdicts:
    def __init__(
        self,
        flow: Flow,
        refuter: Refuter,
        observed: Observations,
        queue: Queue[Candidate],
        ranking: Ranking,
        pace: Pace,
    ) -> None:
        self._flow, self._refuter, self._observed = flow, refuter, observed
        self._queue, self._ranking, self._pace = queue, ranking, pace
        self.rows_to_fix: dict[twins.Sides, int] = {}
        self._start_a_batch()

    def _start_a_batch(self) -> None:
        self._asked: dict[Sides, Candidate | None] = {}
        self._likely: list[Candidate] = []
        self._behind_the_likely: list[Candidate] = []
        self._unsettled: list[tuple[Candidate, Error]] = []
        """Those that count, and are minimal unless the batch finds a subset that does."""
        self.least_bound = math.inf
        """Of all that waits."""

    def __bool__(self) -> bool:
        return bool(self._asked)

    def ask(self, candidate: Candidate) -> None:
        """Unless it was `UNLIKELY`, it goes back to the queue if it fails."""
        self._asked[candidate.lhs, candidate.rhs] = candidate
        self.least_bound = min(self.least_bound, candidate.bound)
        if candidate.outlook is Outlook.LIKELY:
            self._likely.append(candidate)

    def takes_over(self, candidate: Candidate) -> bool:
        """Whether it waits for the batch, since a subset of it seems to count."""
        lhs, rhs = candidate.lhs, candidate.rhs
        if is_held := any(c.rhs == rhs and c.lhs & lhs == c.lhs for c in self._likely):
            self._behind_the_likely.append(candidate)
        return is_held

    def is_due(self, following: float) -> bool:
        """Whether the batch is full, or may set a threshold that spares what comes next."""
        if self._pace.is_full(len(self._asked)):
            return True
        k = self._ranking.k
        if not self._observed.samples:
            return following > _SPREAD_OF_A_BLIND_BATCH * self.least_bound
        if len(self._asked) > _FEW_QUESTIONS and following > _SPREAD_OF_A_BATCH * self.least_bound:
            return True
        hopes = len(self._likely) + len(self._unsettled)
        could_fill = k is not None and hopes >= (k - len(self._ranking) or k)
        return could_fill and not (self._likely and following <= self._likely[-1].bound)

    def send(self) -> None:
        self._pace.send(len(self._asked))
        self._refute()
        past = self._refuter.past_the_cap(filter(None, self._asked.values()), self._ranking.cap)
        self._asked = {sides: c for sides, c in self._asked.items() if sides[0] not in past}
        measured = self._measure(list(self._asked)) if self._asked else ()
        answers = list(zip(self._asked.items(), measured, strict=True))
        for (sides, _), found in answers:
            self._observed.learn(*sides, found, is_whole=True)
        for candidate, found in self._unsettled:
            self._confirm_if_minimal(candidate, found)
        for candidate in self._behind_the_likely:
            self._queue.push(candidate)
        self._start_a_batch()
        for (_, asked), found in answers:
            if asked:
                self.judge(asked, found)

    def _refute(self) -> None:
        """If many are left, they take their turns again: the first may set a threshold."""
        observed, left = self._observed, []
        for sides, wrong in self._refuter.rows_to_fix(filter(None, self._asked.values())).items():
            if wrong > observed.allowed:
                observed.learn(*sides, Error(0, wrong, 0), is_whole=False)
                del self._asked[sides]
            else:
                left.append(sides)
        if len(left) > _FEW_QUESTIONS and not self._unsettled:
            for candidate in filter(None, map(self._asked.pop, left)):
                self._queue.push(candidate._replace(turn=CHILDLESS, outlook=Outlook.LIKELY))

    def judge(self, candidate: Candidate, found: Error) -> None:
        """By its error in the whole table."""
        observed = self._observed
        if found.rows_to_fix > observed.allowed:
            if candidate.outlook is not Outlook.UNLIKELY:
                self._queue.push(candidate.after(found, len(observed.samples) + 1, Outlook.FAILS))
            return
        lhs, rhs = candidate.lhs, candidate.rhs
        if (found.groups, candidate.size) > self._ranking.threshold:
            return
        doubtful = []
        for smaller in filter(None, (lhs ^ 1 << column for column in members(lhs))):
            if observed.has_a_subset_that_counts(lhs, rhs):
                return
            if not observed.fails(smaller, rhs):
                doubtful.append((smaller, rhs))
        if doubtful and not observed.has_a_subset_that_counts(lhs, rhs):
            self._asked = dict.fromkeys(doubtful) | self._asked
            self._unsettled.append((candidate, found))
            self.least_bound = min(self.least_bound, found.groups)
        else:
            self._confirm_if_minimal(candidate, found)

    def _confirm_if_minimal(self, candidate: Candidate, found: Error) -> None:
        """Each set with a column less has been judged."""
        lhs, rhs = candidate.lhs, candidate.rhs
        if not self._observed.has_a_subset_that_counts(lhs, rhs):
            self.rows_to_fix[tuple(members(lhs)), rhs] = found.rows_to_fix
            self._ranking.confirm(lhs, rhs, Count(Bound(found.groups)))

    def _measure(self, fds: Iterable[Sides]) -> list[Error]:
        counts = count(self._flow, [as_fd(members(lhs), rhs) for lhs, rhs in fds])
        return [found.error(self._observed.allowed) for found in counts]
