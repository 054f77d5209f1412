"""A table that is already in this process's memory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from sdp_spark.engines.local import encode_table
from sdp_spark.engines.spark.session import get_session
from sdp_spark.kernels.folding import Rules
from sdp_spark.sources.protocol import incomparable_in

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class ArrowSource:
    warnings = ()
    bytes_in_process = 0  # sending it to Spark would take more

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self.names = table.column_names
        self.incomparable = incomparable_in(table.schema)

    def to_arrow(self, columns: Sequence[int]) -> pa.Table:
        return self._table.select(columns)

    def to_spark(self, columns: Sequence[int]) -> "DataFrame":
        """Codes are sent in place of values: Spark has no type for some of Arrow's."""
        codes = encode_table(self.to_arrow(columns), Rules())[0].columns
        table = pa.table({f"c{at}": column.astype("int64") for at, column in enumerate(codes)})
        schema = ", ".join(f"{name} long" for name in table.column_names)
        return get_session().createDataFrame(table.to_pandas(), schema)
