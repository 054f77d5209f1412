"""The distinct values of one column in one block, kept to count them and to prove fingerprints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import take, text_parts, texts_from
from sdp_spark.kernels.arrays.grouping import Ints, Words, leaders, occurrences, sums
from sdp_spark.kernels.arrays.wire import Arrays, Bytes
from sdp_spark.kernels.values.encoding import Encoded
from sdp_spark.kernels.values.equality import word_bytes


class Contents(NamedTuple):
    nulls: int
    most_frequent: int
    bytes: int


class Dictionary(NamedTuple):
    """One entry for each value. A value that is its own fingerprint has no text."""

    fingerprints: Words
    rows: Ints
    """How many rows have the value; negated for NULL, which sets it apart from every value."""
    offsets: Ints
    data: Bytes

    @staticmethod
    def of(column: Encoded, fingerprints: Words, weights: Ints | None = None) -> Dictionary:
        codes, width = column.codes, column.width
        counts = occurrences(codes, width) if weights is None else sums(codes, weights, width)
        rows: Ints = counts.astype(np.int32 if weights is None else np.int64)
        rows[len(column.values) :] *= -1
        if isinstance(column.values, np.ndarray):
            return Dictionary(fingerprints, rows, np.empty(0, np.int64), np.empty(0, np.uint8))
        offsets, data = text_parts(column.values)
        offsets = np.pad(offsets, (0, column.null_codes), mode="edge")
        return Dictionary(fingerprints, rows, offsets, data)

    def contents(self, kind: pa.DataType) -> Contents:
        filled = np.maximum(self.rows, 0).astype(np.int64)
        if len(self.offsets):
            size = int(filled @ np.diff(self.offsets))
        else:
            size = int(filled.sum()) * word_bytes(kind) if filled.any() else 0
        nulls = int((filled - self.rows).sum())
        return Contents(nulls, int(np.abs(self.rows).max(initial=0)), size)

    @staticmethod
    def entries(arrays: Arrays) -> int:
        return len(arrays[0])

    def take(self, entries: Ints) -> Dictionary:
        offsets, data = self.offsets, self.data
        if len(offsets):
            offsets, data = text_parts(take(texts_from(offsets, data), entries))
        return Dictionary(self.fingerprints.take(entries), self.rows.take(entries), offsets, data)


class ValueCount(NamedTuple):
    distinct: int
    heaviest: int
    """The rows of the most frequent value."""
    one_to_one: bool
    """Whether every fingerprint stands for one value. If not, the counts mean nothing."""

    def plus(self, other: ValueCount) -> ValueCount:
        """For two parts of a column that share no fingerprint."""
        return ValueCount(
            self.distinct + other.distinct,
            max(self.heaviest, other.heaviest),
            self.one_to_one and other.one_to_one,
        )


class MergedDictionary:
    """Dictionaries of one column, with the entries of one fingerprint under one leader."""

    def __init__(self, parts: Sequence[Dictionary]) -> None:
        self._fingerprints = np.concatenate([part.fingerprints for part in parts])
        self._leader = leaders(self._fingerprints.view(np.int64))
        self._leads = self._leader == np.arange(len(self._leader))
        self._rows = np.concatenate([part.rows for part in parts])
        texts = [texts_from(part.offsets, part.data) for part in parts if len(part.offsets)]
        self._texts = pa.concat_arrays(texts) if texts else None
        self.has_nulls = bool((self._rows < 0).any())

    def count(self) -> ValueCount:
        """Compares the values behind equal fingerprints."""
        rows, followers = self._rows, np.flatnonzero(~self._leads)
        their_leaders = self._leader.take(followers)
        one_to_one = np.array_equal(rows.take(followers) < 0, rows.take(their_leaders) < 0)
        if self._texts is not None:
            one_to_one &= take(self._texts, followers).equals(take(self._texts, their_leaders))
        heaviest = int(np.bincount(self._leader, weights=np.abs(rows)).max())
        return ValueCount(len(rows) - len(followers), heaviest, bool(one_to_one))

    def condensed(self) -> Dictionary:
        """One entry for each value. If two share a fingerprint, all stay, as the proof of that."""
        none = np.empty(0, np.int64), np.empty(0, np.uint8)
        offsets, data = none if self._texts is None else text_parts(self._texts)
        everything = Dictionary(self._fingerprints, self._rows, offsets, data)
        if self._leads.all() or not self.count().one_to_one:
            return everything
        rows = sums(self._leader, self._rows, len(self._rows))
        return everything._replace(rows=rows).take(np.flatnonzero(self._leads))

    def values(self) -> pa.Array:
        """Distinct values of a column of texts."""
        return take(self._texts, np.flatnonzero(self._leads & (self._rows > 0)))
