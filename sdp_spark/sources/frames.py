"""pandas and Polars frames, and whatever else offers Arrow data, as Arrow tables."""

import sys
from typing import Any

import pyarrow as pa

from sdp_spark.model.errors import InputError

_CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError, UnicodeError)


def as_arrow(data: Any) -> pa.Table:
    if isinstance(data, pa.Table):
        return data
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(data, pandas.DataFrame):
        columns = [_pandas_column(pandas, column) for _, column in data.items()]
        return pa.table(columns, names=[str(name) for name in data.columns])
    if polars is not None and isinstance(data, polars.DataFrame):
        for name, kind in data.schema.items():
            if kind == polars.Object:  # Arrow would get the objects' addresses
                raise InputError(f"Column {name!r} holds Python objects. Convert it, or drop it.")
    if not (hasattr(data, "__arrow_c_stream__") or isinstance(data, pa.RecordBatch)):
        raise InputError(
            f"Cannot profile a {type(data).__name__}. Pass a path, a Spark DataFrame, or an Arrow, "
            "pandas or Polars table."
        )
    try:
        return pa.table(data)
    except _CONVERSION_ERRORS as error:
        raise InputError(f"Arrow cannot hold this table: {error}. Cast that column.") from error


def _pandas_column(pandas: Any, column: Any) -> pa.Array:
    try:
        is_objects = column.dtype == object and pandas.api.types.infer_dtype(column) != "string"
        if is_objects or isinstance(column.dtype, pandas.SparseDtype):
            # Arrow would force one type on them, which can merge values that differ.
            try:
                return pa.array(pandas.factorize(column)[0])
            except TypeError:  # lists and dicts have no hash
                pass
        return pa.array(column)
    except _CONVERSION_ERRORS as error:
        raise InputError(
            f"Arrow cannot hold column {column.name!r}: {error}. Convert it, or drop it."
        ) from error
