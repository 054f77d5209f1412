"""Runs a task over a source's rows as they are read: in threads here, or on the executors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import pyarrow as pa

from sdp_spark.api.loading import needs_spark, require_readable, unchanged
from sdp_spark.cluster.inputs import Reader
from sdp_spark.cluster.session import has_pyspark
from sdp_spark.engines.spark.load.encoder import in_blocks
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, Lanes, Plus
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Merge, bucket_key, by_key
from sdp_spark.model.clock import Clock
from sdp_spark.model.reading import Notes
from sdp_spark.sources.fields import FieldPath
from sdp_spark.sources.protocol import Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

T = TypeVar("T")
OfBlocks: TypeAlias = Callable[[Iterable[pa.Table]], T]

_FAN_IN = 32
"""The driver collects so many results at most. Each may have megabytes."""


@dataclass(frozen=True)
class Stream:
    source: Source
    columns: Sequence[FieldPath]
    engine: str
    clock: Clock

    @property
    def is_on_spark(self) -> bool:
        is_large = needs_spark(self.source, self.columns, self.engine)
        return is_large and (self.engine == "spark" or has_pyspark())

    def folded(self, task: OfBlocks[Arrays], fold: Callable[[Iterable[Arrays]], Arrays]) -> Arrays:
        with unchanged(self.source):
            if not self.is_on_spark:
                return fold([task(()), *self.in_process(task)])
            from sdp_spark.cluster.shuffle import Shuffler

            frame, tasks = self.on_spark(lambda blocks: [(0, task(blocks))])
            shuffler = Shuffler(_FAN_IN, tasks, tasks)
            found = shuffler.gather(frame, tasks, Lane.of_one(fold), "reading the new rows")
            return fold([task(()), *found])

    def in_process(self, task: OfBlocks[T]) -> Iterator[T]:
        source, clock, width = self._prepared(), self.clock.silent(), len(self.columns)
        if (stretches := source.stretches(self.columns, pa.cpu_count())) is None:
            stretches = [source.to_arrow(self.columns, Notes()).to_batches()]

        def blocks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
            for block in in_blocks(batches, Sizing(), width):
                clock.tick()
                yield block

        return in_threads(lambda batches: task(blocks(batches)), stretches)

    def on_spark(self, task: OfBlocks[Iterable[Keyed]]) -> tuple[DataFrame, int]:
        """With about how many tasks it has."""
        from sdp_spark.cluster import keyed

        rows = self._prepared().to_spark_input(self.columns)
        frame = keyed.make(rows.frame, partial(_on_blocks, rows.read, rows.columns, Sizing(), task))
        return frame, rows.tasks if rows.read else max(len(rows.frame.inputFiles()), 1)

    def _prepared(self) -> Source:
        require_readable(self.source, self.columns)
        self.source.keep_dictionaries()
        return self.source


def shuffled(
    sources: Sequence[tuple[Stream, OfBlocks[Iterable[tuple[int, Hashed]]]]],
    lanes: Lanes,
    merge: Merge,
    plus: Plus,
) -> list[Arrays]:
    """What `merge` makes of each bucket: messages for `totals`."""
    with ExitStack() as watching:
        for stream, _ in sources:
            watching.enter_context(unchanged(stream.source))
        if not any(stream.is_on_spark for stream, _ in sources):
            parts = (s.in_process(partial(_listed, split)) for s, split in sources)
            pieces = sorted((p for part in parts for some in part for p in some), key=itemgetter(0))
            buckets = [(bucket_key(lane, 0), iter(list(some))) for lane, some in by_key(pieces)]
            merged = in_threads(lambda bucket: list(merge([bucket])), buckets)
            return [arrays for some in merged for _, arrays in some]
        from sdp_spark.cluster.shuffle import Shuffler

        made = [stream.on_spark(partial(_uncut, split)) for stream, split in sources]
        senders = sum(tasks for _, tasks in made)
        shuffler = Shuffler(Sizing().fan_out, min(senders, _FAN_IN), senders)
        tasks = shuffler.tasks_for(sum(lane.buckets for lane in lanes.values()))
        sent = [(frame, partial(_cut, lanes)) for frame, _ in made]
        found = shuffler.shuffle(sent, 0, lanes, merge, tasks)
        return shuffler.gather(found, tasks, Lane.of_totals(plus), "comparing new rows with old")


def _on_blocks(
    read: Reader | None,
    width: int,
    sizing: Sizing,
    task: OfBlocks[Iterable[Keyed]],
    batches: Iterable[pa.RecordBatch],
) -> Iterable[Keyed]:
    return task(in_blocks(read(batches, Notes()) if read else batches, sizing, width))


def _uncut(
    split: OfBlocks[Iterable[tuple[int, Hashed]]], blocks: Iterable[pa.Table]
) -> Iterator[Keyed]:
    return ((lane, piece) for lane, rows in split(blocks) for _, piece in rows.pieces(1))


def _listed(
    split: OfBlocks[Iterable[tuple[int, Hashed]]], blocks: Iterable[pa.Table]
) -> list[Keyed]:
    return list(_uncut(split, blocks))


def _cut(lanes: Lanes, arrived: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
    return ((lane, rows) for lane, piece in arrived for rows in lanes[lane].rejoin(iter([piece])))
