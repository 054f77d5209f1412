"""Blocks: runs of rows that can be cut up, sent to another machine and merged."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints, Words, densify
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import Arrays
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.values.fingerprints import scramble


@dataclass(frozen=True)
class Block:
    """Codes that mean something only here, and for each column the fingerprint of each code."""

    codes: Codes
    fingerprints: Sequence[Words]
    null_codes: Sequence[int] = ()
    """In a block of the scan: for each column, how many of its last codes stand for NULL."""
    name: int = 0
    """In a block of the scan: it stays the same if Spark computes it again, in the same order."""

    @staticmethod
    def of(columns: Sequence[Ints], fingerprints: Sequence[Words]) -> Block:
        return Block(
            Codes(max(map(len, columns)), columns, list(map(len, fingerprints))), fingerprints
        )

    def to_arrays(self) -> Arrays:
        header = np.array([self.name, *self.null_codes], np.int64)
        return [header, *self.codes.columns, *self.fingerprints]

    @staticmethod
    def from_arrays(arrays: Arrays) -> Block:
        (name, *null_codes), count = arrays[0].tolist(), len(arrays) // 2
        block = Block.of(arrays[1 : 1 + count], arrays[1 + count :])
        return Block(block.codes, block.fingerprints, null_codes, name)

    def select(self, columns: Sequence[int]) -> Block:
        codes = [self.codes.columns[at] for at in columns]
        return Block.of(codes, [self.fingerprints[at] for at in columns])

    def only(self, wanted: ColumnSet) -> Block:
        """The other columns keep their places, but are empty, and cost nothing to send."""
        columns = [c if wanted >> at & 1 else c[:0] for at, c in enumerate(self.codes.columns)]
        fingerprints = [w if wanted >> at & 1 else w[:0] for at, w in enumerate(self.fingerprints)]
        return replace(Block.of(columns, fingerprints), name=self.name)

    def take(self, rows: Ints) -> Block:
        return Block(self.codes.take(rows), self.fingerprints)

    def words(self, column: int, rows: Ints) -> Words:
        """The fingerprints of some cells."""
        return self.fingerprints[column].take(self.codes.columns[column].take(rows))

    def row_hashes(self) -> Words:
        """They depend on the values alone, and not on the codes."""
        return scramble(self.hashes((1 << len(self.fingerprints)) - 1, slice(None)), 0)

    def hashes(self, columns: ColumnSet, rows: Ints | slice) -> Words:
        hashes = np.zeros(len(self.codes.columns[0][rows]), np.uint64)
        for column in members(columns):
            codes = self.codes.columns[column][rows]
            hashes += scramble(self.fingerprints[column], column).take(codes)
        return hashes

    def piece(self, rows: Ints, withheld: ColumnSet = 0) -> Arrays:
        """Some of the rows, for `merge`.

        Where a column's fingerprints outnumber the rows, it has one for each row and no codes.
        A withheld column has neither, and comes out of `merge` as a constant.
        """
        columns: list[Ints] = []
        fingerprints: list[Words] = []
        no_codes, no_fingerprints = np.empty(0, np.uint8), np.empty(0, np.uint64)
        for column, known in enumerate(self.fingerprints):
            if withheld >> column & 1:
                columns.append(no_codes)
                fingerprints.append(no_fingerprints)
                continue
            taken = self.codes.columns[column].take(rows)
            columns.append(no_codes if len(known) > len(taken) else taken)
            fingerprints.append(known.take(taken) if len(known) > len(taken) else known)
        return [*columns, *fingerprints]

    def hashed(self, rows: Ints, pivot: ColumnSet, withheld: ColumnSet = 0) -> Hashed:
        """Some of the rows, for a shuffle. Those that agree on the pivot share a bucket."""
        hashes = partial(self.hashes, pivot, rows)
        return Hashed(len(rows), hashes, lambda at: self.piece(rows.take(at), withheld))


def merge_within(pieces: Iterable[Arrays], most_rows: float) -> Block | None:
    """Merge the pieces, or give up as soon as they prove to have too many rows."""
    held, rows = [], 0
    for piece in pieces:
        rows += max(map(len, piece))
        if rows > most_rows:
            return None
        held.append(piece)
    return merge(held)


def merge(pieces: Sequence[Arrays]) -> Block:
    """One block with the rows of one or more pieces. Some of its codes may go unused."""
    count, rows = len(pieces[0]) // 2, sum(max(map(len, piece)) for piece in pieces)
    columns, fingerprints = [], []
    for column in range(count):
        known = [piece[count + column] for piece in pieces]
        if not len(known[0]):
            columns.append(np.zeros(rows, np.uint8))
            fingerprints.append(np.zeros(1, np.uint64))
            continue
        if len(pieces) == 1 and len(pieces[0][column]):
            columns.append(pieces[0][column])
            fingerprints.append(known[0])
            continue
        new_codes, merged = densify(np.concatenate(known))
        renamings = np.split(new_codes, np.cumsum([len(part) for part in known[:-1]], dtype=int))
        parts = [
            renaming.take(piece[column]) if len(piece[column]) else renaming
            for piece, renaming in zip(pieces, renamings, strict=True)
        ]
        columns.append(np.concatenate(parts))
        fingerprints.append(merged)
    return Block.of(columns, fingerprints)


def lane_of_rows(buckets: int, pivot: ColumnSet, withheld: ColumnSet = 0) -> Lane:
    """For the pieces of `Block.hashed`."""

    def join(pieces: Sequence[Arrays]) -> Hashed:
        block = merge(pieces)
        return block.hashed(np.arange(block.codes.rows), pivot, withheld)

    return Lane.of_rows(buckets, join)
