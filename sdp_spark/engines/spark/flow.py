"""Runs the passes on the blocks of a scan."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias, TypeVar

import pyarrow as pa
from pyspark.errors import AnalysisException, PySparkNotImplementedError
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from sdp_spark.cluster import checksums, jobs, keyed
from sdp_spark.cluster.framing import from_rows
from sdp_spark.cluster.storage import Storage
from sdp_spark.engines.spark.load.scan import Scan
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.buffers import from_streams
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.lanes import Lane, Lanes, Split
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Merge, Task
from sdp_spark.kernels.values.dictionaries import ValueCount
from sdp_spark.kernels.values.raw import as_text
from sdp_spark.model.errors import EngineError

T = TypeVar("T")
_Streams: TypeAlias = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.Buffer]]

_TASKS_PER_BUCKET_OF_ROWS = 8
_ARROW_NAMES = {"bigint": "int64", "int": "int32", "smallint": "int16", "tinyint": "int8"}
_ARROW_NAMES |= {"boolean": "bool", "date": "date32", "date32[day]": "date32"}
_KEPT_TYPES = ("int8", "int16", "int32", "int64", "float", "double", "bool", "date32")


class _Data(NamedTuple):
    frame: DataFrame
    parts: int
    """The tasks or the buckets that it comes from."""
    checksum: int = 0
    """What the checksums in it must add up to."""


class SparkFlow:
    is_local = False
    weights: Ints | None = None

    def __init__(
        self,
        latest_scan: Callable[[], Scan],
        steadily: Callable[[Callable[[], Any]], Any],
        counts: Sequence[ValueCount],
        seed: int,
        sizing: Sizing,
        storage: Storage,
    ) -> None:
        self._scan, self._steadily, self._storage = latest_scan, steadily, storage
        scan, self.seed, self._sizing = latest_scan(), seed, sizing
        self.tick: Callable[[], None] = lambda: None
        self.rows, self.block_count = scan.rows, scan.block_count
        self.types = scan.types
        self.senders = max(scan.shuffler.senders, 1)
        self.distinct: Sequence[int] = [count.distinct for count in counts]
        self.heaviest: Sequence[int] = list(map(max, (c.heaviest for c in counts), scan.nulls))

    def blocks(self) -> _Data:
        return _Data(self._scan().blocks, self.senders, self._scan().checksum)

    def dictionaries(self) -> _Data:
        return _Data(self._scan().dictionaries, self.senders, self._scan().checksum)

    def raw_values(self, columns: Collection[int]) -> _Data:
        keys = [len(self.distinct) + at for at in columns]
        return _Data(self._scan().raw_values.where(F.col("key").isin(keys)), self.senders)

    def bucket_rows(self, columns: int) -> int:
        return self._sizing.bucket_rows(columns)

    def value_buckets(self, column: int) -> int:
        return self._scan().dictionary_bytes[column] // self._sizing.dictionary_bytes + 1

    def shuffle(self, sources: Sequence[tuple[_Data, Split]], lanes: Lanes, merge: Merge) -> _Data:
        """The lanes of a small table share a task."""
        shuffler, buckets = self._scan().shuffler, [lane.buckets for lane in lanes.values()]
        work = _TASKS_PER_BUCKET_OF_ROWS * self.rows * len(lanes) // self.bucket_rows(1)
        tasks = shuffler.tasks_for(sum(buckets) - len(lanes) + min(work + 1, len(lanes)))
        frames = [(data.frame, split) for data, split in sources]
        checksum = sum(data.checksum for data, _ in sources) % 2**64
        senders = max(data.parts for data, _ in sources)
        merged = shuffler.shuffle(frames, checksum, lanes, merge, tasks, senders)
        return _Data(merged, max(tasks, *buckets))

    def transform(self, data: _Data, task: Task) -> _Data:
        return data._replace(frame=keyed.transform(data.frame, checksums.with_checksums(task)))

    def keep(self, data: _Data, description: str) -> _Data:
        """Without the checksums, which tell one arrangement from another."""
        frame = data.frame.where(F.col("key") != checksums.KEY)
        return _Data(self._storage.shortened(self._storage.keep(frame, description)), data.parts)

    def gather(self, data: _Data, lane: Lane, description: str) -> list[Arrays]:
        shuffler = self._scan().shuffler
        return shuffler.gather(data.frame, data.parts, lane, description, data.checksum)

    def steadily(self, work: Callable[[], T]) -> T:
        done: T = self._steadily(work)
        return done

    def table(
        self, streams: _Data | None, typed: Mapping[int, str], names: Sequence[str]
    ) -> DataFrame:
        frame = self._scan().blocks.limit(0) if streams is None else streams.frame
        return _typed(frame, _streams_in_rows, typed, names)

    def detached(self, table: DataFrame) -> DataFrame:
        """It stays on the executors' disks until the DataFrame is dropped. Where Spark refuses
        that, each use computes it again, from the source."""
        try:
            detach = partial(table.localCheckpoint, eager=True)
            return jobs.run(table.sparkSession, "listing suspects", detach)
        except (PySparkNotImplementedError, AnalysisException) as error:
            if self._storage.is_scratch:
                raise EngineError(
                    "This Spark cannot keep the suspects once the scratch data is removed. Leave "
                    "scratch out, or write them with `sdp-spark audit --suspects URI`."
                ) from error
            self._storage.spare_latest()
            return table


def as_dataframe(
    spark: SparkSession, streams: Iterable[Keyed], typed: Mapping[int, str], names: Sequence[str]
) -> DataFrame:
    """`SparkFlow.table`, for a table that was fetched to this process."""
    frame = spark.createDataFrame([(data.tobytes(),) for _, (data,) in streams], "stream binary")
    return _typed(frame, _streams_in_cells, typed, names)


def _typed(
    frame: DataFrame, streams: _Streams, typed: Mapping[int, str], names: Sequence[str]
) -> DataFrame:
    types = zip_longest(names, map(_arrow_type, typed.values()), fillvalue=pa.string())
    schema = pa.schema((f"c{at}", kind) for at, (_, kind) in enumerate(types))
    task = partial(_as_batches, streams, schema)
    return keyed.map_batches(frame, task, from_arrow_schema(schema)).toDF(*names)


def _streams_in_rows(rows: Iterable[pa.RecordBatch]) -> Iterator[pa.Buffer]:
    return (pa.py_buffer(stream) for _, (stream,) in from_rows(rows))


def _streams_in_cells(rows: Iterable[pa.RecordBatch]) -> Iterator[pa.Buffer]:
    return (cell.as_buffer() for batch in rows for cell in batch[0])


def _arrow_type(name: str) -> pa.DataType:
    """A type that Spark may lack becomes text."""
    if decimal := re.fullmatch(r"decimal(?:128)?\((\d+), ?(\d+)\)", name):
        return pa.decimal128(int(decimal[1]), int(decimal[2]))
    name = _ARROW_NAMES.get(name, name)
    return pa.type_for_alias(name if name in _KEPT_TYPES else "string")


def _as_batches(
    streams: _Streams, schema: pa.Schema, rows: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in from_streams(streams(rows)):
        arrays = [
            as_text(values) if values.type != kind == pa.string() else values.cast(kind)
            for values, kind in zip(batch.columns, schema.types, strict=True)
        ]
        yield pa.record_batch(arrays, schema=schema)
