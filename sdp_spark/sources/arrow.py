"""A table that is already in this process's memory."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa

from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.session import get_session
from sdp_spark.kernels.arrays.buffers import empty_table, from_streams, to_stream
from sdp_spark.kernels.values.equality import plain, plain_type
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Notes
from sdp_spark.sources.fields import FieldPath, fields_of, pick, tops
from sdp_spark.sources.protocol import Batches, Source

_STREAM_BYTES = 4 << 20
_BATCH_ROWS = 1 << 16


class ArrowSource(Source):
    bytes_in_process = 0  # sending it to Spark would take more

    def __init__(self, table: pa.Table, kind: str, warnings: Sequence[str] = ()) -> None:
        self._table = table
        self.fields = fields_of(table.schema)
        self.origin = Origin(kind)
        self.warnings = warnings

    def stretches(self, columns: Sequence[FieldPath], wanted: int) -> list[Batches]:
        table = self.to_arrow(columns, Notes())
        rows = table.num_rows // wanted + 1
        starts = range(0, table.num_rows, max(rows, _BATCH_ROWS))
        return [table.slice(first, starts.step).to_batches(_BATCH_ROWS) for first in starts]

    def to_arrow(self, columns: Sequence[FieldPath], notes: Notes) -> pa.Table:
        if all(len(path) == 1 for path in columns):
            return self._table.select([path[0] for path in columns])
        table = self._table.select(wanted := tops(columns))
        batches = [
            pick(dict(zip(wanted, batch.columns, strict=True)), columns)
            for batch in table.to_batches()
        ]
        return pa.Table.from_batches(batches) if batches else empty_table(len(columns))

    def to_spark_input(self, columns: Sequence[FieldPath]) -> SparkInput:
        """The rows travel as Arrow streams, since Spark has no type for some of Arrow's."""
        table = self.to_arrow(columns, Notes())
        rows = _STREAM_BYTES * table.num_rows // (table.get_total_buffer_size() + 1) + 1
        kinds = [_as_sent(column, min(rows, table.num_rows)) for column in table.columns]
        streams = [
            (
                to_stream(
                    pa.record_batch(list(map(_cast, batch.columns, kinds)), batch.schema.names)
                ),
            )
            for batch in table.to_batches(rows)
        ]
        frame = get_session().createDataFrame(streams, "stream binary")
        return SparkInput(frame, len(columns), _read)


def _as_sent(column: pa.ChunkedArray, rows: int) -> pa.DataType:
    """Each stream has its own copy of a dictionary, so only a short one is worth keeping."""
    is_coded = pa.types.is_dictionary(column.type)
    is_short = is_coded and all(len(chunk.dictionary) <= rows for chunk in column.chunks)
    return column.type if is_short else plain_type(column.type)


def _cast(array: pa.Array, kind: pa.DataType) -> pa.Array:
    return array if array.type == kind else plain(array).cast(kind)


def _read(batches: Iterable[pa.RecordBatch], notes: Notes) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from from_streams(stream.as_buffer() for stream in batch[0])
