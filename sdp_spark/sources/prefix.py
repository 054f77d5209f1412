"""Some rows from the start of a source, as a source of their own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from sdp_spark.cluster.inputs import Reader, SparkInput
from sdp_spark.kernels.arrays.buffers import take
from sdp_spark.model.errors import SdpError
from sdp_spark.model.reading import Notes
from sdp_spark.sources.arrow import ArrowSource, empty_table
from sdp_spark.sources.fields import FieldPath
from sdp_spark.sources.files.source import Files, LocalFiles
from sdp_spark.sources.protocol import Source

_SHARE = 0.25
"""Of the rows that are read. Neighbours are often alike, and reading costs less than encoding."""
_MOST_BYTES = 1 << 30
_BYTES_OF_REMOTE_FILES = 128 << 20
_TASKS = 2


class Prefix(Source):
    def __init__(self, whole: Source, rows: int) -> None:
        self._whole, self._rows = whole, rows
        self.fields, self.origin, self.is_text = whole.fields, whole.origin, whole.is_text
        is_at_hand = isinstance(whole, ArrowSource | LocalFiles)
        self.bytes_in_process = 0 if is_at_hand else whole.bytes_in_process

    def to_arrow(self, columns: Sequence[FieldPath], notes: Notes) -> pa.Table:
        if not isinstance(self._whole, ArrowSource | LocalFiles):
            from sdp_spark.sources.spark.dataframe import collect_input

            return collect_input(self.to_spark_input(columns), notes)
        batches = list(_thinned(self._whole.batches(columns, notes), self._rows))
        return pa.Table.from_batches(batches) if batches else empty_table(len(columns))

    def to_spark_input(self, columns: Sequence[FieldPath]) -> SparkInput:
        """One task reads it. A limit on many would start a task for each of the table's parts."""
        whole = self._whole.to_spark_input(columns)
        frame = whole.frame.coalesce(1)
        if whole.read is None:
            frame = frame.sample(fraction=_SHARE, seed=0).limit(self._rows).repartition(_TASKS)
            return replace(whole, frame=frame)
        if isinstance(self._whole, Files) and not isinstance(self._whole, LocalFiles):
            largest = max(file.size for file in self._whole.listing.files)
            frame = frame.limit(_BYTES_OF_REMOTE_FILES // (largest + 1) + 1)  # a row is a file
        return replace(whole, frame=frame, read=partial(_read_thinned, whole.read, self._rows))

    def adapts_to(self, error: SdpError) -> bool:
        return self._whole.adapts_to(error)

    def keep_dictionaries(self) -> None:
        self._whole.keep_dictionaries()

    def verify(self) -> None:
        self._whole.verify()


def _read_thinned(
    read: Reader, rows: int, batches: Iterable[pa.RecordBatch], notes: Notes
) -> Iterator[pa.RecordBatch]:
    return _thinned(read(batches, notes), rows)


def _thinned(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.RecordBatch]:
    rng, room = np.random.default_rng(0), _MOST_BYTES
    for batch in batches:
        kept = np.flatnonzero(rng.random(len(batch)) < _SHARE)[:rows]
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
