"""DataFrames of parcels: keyed lists of arrays that Spark caches and shuffles, and never opens.

A parcel travels as a run of small rows. Spark hands Python 10,000 rows at a time whatever their
size, and some platforms forbid changing that, so a whole block in one row could fill a worker.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sdp_spark.kernels.buffers import cells, text_parts, texts_from
from sdp_spark.kernels.wire import Arrays, Bytes, pack, unpack

Parcel: TypeAlias = tuple[int, Arrays]

_SCHEMA = "key long, turn long, remaining long, data binary"
_ROW_BYTES = 4096
_BATCH_ROWS = 2048

# Executors may not have this package, so its code travels with each request.
for _package in ("sdp_spark.kernels", "sdp_spark.engines.spark"):
    cloudpickle.register_pickle_by_value(importlib.import_module(_package))


def make(
    rows: DataFrame, task: Callable[[Iterable[pa.RecordBatch]], Iterable[Parcel]]
) -> DataFrame:
    """The parcels that `task` makes from each partition of ordinary rows."""
    return rows.mapInArrow(lambda batches: _to_rows(task(batches)), _SCHEMA)


def transform(
    parcels: DataFrame, task: Callable[[Iterable[Parcel]], Iterable[Parcel]]
) -> DataFrame:
    return make(parcels, lambda batches: task(_from_rows(batches)))


def with_keys(parcels: DataFrame, first: int, last: int | None = None) -> DataFrame:
    return parcels.where(F.col("key").between(first, first if last is None else last))


def exchange(parcels: DataFrame, partitions: int) -> DataFrame:
    """Shuffle, so that the parcels of one key arrive in one task, one after another."""
    return (
        parcels.select("*", F.spark_partition_id().alias("sender"))
        .repartition(partitions, "key")
        .sortWithinPartitions("key", "sender", "turn")
        .drop("sender")
    )


def by_key(parcels: Iterable[Parcel]) -> Iterator[tuple[int, Iterator[Arrays]]]:
    """In a task after an `exchange`: each key with all of its parcels."""
    for key, run in groupby(parcels, itemgetter(0)):
        yield key, (arrays for _, arrays in run)


def collect(parcels: DataFrame) -> list[Arrays]:
    collected, parts = [], []
    for remaining, data in parcels.select("remaining", "data").collect():
        parts.append(np.frombuffer(data, np.uint8))
        if remaining == 0:
            collected.append(unpack(np.concatenate(parts)))
            parts = []
    return collected


def _to_rows(parcels: Iterable[Parcel]) -> Iterator[pa.RecordBatch]:
    """`turn` numbers a task's rows, and `remaining` counts down the rows of one parcel."""
    turn = 0
    for key, arrays in parcels:
        data = pack(arrays)
        count = -(-len(data) // _ROW_BYTES)
        for first in range(0, count, _BATCH_ROWS):
            rows = np.arange(first, min(first + _BATCH_ROWS, count), dtype=np.int64)
            part = data[first * _ROW_BYTES : (first + _BATCH_ROWS) * _ROW_BYTES]
            offsets = np.append((rows - first) * _ROW_BYTES, len(part))
            payload = texts_from(offsets, part).cast(pa.binary())
            columns = [np.full_like(rows, key), turn + rows, count - 1 - rows, payload]
            yield pa.record_batch(columns, names=["key", "turn", "remaining", "data"])
        turn += count


def _from_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
    parts: list[Bytes] = []
    expected = 0
    for batch in batches:
        keys, remaining = cells(batch["key"], np.int64), cells(batch["remaining"], np.int64)
        offsets, data = text_parts(batch["data"])
        before = np.append(expected, remaining[:-1])
        if np.any((before > 0) & (remaining != before - 1)):
            raise RuntimeError("The rows of a parcel arrived out of order.")
        start = 0
        for last in np.flatnonzero(remaining == 0).tolist():
            parts.append(data[offsets[start] : offsets[last + 1]])
            whole, parts, start = np.concatenate(parts), [], last + 1
            yield int(keys[last]), unpack(whole)
        if start < len(batch):
            parts.append(data[offsets[start] :])
        expected = int(remaining[-1]) if len(batch) else expected
