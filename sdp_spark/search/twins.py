"""Twins: columns that determine each other. In an FD, any of them can stand for another.

So the search uses only the first of each class, and the ranking spells out the rest.

They have the same groups, so a swap keeps an FD true, minimal and equal in redundancy.
"""

import heapq
from collections.abc import Iterator
from itertools import product

from sdp_spark.kernels.arrays.bitsets import ColumnSet, set_of

Sides = tuple[tuple[int, ...], int]
"""An FD's left-hand columns, ascending, and its right-hand side. These sort as ties do."""


class Twins:
    def __init__(self) -> None:
        self._classes: dict[int, list[int]] = {}
        self.columns: ColumnSet = 0
        self.later: ColumnSet = 0
        """Those that are not the first of their class."""

    def join(self, one: int, other: int) -> bool:
        """Returns whether that is news."""
        if other in self._class_of(one):
            return False
        joined = sorted(self._class_of(one) + self._class_of(other))
        self._classes |= dict.fromkeys(joined, joined)
        self.columns |= set_of(joined)
        self.later |= set_of(joined[1:])
        return True

    def variants(self, lhs: tuple[int, ...], rhs: int) -> Iterator[Sides]:
        """An FD with every choice of twins, in any order."""
        for columns in product(*map(self._class_of, lhs)):
            ascending = tuple(sorted(columns))
            for column in self._class_of(rhs):
                if column != columns[0]:
                    yield ascending, column

    def variants_in_order(self, lhs: tuple[int, ...], rhs: int) -> Iterator[Sides]:
        """There may be billions, so each is made only once one that precedes it has been taken."""
        heap = [tuple(sorted(self._class_of(column)[0] for column in lhs))]
        seen = set(heap)
        while heap:
            columns = heapq.heappop(heap)
            yield from ((columns, twin) for twin in self._class_of(rhs) if twin != columns[0])
            for at, column in enumerate(columns):
                twins = self._class_of(column)
                for twin in twins[twins.index(column) + 1 :][:1]:
                    following = tuple(sorted((*columns[:at], twin, *columns[at + 1 :])))
                    if following not in seen:
                        seen.add(following)
                        heapq.heappush(heap, following)

    def _class_of(self, column: int) -> list[int]:
        return self._classes.get(column) or [column]
