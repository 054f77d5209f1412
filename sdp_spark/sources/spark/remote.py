"""Files behind a URI. Spark reads Parquet and ORC itself, and brings text to our readers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from sdp_spark.cluster import jobs, keyed
from sdp_spark.cluster.collecting import collect
from sdp_spark.cluster.filesystem import escape_wildcards
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.session import get_session
from sdp_spark.kernels.arrays.wire import Keyed, from_message, to_message
from sdp_spark.model.errors import InputError, SourceChanged
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Notes, Reading
from sdp_spark.sources.fields import FieldPath
from sdp_spark.sources.files import formats, lakehouse
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.listing import Listing, has_wildcard, no_files, pattern_base
from sdp_spark.sources.files.parts import data_files, require_whole_sink
from sdp_spark.sources.files.readers import FileTable
from sdp_spark.sources.files.source import Files, LocalFiles, Part, read_files
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.spark import browsing, costs
from sdp_spark.sources.spark.columnar import ColumnarFrame
from sdp_spark.sources.spark.dataframe import DataFrameSource
from sdp_spark.sources.spark.versions import open_versioned_path

LARGEST_TEXT_FILE = 256 << 20
"""A file crosses from the JVM to Python in one piece, and a worker may have only 1 GB."""
_MOST_TO_NAME = 1000


def open_remote(location: str, reading: Reading) -> Source:
    spark = get_session()
    if found := browsing.enclosing_lakehouse(spark, location):
        kind, folder = found
        if folder != location.rstrip("/") or has_wildcard(folder):
            raise lakehouse.part_of(kind, location, folder)
        lakehouse.refuse_other_formats(kind, location, reading)
        return open_versioned_path(kind, location, location)
    listing, stamps, verify = list_remote(spark, location)
    source = _open_files(spark, listing, reading, verify)
    source.proof = lambda: (stamps, list(listing.below))
    return source


def list_remote(
    spark: SparkSession, location: str
) -> tuple[Listing, Sequence[tuple[str, int, int]], Callable[[], None]]:
    """The files, their sizes and times, and a function that raises once one of those changes."""
    sink = browsing.enclosing_sink(spark, location)
    # Given a sink's own folder, Spark would look where the files were when they were written.
    pattern = f"{sink[0]}/*" if sink and sink[0] == location.rstrip("/") else location
    if not (stamps := browsing.stamps_at(spark, pattern)):
        raise no_files(location)
    listing = _listing(location, [File(path, size=size) for path, size, _ in stamps], sink)
    return listing, stamps, partial(_verify, spark, pattern, stamps)


def _open_files(
    spark: SparkSession, listing: Listing, reading: Reading, verify: Callable[[], None]
) -> Source:
    location = listing.location
    kind = formats.format_named(reading.input_format or "") or _common_format(spark, listing)
    if kind in lakehouse.KINDS:
        raise InputError(f"{location} is no {kind} table. Name the table's own folder.")
    if kind in ("parquet", "orc"):
        reading.refuse_file_options(f"{kind} files")
        origin = Origin(kind, location, details={"files": len(listing.files)})
        merged = ColumnarFrame(kind, listing)
        source = DataFrameSource(merged.frame, origin, verify, problems=merged.problems)
        source.warnings = [*listing.warnings, *merged.warnings()]
        return source
    contents = _contents(spark, listing, kind)
    if kind in ("excel", "arrow"):
        data = dict(map(tuple, jobs.rows_of(contents, "fetching the files")))
        files = [replace(file, data=bytes(data[file.name])) for file in listing.files]
        return LocalFiles(replace(listing, files=files), read_files(kind, files, reading))
    survey = partial(_survey, contents, [file.name for file in listing.files])
    return _RemoteFiles(listing, read_files(kind, listing.files, reading, survey), contents, verify)


def _listing(location: str, found: Sequence[File], sink: tuple[str, list[str]] | None) -> Listing:
    base = pattern_base(location) if has_wildcard(location) else location.rstrip("/")
    logs = {f"{sink[0]}/": sink[1]} if sink else {}
    if sink and sink[0] == location.rstrip("/"):
        require_whole_sink(f"{sink[0]}/", sink[1], [file.name for file in found])
    top = sink[0] if sink else base
    files, warnings = data_files(found, logs, lambda file: f"{top}/{_below(top, file)}")
    below = [_below(base, file) for file in files]
    return Listing(location, files, base, below, {}, warnings, is_all=not (sink or warnings))


def _below(folder: str, file: File) -> str:
    """Spark gives paths in full, so the folder's own is sought in them."""
    tail = re.sub(r"^[a-zA-Z][\w+.-]*:(//[^/]*)?|^\./", "", folder).strip("/")
    return file.name.partition(f"/{tail}/" if tail else "://")[2]


