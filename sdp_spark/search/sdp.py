"""The search from start to end: deepen to find a threshold, then prove that nothing beats it.

A tree's hypergraph is built only when the scheduler reaches it, which on a wide table is seldom. On
Spark, the first pairs of columns are counted with the first batch if there is a sample. That saves
a pass over the table.

A run that is stopped knows a floor for each right-hand side. An FD that it has not confirmed is
past the last ceiling, lies below an unfinished node, or contains a deferred one, and each of those
has a bound. FDs with fewer groups than every floor have their final rank.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.strategy import Strategy
from sdp_spark.search.bounds import Bound, Count
from sdp_spark.search.knowledge import Knowledge
from sdp_spark.search.pcm import first_pairs
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.ranking import Ranked, Ranking
from sdp_spark.search.twins import Sides
from sdp_spark.search.walk import Tree, Walk

_CELLS_IN_A_WALK = 1 << 17
"""Trees times columns. On a very wide table the trees are walked some at a time."""


@dataclass(frozen=True)
class Goal:
    k: int | None
    rhs: ColumnSet
    max_lhs: int
    min_redundancy: int
    rank_constants: bool


@dataclass(frozen=True)
class Outcome:
    fds: list[Ranked]
    fds_found: int
    caps: list[tuple[float, int]]
    complete: bool = True
    nodes: int = 0
    validations: int = 0
    batches: int = 0
    sample_rows: int = 0
    fewest_missing_groups: float = math.inf
    """An FD that belongs in `fds` but is missing has at least this many groups."""
    sample: Codes | None = None
    """The rows that the search held at the end."""
    rows_to_fix: Mapping[Sides, int] = field(default_factory=dict)
    """Under an error bound, for each of `fds`."""


def search(
    engine: Engine, statistics: Statistics, goal: Goal, strategy: Strategy, clock: Clock
) -> Outcome:
    """The first k minimal FDs of the table that the engine holds."""
    if strategy.prunes:
        return _search(engine, statistics, goal, strategy, clock)
    # Asked for everything, the search never has a threshold to prune by.
    outcome = _search(engine, statistics, replace(goal, k=None, min_redundancy=0), strategy, clock)
    most_groups = statistics.rows - goal.min_redundancy
    return replace(outcome, fds=[fd for fd in outcome.fds if fd.groups <= most_groups][: goal.k])


def _search(
    engine: Engine, statistics: Statistics, goal: Goal, strategy: Strategy, clock: Clock
) -> Outcome:
    ranking = Ranking(goal.k, statistics.rows - goal.min_redundancy, clock)
    if goal.rank_constants:
        for column in members(goal.rhs):
            if statistics.distinct[column] == 1:
                ranking.confirm(0, column, Count(Bound(1)))
    varying = sum(values > 1 for values in statistics.distinct)
    if varying < 2 or ranking.cap < 2 or goal.max_lhs == 0:
        return Outcome(ranking.best(), ranking.confirmed, ranking.caps)
    try:
        knowledge = Knowledge(engine, statistics, strategy, ranking, clock)
    except OutOfTime:  # while it drew its sample
        return Outcome(
            ranking.best(), ranking.confirmed, ranking.caps, False, fewest_missing_groups=2
        )
    return _Search(knowledge, goal, clock).run()


class _Search:
    def __init__(self, knowledge: Knowledge, goal: Goal, clock: Clock) -> None:
        self._known = known = knowledge
        self._goal = goal
        self._clock = clock
        self._untried = known.order.columns[::-1]
        self._trees: dict[int, Tree] = {}
        self._walks: list[Walk] = []
        """Those under the present ceiling that are not known to be finished."""
        self._unplanted: list[int] = []
        wanted = [known.distinct[rhs] for rhs in known.order.columns if goal.rhs >> rhs & 1]
        self._floor: float = min(wanted, default=math.inf)
        """A bound on the groups of any FD that is not confirmed."""
        ranking = known.ranking
        clock.describe = lambda: (known.batches.pace.sent, known.rows - ranking.cap, len(ranking))
        clock.missing = lambda: (known.rows - int(min(ranking.cap, self._floor)), known.rows)

    def run(self) -> Outcome:
        known, complete = self._known, True
        try:
            self._clock.tick()
            if known.strategy.pairs:
                # Until the first batch, a sample bounds these pairs well enough.
                pairs = first_pairs(known.order.columns)
                known.batches.count_up_front(pairs, can_wait=known.sample.probe is not None)
            self._deepen() if known.strategy.counts else self._walk()
            self._prove()
        except OutOfTime:
            complete = False
        self._clock.missing = lambda: None
        pace = known.batches.pace
        return Outcome(
            known.ranking.best(),
            known.ranking.confirmed,
            known.ranking.caps,
            complete,
            known.nodes,
            pace.validations,
            pace.sent,
            known.sample.most_rows,
            math.inf if complete else self._floor,
            known.sample.codes,
        )

    def _deepen(self) -> None:
        """Raise a ceiling until it hides nothing.

        Without a threshold a walk goes deep into FDs that will never rank.
        """
        known = self._known
        if self._goal.k is not None:
            known.ceiling.lower()
        while True:
            self._try_single_columns()
            known.ranking.join_twins(known.distinct, among=self._goal.rhs)
            self._walk()
            while self._confirm_if_enough():
                self._go_on()
            if not known.is_deepening:
                return
            known.ceiling.rise()

    def _try_single_columns(self) -> None:
        """FDs from one column are minimal and have known groups: a cheap way to a threshold."""
        known = self._known
        while self._untried and (known.distinct[self._untried[-1]], 1) <= known.limit:
            values = known.distinct[lhs := self._untried.pop()]
            candidates = known.order.within(values) & self._goal.rhs & ~(1 << lhs)
            for rhs in members(candidates & ~known.differences.some_refuted(1 << lhs)):
                self._clock.tick()
                known.test(1 << lhs, rhs)
            if self._untried and known.distinct[self._untried[-1]] > values:
                self._confirm_if_enough()  # should the waiting ones hold, the rest cannot rank
        if self._goal.k is None:
            known.batches.flush()  # for the twins
        self._confirm_if_enough()

    def _confirm_if_enough(self) -> bool:
        """Send a batch if it could fill the ranking. Returns whether it refuted anything."""
        known, k = self._known, self._goal.k
        known.batches.settle()
        could_fill = k is not None and len(known.ranking) + known.batches.hopes >= k
        return known.is_deepening and could_fill and known.batches.flush()

    def _prove(self) -> None:
        """Settle the deferred nodes. The first turn only gathers the questions about them."""
        self._go_on()
        while self._walks:
            self._known.batches.flush()
            self._go_on()

    def _walk(self) -> None:
        """Every tree from its root. A search that proves long starts again with better edges."""
        while not self._walk_until(self._known.needs_better_edges):
            self._known.find_better_edges()
            self._trees.clear()

    def _walk_until(self, gives_up: Callable[[], bool]) -> bool:
        known = self._known
        together = _CELLS_IN_A_WALK // len(known.distinct) + 1 if known.strategy.best_first else 1
        wanted = self._right_hand_sides()
        self._walks, self._unplanted = [], [c for c in known.order.columns if wanted >> c & 1]
        with self._raising_the_floor():
            while self._unplanted:
                trees = [tree for rhs in self._unplanted[:together] if (tree := self._tree(rhs))]
                del self._unplanted[:together]
                if trees and not self._start(trees, gives_up):
                    return False
        return True

    def _go_on(self) -> None:
        """After a batch. A walk that has lost track of a node that matters starts again."""
        with self._raising_the_floor():
            for walk in list(self._walks):
                if walk.lost <= self._known.limit[0]:
                    self._start(walk.trees, gives_up=lambda: False)
                    self._walks.remove(walk)
                else:
                    walk.resume()
                    self._leave(walk)

    def _start(self, trees: list[Tree], gives_up: Callable[[], bool]) -> bool:
        self._walks.append(walk := Walk(trees, self._known, self._goal.max_lhs, self._clock))
        if not walk.run(gives_up):
            return False
        self._leave(walk)
        return True

    def _leave(self, walk: Walk) -> None:
        self._trees.update((tree.rhs, tree) for tree in walk.trees)
        if not walk.is_waiting and walk.lost > self._known.limit[0]:
            self._walks.remove(walk)

    def _right_hand_sides(self) -> ColumnSet:
        known = self._known
        return self._goal.rhs & known.order.within(known.limit[0]) & ~known.ranking.twins.later

    def _tree(self, rhs: int) -> Tree | None:
        """None if it can have no FD within the limit."""
        known = self._known
        self._clock.tick()
        if (known.distinct[rhs], 1) > known.limit:
            return None
        usable = known.usable(rhs, self._goal.max_lhs)
        if (earlier := self._trees.get(rhs)) and earlier.usable == usable:
            return earlier
        edges = known.differences.induce(rhs, usable)
        return None if edges is None else Tree(rhs, usable, edges)

    @contextmanager
    def _raising_the_floor(self) -> Iterator[None]:
        """An FD that is not confirmed is past the ceiling, or in a tree that is not finished."""
        known = self._known
        try:
            yield
        finally:
            unfinished = [walk.floor for walk in self._walks]
            unfinished += [known.distinct[rhs] for rhs in self._unplanted]
            self._floor = max(self._floor, min([known.ceiling.groups + 1, *unfinished]))
