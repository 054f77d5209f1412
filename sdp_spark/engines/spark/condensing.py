"""Condenses families of columns on the executors, and brings what is left to the driver.

It takes one read and no cache. Only cells that are equal under any rules are put together here.
The driver applies the run's own rules, so no answer rests on a fingerprint or on Spark's folding.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sdp_spark.cluster import collecting, keyed
from sdp_spark.cluster.inputs import Reader, SparkInput
from sdp_spark.cluster.shuffle import Shuffler
from sdp_spark.engines.spark.load.encoder import in_blocks
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.buffers import from_streams, to_stream
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, add_counts, totals
from sdp_spark.kernels.arrays.wire import (
    Arrays,
    Buckets,
    Keyed,
    from_bytes,
    from_message,
    lane_of,
    to_message,
)
from sdp_spark.kernels.values.condensing import condense, with_weights
from sdp_spark.model.reading import Notes

_DESCRIPTION = "counting the groups of some columns"
_BITS_OF_AN_ID = 62
_FAN_IN = 32
"""A task merges the pieces of about so many others."""
_NOTES = -1
_BYTES_OF_A_LOAD = 64 << 20
_BYTES_OF_A_FAMILY = 96 << 20
_GROUPED_EXACTLY = (
    *(T.NumericType, T.BooleanType, T.BinaryType, T.NullType),
    *(T.DateType, T.TimestampType, T.TimestampNTZType),
)

Families = Sequence[Sequence[int]]


def condensed(
    rows: SparkInput, families: Families, most: int, is_steady: bool, notes: Notes
) -> list[pa.Table] | None:
    """None if that would leave more than `most` rows, or cannot be done exactly.

    `is_steady` says that every read of the source gives the same rows.
    """
    if rows.read is None:
        return _by_spark(rows, families, most, is_steady)
    return _by_workers(rows, rows.read, families, most, notes)


def _by_spark(
    rows: SparkInput, families: Families, most: int, is_steady: bool
) -> list[pa.Table] | None:
    """One aggregation for each family is quickest. Grouping sets make do with one read."""
    frame, names = rows.frame, rows.frame.columns
    is_exact = all(_is_grouped_exactly(field.dataType) for field in frame.schema)
    if not (is_exact and rows.is_atomic and len(names) <= _BITS_OF_AN_ID):
        return None
    sets = [[names[at] for at in family] for family in families]
    # As in `grouping_id`: a bit for each column that is not in the family.
    ids = [sum(1 << at for at, n in enumerate(reversed(names)) if n not in s) for s in sets]
    if is_steady or len(sets) == 1:
        each = [
            frame.groupBy(*some).agg(
                F.lit(number).cast("long").alias("id"), F.count("*").alias("n")
            )
            for number, some in zip(ids, sets, strict=True)
        ]
        grouped = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), each)
    elif hasattr(type(frame), "groupingSets"):  # from Spark 4
        grouping = frame.groupingSets(sets, *names)
        grouped = grouping.agg(F.grouping_id().alias("id"), F.count("*").alias("n"))
    else:
        return None
    result = SparkInput(grouped.select(*names, "n", "id"), len(names) + 2)
    table = collecting.collect_if_few(result, Notes(), most, _DESCRIPTION)
    if not table:
        return None
    return [
        table.select([*family, len(names)]).filter(pc.equal(table.columns[-1], number))
        for number, family in zip(ids, families, strict=True)
    ]


def _is_grouped_exactly(kind: T.DataType, is_in_an_array: bool = False) -> bool:
    """A collation merges texts that differ, and not every Spark can group maps. To group floats
    in an array it reads the NULLs among them as numbers, and may fail on a Parquet dictionary."""
    if isinstance(kind, T.StructType):
        return all(_is_grouped_exactly(field.dataType, is_in_an_array) for field in kind)
    if isinstance(kind, T.ArrayType):
        return _is_grouped_exactly(kind.elementType, is_in_an_array=True)
    if isinstance(kind, T.FloatType | T.DoubleType):
        return not is_in_an_array
    return kind == T.StringType() or isinstance(kind, _GROUPED_EXACTLY)


def _by_workers(
    rows: SparkInput, read: Reader, families: Families, most: int, notes: Notes
) -> list[pa.Table] | None:
    """Spark never sees the rows of files that our own readers read."""
    lanes = dict.fromkeys(range(len(families)), Lane.of_one(partial(_merged, most)))
    lanes[_NOTES] = Lane.of_totals(add_counts)
    pieces = keyed.make(rows.frame, partial(_condense_task, read, families, rows.columns))
    shuffler = Shuffler(_FAN_IN, rows.tasks, rows.tasks)
    merged = shuffler.shuffle([(pieces, _whole)], 0, lanes, partial(_merge_task, most), 1)
    found = keyed.collect(keyed.with_keys(merged, 0), _DESCRIPTION)
    if len(found) != len(lanes):
        return None
    notes.update(dict(to_message(found[0])))
    return list(map(_as_table, found[1:]))


def _condense_task(
    read: Reader, families: Families, columns: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[Keyed]:
    notes = Notes()
    for table in in_blocks(read(batches, notes), Sizing(), columns):
        for number, family in enumerate(families):
            yield number, from_bytes(to_stream(condense(table.select(family)), "lz4"))
    yield _NOTES, from_message(list(notes.items()))


def _whole(pieces: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
    return ((number, Hashed.whole(arrays)) for number, arrays in pieces)


def _merged(most: int, pieces: Iterator[Arrays]) -> Arrays:
    """An empty piece stands for too many rows."""
    held, size = list[pa.RecordBatch](), 0
    for piece in chain(pieces, [None]):
        if piece is not None:
            if (table := _as_table(piece)) is None:
                return from_bytes(b"")
            held += table.to_batches()
            size += table.nbytes
        if piece is None or size >= _BYTES_OF_A_LOAD:
            held, size = [condense(*with_weights(pa.Table.from_batches(held)))], 0
            if len(held[0]) > most or held[0].nbytes > _BYTES_OF_A_FAMILY:
                return from_bytes(b"")
    return from_bytes(to_stream(held[0], "lz4"))


def _as_table(piece: Arrays) -> pa.Table | None:
    (stream,) = piece
    return pa.Table.from_batches(from_streams([pa.py_buffer(stream)])) if len(stream) else None


def _merge_task(most: int, buckets: Buckets) -> Iterator[Keyed]:
    """The notes and then each family, or nothing if they have too many rows."""
    found = []
    for key, pieces in buckets:
        if lane_of(key) == _NOTES:
            found.append(from_message(list(totals(add_counts, pieces).items())))
            continue
        found.append(_merged(most, pieces))
        if (table := _as_table(found[-1])) is None:
            return
        most -= table.num_rows
    yield from ((0, arrays) for arrays in found)
