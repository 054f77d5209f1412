"""MMCS, which lists the minimal hitting sets of hypergraphs, for a chunk of nodes at a time.

Each step gives some nodes their children, and judges them all at once. Every column set then lies
below a node that is open, dead, closed, or set aside: as not minimal, or until a batch tells more.

The hypergraphs grow, so a node that was not minimal may become so. The walk is finished when
nothing that was set aside can go on. It has then met every minimal hitting set of the final
hypergraphs that is within the limit. Each FD contains one of those, and they are all FDs.

To see that none is lost, follow a minimal FD X -> A down from the root. It lies below exactly one
child of each node. It hits every real difference set, so it meets no dead node. No proper subset of
X is an FD, so a leaf on the way is refuted and gains an edge. Only a node that is not yet minimal
can stop it, and that waits on a shelf until its tree has grown. To cut it for good, as the paper
does, is sound only if siblings are finished one by one, fewest candidates first. Chunks and the
scheduler do not keep that order.

A node is deferred if its question waits for a batch, or if it only seemed to be past the ceiling.
It is shelved too, and judged again after each batch. If a node that did not fit on a shelf could
still matter, the trees are walked again, with all that was learnt.

Node by node, nearly all of the time would be the interpreter's. Steps start small and grow with the
walk, since a large one tries much that a threshold would have spared.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints, Mask
from sdp_spark.kernels.arrays.words import Sets, not_empty, pack, unpack
from sdp_spark.model.clock import Clock
from sdp_spark.search.children import Children, Fate
from sdp_spark.search.hypergraphs import Hypergraphs
from sdp_spark.search.knowledge import Knowledge, Verdict
from sdp_spark.search.nodes import Nodes, Shelf
from sdp_spark.search.scheduler import Scheduler

_MOST_CHILDREN = 1 << 13
"""In one step, on a narrow table."""
_FIRST_CHILDREN = 512
_FIRST_WITHOUT_A_CEILING = 8
"""Steps grow with the walk, since a large one tries much that a threshold would have spared."""


class Tree(NamedTuple):
    rhs: int
    usable: ColumnSet
    edges: Sets


class Walk:
    """Of some trees together, under one ceiling."""

    def __init__(self, trees: Sequence[Tree], known: Knowledge, max_lhs: int, clock: Clock) -> None:
        self._trees, self._known, self._max_lhs, self._clock = trees, known, max_lhs, clock
        self._graphs = Hypergraphs(len(known.distinct), [tree.edges for tree in trees])
        self._most_children = _MOST_CHILDREN // len(trees[0].edges) or 1
        rhs, usable = [tree.rhs for tree in trees], [tree.usable for tree in trees]
        self._arrivals = [Nodes.roots(rhs, usable, known.distinct)]
        """Nodes that have yet to be judged, for the first time or again."""
        self._scheduler = Scheduler(known.strategy.best_first)
        self._deferred, self._not_minimal = Shelf(), Shelf()
        self._edges_seen = np.array(self._graphs.counts)
        """Each node that is not minimal was judged with at least these edges of its tree."""
        self._edges_at_loss = math.inf
        self._in_hand = math.inf
        """The least bound in the present step. The time limit may strike inside one."""
        self._visited = 0

    @property
    def trees(self) -> list[Tree]:
        """With the edges that were learnt."""
        return [t._replace(edges=self._graphs.edges(at)) for at, t in enumerate(self._trees)]

    @property
    def is_waiting(self) -> bool:
        return bool(self._deferred)

    @property
    def lost(self) -> float:
        """The least bound of a node that may matter, and did not fit on a shelf."""
        has_grown = sum(self._graphs.counts) > self._edges_at_loss
        return min(self._deferred.lost, self._not_minimal.lost if has_grown else math.inf)

    @property
    def floor(self) -> float:
        """A bound on the groups of any FD within the limit that is not confirmed."""
        unfinished = [*self._arrivals, *self._scheduler.chunks, *self._deferred.chunks]
        if (self._edges_seen != self._graphs.counts).any():
            unfinished += self._not_minimal.chunks
        return min(self._in_hand, self.lost, *(nodes.least_bound for nodes in unfinished))

    def run(self, gives_up: Callable[[], bool] = lambda: False) -> bool:
        """Until all that is left is deferred. Returns False if it gave up after too much work."""
        while self._arrivals or self._scheduler or self._recall_the_not_minimal():
            if gives_up():
                return False
            self._clock.tick()
            self._known.make_room()
            self._step()
        return True

    def resume(self) -> None:
        """Judge the deferred nodes again, with what batches have told since."""
        self._arrivals += self._deferred.take(self._most_children)
        self.run()

    def _recall_the_not_minimal(self) -> bool:
        has_grown = self._edges_seen != self._graphs.counts
        if has_grown.any():
            self._edges_seen = np.array(self._graphs.counts)
            self._arrivals += self._not_minimal.take(self._most_children, trees=has_grown)
        return bool(self._arrivals)

    def _step(self) -> None:
        known, edges = self._known, sum(self._graphs.counts)
        if self._arrivals:
            nodes = self._arrivals.pop()
            self._in_hand = nodes.least_bound
            nodes = nodes.where(nodes.within(known.limit))
            fates = self._judge(nodes)
        else:
            first = _FIRST_CHILDREN if known.strategy.counts else _FIRST_WITHOUT_A_CEILING
            parents = self._scheduler.pop(min(first + self._visited // 16, self._most_children))
            self._in_hand = parents.least_bound
            parents = parents.where(parents.within(known.limit))
            if (is_leaf := ~not_empty(parents.branches)).any():
                self._arrivals.append(parents.where(is_leaf))
            children = Children(parents, known)
            nodes, fates = children.nodes, self._judge(children.nodes, self._scheduler.front)
            children.reorder(fates)
        goes_on = (fates == Fate.OPEN) & not_empty(nodes.branches) | (fates == Fate.LATER)
        self._scheduler.push(nodes.where(goes_on))
        deferred = nodes.where(fates == Fate.DEFERRED)
        if known.batches.settle():
            self._arrivals.append(deferred)
        else:
            self._deferred.put(deferred)
        if not self._not_minimal.put(nodes.where(fates == Fate.NOT_MINIMAL)):
            self._edges_at_loss = min(self._edges_at_loss, edges)
        self._in_hand = math.inf

    def _judge(self, nodes: Nodes, front: float = math.inf) -> Ints:
        """Each node's fate. The cheap tests come first. Sets the branches, and tightens bounds."""
        if not len(nodes):
            return np.empty(0, np.int8)
        is_minimal, uncovered = self._graphs.inspect(nodes)
        self._visited += (visited := int(is_minimal.sum()))
        self._known.nodes += visited
        is_leaf = ~not_empty(uncovered)
        can_grow = np.flatnonzero(is_minimal & ~is_leaf & (nodes.size < self._max_lhs))
        nodes.branches = np.zeros_like(nodes.lhs)
        nodes.branches[:, can_grow] = self._graphs.smallest_edge(nodes, uncovered, can_grow)
        fates = np.where(is_leaf | not_empty(nodes.branches), Fate.OPEN, Fate.DEAD).astype(np.int8)
        fates[~is_minimal] = Fate.NOT_MINIMAL
        if self._known.strategy.counts:
            self._prune(nodes, fates, is_leaf)
            if self._known.ranking.k is not None:
                fates[(fates == Fate.OPEN) & is_leaf & (nodes.estimate > front)] = Fate.LATER
        learnt: dict[int, list[ColumnSet]] = defaultdict(list)
        self._test(nodes, fates, np.flatnonzero((fates == Fate.OPEN) & is_leaf), learnt)
        if self._known.can_sharpen:
            self._sharpen(nodes, np.flatnonzero((fates == Fate.OPEN) & ~is_leaf), learnt)
        for tree, edges in learnt.items():
            self._graphs.add(tree, edges)
        return fates

    def _prune(self, nodes: Nodes, fates: Ints, is_leaf: Mask) -> None:
        """By counted bounds, before a node is expanded and before a leaf is validated."""
        known = self._known
        is_open = fates == Fate.OPEN
        known.measure(nodes, is_open & (is_leaf | (nodes.estimate > known.limit[0])))
        fates[is_open & (nodes.estimate > known.limit[0])] = Fate.DEFERRED
        fates[is_open & ~nodes.within(known.limit)] = Fate.CLOSED
        known.ceiling.note(nodes.estimate[is_open])

    def _test(
        self, nodes: Nodes, fates: Ints, at: Ints, learnt: dict[int, list[ColumnSet]]
    ) -> None:
        """Validate the leaves. One that is refuted gains edges, and stays open."""
        known = self._known
        holds = known.confirm_at_once(nodes, at)
        fates[at[holds]], at = Fate.CLOSED, at[~holds]
        at = at.take(np.argsort(nodes.estimate.take(at), kind="stable"))
        for leaf, lhs in zip(at.tolist(), unpack(nodes.lhs.take(at, axis=1)), strict=True):
            self._clock.tick()
            tree = self._trees[number := nodes.tree[leaf]]
            if (nodes.bound[leaf], nodes.size[leaf]) > known.limit:
                fates[leaf] = Fate.CLOSED
            elif edges := [edge for edge in learnt.get(number, ()) if not edge & lhs]:
                self._branch(nodes, leaf, edges)
            elif (verdict := known.test(lhs, tree.rhs)) is Verdict.REFUTED:
                edges = known.differences.edges_against(lhs, tree.rhs, tree.usable)
                learnt[number] += edges
                known.refuted_leaves += 1
                self._branch(nodes, leaf, edges)
            else:
                fates[leaf] = Fate.DEFERRED if verdict is Verdict.WAITING else Fate.CLOSED

    def _sharpen(self, nodes: Nodes, at: Ints, learnt: dict[int, list[ColumnSet]]) -> None:
        for node in at.tolist():
            self._clock.tick()
            tree = self._trees[number := nodes.tree[node]]
            lhs, candidates = unpack(np.stack([nodes.lhs[:, node], nodes.candidates[:, node]], 1))
            groups = nodes.estimate[node] / self._known.distinct[tree.rhs]  # of `lhs` alone
            if edges := self._known.sharper_edges(lhs, tree.rhs, candidates, groups, tree.usable):
                learnt[number] += edges
                self._branch(nodes, node, edges)

    def _branch(self, nodes: Nodes, node: int, edges: Sequence[ColumnSet]) -> None:
        if nodes.size[node] < self._max_lhs:
            (candidates,) = unpack(nodes.candidates[:, [node]])
            fewest = min((edge & candidates for edge in edges), key=int.bit_count)
            nodes.branches[:, [node]] = pack([fewest], len(nodes.branches))
