"""DataFrames of keyed arrays, which Spark caches and shuffles, and never opens.

No task may refer to this module, or it would travel to the executors with all that it imports.
"""

import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from sdp_spark.cluster import jobs
from sdp_spark.cluster.framing import COMPRESSED, compress_rows, from_rows, to_rows
from sdp_spark.cluster.session import is_classic
from sdp_spark.cluster.stalls import unstalled
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Task, unpack

RECORD_SCHEMA = "key long, data binary"
_SCHEMA = "key long, kind long, turn long, remaining long, data binary"

# Executors may not have this package, so its code travels with each request.
cloudpickle.register_pickle_by_value(sys.modules["sdp_spark"])


def map_batches(
    rows: DataFrame,
    task: Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]],
    schema: StructType | str,
) -> DataFrame:
    """Every task goes through here, so that none is pickled before the registration above."""

    def steady(batches: Any) -> Any:
        return unstalled(task, batches)

    if is_classic(rows.sparkSession):
        return rows.mapInArrow(steady, schema)
    # Connect pickles a task anew for each request, and the cache knows a plan by those bytes. They
    # can change, since pickling an object leaves a note on its class. So they are fixed here.
    fixed = cloudpickle.dumps(steady)

    def run(batches: Any) -> Any:
        return pickle.loads(fixed)(batches)

    return rows.mapInArrow(run, schema)


def make(rows: DataFrame, task: Callable[[Iterable[pa.RecordBatch]], Iterable[Keyed]]) -> DataFrame:
    """The keyed arrays that `task` makes from each partition of ordinary rows."""
    return map_batches(rows, lambda batches: to_rows(task(batches)), _SCHEMA)


def transform(frame: DataFrame, task: Task) -> DataFrame:
    return make(frame, lambda batches: task(from_rows(batches)))


def with_keys(frame: DataFrame, first: int, last: int | None = None) -> DataFrame:
    return frame.where(F.col("key").between(first, first if last is None else last))


def union(frames: Sequence[DataFrame]) -> DataFrame:
    """As a balanced tree, since Spark Connect sends no deep plan."""
    half = len(frames) // 2
    return union(frames[:half]).union(union(frames[half:])) if half else frames[0]


def in_turn(frames: Sequence[DataFrame]) -> DataFrame:
    """From 4.1, Spark runs frames of one partition each as one task. Their turns must not mix."""
    later = (f.withColumn("turn", F.col("turn") + (n << 40)) for n, f in enumerate(frames[1:], 1))
    return union([frames[0], *later])


def by_sender(frame: DataFrame, groups: int) -> DataFrame:
    """Adds to each key the group of the task that has it, from 0."""
    if groups == 1:
        return frame
    return frame.withColumn("key", F.col("key") + F.spark_partition_id() % groups)


def exchange(frame: DataFrame, partitions: int) -> DataFrame:
    """Shuffle, so that all arrays with one key arrive in one task, kind by kind."""
    return (
        frame.select("*", F.spark_partition_id().alias("sender"))
        .repartition(partitions, "key")
        .sortWithinPartitions("key", "kind", "sender", "turn")
        .drop("sender")
    )


def collect(frame: DataFrame, description: str) -> list[Arrays]:
    collected, parts = [], []
    for remaining, data in jobs.rows_of(frame.select("remaining", "data"), description):
        parts.append(np.frombuffer(data, np.uint8))
        if remaining == 0:
            collected.append(unpack(np.concatenate(parts)))
            parts = []
    return collected


def to_records(frame: DataFrame) -> DataFrame:
    """One row for each `Keyed`, for storage that keeps no order. Each is compressed here, so that
    a split of a file, which is all that a worker gets at once, is no larger in memory."""
    return map_batches(frame, compress_rows, RECORD_SCHEMA)


def from_records(records: DataFrame) -> DataFrame:
    """Each record passes for a run of one row, and `remaining` says that it is compressed."""
    return records.selectExpr("key", "0L kind", "0L turn", f"{COMPRESSED}L remaining", "data")
