"""A database table or query as a source."""

import re
from dataclasses import replace

from pyspark.sql import DataFrame

from sdp_spark.model.errors import InputError
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Reading
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.spark.dataframe import DataFrameSource
from sdp_spark.sources.spark.jdbc import mysql, postgresql, untested
from sdp_spark.sources.spark.jdbc.connection import Database, jdbc_options
from sdp_spark.sources.spark.jdbc.partitions import Split
from sdp_spark.sources.spark.jdbc.transfers import read_exactly
from sdp_spark.sources.sql import Rows

_TESTED = {"postgresql": postgresql.describe, "mysql": mysql.describe, "mariadb": mysql.describe}


def tables_of(url: str | None, reading: Reading, schema: str) -> dict[str, str]:
    """By its own name, how SQL names each table and view of a schema, or of the current one."""
    options = jdbc_options(reading)
    if not (url := options.pop("url", None) or url):
        raise InputError("A database needs a JDBC URL, as in jdbc:postgresql://host/shop.")
    database = Database(url, options)
    is_mysql = database.kind in ("mysql", "mariadb")
    mark, current = ("`", "database()") if is_mysql else ('"', "current_schema")
    if not re.fullmatch(r"[^'\\]*", schema := schema.strip('`"')):
        raise InputError(f"{schema} is not the name of a schema. Check --table.")
    wanted = f"lower('{schema}')" if schema else f"lower({current})"
    listed = "SELECT table_schema s, table_name t FROM information_schema.tables"
    query = f"{listed} WHERE lower(table_schema) = {wanted}"
    return {
        row[1]: ".".join(mark + part.replace(mark, 2 * mark) + mark for part in row)
        for row in database.ask(query, "listing the tables")
    }


def open_jdbc(url: str | None, reading: Reading) -> Source:
    reading.refuse_file_options("a database")
    options = jdbc_options(reading)
    named = {key: options.pop(key, None) for key in ("url", "dbtable", "query")}
    url = url or named["url"]
    table, query = reading.table or named["dbtable"], reading.query or named["query"]
    if not url or not (table or query):
        raise InputError(
            "A database needs a JDBC URL and --table or --query, as in "
            "jdbc:postgresql://host/shop --table orders --option user=reader."
        )
    rows, split = Rows(table, query, reading.where), Split.take_from(options)
    database, origin = Database(url, options), Origin("jdbc", url, details=rows.details)

    def as_source(frame: DataFrame, *warnings: str) -> DataFrameSource:
        source = DataFrameSource(frame, origin, is_atomic=not split)
        source.warnings = [*database.warnings, *warnings]
        return source

    describe = _TESTED.get(database.kind)
    if not (described := describe and describe(database, rows)):
        frame = untested.read(database, rows.relation, split)
        return as_source(frame, *untested.warnings_about(database, frame))
    frame, types = read_exactly(database, described, split)
    source = as_source(frame)
    source.fields = [replace(f, type=name) for f, name in zip(source.fields, types, strict=True)]
    return source
