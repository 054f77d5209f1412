"""Brings each column from a database to Spark with no two values merged.

Drivers and Spark both narrow values on the way, without a word. So the database itself turns a
column into something that survives, often text, and Spark then gives it its type back. A column
with an odd value, one that Spark's type cannot hold, stays text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from sdp_spark.sources.spark.jdbc.connection import Database
from sdp_spark.sources.spark.jdbc.partitions import Split

WITHOUT_TRAILING_ZEROS = r"regexp_replace({}, r'\.0*(?!\d)|(\.\d*[1-9])0+(?!\d)', '$1')"
"""Spark SQL. As text, 10.0 would differ from 10."""
WIDEST_DECIMAL = 38
FITS_A_DECIMAL = f"^-?[0-9]{{1,{WIDEST_DECIMAL}}}$"
_CHANGED = r"SourceChanged: The table changed while it was read. Run again.\n"


@dataclass(frozen=True)
class Transfer:
    select: str
    """In the database's SQL."""
    restore: str = "{}"
    """In Spark's, around what arrives."""
    is_odd: str | None = None
    """In the database's: true of a value that this way would not keep."""
    otherwise: "Transfer | None" = None
    """The way for a column that has such a value."""


@dataclass(frozen=True)
class Column:
    name: str
    sql: str
    """How a query names it."""
    declared: T.DataType
    """What Spark makes of the column's type, whatever its values are."""
    transfer: Transfer


@dataclass(frozen=True)
class Table:
    original: str
    """What follows FROM, as the user gave it."""
    rows: str
    """The same, with the names that `Column.sql` uses. It may end in a WHERE."""
    columns: Sequence[Column]


def may_be_rounded(kind: T.DataType) -> bool:
    """Spark gives a number without a declared precision, or with more, 38 digits."""
    return isinstance(kind, T.DecimalType) and kind.precision == WIDEST_DECIMAL and kind.scale > 0


def read_exactly(
    database: Database, table: Table, split: Split | None
) -> tuple[DataFrame, list[str]]:
    """The rows, and the names of the declared types, which do not change with the values."""
    chosen = _chosen_types(database, table)
    columns = [
        replace(c, declared=chosen[at], transfer=Transfer(c.sql)) if at in chosen else c
        for at, c in enumerate(table.columns)
    ]
    transfers = _suiting_the_values(database, table.rows, [c.transfer for c in columns])
    cells = [f"{transfer.select} AS c{at}" for at, transfer in enumerate(transfers)]
    options = {"customschema": ", ".join(f"c{at} {chosen[at].simpleString()}" for at in chosen)}
    options["prefertimestampntz"] = "false"  # Spark splits by no other kind of timestamp
    key = split and columns[split.position([column.name for column in columns])]
    if split and key and (ranges := _ranges(database, table, split, key, transfers)):
        mark = '"' if database.kind == "postgresql" else "`"
        cells.append(f"{key.sql} AS {mark}{ranges['partitioncolumn']}{mark}")
        options |= ranges
    if tests := [f"({transfer.is_odd})" for transfer in transfers if transfer.is_odd]:
        cells.append(f"{_as_number(' OR '.join(tests))} AS odd")
    frame = database.load(f"(SELECT {', '.join(cells)} FROM {table.rows}) exact", **options)
    if tests:  # an odd value may have been written since they were sought
        frame = frame.where(f"if(odd = 0, true, raise_error('{_CHANGED}'))")
    frame = frame.selectExpr(*(t.restore.format(f"c{at}") for at, t in enumerate(transfers)))
    types = [
        "string"
        if may_be_rounded(column.declared) and column is not key and at not in chosen
        else column.declared.simpleString()
        for at, column in enumerate(columns)
    ]
    return frame.toDF(*(column.name for column in columns)), types


def _chosen_types(database: Database, table: Table) -> dict[int, T.DataType]:
    """Those that the user changes with the option customSchema. Spark reads them as it is told."""
    if not (custom := database.custom_schema):
        return {}
    schema = database.load(table.original, customschema=custom).schema
    pairs = enumerate(zip(schema, table.columns, strict=True))
    return {at: field.dataType for at, (field, c) in pairs if field.dataType != c.declared}


def _suiting_the_values(database: Database, rows: str, ways: list[Transfer]) -> list[Transfer]:
    """One scan inside the database finds the columns that have an odd value."""
    tests = [f"max({_as_number(w.is_odd)}) AS c{at}" for at, w in enumerate(ways) if w.is_odd]
    if not tests:
        return ways
    query = f"SELECT {', '.join(tests)} FROM {rows}"
    found = database.ask(query, "looking for odd values")[0].asDict()
    return [w.otherwise if w.otherwise and found[f"c{at}"] else w for at, w in enumerate(ways)]


def _ranges(
    database: Database, table: Table, split: Split, key: Column, transfers: list[Transfer]
) -> dict[str, str]:
    """An odd value makes no bound, but the first and the last range are open, and hold it."""
    has_odd_values = key.transfer not in transfers
    ordinary = f"CASE WHEN ({key.transfer.is_odd}) IS NOT TRUE THEN {key.sql} END"
    ranges = split.options(database, ordinary if has_odd_values else key.sql, table.rows)
    is_free = re.fullmatch(r"(?ai)(?!c\d|odd)\w+", key.name)
    return ranges and {**ranges, "partitioncolumn": key.name if is_free else "part"}


def _as_number(condition: str) -> str:
    return f"CASE WHEN {condition} THEN 1 ELSE 0 END"
