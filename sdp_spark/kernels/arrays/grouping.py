"""Exact grouping of 64-bit keys by scatter and gather, with no sort.

numpy's AVX-512 sort takes 55 ns a key on AMD Zen 4, four times its AVX2 sort. Scattering costs
the same on every processor, and does not need the row number to fit beside the key.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.integer[Any]]
Words: TypeAlias = NDArray[np.uint64]
Mask: TypeAlias = NDArray[np.bool_]

_SLOTS_PER_ROW = 4
_FEWEST_SLOTS = 1 << 14
_ROWS_IN_THE_CACHE = 1 << 16


def odd_multiplier(index: int) -> int:
    """The index-th of an endless series of unrelated, odd 64-bit numbers."""
    value = (index + 1) * 0x9E3779B97F4A7C15 % 2**64
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    value = (value ^ value >> 27) * 0x94D049BB133111EB % 2**64
    return value ^ value >> 31 | 1


def narrowest(width: int) -> type[np.integer[Any]]:
    """The smallest type that holds the codes 0 to width - 1."""
    if width <= 1 << 8:
        return np.uint8
    if width <= 1 << 16:
        return np.uint16
    return np.int32 if width <= 1 << 31 else np.int64


def leaders(keys: Ints, width: int = 2**64, attempt: int = 0) -> Ints:
    """For each row, the row that leads its group: equal exactly where the keys are equal.

    `keys` is int64. With a `width`, it lies in [0, width). Each row writes its number to its
    key's slot and reads back the winner. Rows that read another key's row go round again under
    another hash, so a collision costs time and never merges two groups.
    """
    rows = np.arange(len(keys), dtype=narrowest(max(len(keys), 1 << 31)))
    slot_count = max(_SLOTS_PER_ROW * len(keys), _FEWEST_SLOTS)
    if width <= slot_count:
        return _winners(keys, width, rows)
    bits = slot_count.bit_length() - 1
    slots = keys.view(np.uint64) * np.uint64(odd_multiplier(attempt))
    slots >>= np.uint64(64 - bits)
    found = _winners(slots.view(np.int64), 1 << bits, rows)
    displaced = np.flatnonzero(keys.take(found) != keys)
    if len(displaced):
        found[displaced] = displaced.take(leaders(keys.take(displaced), attempt=attempt + 1))
    return found


def _winners(slots: Ints, slot_count: int, rows: Ints) -> Ints:
    owner = np.empty(slot_count, rows.dtype)
    owner[slots] = rows
    return owner.take(slots).astype(np.intp)


def densify(words: Words) -> tuple[Ints, Words]:
    """Number the distinct words from 0. Returns `codes, values` with values[codes] == words."""
    if len(words) == 0:
        return np.empty(0, np.uint8), words
    keys = words.view(np.int64)
    least = int(keys.min())
    width = int(keys.max()) - least + 1
    if width <= len(keys):
        offsets = keys - least
        codes, used = renumber(offsets, width)
        return codes, (used + least).view(np.uint64)
    codes, leading = renumber(leaders(keys), len(keys))
    return codes, words.take(leading)


def find(wanted: Ints, among: Ints) -> Ints:
    """For each wanted 64-bit key, a position in `among` that has it, or -1."""
    leader = leaders(np.concatenate([among.view(np.int64), wanted.view(np.int64)]))
    positions = np.full(len(leader), -1)
    positions[leader[: len(among)]] = np.arange(len(among))
    return positions.take(leader[len(among) :])


def label_rows(columns: Sequence[Ints], rows: int) -> Ints:
    """Numbers from 0, equal exactly where all the columns are. Their cells are codes."""
    keys, width = np.zeros(rows, np.int64), 1
    for codes in columns if rows else ():
        values = int(codes.max()) + 1
        if width * values >= 1 << 62:
            keys, width = densify(keys.view(np.uint64))[0].astype(np.int64), rows
        keys *= values
        keys += codes
        width *= values
    return densify(keys.view(np.uint64))[0].astype(np.intp)


def one_of_each(labels: Ints) -> Ints:
    """For each label from 0, a row that has it."""
    rows = np.empty(int(labels.max()) + 1 if len(labels) else 0, np.intp)
    rows[labels] = np.arange(len(labels))
    return rows


def sums(labels: Ints, counts: Ints | Mask, size: int = 0) -> Ints:
    """The counts of each label, added up. Exact up to 2**53."""
    return np.bincount(labels, counts, size).astype(np.int64)


def occurrences(codes: Ints, width: int) -> Ints:
    """Like `bincount`, which widens all codes at once. Few counts stay in the cache with a run."""
    step = max(_ROWS_IN_THE_CACHE, _SLOTS_PER_ROW * width)
    runs = (codes[first : first + step] for first in range(0, len(codes), step))
    return sum((np.bincount(run, minlength=width) for run in runs), np.zeros(width, np.int64))


def renumber(labels: Ints, width: int) -> tuple[Ints, Ints]:
    """Close the gaps in labels from [0, width). Returns the new labels, and the old one of each."""
    present = np.zeros(width, np.bool_)
    present[labels] = True
    used = np.flatnonzero(present)
    renamed = np.empty(width, narrowest(len(used)))
    renamed[used] = np.arange(len(used), dtype=renamed.dtype)
    return renamed.take(labels), used
