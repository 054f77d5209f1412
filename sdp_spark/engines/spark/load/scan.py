"""The one scan of the source, and what the driver learns from it."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sdp_spark.cluster import keyed
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.shuffle import Shuffler
from sdp_spark.cluster.storage import Storage
from sdp_spark.engines.spark.load.bundling import bundle, worth_bundling
from sdp_spark.engines.spark.load.encoder import (
    BLOCK,
    CHECKSUM,
    SUMMARY,
    Encoder,
    Summary,
    merge_summaries,
)
from sdp_spark.engines.spark.load.spreading import is_lopsided, spread
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.wire import to_message

_FEW_TASKS = 8


@dataclass(frozen=True)
class Scan:
    """The encoded table, and what the driver knows of its shape."""

    blocks: DataFrame
    dictionaries: DataFrame
    raw_values: DataFrame
    checksum: int
    checksum_of_rows: int
    """Unlike the other, it is the same however the source is partitioned."""
    rows: int
    block_count: int
    largest_block: int
    shuffler: Shuffler
    dictionary_bytes: Sequence[int]
    nulls: Sequence[int]
    value_bytes: Sequence[int]
    types: Sequence[str]
    differences: Sequence[ColumnSet]
    notes: Mapping[str, int]


def encode_rows(rows: SparkInput, encoder: Encoder, seed: int, may_bundle: bool) -> DataFrame:
    strings = worth_bundling(rows.frame) if may_bundle and rows.read is None else []
    frame = bundle(rows.frame, strings)
    if encoder.rules.distinct_nulls:  # a worker's own partition number changes under coalesce
        frame = frame.select("*", F.spark_partition_id())
    return keyed.make(frame, replace(encoder, seed=seed, bundled=strings, run=uuid.uuid4().hex))


def summarise(encoded: DataFrame, columns: int) -> Summary:
    """One task adds up a summary from each partition, since their number is not yet known."""
    merged = keyed.exchange(keyed.with_keys(encoded, SUMMARY), 1)
    found = keyed.collect(keyed.transform(merged, merge_summaries), "scanning the table")
    return Summary(*to_message(found[0])) if found else Summary([[0, 0, 0]] * columns)


def scan_of(encoded: DataFrame, summary: Summary, sizing: Sizing, storage: Storage) -> Scan:
    columns, source_tasks = len(summary.sizes), summary.tasks
    if is_lopsided(summary) and not storage.is_scratch:  # Spark splits scratch files by itself
        encoded, source_tasks = spread(encoded, summary)
        encoded = storage.keep(encoded, "spreading the blocks")
    blocks = keyed.with_keys(encoded, BLOCK, CHECKSUM)
    dictionaries = keyed.with_keys(encoded, CHECKSUM, columns - 1)
    dictionary_bytes, nulls, value_bytes = zip(*summary.sizes, strict=True)
    # Each later job pays for every task, and a small table often comes in 200 partitions.
    by_bytes = 8 * sum(value_bytes) // sizing.block_bytes
    tasks = max(_FEW_TASKS, 8 * summary.rows // sizing.block_rows(columns), by_bytes)
    return Scan(
        blocks.coalesce(tasks),
        dictionaries.coalesce(tasks),
        keyed.with_keys(encoded, columns, 2 * columns - 1).coalesce(tasks),
        summary.checksum,
        summary.checksum_of_rows,
        summary.rows,
        summary.blocks,
        summary.largest_block,
        Shuffler(sizing.fan_out, min(tasks, source_tasks), min(tasks, summary.blocks)),
        dictionary_bytes,
        nulls,
        value_bytes,
        summary.types or ["null"] * columns,
        summary.differences,
        summary.notes,
    )
