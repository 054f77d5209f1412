"""The scan on the executors: rows become blocks, with dictionaries, checksums and summaries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from sdp_spark.cluster.checksums import Checksum
from sdp_spark.cluster.inputs import Reader
from sdp_spark.engines.spark.load.bundling import Garbled, unbundle
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Words
from sdp_spark.kernels.arrays.wire import Keyed, by_key, from_message, to_message
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.difference_sets import sample_differences
from sdp_spark.kernels.values.dictionaries import Dictionary
from sdp_spark.kernels.values.encoding import encode
from sdp_spark.kernels.values.equality import plain_type
from sdp_spark.kernels.values.fingerprints import TextHash, fingerprints, null_fingerprint, scramble
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.raw import RawValues
from sdp_spark.model.reading import Notes

SUMMARY, BLOCK, CHECKSUM = -3, -2, -1
"""A dictionary's key is its column, so a range of keys has the checksums with it or with blocks.
A column's raw values, if they are kept, have its position plus the number of columns."""

_MOST_DIFFERENCES = 4096
_NULLS_PER_PARTITION = 1 << 40
_SLICES_PER_BLOCK = 16
_COPIES_OF_A_COLUMN = 3
"""Encoding and sending a column of long, distinct values takes about so many."""


@dataclass(frozen=True)
class Encoder:
    columns: int
    read: Reader | None
    rules: Rules
    sizing: Sizing
    text_hash: TextHash
    searches: bool
    keep_values: bool
    keep_blocks: bool = True
    """Without them, only the columns' values can be counted."""
    seed: int = 0
    bundled: Sequence[int] = ()
    run: str = ""
    """Spark shares a cache among equal plans. This gives each of two runs at once its own."""

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Keyed]:
        partition, notes, sizing = _Partition(), Notes(), self.sizing
        if self.rules.distinct_nulls:
            batches = partition.split_off(batches)
        if self.read is None:
            batches = (unbundle(batch, self.bundled) for batch in _cut(batches, sizing))
        else:
            batches = self.read(batches, notes)
        total = Summary([[0, 0, 0]] * self.columns)
        try:
            for table in in_blocks(batches, sizing, self.columns):
                block = self._encode(table, partition.number, total)
                del table  # so that two blocks' raw values are never held at once
                yield from block
        except Garbled:
            total.garbled = True
        total.notes, total.tasks, total.longest_task = notes, min(total.blocks, 1), total.blocks
        yield total.to_keyed()

    def _encode(self, table: pa.Table, partition: int, total: Summary) -> Iterator[Keyed]:
        """`total` is the summary of the partition so far. The block is added to it."""
        codes, known, sizes, null_codes, kept = [], [], [], [], []
        for position, column in enumerate(table.columns):
            encoded = encode(column, self.rules)
            # In whatever order its rows come, a partition's NULLs get the same set of fingerprints.
            first_null = partition * _NULLS_PER_PARTITION + total.sizes[position][1]
            first_null *= self.rules.distinct_nulls
            words = fingerprints(encoded, self.seed, self.text_hash, first_null)
            dictionary = Dictionary.of(encoded, words)
            yield position, dictionary
            codes.append(encoded.codes)
            known.append(words)
            null_codes.append(encoded.null_codes)
            nulls, _, size = dictionary.contents(column.type)
            sizes.append([sum(array.nbytes for array in dictionary), nulls, size])
            if self.keep_values:
                kept.append(RawValues.of_column(column, encoded, self.rules))
        rows = table.num_rows
        types = [str(plain_type(kind)) for kind in table.schema.types]
        del table, column
        block = replace(Block.of(codes, known), null_codes=null_codes)
        hashes, checksum = self._checksums(block)
        of_rows, places = int(hashes.sum()), np.arange(rows, dtype=np.uint64)
        name = int(scramble(hashes + places, 1).sum() >> np.uint64(1))
        for position, raw in enumerate(kept):
            yield self.columns + position, raw.named(name, position, known[position]).to_arrays()
        if self.keep_blocks:
            yield BLOCK, replace(block, name=name).to_arrays()
        yield CHECKSUM, checksum.to_arrays()
        rng = np.random.default_rng(total.blocks)
        differences = list(sample_differences(block.codes, rng)) if self.searches else []
        total.add(Summary(sizes, rows, checksum.total, of_rows, 1, rows, types, differences))

    def _checksums(self, block: Block) -> tuple[Words, Checksum]:
        """The hashes of the rows alone, and the checksum that later passes verify.

        The latter also covers the set of the distinct NULLs' fingerprints, since only those of the
        scan are proved. Which row has which of them is a matter of the arrangement.
        """
        hashes, null_codes = block.row_hashes(), block.null_codes
        as_encoded, of_nulls = hashes.sum(), 0
        if self.rules.distinct_nulls and any(null_codes):
            alike = [words.copy() for words in block.fingerprints]
            for column, (words, count) in enumerate(zip(alike, null_codes, strict=True)):
                nulls = words[len(words) - count :]
                of_nulls += int(scramble(nulls, column).sum())
                nulls[:] = np.uint64(null_fingerprint(self.seed))
            hashes = Block(block.codes, alike).row_hashes()
        arrangement = int(scramble(np.array([as_encoded], np.uint64), 0)[0])
        return hashes, Checksum((int(hashes.sum()) + of_nulls) % 2**64, arrangement)


