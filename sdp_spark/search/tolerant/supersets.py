"""Large column sets that fail for many right-hand sides, and so refute all of their subsets."""

import random
from collections import Counter
from functools import partial

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.arrays.words import Family
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.matching import differing_pairs, even_values, low_bytes
from sdp_spark.kernels.groups.validation import ROWS_WORTH_THREADS
from sdp_spark.search.tolerant.observations import Observations

_PAIRS_PER_ERROR = 3
"""So many pairs refute a right-hand side that has two values."""
_FEWEST_PAIRS = 64
_ROWS_PER_ERROR = 12
_MOST_SUPERSETS = 1 << 14
_FEWEST_ROWS = 2048
_ROWS_PER_GROUP = 4
_WORTH_A_SUPERSET = 2
"""The right-hand sides that it should refute, going by the earlier ones."""


class Supersets:
    def __init__(self, observed: Observations) -> None:
        self._observed, self._rng = observed, random.Random(0)
        self._rows = max(_ROWS_PER_ERROR * observed.allowed, _FEWEST_ROWS)
        sample = observed.codes.head(self._rows)
        self._cells, self._values = low_bytes(sample), even_values(sample)
        self._pairs = max(_PAIRS_PER_ERROR * observed.allowed, _FEWEST_PAIRS)
        self._tries, self._hits = Counter[int](), Counter[int]()
        self._forget()

    def _forget(self) -> None:
        self._sets, self._refuted = Family(len(self._values)), dict[ColumnSet, ColumnSet]()

    def refuted(self, lhs: ColumnSet) -> ColumnSet:
        """The right-hand sides for which a superset is known to fail."""
        found = 0
        for at in self._sets.matching(holding=lhs).tolist():
            found |= self._refuted[self._sets.listed[at]]
        return found

    def try_to_refute(self, lhs: ColumnSet, groups: int, wanted: ColumnSet) -> None:
        sides = members(wanted)
        if sum((self._hits[rhs] + 2) / (self._tries[rhs] + 1) for rhs in sides) > _WORTH_A_SUPERSET:
            self._add_around(lhs, groups, wanted)
            self._tries.update(sides)
            self._hits.update(members(wanted & self.refuted(lhs)))

    def _add_around(self, lhs: ColumnSet, groups: int, wanted: ColumnSet) -> None:
        """Two supersets, since none refutes its own columns. Each just leaves enough pairs."""
        sample = self._observed.codes.head(max(self._rows, _ROWS_PER_GROUP * groups))
        if len(self._cells) < sample.rows:
            self._cells = low_bytes(self._observed.codes.head(2 * sample.rows))
        room = sample.rows**2 / (2 * self._pairs) / groups
        first = self._more_columns(room, lhs, wanted)
        sets = [lhs | first, lhs | self._more_columns(room, lhs | first, wanted)]
        if len(self._refuted) >= _MOST_SUPERSETS:
            self._forget()
        sets = [columns for columns in dict.fromkeys(sets) if columns not in self._refuted]
        work = partial(self._failing, sample)
        found = in_threads(work, sets, sample.rows >= ROWS_WORTH_THREADS)
        self._refuted.update(zip(sets, found, strict=True))
        self._sets.extend(sets)

    def _more_columns(self, room: float, taken: ColumnSet, wanted: ColumnSet) -> ColumnSet:
        """At random, but those with few values first, since they are in most sets."""
        free = members((1 << len(self._values)) - 1 & ~taken)
        ranks = {at: (wanted >> at & 1, self._values[at] * self._rng.random()) for at in free}
        chosen = 0
        for column in sorted(free, key=ranks.__getitem__):
            if self._values[column] <= room:
                chosen, room = chosen | 1 << column, room / self._values[column]
        return chosen

    def _failing(self, sample: Codes, lhs: ColumnSet) -> ColumnSet:
        wrong = differing_pairs(sample, self._cells, lhs)
        return set_of(np.flatnonzero(wrong > self._observed.allowed).tolist())
