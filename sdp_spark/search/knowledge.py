"""What the trees share, and the two questions that they put to it.

Each question goes to the cheapest source that can answer it: what is known already, then the
sample, then the whole table.

The set whose groups are counted is X with A. Where X -> A holds, A adds no groups, and where it
does not yet, the bound is far tighter. A search that proves long starts again with difference sets
from up to 4 million pairs of rows, since smaller edges make a far smaller tree.
"""

from enum import Enum, auto
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints, Mask
from sdp_spark.kernels.arrays.words import singletons, unpack
from sdp_spark.kernels.groups.probe import Floats
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.model.clock import Clock
from sdp_spark.model.garbage import uncollected
from sdp_spark.model.strategy import Strategy
from sdp_spark.search.batches import Batches
from sdp_spark.search.bounds import Bound, Bounds
from sdp_spark.search.ceiling import Ceiling
from sdp_spark.search.edges import DifferenceSets
from sdp_spark.search.nodes import Nodes
from sdp_spark.search.ordering import ColumnOrder
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.ranking import ANY_SIZE, Rank, Ranking
from sdp_spark.search.sample import Sample

_CAP_PER_SHARPENING_ROW = 4
_FEWEST_SHARPENING_ROWS = 1 << 14
_PAIRS_WANTED = 16
_MANY_COLUMNS = 48
_COUNTS_AT_ONCE = 32
_NEAR = 2
"""Within this factor of the limit's odds, the probe's estimate is too rough to go by."""
_MOST_REMEMBERED = 1 << 20


class _Effort(NamedTuple):
    """Once the search has passed either of the first two, it pays to compare more pairs of rows."""

    work: int
    """In nodes."""
    refuted_leaves: int
    pairs: int
    edges: int


_EFFORTS = (
    _Effort(12_000, 100, pairs=1 << 17, edges=256),
    _Effort(1_000_000, 400, pairs=1 << 19, edges=1024),
    _Effort(10_000_000, 10_000, pairs=1 << 22, edges=1024),
)
_KEYS_IN_A_NODE = 400
_NODES_IN_A_REFUTATION = 150


class Verdict(Enum):
    HOLDS = auto()
    REFUTED = auto()
    PAST_THE_CAP = auto()
    WAITING = auto()


