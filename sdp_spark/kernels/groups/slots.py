"""Fast lower bounds on groups, from hashed rows.

Equal rows have equal hashes, so there are never more distinct hashes than groups. A collision
weakens the bound and cannot make it wrong. The estimates beside the bounds only steer the search.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints, odd_multiplier
from sdp_spark.kernels.groups.codes import Codes

_SLOTS_PER_GROUP = 8
_MOST_SLOT_BITS = 28
_ROWS_PER_CHUNK = 1 << 16


class Tally(NamedTuple):
    at_least: int
    estimate: float
    """Of the groups in the whole table."""


def slots(table: Codes, columns: ColumnSet, rows: slice, bits: int) -> NDArray[np.intp]:
    """A hash of so many bits for each of the rows."""
    first, *others = (_hashed(table.columns[at][rows], at) for at in members(columns))
    hashes: NDArray[np.uint32] = first + others.pop() if others else first.copy()
    for other in others:
        hashes += other
    hashes >>= np.uint32(32 - bits)
    return hashes.astype(np.intp)


def prehashed(table: Codes) -> Codes:
    """For `slots` alone, which is then twice as quick. No codes have the type of its columns."""
    columns = [_hashed(codes, at) for at, codes in enumerate(table.columns)]
    return Codes(table.rows, columns, table.widths)


def _hashed(codes: Ints, column: int) -> NDArray[Any]:
    if codes.dtype == np.uint32:
        return codes
    multiplier = np.uint32(odd_multiplier(column) % 2**32)
    return np.multiply(codes, multiplier, dtype=np.uint32, casting="unsafe")


def bitmap(table: Codes, columns: ColumnSet, bits: int) -> NDArray[np.bool_]:
    """For each hash of so many bits, whether a row has it."""
    occupied = np.zeros(1 << bits, np.bool_)
    _occupy(occupied, table, columns, range(table.rows))
    return occupied


def _occupy(occupied: NDArray[np.bool_], table: Codes, columns: ColumnSet, rows: range) -> None:
    """Mark the rows' slots, whose number is a power of two."""
    for start in rows[::_ROWS_PER_CHUNK]:
        chunk = slice(start, min(start + _ROWS_PER_CHUNK, rows.stop))
        occupied[slots(table, columns, chunk, len(occupied).bit_length() - 1)] = True


def count_to_cap(
    sample: Codes, columns: ColumnSet, cap: int, table_rows: int, rows_per_group: int = 1
) -> Tally:
    """Count ever more of a shuffled sample, until it passes the cap or shows that it will not.

    More `rows_per_group` find more of the rare groups, which the estimate underrates.
    """
    bits = min(max(_SLOTS_PER_GROUP * cap, 1 << 12).bit_length(), _MOST_SLOT_BITS)
    occupied = np.zeros(1 << bits, np.bool_)
    counted, rows, before = 0, min(max(cap * 5 // 8, 1 << 11), sample.rows // 2), 0.0
    while True:
        _occupy(occupied, sample, columns, range(counted, rows))
        at_least = int(np.count_nonzero(occupied))
        if at_least > cap:
            return Tally(at_least, table_rows)
        seen = -len(occupied) * math.log1p(-at_least / (len(occupied) + 1))  # undoes collisions
        if counted:
            estimate = _extrapolate(before, counted, seen, rows, table_rows)
            if rows == sample.rows or (estimate <= cap and rows >= rows_per_group * at_least):
                return Tally(at_least, estimate)
        counted, rows, before = rows, min(2 * rows, sample.rows), seen


def _extrapolate(before: float, earlier_rows: int, seen: float, rows: int, to_rows: int) -> float:
    """The groups at `to_rows`, if they grow as a power of the rows that keeps falling off."""
    growth = min(math.log(seen / before) / math.log(rows / earlier_rows), 1.0)
    while rows < to_rows:
        growth *= growth
        seen *= min(2, to_rows / rows) ** growth
        rows *= 2
    return seen
