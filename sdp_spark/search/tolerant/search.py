"""A best-first walk of the column sets, for all right-hand sides at once.

One counterexample no longer refutes, so there are no hitting sets. Each set is reached once, from
the set without its last column.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sdp_spark.kernels.arrays.bitsets import members, set_of
from sdp_spark.kernels.groups.tolerance import Error
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.passes.flow import Flow
from sdp_spark.search.batches import Pace
from sdp_spark.search.ordering import ColumnOrder
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.ranking import Ranking
from sdp_spark.search.sdp import Goal, Outcome
from sdp_spark.search.tolerant.observations import Look, Observations
from sdp_spark.search.tolerant.queue import UNSEEN, Candidate, Outlook, Queue
from sdp_spark.search.tolerant.refuting import Refuter
from sdp_spark.search.tolerant.sweep import Sweep
from sdp_spark.search.tolerant.verdicts import Verdicts

_LOOKS_AT_ONCE = 32
_FEWEST_TO_SWEEP = 4
_ROWS_PER_ERROR_TO_SWEEP = 8


class Table(NamedTuple):
    engine: Engine
    flow: Flow
    statistics: Statistics
    most_frequent: Sequence[int]
    """For each column, the rows of its commonest value."""


def search_within(table: Table, goal: Goal, allowed: int, clock: Clock) -> Outcome:
    """The first k minimal FDs with at most `allowed` rows to fix."""
    return _Search(table, goal, allowed, clock).run()


class _Search:
    def __init__(self, table: Table, goal: Goal, allowed: int, clock: Clock) -> None:
        self._table, self._goal, self._clock = table, goal, clock
        self._rows, self._distinct = table.statistics.rows, table.statistics.distinct
        self._columns = ColumnOrder(self._distinct, by_values=True).columns
        self._ranking = ranking = Ranking(goal.k, self._rows - goal.min_redundancy, clock)
        self._queue, self._pace, self._nodes = Queue[Candidate](), Pace(table.engine, clock), 0
        self._observed = Observations(table.statistics, allowed)
        self._to_look_at: list[Candidate] = []
        refuter = Refuter(table.flow, self._observed, self._rows)
        self._verdicts = Verdicts(
            table.flow, refuter, self._observed, self._queue, ranking, self._pace
        )
        self._sweep = Sweep(
            table.statistics, self._columns, goal.max_lhs, self._observed, ranking, self._queue
        )
        self._floor: float = 2
        """A bound on the groups of any FD that is not confirmed."""
        clock.describe = lambda: (self._pace.sent, self._rows - ranking.cap, len(ranking))
        clock.missing = lambda: (self._rows - int(min(ranking.cap, self._floor)), self._rows)

    def run(self) -> Outcome:
        ranking, sample, complete = self._ranking, self._observed, True
        try:
            if wanted := self._right_hand_sides():
                sample.draw(self._table.engine)
                self._plant({rhs: bound for rhs in wanted if (bound := self._root_bound(rhs))})
                self._walk()
        except OutOfTime:
            complete = False
        self._clock.missing = lambda: None
        return Outcome(
            ranking.best(),
            ranking.confirmed,
            ranking.caps,
            complete,
            self._nodes + self._sweep.nodes,
            self._pace.validations,
            self._pace.sent,
            sample.codes.rows,
            math.inf if complete else self._floor,
            sample.codes,
            self._verdicts.rows_to_fix,
        )

    def _right_hand_sides(self) -> list[int]:
        """Those for which the empty set does not count."""
        wanted = []
        for rhs in members(self._goal.rhs) if self._rows else ():
            if (wrong := self._rows - self._table.most_frequent[rhs]) > self._observed.allowed:
                wanted.append(rhs)
            elif self._goal.rank_constants:
                self._verdicts.judge(Candidate(1, 0, -1, rhs, 0), Error(1, wrong, 1))
        return wanted if self._goal.max_lhs and self._ranking.cap > 1 else []

    def _plant(self, bounds: dict[int, int]) -> None:
        """A few right-hand sides are better off alone, each with the bounds of its own pairs."""
        observed = self._observed
        are_many = len(bounds) >= max(_FEWEST_TO_SWEEP, len(self._columns) // 4)
        if are_many and observed.codes.rows >= max(2, _ROWS_PER_ERROR_TO_SWEEP * observed.allowed):
            if observed.is_worth_threads and self._goal.max_lhs > 1 and self._goal.k is not None:
                self._scout(bounds)
            self._sweep.plant(bounds)
        else:
            for rhs, bound in bounds.items():
                self._branch(Candidate(bound, 0, -1, rhs, 0), turn=0)

    def _scout(self, bounds: dict[int, int]) -> None:
        """FDs from one column go first. Their threshold ends the counts of a long sweep early."""
        self._sweep.plant(bounds, scouts=True)
        self._walk(is_everything=False)

    def _root_bound(self, rhs: int) -> int | None:
        """None if no FD to it can count."""
        self._clock.tick()
        observed = self._observed
        bound = -((observed.allowed - self._rows) // self._table.most_frequent[rhs])
        if observed.samples:
            all_others = set_of(self._columns) ^ 1 << rhs
            if observed.look(all_others, rhs, 0).rows_to_fix > observed.allowed:
                return None
            bound = max(bound, observed.look(0, rhs, len(observed.samples) - 1).fewest_pairs)
        return max(bound, 1)

    def _walk(self, is_everything: bool = True) -> None:
        """Only a walk of everything tells what may be missing."""
        queue, sets = self._queue, self._sweep.queue
        verdicts, looks = self._verdicts, self._to_look_at
        at_once = _LOOKS_AT_ONCE if self._observed.is_worth_threads else 1
        while queue or sets or verdicts or looks:
            front = min(queue.least_bound, sets.least_bound)
            if is_everything and not looks:
                self._floor = max(self._floor, min(front, verdicts.least_bound))
            self._clock.tick()
            if looks and (len(looks) >= at_once or front > 2 * looks[0].bound):
                self._judge_on_samples()
            elif not looks and verdicts and (front == math.inf or verdicts.is_due(front)):
                verdicts.send()
            elif sets.least_bound < queue.least_bound:
                self._sweep.step()
            elif (candidate := queue.pop())[:2] <= self._ranking.threshold:
                self._step(self._seen(candidate) if candidate.stage == UNSEEN else candidate)

    def _seen(self, candidate: Candidate) -> Candidate:
        """Its next sibling takes its place in the queue."""
        self._nodes += 1
        lhs = candidate.lhs ^ 1 << self._columns[candidate.turn]
        self._branch(candidate._replace(size=candidate.size - 1, lhs=lhs), candidate.turn + 1)
        return candidate._replace(stage=0)

    def _step(self, candidate: Candidate) -> None:
        """One move: give it a better bound, or judge it on more rows, or go on to its children."""
        observed, lhs, rhs = self._observed, candidate.lhs, candidate.rhs
        is_leaf = self._is_leaf(candidate)
        if (known := observed.bound(lhs, rhs)) > candidate.bound:
            self._queue.push(candidate._replace(bound=known))
        elif self._is_not_minimal(candidate) or self._verdicts.takes_over(candidate):
            return
        elif candidate.outlook is Outlook.FAILS and not self._may_bound_better(candidate):
            self._branch(candidate, candidate.turn + 1)
        elif is_leaf and (stage := observed.first_stage(lhs, rhs)) > candidate.stage:
            self._step(candidate._replace(stage=stage, outlook=Outlook.UNLIKELY))
        elif candidate.stage < len(observed.samples):
            self._to_look_at.append(candidate)
        else:
            self._verdicts.ask(candidate)
            if candidate.outlook is Outlook.UNLIKELY:  # its children then go in the same batch
                self._branch(candidate, candidate.turn + 1)

    def _is_not_minimal(self, candidate: Candidate) -> bool:
        observed, lhs = self._observed, candidate.lhs
        return observed.has_a_subset_that_counts(lhs, candidate.rhs) or observed.is_padded(lhs)

    def _is_leaf(self, candidate: Candidate) -> bool:
        return candidate.size == self._goal.max_lhs or candidate.turn >= len(self._columns) - 1

    def _may_bound_better(self, candidate: Candidate) -> bool:
        if candidate.stage > len(self._observed.samples) or self._is_leaf(candidate):
            return False
        return self._observed.is_too_small(candidate.stage - 1, candidate.bound)

    def _judge_on_samples(self) -> None:
        observed, candidates = self._observed, self._to_look_at
        looks = [Look(c.lhs, c.rhs, self._stage_for(c), not self._is_leaf(c)) for c in candidates]
        errors = observed.look_at_all(looks)
        for candidate, (_, _, stage, _), found in zip(candidates, looks, errors, strict=True):
            if observed.is_whole(stage):
                self._pace.note(1)
                self._verdicts.judge(candidate._replace(outlook=Outlook.UNKNOWN), found)
            else:
                self._queue.push(candidate.after(found, stage + 1, observed.outlook(found, stage)))
        candidates.clear()

    def _stage_for(self, candidate: Candidate) -> int:
        """It skips the samples that will not refute it, or are too small to bound its children."""
        observed, stage = self._observed, candidate.stage
        if candidate.outlook is Outlook.LIKELY and not observed.is_too_small(
            stage - 1, candidate.bound
        ):
            return len(observed.samples) - 1
        last = stage if self._is_leaf(candidate) else len(observed.samples) - 1
        while stage < last and observed.is_too_small(stage, candidate.bound):
            stage += 1
        return stage

    def _branch(self, parent: Candidate, turn: int) -> None:
        """Queue its child with that column or the next one that it may have."""
        turn += self._columns[turn : turn + 1] == [parent.rhs]
        if turn < len(self._columns) and parent.size < self._goal.max_lhs:
            column, size = self._columns[turn], parent.size + 1
            bound = max(parent.bound, self._distinct[column])
            if (bound, size) <= self._ranking.threshold:
                self._queue.push(Candidate(bound, size, turn, parent.rhs, parent.lhs | 1 << column))
