"""The one scan of the source: rows become cached blocks, and difference sets are sampled."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from sdp_spark.engines.spark import parcels
from sdp_spark.engines.spark.bundling import Garbled, bundle, unbundle, worth_bundling
from sdp_spark.engines.spark.parcels import Parcel
from sdp_spark.engines.spark.sizing import Sizing, shuffle_partitions
from sdp_spark.kernels.bitsets import ColumnSet
from sdp_spark.kernels.blocks import Block
from sdp_spark.kernels.dictionaries import Dictionary
from sdp_spark.kernels.differences import sample_differences
from sdp_spark.kernels.encoding import encode
from sdp_spark.kernels.fingerprints import TextHash, fingerprints
from sdp_spark.kernels.wire import from_message, to_message

_SUMMARY, _BLOCK = -2, -1
"""Parcel keys. A dictionary's key is its column."""

_MOST_DIFFERENCES = 4096
_FEW_TASKS = 8


@dataclass(frozen=True)
class Scan:
    """The encoded table, and what the driver knows of its shape."""

    blocks: DataFrame
    dictionaries: DataFrame
    rows: int
    block_count: int
    largest_block: int
    tasks: int
    dictionary_bytes: Sequence[int]
    differences: Sequence[ColumnSet]

    def partitions_for(self, buckets: int) -> int:
        return shuffle_partitions(buckets, self.tasks)


def encode_rows(
    table: DataFrame, sizing: Sizing, seed: int, text_hash: TextHash, may_bundle: bool
) -> DataFrame:
    """Parcels of blocks, their dictionaries, and a summary of each."""
    columns, strings = len(table.columns), worth_bundling(table) if may_bundle else []

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        unbundled = (unbundle(batch, strings) for batch in batches)
        tables = _tables(unbundled, sizing.block_rows(columns), sizing.block_bytes)
        try:
            yield from _encode_tables(tables, seed, text_hash)
        except Garbled:
            yield replace(_Summary.empty(columns), garbled=True).to_parcel()

    return parcels.make(bundle(table, strings), task)


def summarise(encoded: DataFrame, columns: int, sizing: Sizing) -> Scan | None:
    """None if the strings must be read again, unbundled."""
    merged = parcels.exchange(parcels.with_keys(encoded, _SUMMARY), 1)
    found = parcels.collect(parcels.transform(merged, _merge_task))
    summary = _Summary(*to_message(found[0])) if found else _Summary.empty(columns)
    if summary.garbled:
        return None
    blocks = parcels.with_keys(encoded, _BLOCK)
    dictionaries = parcels.with_keys(encoded, 0, columns - 1)
    # Each later job pays for every task, and a small table often comes in 200 partitions.
    tasks = max(_FEW_TASKS, 8 * summary.rows // sizing.block_rows(columns))
    return Scan(
        blocks.coalesce(tasks),
        dictionaries.coalesce(tasks),
        summary.rows,
        summary.blocks,
        summary.largest_block,
        min(tasks, summary.tasks),
        summary.dictionary_bytes,
        summary.differences,
    )


@dataclass
class _Summary:
    rows: int
    blocks: int
    largest_block: int
    tasks: int
    dictionary_bytes: list[int]
    differences: list[ColumnSet]
    garbled: bool = False

    @staticmethod
    def empty(columns: int) -> "_Summary":
        return _Summary(0, 0, 0, 0, [0] * columns, [])

    def add(self, other: "_Summary") -> None:
        self.rows += other.rows
        self.blocks += other.blocks
        self.largest_block = max(self.largest_block, other.largest_block)
        self.tasks += other.tasks
        self.garbled |= other.garbled
        sizes = zip(self.dictionary_bytes, other.dictionary_bytes, strict=True)
        self.dictionary_bytes = [mine + theirs for mine, theirs in sizes]
        differences = sorted({*self.differences, *other.differences}, key=int.bit_count)
        self.differences = differences[:_MOST_DIFFERENCES]

    def to_parcel(self) -> Parcel:
        return _SUMMARY, from_message(list(vars(self).values()))


def _encode_tables(tables: Iterable[pa.Table], seed: int, text_hash: TextHash) -> Iterator[Parcel]:
    number = 0
    for table in tables:
        codes, known, sizes = [], [], []
        for position, column in enumerate(table.columns):
            encoded = encode(column)
            dictionary = Dictionary.of(encoded, fingerprints(encoded, seed, text_hash))
            yield position, dictionary
            codes.append(encoded.codes)
            known.append(dictionary.fingerprints)
            sizes.append(sum(array.nbytes for array in dictionary))
        rows = table.num_rows
        del table, column  # so that two blocks' raw values are never held at once
        block = Block.from_arrays([*codes, *known])
        yield _BLOCK, block.to_arrays()
        differences = list(sample_differences(block.codes, np.random.default_rng(number)))
        yield _Summary(rows, 1, rows, int(number == 0), sizes, differences).to_parcel()
        number += 1  # noqa: SIM113 (enumerate would keep the table alive)


def _tables(
    batches: Iterable[pa.RecordBatch], most_rows: int, most_bytes: int
) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    rows = size = 0

    def release() -> pa.Table:
        table = pa.Table.from_batches(held)
        held.clear()
        return table

    for batch in batches:
        while len(batch):
            held.append(batch.slice(0, most_rows - rows))
            batch = batch.slice(len(held[-1]))  # noqa: PLW2901
            rows, size = rows + len(held[-1]), size + held[-1].nbytes
            if rows == most_rows or size >= most_bytes:
                yield release()
                rows = size = 0
    if held:
        yield release()


def _merge_task(summaries: Iterable[Parcel]) -> Iterator[Parcel]:
    for _, run in parcels.by_key(summaries):
        total = _Summary(*to_message(next(run)))
        for arrays in run:
            total.add(_Summary(*to_message(arrays)))
        yield total.to_parcel()
