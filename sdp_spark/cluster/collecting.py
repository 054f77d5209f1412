"""Brings rows to the driver as Arrow streams: Spark 3.5 has no `toArrow`, and pandas merges large
longs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa

from sdp_spark.cluster import keyed
from sdp_spark.cluster.inputs import Reader, SparkInput, all_or_none
from sdp_spark.kernels.arrays.buffers import empty_table, from_streams, to_stream
from sdp_spark.kernels.arrays.wire import Keyed, from_bytes, from_message, to_message
from sdp_spark.model.reading import Notes

_TOO_MANY = "too many rows"


def collect(rows: SparkInput, notes: Notes, description: str = "collecting the table") -> pa.Table:
    read = rows.read

    def serialise(batches: Iterable[pa.RecordBatch]) -> Iterator[Keyed]:
        seen = Notes()
        for batch in read(batches, seen) if read else batches:
            yield 0, from_bytes(to_stream(batch, "lz4"))
        yield 0, [*from_bytes(b""), *from_message(seen)]

    streams = []
    for stream, *message in keyed.collect(keyed.make(rows.frame, serialise), description):
        if message:
            notes.update(to_message(message))
        else:
            streams.append(pa.py_buffer(stream))
    batches = list(from_streams(streams))
    return pa.Table.from_batches(batches) if batches else empty_table(rows.columns)


def collect_if_few(rows: SparkInput, notes: Notes, most: int, description: str) -> pa.Table | None:
    """If there are more rows, none of them reaches the driver."""
    frame = rows.frame if rows.read else rows.frame.limit(most + 1)
    read = partial(_all_or_none, rows.read, most)
    table = collect(replace(rows, frame=frame.coalesce(1), read=read), notes, description)
    return None if notes.pop(_TOO_MANY, 0) else table


def _all_or_none(
    read: Reader | None, most: int, batches: Iterable[pa.RecordBatch], notes: Notes
) -> list[pa.RecordBatch]:
    held = all_or_none(read, most, batches, notes)
    notes[_TOO_MANY] = int(held is None)
    return held or []
