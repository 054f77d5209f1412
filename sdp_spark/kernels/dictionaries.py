"""The distinct values of one column in one block, kept to count them and to prove fingerprints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.buffers import text_parts, texts_from
from sdp_spark.kernels.encoding import Encoded
from sdp_spark.kernels.grouping import Ints, Words, leaders
from sdp_spark.kernels.wire import Bytes


class Dictionary(NamedTuple):
    """One entry for each value. A value that is its own fingerprint has no text."""

    fingerprints: Words
    rows: Ints
    """How many rows have the value; negated for NULL, which sets it apart from every value."""
    offsets: Ints
    data: Bytes

    @staticmethod
    def of(column: Encoded, fingerprints: Words) -> "Dictionary":
        rows = np.bincount(column.codes, minlength=column.width).astype(np.int32)
        if column.nulls:
            rows[-1] *= -1
        if isinstance(column.values, np.ndarray):
            return Dictionary(fingerprints, rows, np.empty(0, np.int64), np.empty(0, np.uint8))
        offsets, data = text_parts(column.values)
        if column.nulls:
            offsets = np.append(offsets, offsets[-1])
        return Dictionary(fingerprints, rows, offsets, data)

    def take(self, entries: Ints) -> "Dictionary":
        offsets, data = self.offsets, self.data
        if len(offsets):
            offsets, data = text_parts(texts_from(offsets, data).take(entries))
        return Dictionary(self.fingerprints.take(entries), self.rows.take(entries), offsets, data)


class ValueCount(NamedTuple):
    distinct: int
    heaviest: int
    """The rows of the most frequent value."""
    one_to_one: bool
    """Whether every fingerprint stands for one value. If not, the counts mean nothing."""


def count_values(dictionaries: Sequence[Dictionary]) -> ValueCount:
    """Merge dictionaries of one column, comparing the values behind equal fingerprints."""
    leader = leaders(np.concatenate([part.fingerprints for part in dictionaries]).view(np.int64))
    rows = np.concatenate([part.rows for part in dictionaries])
    followers = np.flatnonzero(leader != np.arange(len(leader)))
    their_leaders = leader.take(followers)
    one_to_one = np.array_equal(rows.take(followers) < 0, rows.take(their_leaders) < 0)
    if len(dictionaries[0].offsets):
        texts = pa.concat_arrays([texts_from(part.offsets, part.data) for part in dictionaries])
        one_to_one &= texts.take(followers).equals(texts.take(their_leaders))
    heaviest = int(np.bincount(leader, weights=np.abs(rows)).max())
    return ValueCount(len(leader) - len(followers), heaviest, bool(one_to_one))
