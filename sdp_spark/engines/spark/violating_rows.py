"""The rows of an FD's violating groups, as a lazy DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sdp_spark.cluster import keyed
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.keys import row_keys


def in_violating_groups(frame: DataFrame, sides: int, rules: Rules) -> DataFrame:
    """The last `sides` columns are the FD's, the right-hand one last. They are dropped.

    Python turns each side into bytes, so that equality is that of `check`, for any type.
    """
    kept = len(frame.columns) - sides

    def add_keys(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            *lhs, rhs = batch.columns[kept:]
            keys = [row_keys(side, len(batch), rules).cast(pa.binary()) for side in (lhs, [rhs])]
            names = [*batch.schema.names[:kept], "lhs", "rhs"]
            yield pa.record_batch([*batch.columns[:kept], *keys], names=names)

    schema = T.StructType(frame.schema.fields[:kept]).add("lhs", "binary").add("rhs", "binary")
    marked = keyed.map_batches(frame, add_keys, schema).where("lhs IS NOT NULL")
    group = Window.partitionBy("lhs")
    rows = F.count("*").over(group)
    has_distinct_null = (rows > 1) & (F.count("rhs").over(group) < rows)
    differs = F.min("rhs").over(group) != F.max("rhs").over(group)
    marked = marked.withColumn("violates", differs | has_distinct_null)
    return marked.where("violates").drop("lhs", "rhs", "violates")
