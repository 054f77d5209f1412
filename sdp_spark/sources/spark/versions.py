"""Pins Delta and Iceberg tables to one version. Unpinned, each Spark job sees the newest."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import dropwhile

from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import DataFrame, SparkSession

from sdp_spark.cluster import jobs
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.session import get_session
from sdp_spark.model.errors import InputError, NoConnector
from sdp_spark.model.names import backticked
from sdp_spark.model.profile import Origin
from sdp_spark.sources.files.lakehouse import time_travel
from sdp_spark.sources.protocol import Proof, Source
from sdp_spark.sources.spark import iceberg
from sdp_spark.sources.spark.browsing import enclosing_lakehouse
from sdp_spark.sources.spark.dataframe import DataFrameSource
from sdp_spark.sources.spark.scans import BUILT_IN, plans_of, scanned_files

_BY_NUMBER = {"versionasof", "snapshot-id"}
_WAYS_TO_PIN = {*_BY_NUMBER, "timestampasof", "as-of-timestamp", "branch", "tag"}
_WAYS_TO_READ_CHANGES = {"readchangefeed", "readchangedata", "start-snapshot-id"}
"""The rows are then those of several versions, and the connectors refuse a pin."""
_HOW_FILES_ARE_READ = ("Provider", "Serde Library", "Storage Properties", "Table Properties")


def pinned_table(spark: SparkSession, name: str) -> tuple[DataFrame, Origin, Proof | None]:
    frame = spark.table(name)
    frame.schema  # noqa: B018 (once Spark has parsed the name, it is safe in SQL)

    def as_of(version: int) -> DataFrame:
        return spark.sql(f"SELECT * FROM {name}\nVERSION AS OF {version}")

    version: int | None = None
    proof: Proof | None = None
    with suppress(AnalysisException):  # as for a table that is shared without its history
        details = _details(spark, name)
        provider = details.get("Provider", "").lower()
        if provider == "delta":
            newest, time = _newest_commit(spark, name)
            frame, version = as_of(newest), newest
            proof = _while_whole(frame, partial(_delta_proof, spark, name, newest, time))
        elif provider == "iceberg":
            frame, version, facts = iceberg.pinned(
                spark, frame, lambda part: spark.table(f"{name}.{part}"), as_of
            )
            proof = _while_whole(frame, lambda: facts)
        else:
            proof = partial(_files_proof, spark, name, frame, details)
        proof = partial(_unless_under_a_policy, spark, name, details, proof)
    if version is None:
        return frame, Origin("table", name), proof
    return frame, Origin("table", name, str(version), {"format": provider}), proof


def open_versioned_path(
    kind: str, uri: str, location: str, options: Mapping[str, str] | None = None
) -> Source:
    spark, options = get_session(), dict(options or {})
    if kind == "iceberg":
        iceberg.refuse_a_catalogs_folder(spark, uri, location)
    elif kind == "delta" and (earlier := earlier_delta(uri)):
        if any(key.lower() in _WAYS_TO_PIN for key in options):
            raise InputError(f"{location} names a version, and so does an --option. Keep one.")
        uri, options = earlier[0], options | earlier[1]

    def as_of(version: int) -> DataFrame:
        return spark.read.format(kind).options(**options, versionAsOf=version).load(uri)

    try:
        with spark_failures():
            frame = spark.read.format(kind).options(**options).load(uri)
            frame.schema  # noqa: B018 (Spark Connect looks only when asked)
    except NoConnector as error:
        raise NoConnector(
            f"{location} is a {kind} table, whose files include deleted rows, and this Spark has "
            f"no {kind} connector. Add it, as with spark-submit --packages."
        ) from error
    pins = {key.lower(): value for key, value in options.items() if key.lower() in _WAYS_TO_PIN}
    version, table = next(iter(pins.values()), None), f"delta.{backticked(uri)}"
    proof: Proof | None = None
    if any(k.lower() in _WAYS_TO_READ_CHANGES and v.lower() != "false" for k, v in options.items()):
        version = None
    elif version is None and kind == "delta":
        newest, time = _newest_commit(spark, table)
        frame, version = as_of(newest), str(newest)
        proof = partial(_delta_proof, spark, table, newest, time)
    elif version is None and kind == "iceberg":
        frame, snapshot, facts = iceberg.pinned(
            spark, frame, lambda part: spark.read.format(kind).load(f"{uri}#{part}"), as_of
        )
        version, proof = None if snapshot is None else str(snapshot), lambda: facts
    elif version and version.isdigit() and pins.keys() <= _BY_NUMBER:  # a branch or a tag moves
        if kind == "delta":
            proof = partial(_delta_proof, spark, table, version)
        elif kind == "iceberg":
            proof = partial(str, version)
    proof = proof and _while_whole(frame, proof)
    return DataFrameSource(frame, Origin(kind, location, version), lambda: None, proof=proof)


def earlier_delta(uri: str) -> tuple[str, dict[str, str]] | None:
    """The folder and the options that `folder@v3` stands for, unless a table has that very name."""
    folder, pin = time_travel(uri)
    is_delta = pin and enclosing_lakehouse(get_session(), folder) == ("delta", folder.rstrip("/"))
    return (folder, pin) if is_delta and not enclosing_lakehouse(get_session(), uri) else None


def _details(spark: SparkSession, name: str) -> dict[str, str]:
    """The columns come first, and one of them may be called Provider."""
    rows = spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()
    details = dropwhile(lambda row: row[0] != "# Detailed Table Information", rows)
    return {row[0]: str(row[1]) for row in reversed(list(details))}


def _newest_commit(spark: SparkSession, table: str) -> tuple[int, str]:
    """Its version and its time."""
    commit = spark.sql(f"DESCRIBE HISTORY {table}\nLIMIT 1").collect()[0]
    return int(commit["version"]), str(commit["timestamp"])


def _delta_proof(spark: SparkSession, table: str, *commit: object) -> object:
    """A table that is dropped and made again starts at version 0, but has another id."""
    table_id = spark.sql(f"DESCRIBE DETAIL {table}").collect()[0].asDict().get("id")
    return (table_id, *commit) if table_id else None


def _files_proof(
    spark: SparkSession, name: str, frame: DataFrame, details: dict[str, str]
) -> object:
    """The catalog, and not the files, has a table's options and its partitions' values."""
    if (files := scanned_files(frame, BUILT_IN)) is None:
        return None
    partitions = []
    if "CatalogFileIndex" in plans_of(frame)["Physical Plan"]:
        partitions = sorted(row[0] for row in spark.sql(f"SHOW PARTITIONS {name}").collect())
    return files, partitions, [details.get(key) for key in _HOW_FILES_ARE_READ]


def _while_whole(rows: DataFrame, proof: Proof) -> Proof:
    """A version outlives a data file that is lost. Only the connector may be allowed to look, so
    it opens each file, and reads no column. The condition keeps it from counting by its log."""
    opening = rows.where("spark_partition_id() >= 0").count
    count = cache(partial(jobs.run, rows.sparkSession, "opening the files", opening))
    return lambda: None if (facts := proof()) is None else (facts, count())


def _unless_under_a_policy(
    spark: SparkSession, name: str, details: dict[str, str], proof: Proof
) -> object:
    """Databricks applies today's row filters and column masks, so one version may show other rows.

    Those that a table inherits are not in its details. If they may not be listed, this raises.
    """
    if details.keys() & {"Row Filter", "# Column Masks"}:
        return None
    if details.get("Catalog", "spark_catalog") not in ("spark_catalog", "hive_metastore"):
        with suppress(ParseException):  # this Spark knows no policies
            policies = spark.sql(f"SHOW EFFECTIVE POLICIES ON TABLE {name}").collect()
            if any(policy["Policy Type"] in ("ROW_FILTER", "COLUMN_MASK") for policy in policies):
                return None
    return proof()
