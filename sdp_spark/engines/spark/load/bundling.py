"""Sends a row's strings to Python as one cell.

The JVM's conversion to Arrow is most of the scan's time, and it costs by the cell. Bundled, 15
string columns cross twice as fast. Each string is followed by a control character. If a value holds
that character, the count of them is off, and the table is scanned again without bundling.

That character is U+001F. A value that is U+001E alone causes a second scan too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StringType

from sdp_spark.kernels.arrays.buffers import take, text_parts, texts_from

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
    marked = ", ".join(_marked(names[at]) for at in strings)
    return table.selectExpr(*others, f"concat_ws('{_END}', {marked}, '') bundle")


def _marked(name: str) -> str:
    """A value that would pass for NULL garbles the bundle on purpose."""
    cases = f"WHEN {name} IS NULL THEN '{_NULL}' WHEN {name} = '{_NULL}' THEN '{_END}'"
    return f"CASE {cases} ELSE {name} END"


def unbundle(batch: pa.RecordBatch, strings: Sequence[int]) -> pa.RecordBatch:
    """The columns back in their places."""
    if not strings:
        return batch
    *columns, bundled = batch.columns
    _, data = text_parts(bundled)
    ends = np.flatnonzero(data == ord(_END))
    if len(ends) != len(batch) * len(strings):
        raise Garbled
    # Even cells are the strings, and odd ones the marks between them.
    offsets = np.zeros(2 * len(ends) + 1, np.int64)
    offsets[1::2], offsets[2::2] = ends, ends + 1
    texts = texts_from(offsets, data).view(pa.large_string())
    is_null = (ends - offsets[:-1:2] == 1) & (data.take(ends - 1) == ord(_NULL))
    for turn, position in enumerate(strings):
        nulls = is_null[turn :: len(strings)]
        cells = np.arange(2 * turn, len(texts), 2 * len(strings))
        column = take(texts, cells, ~nulls if nulls.any() else None)
        columns.insert(position, column.cast(pa.string()))
    return pa.record_batch(columns, names=[f"c{at}" for at in range(len(columns))])
