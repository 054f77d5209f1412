"""Any other database: read as Spark reads it, with a warning wherever that may merge values."""

from collections.abc import Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sdp_spark.model.names import backticked
from sdp_spark.sources.spark.jdbc.connection import Database
from sdp_spark.sources.spark.jdbc.partitions import Split
from sdp_spark.sources.spark.jdbc.transfers import (
    WIDEST_DECIMAL,
    WITHOUT_TRAILING_ZEROS,
    may_be_rounded,
)

_TIMES = "keeps a time of day to the millisecond, a timestamp to the microsecond, and no offset"
_NARROWED: dict[type, str] = {
    T.TimestampType: _TIMES,
    T.TimestampNTZType: _TIMES,
    T.DateType: "drops any time of day, and the days that its calendars disagree on",
    T.FloatType: "keeps 7 digits, where the database's FLOAT may have more",
    T.BooleanType: "keeps two values, where a BIT or a small integer may have more",
    T.ByteType: "keeps a signed byte, where the database's may be unsigned",
    T.DecimalType: f"rounds a number with no declared scale, or over {WIDEST_DECIMAL} digits",
}


def read(database: Database, rows: str, split: Split | None) -> DataFrame:
    options = {"customschema": database.custom_schema or ""}
    frame = database.load(rows, **options)
    key = split and frame.columns[split.position(frame.columns)]
    if split and key:
        options |= split.options(database, '"' + key.replace('"', '""') + '"', rows)
    wide = [f.name for f in frame.schema if may_be_rounded(f.dataType) and f.name != key]
    if database.custom_schema or not wide:
        return database.load(rows, **options) if split else frame
    options["customschema"] = ", ".join(f"{backticked(name)} STRING" for name in wide)
    whole = {name: F.expr(WITHOUT_TRAILING_ZEROS.format(backticked(name))) for name in wide}
    return database.load(rows, **options).withColumns(whole)


def warnings_about(database: Database, frame: DataFrame) -> Iterator[str]:
    if database.kind == "sqlite":
        yield (
            "Any column may have more values than were read: Spark forces SQLite's values into "
            "their column's declared type, and cuts an INTEGER to 32 bits. For an exact result, "
            "name the file itself, without jdbc:sqlite:."
        )
    for field in frame.schema:
        kind = field.dataType
        while isinstance(kind, T.ArrayType):
            kind = kind.elementType
        is_declared = isinstance(kind, T.DecimalType) and kind.precision < WIDEST_DECIMAL
        if type(kind) in _NARROWED and not is_declared:
            yield (
                f"Column {field.name!r} may have more values than were read: this database is not "
                f"tested, and Spark's {kind.simpleString()} {_NARROWED[type(kind)]}. "
                "To be sure, cast it to text in a --query."
            )