class Knowledge:
    def __init__(
        self,
        engine: Engine,
        statistics: Statistics,
        strategy: Strategy,
        ranking: Ranking,
        clock: Clock,
    ) -> None:
        self.rows, self.distinct = statistics.rows, statistics.distinct
        self.strategy = strategy
        self.ranking = ranking
        self.order = ColumnOrder(self.distinct, strategy.ordered)
        self.bounds = Bounds(self.distinct, strategy)
        self.differences = DifferenceSets(len(self.distinct), statistics.differences)
        self.sample = Sample(engine, self.rows, engine.sample_limit if strategy.counts else 0)
        self.batches = Batches(
            engine,
            self.rows,
            self.bounds,
            self.differences,
            ranking,
            clock,
            cap=lambda: ranking.cap if strategy.counts else self.rows,
        )
        self.ceiling = Ceiling(self.rows)
        self.nodes = self.refuted_leaves = 0
        self._values = np.array(self.distinct)
        self._efforts = [] if self.sample.probe is None else list(_EFFORTS)
        self._clock = clock
        self._estimates: dict[ColumnSet, float] = {}

    def needs_better_edges(self) -> bool:
        """It reads no clock, so that every run takes the same steps."""
        keys = sum(probe.keys for probe in {self.sample.probe, self.sample.whole} if probe)
        work = self.nodes + keys // _KEYS_IN_A_NODE + self.refuted_leaves * _NODES_IN_A_REFUTATION
        return any(
            work > effort.work or self.refuted_leaves > effort.refuted_leaves
            for effort in self._efforts[:1]
        )

    def find_better_edges(self) -> None:
        effort = self._efforts.pop(0)
        self.differences.start_from(self.sample.many_differences(effort.pairs), effort.edges)

    @property
    def limit(self) -> Rank:
        """The worst rank that is worth searching for now."""
        return min(self.ranking.threshold, self.ceiling.rank)

    @property
    def is_deepening(self) -> bool:
        """Whether the ceiling hides part of what could still enter the ranking."""
        return self.ceiling.rank < self.ranking.threshold

    def usable(self, rhs: int, max_lhs: int) -> ColumnSet:
        """The columns that an FD within the limit could have on its left.

        On a wide table, it pays to rule most of them out at once, and not node by node.
        """
        columns = self.order.within(self.limit[0]) & ~(1 << rhs | self.ranking.twins.later)
        if self.strategy.counts and columns.bit_count() > _MANY_COLUMNS:
            if max_lhs == 1:
                columns &= self.differences.in_common(rhs)
            elif self.sample.probe is not None:
                columns = self.sample.probe.partners(rhs, columns, self.limit[0])
        return columns

    def make_room(self) -> None:
        """Forget what can be worked out again, so that an endless search stays within bounds."""
        if len(self._estimates) + self.bounds.forgettable > _MOST_REMEMBERED:
            self._estimates.clear()
            self.bounds.forget()

    def guess(self, groups: Floats, columns: Ints) -> Floats:
        """With one more column. An independent one multiplies the odds by its values."""
        grown = groups * self._values.take(columns)
        guessed: Floats = self.rows * grown / (self.rows - groups + grown)
        return guessed

    def measure(self, nodes: Nodes, chosen: Mask) -> None:
        """Raise the chosen nodes' bounds and mend their estimates, by counts that cost little.

        Under a real threshold, one that still seems past it is proved so, at whatever it costs.
        """
        at = np.flatnonzero(chosen)
        if not len(at) or self.limit == (self.rows, ANY_SIZE):
            return
        paths, guess = nodes.path.take(at, axis=1), nodes.estimate.take(at)
        spans = unpack(nodes.lhs.take(at, axis=1) | singletons(paths[0], len(nodes.lhs)))
        bound = np.maximum(nodes.bound.take(at), self.bounds.of_each(spans))
        estimate = np.fromiter(map(self._estimates.get, spans, repeat(0)), float, len(spans))
        new = np.flatnonzero(estimate == 0)
        estimate[new] = guess.take(new)
        if (probe := self.sample.probe) is not None and len(new):
            seen, probed = probe.count(paths.take(new, axis=1))
            bound[new], estimate[new] = np.maximum(bound[new], seen), np.minimum(guess[new], probed)
        near = np.flatnonzero(
            (bound < estimate) & (bound <= self.limit[0]) & self._is_near(estimate)
        )
        if len(near) and (whole := self.sample.whole) is not None:
            bound[near] = np.maximum(bound[near], whole.count(paths.take(near, axis=1))[0])
            estimate[near] = 0
        estimate = np.maximum(estimate, bound)
        self.bounds.raise_to(spans, bound)
        self._estimates.update(zip(spans, estimate.tolist(), strict=True))
        if not self.is_deepening:
            past = np.flatnonzero((bound <= self.ranking.cap) & (estimate > self.ranking.cap))
            for first in range(0, len(past), _COUNTS_AT_ONCE):
                some = past[first : first + _COUNTS_AT_ONCE]
                self._count([spans[one] for one in some])
                for one in some:
                    self._clock.tick()
                    bound[one], estimate[one] = self._prove(spans[one])
        nodes.bound[at], nodes.estimate[at] = bound, np.maximum(estimate, bound)

    def _is_near(self, estimate: Floats) -> Mask:
        limit = self.limit[0]
        odds, of_limit = estimate * (self.rows - limit), limit * (self.rows - estimate)
        return (odds * _NEAR > of_limit) & ((odds < of_limit * _NEAR) | (not self.is_deepening))

    def _count(self, sets: list[ColumnSet]) -> None:
        cap, bounds = self.ranking.cap, self.bounds
        for columns in sets:
            bounds.learn(columns, bounds.from_subsets(columns))
        doubtful = list(filter(self._is_doubtful, dict.fromkeys(sets)))
        for columns, tally in self.sample.count(doubtful, cap).items():
            bounds.learn(columns, Bound(tally.at_least), costly=tally.at_least > cap)
            # Only just past the cap, it is cheaper to prune the children than to read the table.
            is_close = tally.estimate <= 2 * cap
            self._estimates[columns] = min(tally.estimate, cap) if is_close else tally.estimate

    def _prove(self, columns: ColumnSet) -> tuple[Bound, float]:
        """If the estimate is still past the cap and the bound is not, a batch will tell."""
        bounds = self.bounds
        if self._is_doubtful(columns):
            self.batches.ask(Question(columns, 0, self._expected_groups(columns)))
        return bounds.of(columns), bounds.counts.get(columns, self._estimates[columns])

    def _is_doubtful(self, columns: ColumnSet) -> bool:
        estimate = self.bounds.counts.get(columns, self._estimates[columns])
        return self.bounds.of(columns) <= self.ranking.cap < estimate

    @property
    def can_sharpen(self) -> bool:
        cap = self.ranking.cap
        is_high = cap // _CAP_PER_SHARPENING_ROW >= _FEWEST_SHARPENING_ROWS
        return is_high and not self.is_deepening and self.sample.can_count(cap)

    def sharper_edges(
        self, lhs: ColumnSet, rhs: int, candidates: ColumnSet, groups: float, usable: ColumnSet
    ) -> list[ColumnSet]:
        """Edges that miss `lhs` and its candidates with few values, if a sample has such rows.

        Under a high cap each branch ends in a costly count, and columns with few values make most
        of the branches. One pass over a part of the sample then saves several counts:
        three in four on TPC-H sales at scale 10.
        """
        rows = self.ranking.cap // _CAP_PER_SHARPENING_ROW
        room, agreeing = rows * rows / (2 * _PAIRS_WANTED * groups), lhs
        for column in sorted(members(candidates), key=self.distinct.__getitem__):
            room /= self.distinct[column]
            if room < 1:
                break
            agreeing |= 1 << column
        if agreeing == lhs:
            return []
        if not self.differences.refute(agreeing, rhs):
            self.differences.learn(self.sample.differences_within(agreeing, rows))
        return self.differences.edges_against(agreeing, rhs, usable)

    def confirm_at_once(self, nodes: Nodes, at: Ints) -> Mask:
        """Which of these leaves are seen to hold, where the table is short and at hand."""
        if not len(at) or not self.sample.can_confirm or (table := self.sample.whole) is None:
            return np.zeros(len(at), np.bool_)
        groups = table.confirm(nodes.path.take(at, axis=1))
        self.batches.pace.note(len(at))
        holds: Mask = groups > 0
        lhs, rhs = unpack(nodes.lhs.take(at[holds], axis=1)), nodes.rhs.take(at[holds]).tolist()
        with uncollected():
            for fd in zip(lhs, rhs, groups[holds].tolist(), strict=True):
                self.ranking.confirm(*fd)
        return holds

    def test(self, lhs: ColumnSet, rhs: int) -> Verdict:
        """Does lhs -> rhs hold? Once it is refuted, `differences` knows why."""
        if verdict := self._known_verdict(lhs, rhs):
            return verdict
        if self.batches.is_waiting(lhs, rhs):
            return Verdict.WAITING
        expected = self.bounds.counts.get(lhs) or self._expected_groups(lhs | 1 << rhs)
        if counterexamples := self.sample.counterexamples(lhs, rhs, expected):
            self.differences.learn(counterexamples)
            return Verdict.REFUTED
        self.batches.ask(Question(lhs, 1 << rhs, expected))
        return self._known_verdict(lhs, rhs) or Verdict.WAITING

    def _known_verdict(self, lhs: ColumnSet, rhs: int) -> Verdict | None:
        if self.ranking.is_confirmed(lhs, rhs):
            return Verdict.HOLDS
        if self.bounds.of(lhs) > self.ranking.cap:
            return Verdict.PAST_THE_CAP
        return Verdict.REFUTED if self.differences.refute(lhs, rhs) else None

    def _expected_groups(self, columns: ColumnSet) -> int:
        return round(self._estimates.get(columns, 0))
