"""PostgreSQL's types. One that is not named here travels as its text, which keeps it whole."""

from collections.abc import Sequence

from pyspark.sql import types as T

from sdp_spark.cluster.failures import with_causes
from sdp_spark.model.errors import InputError, SdpError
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

_NUMBERS = ("smallint", "integer", "bigint", "real", "double precision")
_BASIC = (*_NUMBERS, "boolean", "bytea", "text", "character varying", "uuid")
_INTACT = (*_BASIC, "oid", "inet")
_PLAIN_ARRAYS = [f"{kind}[]" for kind in _BASIC]
_DATED = {"date": "date", "timestamp without time zone": "timestamp_ntz"}


def describe(database: Database, wanted: Rows) -> Table | None:
    """None for a database that speaks PostgreSQL's protocol, but lacks its functions."""
    rows = wanted.relation
    schema = _schema(database, rows)
    names = schema.names if schema else _names(database, rows)
    if not names:
        raise InputError("The table has no columns. Check --table.")
    aliases = [f"c{at}" for at in range(len(names))]
    renamed = f"(SELECT * FROM {rows}) t({', '.join(aliases)})"
    # Beside a NULL, a domain turns into the type that it is made of.
    types = ", ".join(f"pg_typeof(COALESCE({alias}, NULL))::text" for alias in aliases)
    try:
        kinds = _listed(database, f"unnest(ARRAY[{types}])", renamed)
    except SdpError:
        if schema is None:
            raise
        return None
    schema = schema or _schema_with_text(database, renamed, kinds)
    columns = [
        Column(name, alias, field.dataType, _transfer(alias, kind, field.dataType))
        for name, alias, kind, field in zip(names, aliases, kinds, schema, strict=True)
    ]
    return Table(rows, renamed, columns)


def _transfer(column: str, kind: str, declared: T.DataType) -> Transfer:
    text = Transfer(f"{column}::text")
    if kind in _INTACT:
        return Transfer(column)
    if kind in _DATED:  # the driver would take these through the JVM's time zone and calendar
        return Transfer(text.select, f"CAST({{}} AS {_DATED[kind]})", _is_far(column), text)
    if kind == "timestamp with time zone":
        utc = f"({column} AT TIME ZONE 'UTC')"
        text = Transfer(f"{utc}::text")
        return Transfer(text.select, "CAST({} || 'Z' AS timestamp)", _is_far(utc), text)
    if kind in ("numeric", "numeric[]"):
        text = Transfer(text.select, WITHOUT_TRAILING_ZEROS)
    if isinstance(declared, T.DecimalType) and not may_be_rounded(declared):
        is_widest = declared.precision == WIDEST_DECIMAL
        is_odd = f"{text.select} !~ '{FITS_A_DECIMAL}'" if is_widest else f"{column} = 'NaN'"
        return Transfer(column, is_odd=is_odd, otherwise=text)
    if kind in _PLAIN_ARRAYS and isinstance(declared, T.ArrayType):
        is_odd = f"array_ndims({column}) > 1 OR array_lower({column}, 1) <> 1"
        # Of a bare column, Spark would go by the declared dimensions, which bind no value.
        return Transfer(f"COALESCE({column})", is_odd=is_odd, otherwise=text)
    return text


def _is_far(column: str) -> str:
    """Infinite, BC, or beyond what Python can show."""
    return f"{column} < '0001-01-01' OR {column} >= '10000-01-01'"


def _schema(database: Database, rows: str) -> T.StructType | None:
    """None if it is Spark that objects, as to a type that it lacks or a name that repeats."""
    try:
        return database.load(rows).schema
    except SdpError as error:
        if not error.__cause__ or "PSQLException" in with_causes(error.__cause__):
            raise
        return None


def _schema_with_text(database: Database, rows: str, kinds: Sequence[str]) -> T.StructType:
    """Spark lacks cursors, most arrays, and numeric(5, -2). It is asked about the rest."""

    def without(*lacking: str) -> str:
        cells = (
            f"c{at}::text" if kind.endswith(lacking) and kind not in _PLAIN_ARRAYS else f"c{at}"
            for at, kind in enumerate(kinds)
        )
        return f"(SELECT {', '.join(cells)} FROM {rows}) known"

    with_numbers = _schema(database, without("refcursor", "[]"))
    return with_numbers or database.load(without("refcursor", "[]", "numeric")).schema


def _names(database: Database, rows: str) -> list[str]:
    return _listed(database, "json_object_keys(row_to_json(nulls.*))", rows)


def _listed(database: Database, function: str, rows: str) -> list[str]:
    """What a function lists for one row of NULLs that has the table's columns."""
    empty = f"(SELECT * FROM {rows} LIMIT 0) empty"
    nulls = f"(SELECT empty.* FROM (SELECT 1) one LEFT JOIN {empty} ON true) nulls"
    query = f"SELECT l.item, l.n FROM {nulls}, {function} WITH ORDINALITY l(item, n)"
    found = database.ask(query, "describing the table")
    return [row["item"] for row in sorted(found, key=lambda row: row["n"])]
