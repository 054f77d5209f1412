"""A join between places, and the case for it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from sdp_spark.search.joins.names import likeness
from sdp_spark.search.joins.screening import Place


class Link(NamedTuple):
    """A join, or with both sides the same, a key."""

    columns: tuple[Place, ...]
    parents: tuple[Place, ...]

    @staticmethod
    def of(pairs: Iterable[tuple[Place, Place]]) -> Link:
        """In the order of the parent's columns."""
        columns, parents = zip(*sorted(pairs, key=lambda pair: pair[1].at), strict=True)
        return Link(columns, parents)

    @property
    def pairs(self) -> set[tuple[Place, Place]]:
        return set(zip(self.columns, self.parents, strict=True))

    @property
    def key(self) -> Link:
        return Link(self.parents, self.parents)

    @property
    def aim(self) -> float:
        """How far one of its columns is named for the parent's table."""
        return max(likeness(place.stem, self.parents[0].thing) for place in self.columns)


class Case(NamedTuple):
    is_likely: bool
    score: float
    """Among the joins of the same columns."""
    named: float
    reasons: tuple[str, ...] = ()
