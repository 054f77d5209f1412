"""Single files and folders on any storage that Spark can write. Loads without pyspark."""

import os
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdp_spark.cluster.session import is_classic

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_VOLUMES = "/Volumes/"


class HadoopPath:
    """Only a classic session can reach Hadoop's file systems directly."""

    def __init__(self, spark: "SparkSession", uri: str) -> None:
        context: Any = spark.sparkContext
        self._path = context._jvm.org.apache.hadoop.fs.Path(uri)
        self._system = self._path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())

    def exists(self) -> bool:
        return bool(self._system.exists(self._path))

    def is_folder(self) -> bool:
        return bool(self._system.isDirectory(self._path))

    def write(self, data: bytes) -> None:
        stream = self._system.create(self._path, True)
        try:
            stream.write(bytearray(data))
        finally:
            stream.close()

    def move_to(self, target: "HadoopPath") -> bool:
        """HDFS does not rename onto a file."""
        if self._system.rename(self._path, target._path):
            return True
        self._system.delete(target._path, False)
        return bool(self._system.rename(self._path, target._path))

    def remove(self) -> None:
        self._system.delete(self._path, True)
        self._system.cancelDeleteOnExit(self._path)

    def reserve(self) -> None:
        """Make the folder, and have the JVM remove it should it be shut down first."""
        self._system.mkdirs(self._path)
        self._system.deleteOnExit(self._path)


def spark_path(local: str | Path) -> str:
    """A bare path would be sought on the cluster's file system. But that is where Databricks has
    its volumes. Hadoop decodes no `%20`, so nothing is encoded."""
    path = str(Path(local).resolve())
    return path if path.startswith(_VOLUMES) else f"file://{path}"


def escape_wildcards(path: str) -> str:
    """So that Hadoop does not take it for a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def write_file(spark: "SparkSession", uri: str, text: str) -> None:
    """All or nothing. Over Connect, Spark can write only a folder, which gets one text file."""
    if not is_classic(spark):
        rows = spark.createDataFrame([(text.removesuffix("\n"),)], "value string")
        rows.coalesce(1).write.text(uri)
    else:
        write_bytes(spark, uri, text.encode())


def write_bytes(spark: "SparkSession", uri: str, data: bytes) -> None:
    """For a classic session."""
    draft = HadoopPath(spark, _draft_beside(uri))
    try:
        draft.write(data)
        if not draft.move_to(HadoopPath(spark, uri)):
            raise OSError(0, "the file could not be renamed")
    finally:
        draft.remove()


def try_writing(spark: "SparkSession", uri: str, as_parts: bool = False) -> None:
    """Raises now what `write_file`, or a DataFrame's writer, would raise later, as far as that
    can be told."""
    if (as_parts or not is_classic(spark)) and _exists(spark, uri):
        raise OSError(0, "it exists, and Spark makes a new folder there")
    if not is_classic(spark):
        return
    if HadoopPath(spark, uri).is_folder():
        raise OSError(0, "it is a folder")
    draft = HadoopPath(spark, _draft_beside(uri))
    draft.write(b"")
    draft.remove()


def _exists(spark: "SparkSession", uri: str) -> bool:
    if is_classic(spark):
        return HadoopPath(spark, uri).exists()
    with suppress(Exception):  # any other cause than its absence will show in the write
        return bool(spark.read.format("binaryFile").load(escape_wildcards(uri)).columns)
    return False


def _draft_beside(uri: str) -> str:
    folder, _, name = uri.rpartition("/")
    return f"{folder}/.{name}.{uuid.uuid4().hex[:8]}"


def remove_folder(spark: "SparkSession", uri: str) -> None:
    """Over Connect, a folder that this process cannot see can only be emptied."""
    path = "/" + uri.removeprefix("file:").removeprefix("dbfs:").lstrip("/")
    if is_classic(spark):
        HadoopPath(spark, uri).remove()
    elif os.path.isdir(path):
        shutil.rmtree(path)
    else:
        spark.range(0).write.mode("overwrite").parquet(uri)
        shutil.rmtree(path, ignore_errors=True)
