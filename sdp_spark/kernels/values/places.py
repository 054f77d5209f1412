"""Numbers and times as integers in the same order, which tell a table's pieces apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import cells, validity
from sdp_spark.kernels.arrays.grouping import Ints, Words, densify
from sdp_spark.kernels.arrays.wire import Arrays
from sdp_spark.kernels.values.equality import is_string, plain
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.model.errors import InputError

NO_PLACE = -(2**63)
"""That of a NULL."""
_MOST_LOADS, _SAMPLED = 400, 32
_DAY = 86_400 * 10**6


def in_order(array: pa.Array) -> pa.Array:
    """As whole numbers, or as times in microseconds."""
    array = plain(array)
    kinds = [pa.int64()]
    if is_string(array.type):
        kinds += [pa.timestamp("us"), pa.timestamp("us", "UTC")]
    elif pa.types.is_date(array.type) or pa.types.is_timestamp(array.type):
        return array.cast(pa.timestamp("us", getattr(array.type, "tz", None)), safe=False)
    for kind in kinds:
        with suppress(pa.ArrowException):
            return array.cast(kind)
    raise InputError(
        "new_rows takes a column of whole numbers, or of times such as 2026-03-31 02:00:00, and "
        "this one has other values. Name another column, or cast it in a query."
    )


def places_of(column: pa.ChunkedArray) -> Ints:
    arrays = [in_order(chunk) for chunk in column.chunks]
    parts = [
        np.where(validity(a), cells(a, np.int64), NO_PLACE) if a.null_count else cells(a, np.int64)
        for a in arrays
    ]
    return np.concatenate([np.empty(0, np.int64), *parts])


def mark_of(values: Ints) -> Words:
    """Enough to know a value again among a table's, and too little to compute it from."""
    return scramble(values.view(np.uint64), 0) >> np.uint64(8)


class Landmarks(NamedTuple):
    """A few values of a column, each array in ascending order."""

    marked: Ints
    """Those that have the wanted marks."""
    greatest: Ints
    days: Ints
    """Of times: the last of each of the latest days."""
    sample: Ints

    @staticmethod
    def of(wanted: Sequence[int], tables: Iterable[pa.Table]) -> Arrays:
        parts = [[np.empty(0, np.int64)] * 4]
        for column in (table.column(0) for table in tables):
            values = densify(places_of(column).view(np.uint64))[1].view(np.int64)
            values = values[values != NO_PLACE]
            is_time = any(pa.types.is_timestamp(in_order(each).type) for each in column.chunks[:1])
            marked = values[np.isin(mark_of(values), np.array(wanted, np.uint64))]
            parts.append(
                list(Landmarks.total([[marked, values, values[: None if is_time else 0], values]]))
            )
        return Landmarks.total(parts)

    @staticmethod
    def total(parts: Iterable[Arrays]) -> Arrays:
        marked, greatest, days, sample = (
            np.unique(np.concatenate(each)) for each in zip(*parts, strict=True)
        )
        days = days[np.diff(days // _DAY, append=-NO_PLACE // _DAY) > 0]
        sample = np.sort(sample[np.argsort(mark_of(sample))[:_SAMPLED]])
        return [marked, greatest[-_MOST_LOADS:], days[-_MOST_LOADS:], sample]

    def loads(self) -> tuple[list[int], bool]:
        """The last value of each, and whether they are real loads: each value, or else each day."""
        for values in (self.greatest, self.days):
            if 2 < len(values) < _MOST_LOADS + (values is self.days):
                return values.tolist(), True
        return np.union1d(self.sample, self.greatest[-1:]).tolist(), False
