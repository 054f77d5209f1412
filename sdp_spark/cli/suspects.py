"""`--suspects`: one local file, or a folder of parts that the executors write to a URI."""

import fnmatch
import os
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
from pyarrow import csv, parquet

from sdp_spark.cli.output import cause, check_uri, check_writable, replacing, tell
from sdp_spark.cluster import jobs
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.model.audit import Audit
from sdp_spark.model.errors import EngineError, InputError, SdpError
from sdp_spark.model.options import EngineName
from sdp_spark.reports.exports.spreadsheet import FORMULA, inert, inert_table
from sdp_spark.reports.phrases import counted
from sdp_spark.sources.files.listing import local_path

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_ROWS_AT_A_TIME = 50_000


class SuspectsFile:
    """Checked when it is made. A later failure waits until the audit itself has been written."""

    def __init__(self, arguments: Namespace) -> None:
        self._target = target = arguments.suspects
        self._path, ending = local_path(target), Path(target).suffix.lower()
        self._is_csv = ending == ".csv"
        self._failure: Exception | None = None
        self.engine: EngineName = arguments.engine if self._path else "spark"
        if ending not in (".csv", ".parquet"):
            raise InputError(
                f"--suspects takes a name that ends in .csv or .parquet, not {target}."
            )
        if self._path is None and arguments.engine == "local":
            raise InputError(f"Only Spark can write to {target}. Leave --engine local out.")
        if self._path:
            check_writable(Path(self._path), [arguments.path], "--suspects")
        place = _place(target)
        if place in map(_place, arguments.output or ()):
            raise InputError(f"-o and --suspects both name {target}. Give each its own file.")
        if arguments.path and _is_among(place, _place(arguments.path)):
            raise InputError(f"{target} would become part of the input. Write it elsewhere.")
        if not self._path:
            check_uri(target, (), "--suspects", as_parts=True)

    def write(self, cells: "pa.Table | DataFrame") -> None:
        try:
            with spark_failures():
                if isinstance(cells, pa.Table):
                    self._write_file(iter([cells]))
                else:
                    jobs.run(cells.sparkSession, "writing suspects", partial(self._spread, cells))
        except (OSError, SdpError) as error:
            self._failure = error

    def confirm(self, audit: Audit) -> None:
        if isinstance(self._failure, EngineError):
            raise EngineError(f"{self._target} could not be written. {self._failure}")
        if self._failure:
            raise InputError(
                f"{self._target} could not be written ({cause(self._failure)}). "
                "Give --suspects another place."
            )
        cells = counted(audit.suspect_counts.likely + audit.suspect_counts.possible, "suspect cell")
        tell(
            f"warning: {self._target} was not written, since the time limit was reached."
            if audit.timed_out
            else f"wrote {cells} to {self._target}"
        )

    def _write_file(self, tables: Iterator[pa.Table]) -> None:
        tables = map(inert_table, tables) if self._is_csv else tables
        writer_for = csv.CSVWriter if self._is_csv else parquet.ParquetWriter
        first = next(tables)
        with replacing(Path(str(self._path))) as draft, writer_for(str(draft), first.schema) as out:
            out.write_table(first)
            for table in tables:
                out.write_table(table)

    def _spread(self, cells: "DataFrame") -> None:
        if self._path:
            self._write_file(_streamed(cells))
        elif self._is_csv:
            _inert_frame(cells).write.csv(
                self._target,
                header=True,
                escape='"',
                ignoreLeadingWhiteSpace=False,
                ignoreTrailingWhiteSpace=False,
            )
        else:
            cells.write.parquet(self._target)


def _place(name: str) -> str:
    return os.path.realpath(path) if (path := local_path(name)) else name.rstrip("/")


def _is_among(place: str, source: str) -> bool:
    """Whether the next run would read it. A `*` stays within one folder."""
    is_matched = fnmatch.fnmatchcase(place, source) and place.count("/") == source.count("/")
    return is_matched or f"{place}/".startswith(f"{source}/")


def _streamed(cells: "DataFrame") -> Iterator[pa.Table]:
    """The likely ones first. The driver holds one partition at a time."""
    from pyspark.sql.pandas.types import to_arrow_schema

    schema = to_arrow_schema(cells.schema)
    plain = cells.toDF(*(f"c{at}" for at in range(len(schema))))
    rows = plain.orderBy(plain.columns[-2], *plain.columns[:-2]).toLocalIterator()
    yield schema.empty_table()
    while some := list(islice(rows, _ROWS_AT_A_TIME)):
        yield pa.table(list(map(list, zip(*some, strict=True))), schema=schema)


def _inert_frame(cells: "DataFrame") -> "DataFrame":
    from pyspark.sql import functions as F

    plain = cells.toDF(*(f"c{at}" for at in range(len(cells.columns))))
    texts = [
        F.regexp_replace(name, FORMULA, "'") if kind == "string" else F.col(name)
        for name, kind in plain.dtypes
    ]
    return plain.select(*texts).toDF(*map(inert, cells.columns))
