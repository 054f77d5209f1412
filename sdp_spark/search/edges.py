"""The difference sets known so far, and the hypergraph that they induce for a right-hand side.

Columns that are past the cap leave the hypergraph, so its edges shrink and merge.

A large shuffle sends only a candidate's own columns. In its counterexamples the other columns may
differ, so they stay in the edge, but no FD to them is refuted.
"""

from collections.abc import Collection, Iterable
from functools import reduce
from operator import and_, or_

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, smallest_minimal
from sdp_spark.kernels.arrays.words import Family, Sets, minimal, pack, sizes

_EDGES_AT_START = 256
_WORDS_TO_CHOOSE_FROM = 1 << 13
_EDGES_PER_REFUTATION = 8
_EDGES_TO_JOIN = 32


class DifferenceSets:
    """X -> A holds exactly when X meets every difference set that holds A."""

    def __init__(self, columns: int, sampled: Iterable[ColumnSet]) -> None:
        self._columns, self._known = columns, Family(columns)
        self._partial = Family(2 * columns)
        """Of rows that were compared in part: where they may differ, and above that, where they do.
        Such a set refutes only the latter columns."""
        self._plenty, self._most_edges = self._known.sets, _EDGES_AT_START
        self.learn(sorted(sampled, key=int.bit_count, reverse=True))

    def learn(self, differences: Collection[ColumnSet], unseen: ColumnSet = 0) -> None:
        """Those that have all the `unseen` columns may not really have any of them."""
        if unseen:
            partial = [each for each in differences if each & unseen == unseen]
            self._partial.extend(each | (each & ~unseen) << self._columns for each in partial)
            differences = [each for each in differences if each & unseen != unseen]
        self._known.extend(differences)

    def start_from(self, plenty: Sets, most_edges: int) -> None:
        """Too many to look through at each leaf, smallest first. Only `induce` reads them."""
        self._plenty, self._most_edges = plenty, most_edges

    def refute(self, lhs: ColumnSet, rhs: int) -> bool:
        return len(self._known.matching(1 << rhs, lacking=lhs)) > 0 or bool(
            self._partial_against(lhs, rhs)
        )

    def some_refuted(self, lhs: ColumnSet) -> ColumnSet:
        """Many of the right-hand sides that `refute` would. The earliest sets are the largest."""
        found = self._known.matching(lacking=lhs)[:_EDGES_TO_JOIN]
        return reduce(or_, (self._known.listed[at] for at in found.tolist()), 0)

    def in_common(self, rhs: int) -> ColumnSet:
        """Only these columns can determine `rhs` alone. A few difference sets rule out the rest."""
        found = self._known.matching(1 << rhs)[-_EDGES_TO_JOIN:]
        return reduce(and_, (self._known.listed[at] for at in found.tolist()), -1)

    def edges_against(self, lhs: ColumnSet, rhs: int, usable: ColumnSet) -> list[ColumnSet]:
        """A few small edges that `lhs` fails to hit; none unless it is refuted."""
        found = self._known.matching(1 << rhs, lacking=lhs)[-16 * _EDGES_PER_REFUTATION :]
        against = [self._known.listed[at] for at in found.tolist()] + self._partial_against(
            lhs, rhs
        )
        return smallest_minimal((each & usable for each in against), _EDGES_PER_REFUTATION)

    def _partial_against(self, lhs: ColumnSet, rhs: int) -> list[ColumnSet]:
        if not self._partial.listed:
            return []
        found = self._partial.matching(1 << self._columns + rhs, lacking=lhs)
        return [self._partial.listed[at] for at in found.tolist()]

    def induce(self, rhs: int, usable: ColumnSet) -> Sets | None:
        """The hypergraph for `rhs`, cut down to the columns that a left-hand side may use.

        It need not have every known edge: a leaf that misses one fetches it by `edges_against`.
        None if all of those columns together do not determine `rhs`.
        """
        known, most = self._known, _WORDS_TO_CHOOSE_FROM // self._known.words + 1
        found = known.matching(1 << rhs)[-most:]
        everything = pack([usable], known.words)  # an edge too, since `rhs` varies
        holds_it = self._plenty[rhs >> 6] & np.uint64(1 << (rhs & 63)) != 0
        sampled = self._plenty.take(np.flatnonzero(holds_it)[:most], axis=1)
        edges = np.hstack([known.sets.take(found, axis=1), sampled, everything]) & everything
        columns = sizes(edges)
        if not columns.all():
            return None
        limit = self._most_edges * 64 // max(usable.bit_count(), 64) or 1
        return minimal(
            edges.take(np.argsort(columns.astype(np.uint16), kind="stable"), axis=1), limit
        )
