"""Lower bounds on the rows to fix of X -> A, for every A at once.

Of two rows that agree on X and differ on A, one must be fixed. So pairs that share no row add up.

The pairs are found by a hash, and then compared code by code.
"""

import numpy as np
from numpy.typing import NDArray

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.slots import slots

_ROWS_PER_CHUNK = 1 << 15
_PAIRS_PER_CHUNK = 1 << 13
_VALUES_IN_A_BYTE = 256


def low_bytes(table: Codes) -> NDArray[np.uint8]:
    """Of each cell's code, row by row, filled up to whole words. Cells that differ in it differ."""
    cells = np.zeros((table.rows, -(-len(table.columns) // 8) * 8), np.uint8)
    for at, codes in enumerate(table.columns):
        cells[:, at] = codes
    return cells


def even_values(table: Codes) -> list[float]:
    """For each column: were its values equally frequent, how many would let as many rows agree."""
    shares = (np.bincount(codes) / table.rows for codes in table.columns)
    return [1 / float(share @ share) for share in shares]


def differing_pairs(table: Codes, cells: NDArray[np.uint8], lhs: ColumnSet) -> Ints:
    """For each column, in how many pairs it differs. They agree on `lhs`, and share no row."""
    pairs, wrong = _pairs(table, lhs), np.zeros(cells.shape[1], np.int64)
    for start in range(0, pairs.shape[1], _PAIRS_PER_CHUNK):
        wrong += _differences(table, cells, lhs, *pairs[:, start : start + _PAIRS_PER_CHUNK])
    return wrong[: len(table.columns)]


def _pairs(table: Codes, lhs: ColumnSet) -> Ints:
    """A row waits in the slot of its hash until a later one takes it out. A chunk goes at once."""
    bits = min(table.rows.bit_length() + 1, 30)
    waiting, pairs = np.full(1 << bits, -1, np.int32), [np.empty((2, 0), np.intp)]
    step = min(_ROWS_PER_CHUNK, table.rows // 8 + 1)
    for start in range(0, table.rows, _ROWS_PER_CHUNK):
        hashed = slots(table, lhs, slice(start, start + _ROWS_PER_CHUNK), bits)
        for offset in range(0, len(hashed), step):
            at, first = hashed[offset : offset + step], start + offset
            partners = waiting.take(at)
            waiting[at] = np.arange(first, first + len(at), dtype=np.int32)
            found = (partners >= 0).nonzero()[0]
            found = found.compress(waiting.take(at.take(found)) == found + first)  # one wins each
            waiting[at.take(found)] = -1
            pairs.append(np.array([found + first, partners.take(found)]))
    return np.concatenate(pairs, axis=1)


def _differences(
    table: Codes, cells: NDArray[np.uint8], lhs: ColumnSet, rows: Ints, partners: Ints
) -> Ints:
    """Pairs that only share a hash are left out. Each byte of a word counts one column."""
    differs = cells.take(rows, axis=0) != cells.take(partners, axis=0)
    is_false = np.zeros(len(rows), np.bool_)
    for column in members(lhs):
        codes, is_exact = table.columns[column], table.widths[column] <= _VALUES_IN_A_BYTE
        is_false |= differs[:, column] if is_exact else codes.take(rows) != codes.take(partners)
    words = differs.view(np.uint64).compress(~is_false, axis=0)
    counts = np.add.reduceat(words, np.arange(0, len(words), _VALUES_IN_A_BYTE - 1))
    return np.asarray(counts.view(np.uint8).sum(axis=0, dtype=np.int64))
