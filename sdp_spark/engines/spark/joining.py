"""Counts all joins in one job, however many tables they have. Spark groups the keys' bytes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Window
from pyspark.sql import functions as F

from sdp_spark.cluster import jobs, keyed
from sdp_spark.cluster.inputs import Reader, SparkInput
from sdp_spark.engines.spark.load.encoder import in_blocks
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.groups.joining import JoinCounts
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.join_keys import Entries, Side
from sdp_spark.model.reading import Notes


class Table(NamedTuple):
    rows: SparkInput
    roles: Mapping[Side, Sequence[tuple[int, int]]]
    """Each side's parts in joins: the parent's number, and the join's own. A parent is joined to
    itself, under its own number."""
    rules: Rules


_SCHEMA = "parent int, link int, key binary, n long, has_null boolean"
_ROWS_IN_A_BATCH = 1 << 16


def count_joins(tables: Sequence[Table]) -> dict[int, JoinCounts]:
    frames = [
        keyed.map_batches(
            rows.frame, partial(_entries_task, rows.read, rows.columns, roles, rules), _SCHEMA
        )
        for rows, roles, rules in tables
    ]
    # A block sends each key once, so no key is heavy.
    entries = keyed.union(frames).repartition("parent", "key")
    groups = entries.groupBy("parent", "key", "link", "has_null").agg(F.sum("n").alias("n"))
    in_parent = F.sum(F.expr("IF(link = parent, n, 0)")).over(Window.partitionBy("parent", "key"))
    sums = (
        "n",
        "IF(has_null, n, 0)",
        "IF(NOT has_null AND matches = 0, n, 0)",
        "IF(has_null, 0, n * greatest(matches - 1, 0))",
        "IF(has_null, 0, 1)",
        "IF(NOT has_null AND matches = 0, 1, 0)",
        "IF(has_null, 1, 0)",
        "IF(n > 1, 1, 0)",
    )
    counted = (
        groups.withColumn("matches", in_parent).groupBy("link").agg(*map(F.sum, map(F.expr, sums)))
    )
    return {link: JoinCounts(*rest) for link, *rest in jobs.rows_of(counted, "counting the joins")}


def _entries_task(
    read: Reader | None,
    columns: int,
    roles: Mapping[Side, Sequence[tuple[int, int]]],
    rules: Rules,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    for table in in_blocks(read(batches, Notes()) if read else batches, Sizing(), columns):
        for side, parts in roles.items():
            keys, rows, has_null = Entries.of(table, side, rules)
            for numbers in parts:
                constants = [np.full(len(rows), number, np.int32) for number in numbers]
                batch = pa.record_batch(
                    [*constants, keys.cast(pa.binary()), rows, has_null],
                    names=["parent", "link", "key", "n", "has_null"],
                )
                starts = range(0, len(batch), _ROWS_IN_A_BATCH)
                yield from (batch.slice(first, _ROWS_IN_A_BATCH) for first in starts)
