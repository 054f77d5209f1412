"""The best confirmed FDs, and the threshold that they set for all trees.

The order is total, and there is no threshold until k FDs are known. The paper's Algorithm 1 pops
before its heap is full, and its ties depend on the order of the search.
"""

import sys
from bisect import insort
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.model.clock import Clock
from sdp_spark.search.bounds import Count
from sdp_spark.search.twins import Twins

Rank: TypeAlias = tuple[int, int]
"""Groups, then left-hand columns: the terms of the order that only grow down a branch.

For a node of a tree, it is the best that an FD below that node can do. It holds in no other tree.
"""

ANY_SIZE = sys.maxsize
_VARIANTS_BETWEEN_TICKS = 4096


class Ranked(NamedTuple):
    """A confirmed FD. These tuples sort in the order of the final answer."""

    groups: Count
    size: int
    lhs: tuple[int, ...]
    rhs: int


class Ranking:
    def __init__(self, k: int | None, most_groups: int, clock: Clock) -> None:
        self.k = k
        self.twins = Twins()
        self._clock = clock
        self.threshold: Rank = (most_groups, ANY_SIZE)
        """A rank above this cannot enter. An equal one may, since positions then decide."""
        self.caps = [(clock.seconds, most_groups)]
        """Each cap so far, with the time at which it was set."""
        self._best: list[Ranked] = []
        self._confirmed: set[tuple[ColumnSet, int]] = set()

    def __len__(self) -> int:
        return len(self._best)

    @property
    def cap(self) -> int:
        """The paper's threshold τ, as a limit on groups: rows - τ."""
        return self.threshold[0]

    @property
    def confirmed(self) -> int:
        """The FDs found to hold, whether or not they rank."""
        return len(self._confirmed)

    def is_confirmed(self, lhs: ColumnSet, rhs: int) -> bool:
        return (lhs, rhs) in self._confirmed

    def confirm(self, lhs: ColumnSet, rhs: int, groups: Count) -> None:
        if (lhs, rhs) in self._confirmed:
            return
        if groups > self.cap:
            self._confirmed.add((lhs, rhs))
        elif (lhs | 1 << rhs) & self.twins.columns:
            self._enter_variants(Ranked(groups, lhs.bit_count(), tuple(members(lhs)), rhs))
            self._confirmed.add((lhs, rhs))
        else:
            self._enter(lhs, Ranked(groups, lhs.bit_count(), tuple(members(lhs)), rhs))

    def join_twins(self, distinct: Sequence[int], among: ColumnSet) -> None:
        """A column that determines another, with as many values, is determined by it too.

        The other cannot have more, so a lower bound on its values will do.
        """
        singles = [fd for fd in self._best if fd.size == 1 and among >> fd.lhs[0] & 1]
        news = [
            self.twins.join(fd.lhs[0], fd.rhs) for fd in singles if fd.groups == distinct[fd.rhs]
        ]
        for fd in list(self._best) if any(news) else ():
            if fd.size:
                self._enter_variants(fd)

    def best(self) -> list[Ranked]:
        return sorted(self._best)

    def _enter_variants(self, fd: Ranked) -> None:
        variants = self.twins.variants if self.k is None else self.twins.variants_in_order
        for made, (columns, rhs) in enumerate(variants(fd.lhs, fd.rhs), start=1):
            variant, lhs = Ranked(fd.groups, fd.size, columns, rhs), set_of(columns)
            if len(self._best) == self.k and variant > self._best[-1]:
                return
            if (lhs, rhs) not in self._confirmed:
                self._enter(lhs, variant)
            if not made % _VARIANTS_BETWEEN_TICKS:
                self._clock.tick()

    def _enter(self, lhs: ColumnSet, fd: Ranked) -> None:
        self._confirmed.add((lhs, fd.rhs))
        if self.k is None:
            self._best.append(fd)
            return
        insort(self._best, fd)
        del self._best[self.k :]
        if len(self._best) == self.k:
            self.threshold = (self._best[-1].groups, self._best[-1].size)
            if self.cap < self.caps[-1][1]:
                self.caps.append((self._clock.seconds, self.cap))