def _verify(spark: SparkSession, location: str, stamps: Sequence[tuple[str, int, int]]) -> None:
    """New files do no harm: the run goes on with those that it listed."""
    if changed := set(stamps).difference(browsing.stamps_at(spark, location)):
        raise SourceChanged.in_file(min(changed)[0])


def _common_format(spark: SparkSession, listing: Listing) -> str:
    examples = {formats.format_by_ending(file.name): file.name for file in listing.files}
    if (unknown := examples.pop(None, None)) is not None:
        content = browsing.files_at(spark, escape_wildcards(unknown)).select("path", "content")
        examples.setdefault(_survey(content, [unknown], formats.format_of)[0], unknown)
    return formats.only_format({str(kind): name for kind, name in examples.items()})


def _contents(spark: SparkSession, listing: Listing, kind: str) -> DataFrame:
    largest = max(listing.files, key=lambda file: file.size)
    if largest.size > LARGEST_TEXT_FILE:
        readers = {"csv": "csv --option header=true", "jsonl": "json --option mode=FAILFAST"}
        by_spark = (
            f" Or use Spark's reader: --input-format {readers[kind]}" if kind in readers else ""
        )
        raise InputError(
            f"{largest.name} is larger than the {LARGEST_TEXT_FILE >> 20} MB that such a file "
            f"may have behind a URI. Mount it, or split it.{by_spark}"
        )
    names = [escape_wildcards(file.name) for file in listing.files]
    where = listing.location if listing.is_all else names
    return browsing.files_at(spark, where).select("path", "content")


def _survey(contents: DataFrame, names: list[str], inspect: Callable[[File], object]) -> list[Any]:
    """What the executors find in each of the files."""

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[Keyed]:
        for file in _files(batches):
            yield 0, from_message([file.name, inspect(file)])

    found = dict(map(to_message, keyed.collect(keyed.make(contents, task), "inspecting the files")))
    return [found[name] for name in names]


def _files(batches: Iterable[pa.RecordBatch]) -> Iterator[File]:
    for batch in batches:
        for name, content in zip(batch[0].to_pylist(), batch[1], strict=True):
            yield File(name, size=content.as_buffer().size, data=content.as_buffer())


class _RemoteFiles(Files):
    bytes_in_process = math.inf

    def __init__(
        self, listing: Listing, table: FileTable, contents: DataFrame, verify: Callable[[], None]
    ) -> None:
        super().__init__(listing, table)
        self._contents = contents
        self._verify = verify

    def to_spark_input(self, columns: Sequence[FieldPath]) -> SparkInput:
        parts = {part.file.name: part for part in self._parts}
        read = partial(_read, parts, columns)
        contents = self._contents
        if len(parts) <= min(_MOST_TO_NAME, len(self.listing.files) // 2):
            contents = contents.where(contents["path"].isin(list(parts)))
        return SparkInput(contents, len(columns), read, tasks=len(parts))

    def to_arrow(self, columns: Sequence[FieldPath], notes: Notes) -> pa.Table:
        return collect(self.to_spark_input(columns), notes)

    def if_small(self, columns: Sequence[FieldPath], most: int) -> tuple[SparkInput, int] | None:
        return (self.to_spark_input(columns), most) if costs.are_small(self.listing.files) else None

    def verify(self) -> None:
        self._verify()


def _read(
    parts: Mapping[str, Part],
    columns: Sequence[FieldPath],
    batches: Iterable[pa.RecordBatch],
    notes: Notes,
) -> Iterator[pa.RecordBatch]:
    for file in _files(batches):
        if file.name in parts:
            yield from replace(parts[file.name], file=file).batches(columns, notes)
