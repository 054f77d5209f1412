"""The types of MariaDB and MySQL. They have no `typeof`, so this goes by what Spark makes of a
column, and each way must suit all the types that Spark takes for one."""

import re

from pyspark.sql import Row
from pyspark.sql import types as T

from sdp_spark.model.errors import InputError
from sdp_spark.model.names import backticked
from sdp_spark.sources.spark.jdbc.connection import Database
from sdp_spark.sources.spark.jdbc.transfers import (
    FITS_A_DECIMAL,
    WIDEST_DECIMAL,
    WITHOUT_TRAILING_ZEROS,
    Column,
    Table,
    Transfer,
    may_be_rounded,
)
from sdp_spark.sources.sql import Rows

_ONE_TO_ONE_WITH_UNICODE = ("utf8", "utf8mb3", "utf8mb4", "latin1", "binary")
_SERVER = "VERSION() AS version, @@time_zone AS zone, @@system_time_zone AS system_zone"
_IN_UTC = "SET time_zone='+00:00'"


def describe(database: Database, wanted: Rows) -> Table:
    rows = wanted.relation
    schema = database.load(rows).schema
    names = [backticked(name) for name in schema.names]
    asked = ", ".join(f"CHARSET(nulls.{name}) AS c{at}" for at, name in enumerate(names))
    nulls = f"(SELECT 1) one LEFT JOIN (SELECT * FROM {rows} LIMIT 0) nulls ON true"
    query = f"SELECT {_SERVER}, {asked} FROM {nulls}"
    version, zone, system_zone, *charsets = database.ask(query, "describing the table")[0]
    columns = [
        Column(field.name, name, field.dataType, _transfer(name, field.dataType, charset))
        for field, name, charset in zip(schema, names, charsets, strict=True)
    ]
    table = Table(rows, wanted.clauses, columns)  # a derived table would lose instants
    is_fixed = re.match("UTC|[-+]", system_zone if zone == "SYSTEM" else zone)
    if "MariaDB" not in version and not is_fixed and (doubtful := _maybe_merged(database, table)):
        _read_in_utc(database, table, zone, doubtful)
    return table


def _transfer(column: str, declared: T.DataType, charset: str) -> Transfer:
    number, text = f"{column} + 0", f"CONCAT({column})"
    match declared:
        case T.BooleanType():  # TINYINT(1) holds any byte
            return Transfer(number, "boolean({})", f"{number} NOT IN (0, 1)", Transfer(number))
        case T.ByteType() | T.ShortType():  # it may be unsigned
            return Transfer(number)
        case T.FloatType() | T.DoubleType():  # a FLOAT is sent with 6 digits, and has more
            return Transfer(f"{column} + 0e0", f"CAST({{}} AS {declared.simpleString()})")
        case T.DecimalType() if declared.precision == WIDEST_DECIMAL:
            digits = Transfer(text, WITHOUT_TRAILING_ZEROS)
            is_odd = f"{text} NOT REGEXP '{FITS_A_DECIMAL}'"
            return digits if may_be_rounded(declared) else Transfer(column, "{}", is_odd, digits)
        case T.DateType():
            return Transfer(text, "date({})", _is_no_date(column), Transfer(text))
        case T.TimestampType() | T.TimestampNTZType():
            return _time(column)
        case T.StringType() if charset not in _ONE_TO_ONE_WITH_UNICODE:
            return _legacy_text(column, charset)
        case T.StringType() | T.BinaryType() | T.NumericType():
            return Transfer(column)
    return Transfer(text)


def _is_no_date(column: str) -> str:
    """As for a YEAR, a TIME, 0000-00-00, 2024-00-05 and 2024-02-31."""
    is_a_day = f"DAYOFMONTH({column}) BETWEEN 1 AND DAYOFMONTH(LAST_DAY({column}))"
    is_a_date = f"{_looks_dated(column)} AND YEAR({column}) > 0 AND {is_a_day}"
    return f"CONCAT({column}) IS NOT NULL AND ({is_a_date}) IS NOT TRUE"


def _looks_dated(column: str) -> str:
    return f"CONCAT({column}) LIKE '____-__-__%'"


