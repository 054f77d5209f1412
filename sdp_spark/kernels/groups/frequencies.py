"""The one state behind every count but the exact search's: rows for each combination of values.

Two states merge by joining their entries, so whatever can count part of a table can make one: a
block, or a `groupBy` in Spark or in a database. `counts` reads it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.arrays.grouping import (
    Ints,
    densify,
    find,
    label_rows,
    one_of_each,
    sums,
)
from sdp_spark.kernels.arrays.lanes import Hashed
from sdp_spark.kernels.arrays.wire import Arrays
from sdp_spark.kernels.groups.blocks import Block, merge
from sdp_spark.kernels.groups.partitions import Partitions


@dataclass(frozen=True)
class Frequencies:
    """Entry i says that rows[i] rows have the cells of row i. Several entries may have the same."""

    cells: Block
    rows: Ints
    rarer: Sequence[Ints] = ()
    """Once condensed: the rows, and the number, of rarer values that each entry stands for too."""
    notes: Sequence[Ints] = ()
    """Whatever else travels with each entry."""

    @staticmethod
    def of_block(
        block: Block, partitions: Partitions, lhs: Sequence[int], others: Sequence[int]
    ) -> tuple[Frequencies, Ints]:
        """With the place in the block of each entry's first row."""
        table = block.codes
        shared = partitions.of(set_of(lhs), table.rows)
        columns = [shared.labels, *(shared.cells(table.columns[at]) for at in others)]
        labels = (
            label_rows(columns, len(shared.labels)) if others else shared.labels.astype(np.intp)
        )
        rows = np.ones(table.rows, np.int32)
        rows[slice(None) if shared.rows is None else shared.rows] = 0
        rows[shared.row_numbers(len(labels) - 1 - one_of_each(labels[::-1]))] = np.bincount(labels)
        places = np.flatnonzero(rows)
        return Frequencies(block.select([*lhs, *others]).take(places), rows.take(places)), places

    @staticmethod
    def of_counts(columns: Sequence[Ints], rows: Ints) -> Frequencies:
        """From columns of fingerprints."""
        codes, words = zip(*(densify(column.view(np.uint64)) for column in columns), strict=True)
        return Frequencies(Block.of(codes, words), rows)

    @staticmethod
    def join(pieces: Sequence[Arrays]) -> Frequencies:
        rarer, notes = pieces[0][0].tolist()
        first = 2 + rarer + notes
        rows, *more = (np.concatenate([piece[at] for piece in pieces]) for at in range(1, first))
        cells = merge([piece[first:] for piece in pieces])
        return Frequencies(cells, rows, more[:rarer], more[rarer:])

    def hashed(self, columns: int) -> Hashed:
        """By the first so many columns. Its pieces are for `join`."""
        count, hashes, cells = self.cells.hashed(np.arange(len(self.rows)), (1 << columns) - 1)

        def piece(at: Ints) -> Arrays:
            numbers = (array.take(at) for array in (self.rows, *self.rarer, *self.notes))
            return [np.array([len(self.rarer), len(self.notes)], np.int64), *numbers, *cells(at)]

        return Hashed(count, hashes, piece)

    def to_arrays(self) -> Arrays:
        return self.hashed(0).take(np.arange(len(self.rows)))

    def take(self, entries: Ints) -> Frequencies:
        rarer, notes = ([a.take(entries) for a in some] for some in (self.rarer, self.notes))
        return Frequencies(self.cells.take(entries), self.rows.take(entries), rarer, notes)

    def labels(self, columns: int) -> Ints:
        """Numbers from 0, equal where the first so many columns are."""
        return label_rows(self.cells.codes.columns[:columns], len(self.rows))

    def summed(self) -> Frequencies:
        """One entry for each combination. Entries with notes stay apart."""
        if self.notes:
            return self
        labels = self.labels(len(self.cells.fingerprints))
        return Frequencies(self.cells.take(one_of_each(labels)), sums(labels, self.rows))

    def find(self, other: Frequencies, columns: int) -> Ints:
        """For each entry of the other, one here with the same first so many cells, or -1."""
        both = merge([each.cells.piece(np.arange(len(each.rows))) for each in (self, other)]).codes
        labels = label_rows(both.columns[:columns], both.rows)
        return find(labels[len(self.rows) :], labels[: len(self.rows)])
