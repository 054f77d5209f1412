"""The difference sets known so far, and the hypergraph that they induce for a right-hand side."""

from collections.abc import Iterable

from sdp_spark.kernels.bitsets import ColumnSet, smallest_minimal
from sdp_spark.search.hypergraph import EdgeSet, Hypergraph

_EDGES_AT_START = 256
_EDGES_PER_REFUTATION = 8


class DifferenceSets:
    """X -> A holds exactly when X meets every difference set that holds A."""

    def __init__(self, columns: int, sampled: Iterable[ColumnSet]) -> None:
        self._columns = columns
        self._known = Hypergraph(columns, sorted(sampled, key=int.bit_count, reverse=True))

    def learn(self, differences: Iterable[ColumnSet]) -> None:
        for difference in differences:
            self._known.add(difference)

    def refute(self, lhs: ColumnSet, rhs: int) -> bool:
        return self._counterexamples(lhs, rhs) != 0

    def edges_against(self, lhs: ColumnSet, rhs: int, usable: ColumnSet) -> list[ColumnSet]:
        """A few small edges that `lhs` fails to hit; none unless it is refuted."""
        return self._minimal(self._counterexamples(lhs, rhs), usable, _EDGES_PER_REFUTATION)

    def induce(self, rhs: int, usable: ColumnSet) -> Hypergraph:
        """The hypergraph for `rhs`, cut down to the columns that a left-hand side may use.

        It need not have every known edge: a leaf that misses one fetches it by `edges_against`.
        """
        if self.refute(usable, rhs):
            return Hypergraph(self._columns, [0])
        edges = self._minimal(self._known.holding[rhs], usable, _EDGES_AT_START)
        return Hypergraph(self._columns, edges)

    def _counterexamples(self, lhs: ColumnSet, rhs: int) -> EdgeSet:
        return self._known.missed_by(lhs, among=self._known.holding[rhs])

    def _minimal(self, among: EdgeSet, usable: ColumnSet, limit: int) -> list[ColumnSet]:
        known, edges = self._known, list[ColumnSet]()
        while among and len(edges) < 4 * limit:
            edge = known.edges[among.bit_length() - 1] & usable  # the latest are the sharpest
            edges.append(edge)
            among = known.without_supersets(edge, among)
        return smallest_minimal(edges, limit)
