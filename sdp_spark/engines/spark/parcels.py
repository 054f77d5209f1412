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
Task: TypeAlias = Callable[[Iterable[Parcel]], Iterable[Parcel]]

_SCHEMA = "key long, turn long, remaining long, data binary"
_ROW_BYTES = 4096
_BATCH_ROWS = 2048
_LOAD_BYTES = 1 << 20

# Executors may not have this package, so its code travels with each request.
for _module in ("model.errors", "kernels", "engines.spark"):
    cloudpickle.register_pickle_by_value(importlib.import_module(f"sdp_spark.{_module}"))


def make(
    rows: DataFrame, task: Callable[[Iterable[pa.RecordBatch]], Iterable[Parcel]]
) -> DataFrame:
    """The parcels that `task` makes from each partition of ordinary rows."""
    return rows.mapInArrow(lambda batches: _to_rows(task(batches)), _SCHEMA)


def transform(parcels: DataFrame, task: Task) -> DataFrame:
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
    for keys, packed in _loads(parcels):
        sizes = np.array(list(map(len, packed)), np.int64)
        counts = -(-sizes // _ROW_BYTES)
        rows = np.arange(counts.sum(), dtype=np.int64)
        remaining = np.repeat(np.cumsum(counts), counts) - 1 - rows
        starts = np.repeat(np.cumsum(sizes) - sizes + (counts - 1) * _ROW_BYTES, counts)
        offsets = np.append(starts - remaining * _ROW_BYTES, sizes.sum())
        data = np.frombuffer(b"".join(packed), np.uint8)
        numbers = [np.repeat(np.array(keys, np.int64), counts), turn + rows, remaining]
        for first in range(0, len(rows), _BATCH_ROWS):
            part = offsets[first : first + _BATCH_ROWS + 1]
            payload = texts_from(part - part[0], data[part[0] : part[-1]]).cast(pa.binary())
            columns = [column[first : first + _BATCH_ROWS] for column in numbers]
            yield pa.record_batch([*columns, payload], names=["key", "turn", "remaining", "data"])
        turn += len(rows)


def _loads(parcels: Iterable[Parcel]) -> Iterator[tuple[list[int], list[bytes]]]:
    """Small parcels travel together, since each Arrow batch costs the JVM a millisecond."""
    keys, packed, size = list[int](), list[bytes](), 0
    for key, arrays in parcels:
        data = pack(arrays)
        if keys and size + len(data) > _LOAD_BYTES:
            yield keys, packed
            keys, packed, size = [], [], 0
        keys.append(key)
        packed.append(data)
        size += len(data)
    if keys:
        yield keys, packed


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
