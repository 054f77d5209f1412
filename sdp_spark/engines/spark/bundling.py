"""Sends a row's strings to Python as one cell.

The JVM's conversion to Arrow is most of the scan's time, and it costs by the cell. Bundled, 15
string columns cross twice as fast. Each string is followed by a control character. If a value holds
that character, the count of them is off, and the table is scanned again without bundling.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from sdp_spark.kernels.buffers import text_parts, texts_from

_END, _NULL = "\x1f", "\x1e"
_FEWEST_COLUMNS = 3


class Garbled(Exception):
    """A value holds one of the control characters."""


def worth_bundling(table: DataFrame) -> list[int]:
    """The positions of the strings. Those with a collation are left alone."""
    strings = [at for at, field in enumerate(table.schema) if field.dataType == StringType()]
    return strings if len(strings) >= _FEWEST_COLUMNS else []


def bundle(table: DataFrame, strings: Sequence[int]) -> DataFrame:
    """The other columns, and then the bundle."""
    if not strings:
        return table
    names = table.columns
    others = [names[at] for at in sorted(set(range(len(names))).difference(strings))]
    joined = F.concat_ws(_END, *(_marked(F.col(names[at])) for at in strings), F.lit(""))
    return table.select(*others, joined.alias("bundle"))


def _marked(text: Column) -> Column:
    """A value that would pass for NULL garbles the bundle on purpose."""
    return F.when(text.isNull(), _NULL).when(text == _NULL, _END).otherwise(text)


def unbundle(batch: pa.RecordBatch, strings: Sequence[int]) -> pa.RecordBatch:
    """The columns back in their places. A string keeps its end mark, which changes no equality."""
    if not strings:
        return batch
    *columns, bundled = batch.columns
    _, data = text_parts(bundled)
    ends = np.flatnonzero(data == ord(_END))
    if len(ends) != len(batch) * len(strings):
        raise Garbled
    texts = texts_from(np.append(0, ends + 1), data)
    for turn, position in enumerate(strings):
        column = texts.take(np.arange(turn, len(texts), len(strings)))
        columns.insert(position, column.cast(pa.binary()))
    return pa.record_batch(columns, names=[f"c{at}" for at in range(len(columns))])
