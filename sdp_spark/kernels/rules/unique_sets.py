"""Column sets that are unique on a sample, or nearly so, and that chance would not have made so.

They are hitting sets of the sample's difference sets, except that a few may stay unhit: a key that
some rows break is still the key. Each node compares rows that agree on its columns, and one product
of matrices tells how many of those difference sets each further pair of columns would miss.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, label_rows
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.rules.thresholds import MOST_CONFLICTS, MOST_OF_CHANCE

_PAIRS = 512


class Variety(NamedTuple):
    agreement: float
    """The chance that two rows agree on the column."""
    entropy: float


class Wanted(NamedTuple):
    rows: int
    """Of the table."""
    varieties: Sequence[Variety]
    columns: Sequence[int]
    """Finest first."""
    size: int
    least_chance: float


class UniqueSet(NamedTuple):
    columns: Sequence[int]
    chance: float
    """The pairs of the table's rows that would agree on all columns, by chance."""
    conflicts: float
    """An estimate for the table."""
    scale: float
    """The table's pairs for each of the sample's."""


def variety(codes: Ints, rows: int, distinct: int) -> Variety:
    """From a uniform sample. Where values are too many for it, they are taken to be even."""
    counts, size = np.bincount(codes), len(codes)
    agreement = float(counts @ (counts - 1)) / max(size * (size - 1), 1)
    if 2 * size < rows and 8 * distinct > size:
        return Variety(max(agreement, (rows / distinct - 1) / rows), float(np.log(distinct)))
    shares = counts[counts > 0] / size
    return Variety(agreement, float(-shares @ np.log(shares)))


def unique_sets(sample: Codes, pivots: Sequence[int], wanted: Wanted) -> Iterator[list[UniqueSet]]:
    """For each pivot, those of `wanted.size` columns of which it is the finest."""
    cells = np.array([sample.columns[at] for at in wanted.columns], np.int32).T.copy()
    for pivot in pivots:
        yield list(_Walk(cells, wanted, wanted.columns.index(pivot)).found())


class _Walk:
    """Here a column is a position in `wanted.columns`."""

    def __init__(self, cells: Ints, wanted: Wanted, pivot: int) -> None:
        self._cells, self._wanted, self._pivot = cells, wanted, pivot
        self._agreement, self._entropy = np.array([wanted.varieties[c] for c in wanted.columns]).T
        self._pairs = wanted.rows * (wanted.rows - 1) / 2
        counts = np.bincount(cells[:, pivot])
        seen = float(counts @ (counts - 1)) / 2
        self._scale = max(self._pairs * self._agreement[pivot] / max(seen, 1), 1)
        self._tolerated = max(MOST_CONFLICTS * min(wanted.rows / self._scale, len(cells)), 1)
        self._least_entropy = np.log(wanted.rows / 2.5)  # half of the rows may be copies

    def found(self) -> Iterator[UniqueSet]:
        everything = np.arange(len(self._cells))
        return self._visit([self._pivot], everything, np.zeros_like(everything), self._pairs)

    def _visit(
        self, chosen: list[int], rows: Ints, labels: Ints, pairs: float
    ) -> Iterator[UniqueSet]:
        """`rows` and `labels` are the shared groups of all that is chosen but the last column, and
        `pairs` the table's collisions there."""
        chance, room = pairs * self._agreement[chosen[-1]], self._wanted.size - len(chosen)
        later = np.arange(chosen[-1] + 1, len(self._entropy))
        later = later[chance * self._agreement[later] >= self._wanted.least_chance]
        lacking = self._least_entropy - self._entropy[chosen].sum()
        if len(later) < room or np.sort(self._entropy[later])[::-1][:room].sum() < lacking:
            return
        rows, labels = _shared(rows, label_rows([labels, self._cells[rows, chosen[-1]]], len(rows)))
        firsts = np.flatnonzero(labels[1:] == labels[:-1])
        if not room:
            if len(firsts) <= self._most(chance):
                columns = sorted(self._wanted.columns[at] for at in chosen)
                yield UniqueSet(columns, chance, len(firsts) * self._scale, self._scale)
        elif len(firsts) > (self._most(chance) if chosen[1:] else self._tolerated):
            sizes = np.bincount(labels)
            chance = min(chance, float(sizes @ (sizes - 1)) / 2 * self._scale)
            for column in later if room > 2 else self._hopeful(rows, firsts, later, chance, room):
                yield from self._visit([*chosen, int(column)], rows, labels, chance)

    def _hopeful(
        self, rows: Ints, firsts: Ints, later: Ints, chance: float, room: int, pairs: int = _PAIRS
    ) -> Ints:
        """The columns that, alone or with a later one, hit nearly all of some difference sets."""
        some = firsts[:: len(firsts) // pairs + 1]
        agree = self._cells[rows[some, None], later] == self._cells[rows[some + 1, None], later]
        share, rates = len(some) / len(firsts), self._agreement[later]
        slack = 0 if share == 1 else 2
        if room == 1:
            later = later.compress(agree.sum(axis=0) <= self._most(chance * rates) * share + slack)
            if share == 1 or not len(later):
                return later
            return self._hopeful(rows, firsts, later, chance, room, 8 * pairs)
        missed, chances = agree.T.astype(np.float32) @ agree, chance * np.outer(rates, rates)
        could = (missed <= self._most(chances) * share + slack) & (
            chances >= self._wanted.least_chance
        )
        return later.compress(np.triu(could, 1).any(axis=1))

    def _most(self, chance: float | np.ndarray) -> np.ndarray:
        """The conflicts that a key may have in the sample. A partial one may show one by luck."""
        by_chance = MOST_OF_CHANCE * chance / self._scale
        return np.asarray(np.minimum(by_chance + (by_chance > 0.25), self._tolerated))


def _shared(rows: Ints, labels: Ints) -> tuple[Ints, Ints]:
    """Without the rows that are alone, and group by group."""
    kept = np.flatnonzero(np.bincount(labels).take(labels) > 1)
    keys = labels.take(kept)
    kept = kept.take(
        np.argsort(keys.astype(np.uint16) if len(rows) <= 1 << 16 else keys, kind="stable")
    )
    return rows.take(kept), labels.take(kept)
