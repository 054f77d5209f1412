"""Sets of columns as Python integers, so that a table may have any number of columns."""

from collections.abc import Iterable
from typing import TypeAlias

ColumnSet: TypeAlias = int
"""Bit i is set when the column at position i is in the set."""


def members(bits: int) -> list[int]:
    """The positions of the set bits, ascending."""
    positions = []
    while bits:
        lowest = bits & -bits
        positions.append(lowest.bit_length() - 1)
        bits ^= lowest
    return positions


def set_of(positions: Iterable[int]) -> int:
    bits = 0
    for position in positions:
        bits |= 1 << position
    return bits


def smallest_minimal(sets: Iterable[ColumnSet], limit: int) -> list[ColumnSet]:
    """Up to `limit` of the sets, smallest first, none of which contains another."""
    kept: list[ColumnSet] = []
    for candidate in sorted(set(sets), key=int.bit_count):
        if all(smaller & candidate != smaller for smaller in kept):
            kept.append(candidate)
            if len(kept) == limit:
                break
    return kept
