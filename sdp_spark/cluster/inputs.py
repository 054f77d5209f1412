"""How a table's rows reach the executors. This module loads without pyspark."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa

from sdp_spark.model.reading import Notes

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Reader: TypeAlias = Callable[[Iterable[pa.RecordBatch], Notes], Iterable[pa.RecordBatch]]


@dataclass(frozen=True)
class SparkInput:
    frame: "DataFrame"
    columns: int
    read: Reader | None = None
    """Turns a partition of `frame` into rows of the table. Without it, they are those rows."""
    is_atomic: bool = True
    """False if one scan is several reads, each of which may see another state of the source."""
    tasks: int = 1
    """With `read`: about how many partitions `frame` has."""