def _time(column: str) -> Transfer:
    """A TIMESTAMP is shown in the session's time zone, where an hour repeats in autumn. Setting
    that to UTC would change what the user's SQL means. So the instant that its own text does not
    lead back to gets its Unix time added."""
    text, instant = f"CONCAT({column})", f"UNIX_TIMESTAMP({column})"
    is_repeat = _is_repeat(column)
    marked = Transfer(f"CONCAT({column}, IF({is_repeat}, CONCAT(' @', {instant}), ''))")
    is_odd = f"({_is_no_date(column)}) OR ({is_repeat})"
    return Transfer(text, "CAST({} AS timestamp_ntz)", is_odd, marked)


def _is_repeat(column: str) -> str:
    is_other = f"UNIX_TIMESTAMP({column}) <> UNIX_TIMESTAMP(CONCAT({column}))"
    return f"{_looks_dated(column)} AND {is_other}"


def _maybe_merged(database: Database, table: Table) -> list[Column]:
    """Out of a view or a query, MySQL gives a TIMESTAMP only by its local time. All such columns,
    if one has a time that came twice, but not the instant that shows the two to be kept apart."""
    stamps = [c for c in table.columns if _is_a_timestamp(database, table, c)]
    tests = [
        f"IF(max({_came_twice(c.sql)}) > max({_is_repeat(c.sql)}), 1, 0) AS c{at}"
        for at, c in enumerate(stamps)
    ]
    query = f"SELECT {', '.join(tests)} FROM {table.rows}"
    found = database.ask(query, "looking for odd values")[0] if stamps else ()
    return stamps if any(found) else []


def _is_a_timestamp(database: Database, table: Table, column: Column) -> bool:
    """Spark takes a DATETIME for the same type, and MySQL does not."""
    if not isinstance(column.declared, T.TimestampType | T.TimestampNTZType):
        return False
    cast = f"CAST({column.sql} AT TIME ZONE '+00:00' AS DATETIME)"
    try:
        return database.load(f"(SELECT {cast} AS c FROM {table.rows}) probe") is not None
    except InputError as error:
        return "Cannot cast" not in str(error)


def _came_twice(column: str) -> str:
    shifted = (f"UNIX_TIMESTAMP({column}) + {shift}" for shift in (-3600, -1800, 1800, 3600))
    return f"{column} IN ({', '.join(f'FROM_UNIXTIME({instant})' for instant in shifted)})"


def _read_in_utc(database: Database, table: Table, zone: str, stamps: list[Column]) -> None:
    """There no hour repeats. But the SQL may mean something else, so its rows are compared."""

    def checksum(local_time: str, **options: str) -> Row:
        cells = (
            f"CAST({local_time.format(c.sql)} AS DATETIME(6))" if c in stamps else c.sql
            for c in table.columns
        )
        row = ", ".join(f"IFNULL(CRC32({cell}), '')" for cell in cells)
        query = f"SELECT CONCAT(SUM(CRC32(CONCAT_WS(',', {row})))) AS c FROM {table.rows}"
        return database.ask(query, "comparing time zones", **options)[0]

    utc, converted = {"sessioninitstatement": _IN_UTC}, f"CONVERT_TZ({{}}, '+00:00', '{zone}')"
    if not database.options.keys() & utc and checksum("{}") == checksum(converted, **utc):
        database.options |= utc
        advice = "So TIMESTAMP columns were read in UTC, which gave the same rows."
    else:
        advice = (
            f"So {', '.join(repr(c.name) for c in stamps)} may have more values than were read. "
            f'Write the SQL for UTC, and add --option "sessionInitStatement={_IN_UTC}".'
        )
    database.warnings.append(
        f"In a view or a query, MySQL merges the two instants of a time that came twice. {advice}"
    )


def _legacy_text(column: str, charset: str) -> Transfer:
    """A value that does not come back from Unicode as it was gets its bytes added."""
    unicode = f"CONVERT({column} USING utf8mb4)"
    is_lost = f"HEX(CONVERT({unicode} USING {charset})) <> HEX({column})"
    return Transfer(f"IF({is_lost}, CONCAT({unicode}, ' 0x', HEX({column})), {unicode})")
