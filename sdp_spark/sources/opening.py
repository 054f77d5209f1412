"""Decides what kind of source the caller's `data` is."""

import difflib
import os
import re
from pathlib import Path
from urllib.parse import unquote, urlparse

from sdp_spark.model.errors import InputError
from sdp_spark.model.options import TextOptions
from sdp_spark.sources.protocol import Source

_URI = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip")
_OTHER_FORMATS = {".json", ".jsonl", ".ndjson", ".orc", ".avro", ".xlsx", ".xls", ".feather"}


def open_source(data: object, text: TextOptions, engine: str) -> Source:
    """Each kind's module is imported on demand: a small CSV should not wait for Spark."""
    if isinstance(data, str | os.PathLike):
        return _open_path(os.fsdecode(data), text, engine)
    _refuse_text_options(text, "a table that is already loaded")
    if type(data).__module__.startswith("pyspark.sql") and hasattr(type(data), "mapInArrow"):
        from sdp_spark.sources.dataframe import DataFrameSource

        return DataFrameSource(data)  # type: ignore[arg-type]
    from sdp_spark.sources.arrow import ArrowSource
    from sdp_spark.sources.frames import as_arrow

    return ArrowSource(as_arrow(data))


def _open_path(location: str, text: TextOptions, engine: str) -> Source:
    if location.startswith("file:/"):
        location = unquote(urlparse(location).path)
    path = Path(os.path.expanduser(location))
    if not location or not os.path.exists(path):
        is_text = location.lower().endswith(_TEXT_SUFFIXES)
        if _URI.match(location) and is_text:
            raise InputError(
                f"{location}: text files are read from local paths only. Mount or copy the file, "
                "or read it with spark.read.csv and pass the DataFrame."
            )
        if _URI.match(location) or (engine == "spark" and location and not is_text):
            from sdp_spark.sources.dataframe import read_parquet

            _refuse_text_options(text, location)
            return read_parquet(location)  # perhaps on the cluster's own file system
        raise InputError(f"{location}: no such file or folder. {_suggest_path(path)}")
    try:
        return _open_local(path, text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def _open_local(path: Path, text: TextOptions) -> Source:
    if not path.is_dir() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device. Save the table to a file first.")
    if path.is_dir() or path.suffix.lower() == ".parquet" or _starts_with(path, b"PAR1\x15"):
        from sdp_spark.sources.parquet import ParquetSource

        _refuse_text_options(text, str(path))
        return ParquetSource(path)
    ending = Path(path.name.lower().removesuffix(".gz").removesuffix(".zip")).suffix
    if ending in _OTHER_FORMATS:
        raise InputError(f"{path}: {ending} files are not read. Save the table as Parquet or CSV.")
    from sdp_spark.sources.text import TextSource

    return TextSource(path, text)


def _starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def _suggest_path(path: Path) -> str:
    try:
        nearest = difflib.get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.7)
    except OSError:
        nearest = []
    return f"Did you mean {path.with_name(nearest[0])}?" if nearest else "Check the path."


def _refuse_text_options(text: TextOptions, what: str) -> None:
    if text != TextOptions():
        raise InputError(
            f"The delimiter, header, encoding and null options are for text files, not for {what}. "
            "Leave them out."
        )
