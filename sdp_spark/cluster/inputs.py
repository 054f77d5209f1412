"""How a table's rows reach the executors. This module loads without pyspark."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa

from sdp_spark.model.reading import Notes

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

MOST_BYTES = 192 << 20
"""Of rows that a worker holds at once, and that the driver's JVM may get in one result."""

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


def all_or_none(
    read: Reader | None, most: int, batches: Iterable[pa.RecordBatch], notes: Notes
) -> list[pa.RecordBatch] | None:
    """In a task: its rows, unless they are more than `most`, or too large to hold."""
    held, room = list[pa.RecordBatch](), MOST_BYTES
    for batch in read(batches, notes) if read else batches:
        most, room = most - len(batch), room - batch.nbytes
        if most < 0 or room < 0:
            return None
        held.append(batch)
    return held
