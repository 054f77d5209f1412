"""The one scan of the source: rows become cached blocks, and difference sets are sampled."""

import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sdp_spark.engines.spark import parcels
from sdp_spark.engines.spark.bundling import Garbled, bundle, unbundle, worth_bundling
from sdp_spark.engines.spark.feed import Feed, Notes
from sdp_spark.engines.spark.parcels import Parcel
from sdp_spark.engines.spark.seals import seal
from sdp_spark.engines.spark.sizing import Sizing, shuffle_partitions
from sdp_spark.kernels.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.blocks import Block
from sdp_spark.kernels.dictionaries import Dictionary
from sdp_spark.kernels.differences import sample_differences
from sdp_spark.kernels.encoding import encode
from sdp_spark.kernels.equality import is_string
from sdp_spark.kernels.fingerprints import TextHash, fingerprints
from sdp_spark.kernels.folding import Rules
from sdp_spark.kernels.wire import from_message, to_message

_SUMMARY, _BLOCK, _SEAL = -3, -2, -1
"""Parcel keys. A dictionary's key is its column, so a range of keys has seals with either."""

_MOST_DIFFERENCES = 4096
_FEW_TASKS = 8
_BLOCKS_PER_PARTITION = 1 << 22


@dataclass(frozen=True)
class Scan:
    """The encoded table, and what the driver knows of its shape."""

    blocks: DataFrame
    dictionaries: DataFrame
    digest: int
    rows: int
    block_count: int
    largest_block: int
    tasks: int
    dictionary_bytes: Sequence[int]
    strings: frozenset[int]
    differences: Sequence[ColumnSet]
    notes: Mapping[str, int]

    def partitions_for(self, buckets: int) -> int:
        return shuffle_partitions(buckets, self.tasks)


@dataclass(frozen=True)
class Encoder:
    rules: Rules
    sizing: Sizing
    text_hash: TextHash
    seed: int
    may_bundle: bool

    def encode(self, feed: Feed) -> DataFrame:
        """Parcels of blocks, their dictionaries and seals, and a summary of each."""
        columns, read = feed.columns, feed.read
        strings = worth_bundling(feed.frame) if self.may_bundle and read is None else []
        frame = bundle(feed.frame, strings)
        if self.rules.distinct_nulls:  # a worker's own partition number changes under coalesce
            frame = frame.select("*", F.spark_partition_id())

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
            partition, notes = _Partition(), Counter[str]()
            batches = partition.split_off(batches) if self.rules.distinct_nulls else batches
            rows = read(batches, notes) if read else (unbundle(b, strings) for b in batches)
            tables = _tables(rows, self.sizing.block_rows(columns), self.sizing.block_bytes)
            try:
                yield from self._encode_tables(tables, partition)
                yield _Summary([0] * columns, notes=notes).to_parcel()
            except Garbled:
                yield _Summary([0] * columns, garbled=True).to_parcel()

        # Spark shares a cache among equal plans. Two runs at once must each have their own.
        task.__name__ = f"scan_{uuid.uuid4().hex}"
        return parcels.make(frame, task)

    def _encode_tables(
        self, tables: Iterable[pa.Table], partition: "_Partition"
    ) -> Iterator[Parcel]:
        number = 0
        for table in tables:
            name = (
                partition.number * _BLOCKS_PER_PARTITION + number
                if self.rules.distinct_nulls
                else 0
            )
            codes, known, sizes = [], [], []
            for position, column in enumerate(table.columns):
                encoded = encode(column, self.rules)
                words = fingerprints(encoded, self.seed, self.text_hash, name)
                dictionary = Dictionary.of(encoded, words)
                yield position, dictionary
                codes.append(encoded.codes)
                known.append(words)
                sizes.append(sum(array.nbytes for array in dictionary))
            rows = table.num_rows
            strings = set_of(at for at, kind in enumerate(table.schema.types) if is_string(kind))
            del table, column  # so that two blocks' raw values are never held at once
            block = Block.from_arrays([*codes, *known])
            digest = block.digest()
            yield _BLOCK, block.to_arrays()
            yield _SEAL, seal(digest)
            differences = list(sample_differences(block.codes, np.random.default_rng(number)))
            tasks = int(number == 0)
            yield _Summary(sizes, rows, digest, 1, rows, tasks, strings, differences).to_parcel()
            number += 1  # noqa: SIM113 (enumerate would keep the table alive)


class _Partition:
    number = 0

    def split_off(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """The batches without their last column, which holds the number."""
        for batch in filter(len, batches):
            self.number = batch.columns[-1][0].as_py()
            yield batch.select(range(batch.num_columns - 1))


def summarise(encoded: DataFrame, columns: int, sizing: Sizing) -> Scan | None:
    """None if the strings must be read again, unbundled."""
    merged = parcels.exchange(parcels.with_keys(encoded, _SUMMARY), 1)
    found = parcels.collect(parcels.transform(merged, _merge_task))
    summary = _Summary(*to_message(found[0])) if found else _Summary([0] * columns)
    if summary.garbled:
        return None
    blocks = parcels.with_keys(encoded, _BLOCK, _SEAL)
    dictionaries = parcels.with_keys(encoded, _SEAL, columns - 1)
    # Each later job pays for every task, and a small table often comes in 200 partitions.
    tasks = max(_FEW_TASKS, 8 * summary.rows // sizing.block_rows(columns))
    return Scan(
        blocks.coalesce(tasks),
        dictionaries.coalesce(tasks),
        summary.digest,
        summary.rows,
        summary.blocks,
        summary.largest_block,
        min(tasks, summary.tasks),
        summary.dictionary_bytes,
        frozenset(members(summary.strings)),
        summary.differences,
        summary.notes,
    )


@dataclass
class _Summary:
    dictionary_bytes: list[int]
    rows: int = 0
    digest: int = 0
    blocks: int = 0
    largest_block: int = 0
    tasks: int = 0
    strings: ColumnSet = 0
    differences: list[ColumnSet] = field(default_factory=list)
    notes: Notes = field(default_factory=Counter)
    garbled: bool = False

    def add(self, other: "_Summary") -> None:
        self.rows += other.rows
        self.digest = (self.digest + other.digest) % 2**64
        self.blocks += other.blocks
        self.largest_block = max(self.largest_block, other.largest_block)
        self.tasks += other.tasks
        self.strings |= other.strings
        self.notes = Counter(self.notes) + Counter(other.notes)
        self.garbled |= other.garbled
        sizes = zip(self.dictionary_bytes, other.dictionary_bytes, strict=True)
        self.dictionary_bytes = [mine + theirs for mine, theirs in sizes]
        differences = sorted({*self.differences, *other.differences}, key=int.bit_count)
        self.differences = differences[:_MOST_DIFFERENCES]

    def to_parcel(self) -> Parcel:
        return _SUMMARY, from_message(list(vars(self).values()))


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
