"""Samples for screening rules. They depend on the rows alone, not on their order or their blocks.

A sample is the distinct rows with the least hashes, so the parts of blocks merge into the table's.
A uniform one holds few pairs from small groups. A column with many values therefore gets its own,
which takes whole groups, by the hash of the value.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Words, densify, one_of_each, sums
from sdp_spark.kernels.arrays.wire import Arrays
from sdp_spark.kernels.groups.blocks import Block, merge
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.thresholds import (
    NARROW_TABLE,
    NATURAL_COPIES,
    NATURAL_COPIES_IF_NARROW,
)
from sdp_spark.kernels.values.fingerprints import scramble

UNIFORM = -1
"""In place of a column."""

_ROWS_PER_GROUP = 64
_PIECES_AT_A_TIME = 16


class _Part(NamedTuple):
    groups: Words
    """The hash of each row's group; 0 in the uniform sample."""
    hashes: Words
    copies: Ints


def pieces_of(
    block: Block, hashes: Words, sizes: Mapping[int, int], blanks: Blanks
) -> Iterator[tuple[int, Arrays]]:
    """For each column of `sizes`, the rows of this block that could be in its sample.

    Rows with one hash are copies.
    """
    labels = densify(hashes)[0].astype(np.intp)
    distinct, copies = one_of_each(labels), np.bincount(labels)
    hashes = hashes.take(distinct)
    near: Ints
    for column, size in sizes.items():
        if column == UNIFORM:
            near = np.argpartition(hashes, min(size, len(hashes)) - 1)[:size]
            groups = np.zeros(len(near), np.uint64)
        else:
            near = _in_the_first_groups(block, column, distinct, size, blanks)
            groups = scramble(block.words(column, distinct.take(near)), column)
        part, chosen = _first(_Part(groups, hashes.take(near), copies.take(near)), column, size)
        if len(chosen):
            yield column, [*part, *block.piece(distinct.take(near.take(chosen)))]


def merged(pieces: Iterable[Arrays], column: int, size: int) -> Block:
    """The sample, in the order of its hashes, which is as good as shuffled.

    A row that was loaded twice agrees with itself on everything, and would make a rule of any key.
    So each row comes once, unless copies are so usual that they must be in the table's nature.
    """
    part, block, rows = _first_of_all(pieces, column, size)
    order = np.argsort(part.hashes)
    rows, copies = rows.take(order), part.copies.take(order)
    if are_natural(float(copies.mean()), len(block.fingerprints)):
        ends = np.floor(np.cumsum(copies) * min(1, size / copies.sum())).astype(np.int64)
        rows = np.random.default_rng(0).permutation(np.repeat(rows, np.diff(ends, prepend=0)))
    columns, fingerprints = list[Ints](), list[Words]()
    for at in range(len(block.fingerprints)):  # codes in an order that no block had a say in
        words, codes = np.unique(block.fingerprints[at], return_inverse=True)
        used, codes = np.unique(codes.take(block.codes.columns[at].take(rows)), return_inverse=True)
        columns.append(codes.astype(np.uint16 if len(used) <= 1 << 16 else np.int32))
        fingerprints.append(words.take(used))
    return Block.of(columns, fingerprints)


def are_natural(copies: float, columns: int) -> bool:
    """Whether so many rows for each distinct one are in the nature of a table."""
    return copies > (NATURAL_COPIES_IF_NARROW if columns <= NARROW_TABLE else NATURAL_COPIES)


def as_one_piece(column: int, size: int, pieces: Iterable[Arrays]) -> Arrays:
    part, block, rows = _first_of_all(pieces, column, size)
    return [*part, *block.piece(rows)]


def _first_of_all(pieces: Iterable[Arrays], column: int, size: int) -> tuple[_Part, Block, Ints]:
    held: list[Arrays] = []
    for piece in pieces:
        held.append(piece)
        if len(held) == _PIECES_AT_A_TIME:
            part, block, rows = _joined(held, column, size)
            held = [[*part, *block.piece(rows)]]
    return _joined(held, column, size)


def _in_the_first_groups(block: Block, column: int, rows: Ints, size: int, blanks: Blanks) -> Ints:
    """Positions in `rows`."""
    codes, words = (
        block.codes.columns[column].take(rows),
        scramble(block.fingerprints[column], column),
    )
    counts = np.minimum(np.bincount(codes, minlength=len(words)), _ROWS_PER_GROUP)
    counts[blanks.among(column, block.fingerprints[column])] = 0
    least = np.argpartition(words, min(2 * size, len(words)) - 1)[: 2 * size]
    least = least[np.argsort(words.take(least))]
    wanted = np.zeros(len(words), np.bool_)
    wanted[least[: np.searchsorted(np.cumsum(counts.take(least)), size) + 1]] = True
    return np.flatnonzero((wanted & (counts > 0)).take(codes))


def _first(part: _Part, column: int, size: int) -> tuple[_Part, Ints]:
    """Of distinct rows, those that come first, and their positions."""
    order = np.lexsort((part.hashes, part.groups))
    if column != UNIFORM:
        groups = part.groups.take(order)
        order = order[np.arange(len(order)) - np.searchsorted(groups, groups) < _ROWS_PER_GROUP]
    return _Part._make(array.take(order[:size]) for array in part), order[:size]


def _joined(pieces: list[Arrays], column: int, size: int) -> tuple[_Part, Block, Ints]:
    groups, hashes, copies = (np.concatenate([piece[at] for piece in pieces]) for at in range(3))
    labels = densify(hashes)[0].astype(np.intp)
    rows = one_of_each(labels)
    part, chosen = _first(_Part(groups[rows], hashes[rows], sums(labels, copies)), column, size)
    return part, merge([piece[3:] for piece in pieces]), rows.take(chosen)
