"""Pins an Iceberg table: today's columns, on the rows of its current snapshot.

A read of a snapshot has the columns of its time, and changing a column makes no snapshot. Names
cannot tell how the two differ, since a column may be dropped and added again. Field ids can, and
only the table's metadata file has them.
"""

import gzip
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.filesystem import escape_wildcards
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.names import backticked
from sdp_spark.sources.files.lakehouse import MARKERS
from sdp_spark.sources.files.listing import local_path


class _NoMatch(Exception):
    """The snapshot cannot be given today's columns with certainty."""


def pinned(
    spark: SparkSession,
    today: DataFrame,
    metadata_table: Callable[[str], DataFrame],
    as_of: Callable[[int], DataFrame],
) -> tuple[DataFrame, int | None, object]:
    """The rows, their snapshot, and what fixes both rows and columns: its id is a random number.

    In doubt, the table as it is, whose columns are always right.
    """
    unpinned = today, None, None
    with suppress(PySparkException):  # serverless refuses to tell
        if spark.conf.get("spark.wap.branch", None):  # that branch is read, and no snapshot may be
            return unpinned
    log = metadata_table("metadata_log_entries").collect()  # the current file comes last
    if not log or (snapshot := log[-1]["latest_snapshot_id"]) is None:
        return unpinned
    rows = as_of(snapshot)
    if (metadata := _read_json(spark, log[-1]["file"])) is None:
        is_safe = _is_newest_change(snapshot, log, metadata_table("history"))
        is_same = is_safe and rows.schema == today.schema
        return (rows, snapshot, (snapshot, log[-1]["file"])) if is_same else unpinned
    try:
        rows = _with_todays_columns(rows, today.schema, metadata, snapshot)
    except _NoMatch:
        return unpinned
    return rows, snapshot, (snapshot, metadata.get("table-uuid"), metadata["current-schema-id"])


def refuse_a_catalogs_folder(spark: SparkSession, uri: str, location: str) -> None:
    """A table that needs no catalog numbers its metadata files: v1, v2 and so on."""
    if (path := local_path(uri)) and Path(path).is_dir():
        files = [file.name for file in Path(path).glob(MARKERS["iceberg"])]
    else:
        try:
            with spark_failures():
                found = spark.read.format("binaryFile").load(f"{uri}/{MARKERS['iceberg']}")
                files = [file.rpartition("/")[2] for file in found.inputFiles()]
        except SdpError:  # it is no folder, and the connector will say what it makes of it
            return
    if files and not any(name.startswith("v") for name in files):
        raise InputError(
            f"{location} is the folder of an Iceberg table that a catalog keeps. Only the catalog "
            "knows which files are current, and which hold deleted rows. Name the table there, "
            "with --table CATALOG.SCHEMA.TABLE."
        )


def _read_json(spark: SparkSession, uri: str) -> Any:
    """None if only the connector may read the table's files."""
    try:
        with spark_failures():
            found = spark.read.format("binaryFile").load(escape_wildcards(uri))
            content = bytes(found.select("content").collect()[0][0])
    except SdpError:
        return None
    return json.loads(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)


def _is_newest_change(snapshot: int, log: list[Row], history: DataFrame) -> bool:
    """Whether the last commit made the snapshot, so that no column can have changed since."""
    commits = [row["latest_snapshot_id"] for row in log]
    made_current = [row["snapshot_id"] for row in history.collect()]
    return commits.count(snapshot) == made_current.count(snapshot) == 1


def _with_todays_columns(
    rows: DataFrame, wanted: T.StructType, metadata: Any, snapshot: int
) -> DataFrame:
    schemas = {schema["schema-id"]: schema for schema in metadata.get("schemas", ())}
    used = {each["snapshot-id"]: each.get("schema-id") for each in metadata.get("snapshots", ())}
    then, now = schemas.get(used.get(snapshot)), schemas.get(metadata.get("current-schema-id"))
    is_current = metadata.get("current-snapshot-id") == snapshot
    if not (is_current and then and now and _names(then) == rows.columns):
        raise _NoMatch
    return rows.select(*_fields(lambda name: F.col(backticked(name)), then, now, wanted))


def _fields(get: Callable[[str], Column], then: Any, now: Any, kind: T.StructType) -> list[Column]:
    """`then` and `now` are Iceberg's types of one struct, and `kind` is Spark's for `now`."""
    if _names(now) != kind.names:
        raise _NoMatch
    earlier, cells = {field["id"]: field for field in then["fields"]}, []
    for field, wanted in zip(now["fields"], kind, strict=True):
        if old := earlier.get(field["id"]):
            cell = _converted(get(old["name"]), old["type"], field["type"], wanted.dataType)
        elif field.get("initial-default") is None:
            cell = F.lit(None).cast(wanted.dataType)
        else:
            raise _NoMatch
        cells.append(cell.alias(wanted.name))
    return cells


def _converted(cell: Column, then: Any, now: Any, kind: T.DataType) -> Column:
    if then == now:
        return cell
    if isinstance(kind, T.StructType):
        return F.when(cell.isNotNull(), F.struct(*_fields(cell.getField, then, now, kind)))
    if isinstance(kind, T.ArrayType):
        item = kind.elementType
        return F.transform(cell, lambda x: _converted(x, then["element"], now["element"], item))
    if isinstance(kind, T.MapType):
        key, value = kind.keyType, kind.valueType
        cell = F.transform_keys(cell, lambda k, _: _converted(k, then["key"], now["key"], key))
        return F.transform_values(
            cell, lambda _, v: _converted(v, then["value"], now["value"], value)
        )
    return cell.cast(kind)  # Iceberg only ever widens


def _names(struct: Any) -> list[str]:
    return [field["name"] for field in struct["fields"]]