class _Partition:
    number = 0

    def split_off(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """The batches without their last column, which holds the number."""
        for batch in filter(len, batches):
            self.number = batch.columns[-1][0].as_py()
            yield batch.select(range(batch.num_columns - 1))


def _cut(batches: Iterable[pa.RecordBatch], sizing: Sizing) -> Iterator[pa.RecordBatch]:
    """Spark and the readers of files make batches of so many rows, whatever their size."""
    most_bytes = sizing.block_bytes // _SLICES_PER_BLOCK
    for batch in batches:
        rows = max(1, len(batch) * most_bytes // max(batch.nbytes, most_bytes))
        yield from (batch.slice(first, rows) for first in range(0, len(batch), rows))


def in_blocks(
    batches: Iterable[pa.RecordBatch], sizing: Sizing, columns: int
) -> Iterator[pa.Table]:
    most_rows, most_bytes = sizing.block_rows(columns), sizing.block_bytes
    held: list[pa.RecordBatch] = []
    rows, sizes = 0, Counter[int]()

    def release() -> pa.Table:
        table = pa.Table.from_batches(held)
        held.clear()
        return table

    for batch in _cut(batches, sizing):
        while len(batch):
            held.append(batch.slice(0, most_rows - rows))
            batch = batch.slice(len(held[-1]))  # noqa: PLW2901
            rows += len(held[-1])
            sizes.update({at: column.nbytes for at, column in enumerate(held[-1].columns)})
            size = max(sizes.total(), _COPIES_OF_A_COLUMN * max(sizes.values()))
            if rows == most_rows or size >= most_bytes:
                yield release()
                rows, sizes = 0, Counter()
    if held:
        yield release()


@dataclass
class Summary:
    sizes: list[list[int]]
    """For each column: the bytes of its dictionaries, its NULLs, and the bytes of its values."""
    rows: int = 0
    checksum: int = 0
    checksum_of_rows: int = 0
    blocks: int = 0
    largest_block: int = 0
    types: list[str] = field(default_factory=list)
    differences: list[ColumnSet] = field(default_factory=list)
    tasks: int = 0
    longest_task: int = 0
    """In blocks."""
    notes: Notes = field(default_factory=Counter)
    garbled: bool = False

    def add(self, other: Summary) -> None:
        self.rows += other.rows
        self.checksum = (self.checksum + other.checksum) % 2**64
        self.checksum_of_rows = (self.checksum_of_rows + other.checksum_of_rows) % 2**64
        self.blocks += other.blocks
        self.longest_task = max(self.longest_task, other.longest_task)
        self.largest_block = max(self.largest_block, other.largest_block)
        self.tasks += other.tasks
        self.types = self.types or other.types
        self.notes = Counter(self.notes) + Counter(other.notes)
        self.garbled |= other.garbled
        self.sizes = np.add(self.sizes, other.sizes, dtype=np.int64).tolist()
        differences = sorted({*self.differences, *other.differences}, key=int.bit_count)
        self.differences = differences[:_MOST_DIFFERENCES]

    def to_keyed(self) -> Keyed:
        return SUMMARY, from_message(list(vars(self).values()))


def merge_summaries(summaries: Iterable[Keyed]) -> Iterator[Keyed]:
    for _, run in by_key(summaries):
        total = Summary(*to_message(next(run)))
        for arrays in run:
            total.add(Summary(*to_message(arrays)))
        yield total.to_keyed()
