"""Finds the local files of a path, a pattern or standard input, and their Hive partitions."""

import difflib
import glob
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from sdp_spark.model.errors import InputError, SourceChanged
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.parts import (
    SINK_LOG,
    Logs,
    data_files,
    is_no_data,
    read_log,
    require_whole_sink,
)

_URI = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_LOCAL_URI = re.compile(r"file:(//(localhost)?)?(?=/)", re.IGNORECASE)
_WILDCARD = re.compile(r"[*?\[{]")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_PIPED_BYTES_IN_MEMORY = 32 << 20


@dataclass(frozen=True)
class Listing:
    location: str
    files: Sequence[File]
    base: str | None = None
    """The folder above the partitions. None if the location is one file."""
    below: Sequence[str] = ()
    """Each file's path from there."""
    stamps: Mapping[str, object] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    """About files that were left out."""
    is_all: bool = True
    """Whether Spark, given the location, would read just these files."""
    empty: Sequence[File] = ()
    """Local files of no bytes, which were left out."""

    @cached_property
    def partitions(self) -> Mapping[str, Sequence[str | None]]:
        """For each key of the key=value folders, its value for each file."""
        return _partitions(self.location, self.below)


def stamp(path: str) -> object:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def verify_stamps(stamps: Mapping[str, object]) -> None:
    for path, earlier in stamps.items():
        if stamp(path) != earlier:
            raise SourceChanged.in_file(path)


def is_uri(location: str) -> bool:
    return bool(_URI.match(location)) and not os.path.exists(location)


def local_path(location: str) -> str | None:
    """None for a URI that only Spark can reach."""
    if prefix := _LOCAL_URI.match(location):
        path = location[prefix.end() :]
        return path if os.path.exists(path) else unquote(path)
    return None if is_uri(location) else os.path.expanduser(location)


def list_local(location: str, path: str, cleanup: ExitStack) -> Listing | None:
    """None if nothing is there."""
    try:
        if location == "-":
            if sys.stdin.isatty():
                raise InputError("Nothing is piped in. Name a file, or pipe a table to `-`.")
            return Listing(location, [_drain("standard input", sys.stdin.buffer, cleanup)])
        if os.path.isfile(path):
            return _listing(location, [path], None)
        if os.path.exists(path) and not os.path.isdir(path):
            with open(path, "rb") as pipe:
                return Listing(location, [_drain(path, pipe, cleanup)])
        is_pattern = not os.path.exists(path)
        if not (matches := sorted(glob.glob(path, recursive=True)) if is_pattern else [path]):
            return None
        base = pattern_base(path) if is_pattern else path
        found = {file for match in matches for file in _files_under(match)}
        paths = sorted(file for file in found if not is_hidden(os.path.relpath(file, base)))
        if not paths:
            raise no_files(location)
        return _listing(location, paths, base)
    except OSError as error:
        raise InputError(
            f"{error.filename or location} cannot be read: {error.strerror or error}. "
            "Check its permissions."
        ) from error


def _listing(location: str, paths: Sequence[str], base: str | None) -> Listing:
    files = [File(path, str(Path(path).absolute()), os.path.getsize(path)) for path in paths]
    logs = _sink_logs(paths)
    if base and not has_wildcard(location) and (folder := os.path.abspath(base) + "/") in logs:
        require_whole_sink(folder, logs[folder], paths)
    empty = [f for f in files if not (f.size or is_no_data(os.path.basename(f.name)))]
    files, warnings = data_files(files, logs, lambda file: os.path.abspath(file.name))
    below = [Path(os.path.relpath(file.name, base)).as_posix() for file in files] if base else []
    stamps = {str(file.path): stamp(str(file.path)) for file in files}
    empty = empty if any(file.size for file in files) else []
    return Listing(location, files, base, below, stamps, warnings, empty=empty)


def _sink_logs(paths: Sequence[str]) -> Logs:
    parents = {Path(os.path.abspath(path)).parent for path in paths}
    logs = (folder / SINK_LOG for folder in parents.union(*(each.parents for each in parents)))
    return {
        f"{log.parent}/": read_log(
            f"{log.parent}/", {f.name: f.read_bytes() for f in log.glob("[0-9]*")}
        )
        for log in logs
        if os.path.isdir(log)
    }


def _files_under(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield str(Path(path))
        return
    with os.scandir(path) as entries:
        visible = [entry.path for entry in entries if not is_hidden(entry.name)]
    for child in visible:
        yield from _files_under(child)


def is_hidden(relative_path: str) -> bool:
    """Spark's rule, which passes over `_SUCCESS` and checksums, and Excel's lock files too."""
    return any(
        part.startswith((".", "~$")) or (part.startswith("_") and "=" not in part)
        for part in Path(relative_path).parts
    )


def has_wildcard(location: str) -> bool:
    return bool(_WILDCARD.search(location))


def pattern_base(pattern: str) -> str:
    """The folder above the first wildcard."""
    folder, slash, _ = _WILDCARD.split(pattern)[0].rpartition("/")
    return folder or slash or "."


def _partitions(location: str, relative_paths: Sequence[str]) -> dict[str, list[str | None]]:
    """Values stay text, so that p=007 is not p=7."""
    folders = [[part.partition("=") for part in path.split("/")[:-1]] for path in relative_paths]
    chains = {tuple(unquote(key) for key, sign, _ in parts if sign) for parts in folders}
    if len(chains) > 1:
        raise InputError(
            f"{location} mixes key=value subfolders with other files or subfolders. "
            "Name one part of it, or move the others out."
        )
    values = [
        [
            None if text in (_HIVE_NULL, "") else unquote(text, errors="backslashreplace")
            for _, sign, text in parts
            if sign
        ]
        for parts in folders
    ]
    return {key: [row[at] for row in values] for at, key in enumerate(min(chains, default=()))}


def _drain(name: str, pipe: IO[bytes], cleanup: ExitStack) -> File:
    """A pipe can be read only once. What does not fit in memory goes to a temporary file."""
    data = pipe.read(_PIPED_BYTES_IN_MEMORY)
    if len(data) < _PIPED_BYTES_IN_MEMORY:
        return File(name, size=len(data), data=data)
    path = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory("-sdp-spark")), "input")
    with open(path, "wb") as copy:
        copy.write(data)
        shutil.copyfileobj(pipe, copy)
    return File(name, path, os.path.getsize(path))


class NoFiles(InputError):
    pass


def no_files(location: str) -> InputError:
    return NoFiles(
        f"{location} has no data files, or only empty ones. Names that start with _ or . are "
        "passed over. Name a file, or a folder that has some."
    )


def missing(location: str, path: str) -> InputError:
    if glob.has_magic(path):
        return InputError(f"{location}: no file matches. Check the pattern.")
    try:
        nearest = difflib.get_close_matches(Path(path).name, os.listdir(Path(path).parent), 1, 0.7)
    except OSError:
        nearest = []
    hint = f"Did you mean {Path(path).with_name(nearest[0])}?" if nearest else "Check the path."
    return InputError(f"{location}: no such file or folder. {hint}")
