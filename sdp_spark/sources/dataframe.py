"""A Spark DataFrame, classic or Connect."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from sdp_spark.engines.spark.session import get_session
from sdp_spark.model.errors import InputError

_WITHOUT_EQUALITY = ("VariantType", "CalendarIntervalType", "GeometryType", "GeographyType")


class DataFrameSource:
    warnings = ()
    bytes_in_process = math.inf

    def __init__(self, frame: DataFrame) -> None:
        if frame.isStreaming:
            raise InputError("A streaming DataFrame has no last row. Read it with spark.read.")
        self._frame = frame
        self._types = [field.dataType for field in frame.schema.fields]
        self.names = frame.columns
        self.incomparable = {
            at: kind.simpleString()
            for at, kind in enumerate(self._types)
            if not _is_comparable(kind)
        }

    def to_spark(self, columns: Sequence[int]) -> DataFrame:
        """Columns are renamed by position, so that no later step has a name to quote."""
        frame = self._frame.toDF(*(f"c{at}" for at in range(len(self.names))))
        # pyarrow has no array for year-month intervals; as numbers, they are just as equal.
        is_months = [isinstance(kind, T.YearMonthIntervalType) for kind in self._types]
        return frame.selectExpr(
            *(f"int(c{at}) c{at}" if is_months[at] else f"c{at}" for at in columns)
        )

    def to_arrow(self, columns: Sequence[int]) -> pa.Table:
        """Through Arrow streams: Spark 3.5 has no `toArrow`, and pandas merges large longs."""

        def serialise(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                sink = pa.BufferOutputStream()
                with pa.ipc.new_stream(sink, batch.schema) as writer:
                    writer.write_batch(batch)
                yield pa.record_batch([[sink.getvalue().to_pybytes()]], names=["stream"])

        streams = self.to_spark(columns).mapInArrow(serialise, "stream binary").collect()
        tables = [pa.ipc.open_stream(stream).read_all() for (stream,) in streams]
        if not tables:
            return pa.table({f"c{at}": np.empty(0) for at in columns})
        return pa.concat_tables(tables)


def read_parquet(location: str) -> DataFrameSource:
    """A Parquet file or folder that only Spark can reach."""
    return DataFrameSource(get_session().read.parquet(location))


def _is_comparable(kind: T.DataType) -> bool:
    if isinstance(kind, T.StructType):
        return all(_is_comparable(field.dataType) for field in kind.fields)
    if isinstance(kind, T.ArrayType):
        return _is_comparable(kind.elementType)
    if isinstance(kind, T.MapType):
        return _is_comparable(kind.keyType) and _is_comparable(kind.valueType)
    return type(kind).__name__ not in _WITHOUT_EQUALITY
