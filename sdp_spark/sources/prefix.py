"""Some rows of a source, for the price of reading a few times as many."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from sdp_spark.cluster.inputs import Reader
from sdp_spark.kernels.arrays.buffers import empty_table, take
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.model.reading import Notes
from sdp_spark.sources.fields import FieldPath
from sdp_spark.sources.files.source import Files
from sdp_spark.sources.protocol import Source

THINNING = 4
"""One row in so many is kept. Neighbours are often alike, and reading costs less than encoding."""
_MOST_BYTES = 768 << 20
_BYTES_OF_REMOTE_FILES = 128 << 20
_STRETCHES = 8


def prefix_of(source: Source, columns: Sequence[FieldPath], rows: int) -> pa.Table:
    """At most so many rows: from the starts of several stretches, or on Spark, of the table.

    There one task reads them. A limit on many would start a task for each of the table's parts,
    and several tasks that stop by themselves take far longer than one does under a limit.
    """
    if (stretches := source.stretches(columns, _STRETCHES)) is not None:
        stretches = stretches[:rows]
        count = max(len(stretches), 1)
        each = partial(_thinned, rows // count, _MOST_BYTES // count)
        batches = [b for some in in_threads(lambda s: list(each(s)), stretches) for b in some]
        return pa.Table.from_batches(batches) if batches else empty_table(len(columns))
    from sdp_spark.cluster.collecting import collect

    whole = source.to_spark_input(columns)
    if whole.read is None:
        frame = whole.frame.sample(fraction=1 / THINNING, seed=0).coalesce(1).limit(rows)
        read: Reader = partial(_within, _MOST_BYTES)
    else:
        frame = whole.frame.coalesce(1)
        if isinstance(source, Files):
            largest = max(file.size for file in source.listing.files)
            frame = frame.limit(_BYTES_OF_REMOTE_FILES // (largest + 1) + 1)  # a row is a file
        read = partial(_read_thinned, whole.read, rows)
    return collect(replace(whole, frame=frame, read=read), Notes(), "reading the first rows")


def _within(room: int, batches: Iterable[pa.RecordBatch], notes: Notes) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        if room > 0:
            yield batch.slice(0, max(1, len(batch) * room // max(batch.nbytes, room)))
        room -= batch.nbytes


def _read_thinned(
    read: Reader, rows: int, batches: Iterable[pa.RecordBatch], notes: Notes
) -> Iterator[pa.RecordBatch]:
    return _thinned(rows, _MOST_BYTES, read(batches, notes))


def _thinned(rows: int, room: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    rng = np.random.default_rng(0)
    for batch in batches:
        kept = np.flatnonzero(rng.random(len(batch)) < 1 / THINNING)[:rows]
        try:
            some = pa.record_batch(
                [take(cells, kept) for cells in batch.columns], schema=batch.schema
            )
        except pa.ArrowNotImplementedError:  # as for string views
            some = batch.slice(0, len(kept))
        yield some
        rows, room = rows - len(some), room - some.nbytes
        if not rows or room <= 0:
            return
