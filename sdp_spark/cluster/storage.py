"""Where working data stays between jobs: Spark's cache, scratch files or tables, or nowhere."""

import logging
import os
import re
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from sdp_spark.cluster import jobs, keyed
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.filesystem import HadoopPath, escape_wildcards, remove_folder
from sdp_spark.cluster.session import is_classic
from sdp_spark.model.errors import InputError, SdpError

_SCHEMA_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`))?")
_SMALL_ROW_GROUPS = {
    "compression": "none",
    "parquet.block.size": str(32 << 20),
    "parquet.enable.dictionary": "false",
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "1",
    "parquet.statistics.truncate.length": "16",
}
_SECONDS_FOR_TASKS_TO_DIE = 3

_log = logging.getLogger("sdp_spark")


class Storage(ABC):
    keeps = True
    """False if each job computes its input anew."""
    is_scratch = False
    """If so, what it kept cannot be computed again after `clear`."""

    @abstractmethod
    def keep(self, frame: DataFrame, description: str) -> DataFrame:
        """The same keyed arrays, computed only once."""

    def shortened(self, kept: DataFrame) -> DataFrame:
        """For what long chains of shuffles build on. Connect sends no plan of over 50 steps."""
        return kept

    def spare_latest(self) -> None:  # noqa: B027
        """What was shortened last must stay usable after `clear`."""

    @abstractmethod
    def clear(self) -> None:
        """Never raises: a dead session must not hide the error that killed it."""


def open_storage(spark: SparkSession, scratch: str | None) -> Storage:
    if scratch is None:
        return _Cache()
    is_schema = _SCHEMA_NAME.fullmatch(scratch) and not os.path.isdir(scratch)
    return _ScratchTables(spark, scratch) if is_schema else _ScratchFolders(spark, scratch)


class _Cache(Storage):
    def __init__(self) -> None:
        self._cached: list[DataFrame] = []
        self._views: list[tuple[SparkSession, str]] = []

    def keep(self, frame: DataFrame, description: str) -> DataFrame:
        """On disk, where the operating system still caches it. On the heap, it would evict the
        caller's cached data, and it overran spark-submit's default of 1 GB."""
        if self.keeps:
            try:
                self._cached.append(frame)
                return frame.persist(StorageLevel.DISK_ONLY)
            except Exception:  # serverless refuses. Any other cause will show in the first job.
                self._cached.pop()
                self.keeps = False
        return frame

    def shortened(self, kept: DataFrame) -> DataFrame:
        if is_classic(spark := kept.sparkSession):
            return kept
        self._views.append((spark, name := f"sdp_spark_{uuid.uuid4().hex}"))
        kept.createTempView(name)
        return spark.table(name)

    def spare_latest(self) -> None:
        del self._views[-1:]

    def clear(self) -> None:
        while self._views:
            spark, name = self._views.pop()
            with suppress(Exception):
                spark.catalog.dropTempView(name)
        while self._cached:
            with suppress(Exception):
                self._cached.pop().unpersist(blocking=True)


class _Scratch(Storage):
    is_scratch = True

    def __init__(self, spark: SparkSession, place: str) -> None:
        self._spark, self._place = spark, place
        self._made: list[str] = []
        self._is_writing = False

    def keep(self, frame: DataFrame, description: str) -> DataFrame:
        name = self._name(f"sdp_spark_{time.strftime('%Y%m%d')}_{uuid.uuid4().hex}")
        self._made.append(name)
        try:
            with spark_failures():
                jobs.run(self._spark, "making room for scratch data", partial(self._create, name))
        except SdpError as error:
            self._made.pop()
            raise InputError(
                f"Scratch data cannot be written to {self._place} ({error}). Give --scratch a "
                "path, as in ./scratch or a URI, or a schema in which you may create tables."
            ) from error
        self._is_writing = True
        jobs.run(self._spark, description, self._writer(keyed.to_records(frame), name))
        self._is_writing = False
        return keyed.from_records(self._read(name))

    def clear(self) -> None:
        if self._is_writing:  # a cancelled task could yet make its folder again
            time.sleep(_SECONDS_FOR_TASKS_TO_DIE)
            self._is_writing = False
        while self._made:
            name = self._made.pop()
            try:
                self._remove(name)
            except Exception:
                _log.warning("sdp-spark could not remove its scratch data %s. Delete it.", name)

    @abstractmethod
    def _name(self, unique: str) -> str: ...

    @abstractmethod
    def _create(self, name: str) -> None: ...

    @abstractmethod
    def _writer(self, records: DataFrame, name: str) -> Callable[[], None]: ...

    @abstractmethod
    def _read(self, name: str) -> DataFrame: ...

    @abstractmethod
    def _remove(self, name: str) -> None: ...


class _ScratchFolders(_Scratch):
    def _name(self, unique: str) -> str:
        is_absolute = re.match(r"/|[a-zA-Z][\w+.-]+:/", self._place)
        folder = self._place if is_absolute else os.path.abspath(os.path.expanduser(self._place))
        return f"{folder.rstrip('/')}/{unique}"

    def _create(self, name: str) -> None:
        if is_classic(self._spark):
            HadoopPath(self._spark, name).reserve()
        else:
            _no_records(self._spark).write.parquet(name)

    def _writer(self, records: DataFrame, name: str) -> Callable[[], None]:
        return partial(records.write.options(**_SMALL_ROW_GROUPS).mode("append").parquet, name)

    def _read(self, name: str) -> DataFrame:
        return self._spark.read.schema(keyed.RECORD_SCHEMA).parquet(escape_wildcards(name))

    def _remove(self, name: str) -> None:
        remove_folder(self._spark, name)


class _ScratchTables(_Scratch):
    def _name(self, unique: str) -> str:
        return f"{self._place}.{unique}"

    def _create(self, name: str) -> None:
        """Apart from the write, which would leave files but no table if it were cancelled."""
        _no_records(self._spark).write.options(**_SMALL_ROW_GROUPS).saveAsTable(name)

    def _writer(self, records: DataFrame, name: str) -> Callable[[], None]:
        return partial(records.write.insertInto, name)

    def _read(self, name: str) -> DataFrame:
        return self._spark.table(name)

    def _remove(self, name: str) -> None:
        """Without PURGE, Hive moves the files to the trash, and Iceberg leaves them in place."""
        try:
            self._spark.sql(f"DROP TABLE IF EXISTS {name} PURGE")
        except Exception:  # not every catalog can. Any other cause will show again.
            self._spark.sql(f"DROP TABLE IF EXISTS {name}")


def _no_records(spark: SparkSession) -> DataFrame:
    return spark.range(0).selectExpr("id AS key", "binary('') AS data")
