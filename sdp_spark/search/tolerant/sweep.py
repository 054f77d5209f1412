"""The walk for all right-hand sides together, where a sample refutes most of them at a stroke.

It visits each column set once, in the order of its groups. What no superset refutes goes to the
queue of single candidates. So does a whole branch, once its groups are too many for the sample.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.groups.slots import count_to_cap
from sdp_spark.kernels.groups.validation import ROWS_WORTH_THREADS
from sdp_spark.search.protocol import Statistics
from sdp_spark.search.ranking import Ranking
from sdp_spark.search.tolerant.observations import Observations
from sdp_spark.search.tolerant.queue import CHILDLESS, Candidate, Queue
from sdp_spark.search.tolerant.supersets import Supersets

_AT_ONCE = 64
_SPREAD = 1.25
"""Of the groups within one step."""
_LOOK_AHEAD = 4
"""A count stops at so many times the groups that the walk has reached."""
_THOROUGH = 4
"""The rows that a count reads for each group that it finds, at least."""
_ROWS_PER_GROUP = 2
_MOST_REMEMBERED = 1 << 20


class _Node(NamedTuple):
    """Like a `Candidate`, for several right-hand sides."""

    bound: int
    size: int
    turn: int
    wanted: ColumnSet
    lhs: ColumnSet
    is_seen: bool = False
    is_counted: bool = False


class Sweep:
    def __init__(
        self,
        statistics: Statistics,
        columns: Sequence[int],
        max_lhs: int,
        observed: Observations,
        ranking: Ranking,
        singles: Queue[Candidate],
    ) -> None:
        self._statistics, self._columns, self._max_lhs = statistics, columns, max_lhs
        self._observed, self._ranking, self._singles = observed, ranking, singles
        self._groups: dict[ColumnSet, int] = {}
        self._scouted: set[ColumnSet] = set()
        self.queue, self.nodes = Queue[_Node](), 0

    @cached_property
    def _supersets(self) -> Supersets:
        return Supersets(self._observed)

    def plant(self, bounds: Mapping[int, int], scouts: bool = False) -> None:
        """`bounds` are on the groups of each right-hand side's FDs.

        If it `scouts`, it visits only the single columns that the sample is large enough for.
        """
        self._bounds, self._scouts = bounds, scouts
        self._branch(_Node(1, 0, -1, set_of(bounds), 0), turn=0)

    def step(self) -> None:
        """Count or expand the next few sets."""
        queue, ranking, uncounted = self.queue, self._ranking, list[_Node]()
        front, expanded = queue.least_bound, 0
        if len(self._groups) > _MOST_REMEMBERED:
            self._groups.clear()
        while (
            queue and queue.least_bound <= _SPREAD * front and len(uncounted) + expanded < _AT_ONCE
        ):
            if (node := queue.pop())[:2] > ranking.threshold:
                continue
            if node.is_counted:
                self._expand(node)
                expanded += 1
                continue
            node = node if node.is_seen else self._seen(node)
            if self._observed.is_padded(node.lhs):
                continue
            subsets = (self._groups.get(node.lhs ^ 1 << at, 0) for at in members(node.lhs))
            if (known := max(subsets)) > node.bound or node.size == 1:
                self._put_back(node, known, is_counted=node.size == 1)
            else:
                uncounted.append(node)
        self._count(uncounted)

    def _seen(self, node: _Node) -> _Node:
        self.nodes += 1
        lhs = node.lhs ^ 1 << self._columns[node.turn]
        self._branch(node._replace(size=node.size - 1, lhs=lhs), node.turn + 1)
        return node._replace(wanted=node.wanted & ~node.lhs, is_seen=True)

    def _count(self, nodes: Sequence[_Node]) -> None:
        sample, rows = self._observed.codes, self._statistics.rows
        limit = min(self._ranking.cap, _LOOK_AHEAD * max((n.bound for n in nodes), default=0))
        count = partial(count_to_cap, sample, cap=limit, table_rows=rows, rows_per_group=_THOROUGH)
        is_long = min(2 * limit, sample.rows) >= ROWS_WORTH_THREADS
        tallies = in_threads(count, [node.lhs for node in nodes], is_long)
        for node, tally in zip(nodes, tallies, strict=True):
            self._put_back(node, tally.at_least, is_counted=tally.at_least <= limit)

    def _put_back(self, node: _Node, groups: int, is_counted: bool) -> None:
        self._groups[node.lhs] = bound = max(node.bound, groups)
        if bound <= self._ranking.cap:
            self.queue.push(node._replace(bound=bound, is_counted=is_counted))

    def _expand(self, node: _Node) -> None:
        if self._observed.codes.rows < _ROWS_PER_GROUP * node.bound:
            self._hand_over(node, 0 if self._scouts else node.wanted, node.turn)
            return
        wanted = node.wanted if node.lhs in self._scouted else self._refute(node)
        if self._scouts:
            self._scouted.add(node.lhs)
        else:
            self._branch(node._replace(wanted=wanted), node.turn + 1)

    def _refute(self, node: _Node) -> ColumnSet:
        """Or hand it over. Returns the right-hand sides that its supersets still matter for."""
        observed, lhs, wanted, unknown = self._observed, node.lhs, node.wanted, 0
        for rhs in members(wanted & ~self._supersets.refuted(lhs)):
            if self._bounds[rhs] > self._ranking.cap or observed.has_a_subset_that_counts(lhs, rhs):
                wanted ^= 1 << rhs
            elif not observed.first_stage(lhs, rhs):
                unknown |= 1 << rhs
        self._supersets.try_to_refute(lhs, node.bound, unknown)
        left = members(wanted & ~self._supersets.refuted(lhs))
        most = node.bound if node.size == 1 else self._statistics.rows  # of its groups
        self._hand_over(node, set_of(rhs for rhs in left if self._bounds[rhs] <= most), CHILDLESS)
        return wanted

    def _hand_over(self, node: _Node, wanted: ColumnSet, turn: int) -> None:
        for rhs in members(wanted):
            bound = max(node.bound, self._bounds[rhs])
            self._singles.push(Candidate(bound, node.size, turn, rhs, node.lhs, stage=0))

    def _branch(self, parent: _Node, turn: int) -> None:
        if parent.wanted and turn < len(self._columns) and parent.size < self._max_lhs:
            column, size = self._columns[turn], parent.size + 1
            bound = max(parent.bound, self._statistics.distinct[column])
            if (bound, size) <= self._ranking.threshold:
                self.queue.push(_Node(bound, size, turn, parent.wanted, parent.lhs | 1 << column))
