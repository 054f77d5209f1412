"""Looks at any storage that Spark can reach, with the DataFrame API alone."""

import re
from collections.abc import Sequence
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from sdp_spark.cluster import jobs
from sdp_spark.sources.files.lakehouse import MARKERS
from sdp_spark.sources.files.listing import has_wildcard, pattern_base
from sdp_spark.sources.files.parts import SINK_LOG

_INSIDE_A_TABLE = re.compile(r"/(?:[^/]*=[^/]*|data)$")


def files_at(spark: SparkSession, location: str | list[str]) -> DataFrame:
    """`path`, `modificationTime`, `length` and `content`. Only the last one costs a read."""
    return spark.read.format("binaryFile").option("recursiveFileLookup", True).load(location)


def stamps_at(spark: SparkSession, location: str | list[str]) -> Sequence[tuple[str, int, int]]:
    """Each file's path, size and time. Empty files do not show."""
    found = files_at(spark, location).selectExpr("path", "length", "unix_millis(modificationTime)")
    return sorted(
        (path, size, time) for path, size, time in jobs.rows_of(found, "listing the files")
    )


def enclosing_lakehouse(spark: SparkSession, location: str) -> tuple[str, str] | None:
    """The kind and the folder of a table that the location is, matches, or is a partition of."""
    for folder in _folders_around(location):
        for kind, marker in MARKERS.items():
            if _exists(spark, f"{folder}/{marker}", kind):
                return kind, folder
    return None


def enclosing_sink(spark: SparkSession, location: str) -> tuple[str, list[str]] | None:
    """The folder of a streaming sink, and the files in its log. Spark alone can read that."""
    for folder in _folders_around(location):
        if not has_wildcard(folder) and _exists(spark, f"{folder}/{SINK_LOG}", "sink"):
            return folder, spark.read.format("binaryFile").load(folder).inputFiles()
    return None


def _folders_around(location: str) -> list[str]:
    folders = [location.rstrip("/")]
    if has_wildcard(location):
        folders.append(pattern_base(location))
    while _INSIDE_A_TABLE.search(folders[-1]):
        folders.append(folders[-1].rpartition("/")[0])
    return folders


def _exists(spark: SparkSession, location: str, kind: str) -> bool:
    try:
        spark.read.format("binaryFile").load(location).schema  # noqa: B018
    except AnalysisException as error:
        # Databricks refuses to list a Delta table's files, which is an answer too.
        return kind == "delta" and "DELTA_INVALID_FORMAT" in str(error)
    except Exception as error:
        if "not a directory" in str(error).lower():
            return False
        raise
    return True


def names_in(spark: SparkSession, folder: str) -> set[str]:
    """Its files and subfolders. Spark gives paths in full, so the folder's own is sought there."""
    tail = re.sub(r"^[a-zA-Z][\w+.-]*:(//[^/]*)?|^\./", "", folder).strip("/")
    paths = (
        unquote(path).partition(f"/{tail}/" if tail else "://")[2]
        for path in files_at(spark, folder).inputFiles()
    )
    return {path.partition("/")[0] for path in paths if path}
