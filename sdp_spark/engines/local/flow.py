"""Runs the passes in this process, on the table as one block."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import count, zip_longest
from typing import TypeVar

import numpy as np
import pyarrow as pa

from sdp_spark.engines.local.load import LocalTable
from sdp_spark.kernels.arrays.buffers import from_streams
from sdp_spark.kernels.arrays.grouping import Words, densify
from sdp_spark.kernels.arrays.lanes import Lane, Lanes, Split
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Merge, Task, bucket_key, by_key, kind_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.values.dictionaries import Dictionary
from sdp_spark.kernels.values.fingerprints import fingerprints, hash_texts
from sdp_spark.model.lazy import lazy

T = TypeVar("T")


class LocalFlow:
    is_local = True
    block_count = senders = 1

    def __init__(self, table: LocalTable) -> None:
        self.tick: Callable[[], None] = lambda: None
        self._table, self.rows, self.distinct = table, table.rows, table.codes.widths
        self.weights = table.weights
        self.types: Sequence[str] = table.types
        self.heaviest: Sequence[int] = [max(c.most_frequent, c.nulls) for c in table.contents]

    @lazy
    def _fingerprints(self) -> tuple[int, list[Words]]:
        """The seed, and each column's. Where the values were not kept, the codes will do."""
        if not self._table.kept:
            return 0, [np.arange(width, dtype=np.uint64) for width in self.distinct]
        tried = (
            (n, [fingerprints(e, n, hash_texts) for e, _ in self._table.kept]) for n in count()
        )
        return next(t for t in tried if all(len(densify(words)[1]) == len(words) for words in t[1]))

    @property
    def seed(self) -> int:
        return self._fingerprints[0]

    def blocks(self) -> Iterable[Keyed]:
        nulls = [encoded.null_codes for encoded, _ in self._table.kept]
        return [(0, Block(self._table.codes, self._fingerprints[1], nulls).to_arrays())]

    def dictionaries(self) -> Iterable[Keyed]:
        encoded = (each for each, _ in self._table.kept)
        return enumerate(map(Dictionary.of, encoded, self._fingerprints[1]))

    def raw_values(self, columns: Collection[int]) -> Iterable[Keyed]:
        words, kept = self._fingerprints[1], self._table.kept
        return ((at, kept[at][1].named(0, at, words[at]).to_arrays()) for at in columns)

    def bucket_rows(self, columns: int) -> int:
        return sys.maxsize

    def value_buckets(self, column: int) -> int:
        return 1

    def shuffle(
        self, sources: Sequence[tuple[Iterable[Keyed], Split]], lanes: Lanes, merge: Merge
    ) -> Iterable[Keyed]:
        """Each lane is one bucket. A lone source fills them in turn, so nothing need be held."""
        pieces: Iterable[Keyed] = (
            (bucket_key(lane, 0), piece)
            for data, split in sources
            for lane, rows in split(data)
            for _, piece in rows.pieces(1)
        )
        if sources[1:]:
            pieces = sorted(pieces, key=lambda item: (item[0], kind_of(item[1])))
        return merge(by_key(pieces))

    def transform(self, data: Iterable[Keyed], task: Task) -> Iterable[Keyed]:
        return task(data)

    def keep(self, data: Iterable[Keyed], description: str) -> list[Keyed]:
        kept = []
        for item in data:
            self.tick()
            kept.append(item)
        return kept

    def gather(self, data: Iterable[Keyed], lane: Lane, description: str) -> list[Arrays]:
        return [arrays for _, arrays in self.keep(data, description)]

    def steadily(self, work: Callable[[], T]) -> T:
        return work()

    def table(
        self, streams: Iterable[Keyed] | None, typed: Mapping[int, str], names: Sequence[str]
    ) -> pa.Table:
        types = [self._table.kept[at][1].values.type for at in typed]
        types = [pa.string() if kind == pa.large_string() else kind for kind in types]
        schema = pa.schema(zip_longest(names, types, fillvalue=pa.string()))
        batches = from_streams(pa.py_buffer(stream) for _, (stream,) in streams or ())
        parts = [pa.table(batch.columns, names).cast(schema) for batch in batches]
        return (
            pa.concat_tables(parts)
            if parts
            else pa.table([pa.nulls(0, f.type) for f in schema], names)
        )

    def detached(self, table: pa.Table) -> pa.Table:
        return table
