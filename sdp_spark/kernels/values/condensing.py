"""A table condensed: each of its distinct rows once, and in a last column, how often it occurs."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import cells
from sdp_spark.kernels.arrays.grouping import Ints, label_rows, one_of_each, sums
from sdp_spark.kernels.values.encoding import encode
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.raw import cells_at


def condense(table: pa.Table, weights: Ints | None = None) -> pa.RecordBatch:
    """Values stay as they are spelt, so that any rules of equality can be applied later."""
    codes = [encode(column, Rules()).codes for column in table.columns]
    labels = label_rows(codes, table.num_rows)
    rows, columns = one_of_each(labels), []
    for column, own in zip(table.columns, codes, strict=True):
        kept = own.take(rows).astype(np.int32)
        values = cells_at(column, rows.take(one_of_each(kept)))
        columns.append(pa.DictionaryArray.from_arrays(_as_array(kept), values))
    counts = np.bincount(labels) if weights is None else sums(labels, weights)
    columns.append(_as_array(counts.astype(np.int64)))
    return pa.record_batch(columns, names=[f"c{at}" for at in range(len(columns))])


def with_weights(condensed: pa.Table) -> tuple[pa.Table, Ints]:
    """Its rows, and apart from them, their counts."""
    weights = np.concatenate([cells(chunk, np.int64) for chunk in condensed.columns[-1].chunks])
    return condensed.select(range(condensed.num_columns - 1)), weights


def _as_array(numbers: Ints) -> pa.Array:
    kind = pa.from_numpy_dtype(numbers.dtype)
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])
