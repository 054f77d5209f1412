"""What each format makes of its files."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import pyarrow as pa

from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files.content import File

Survey: TypeAlias = Callable[[Callable[[File], Any]], Iterable[Any]]
"""Applies a function to each file, wherever the files are. The results may come back as JSON."""

FOR_MANY_TABLES = "For a folder of tables, use `sdp-spark schema`."

_ENDINGS = r"(\.(c\d+|snappy|zstd?|gz|bz2|xz|lz4|(nd)?jsonl?|parquet|orc))+$"
_NUMBERING = re.compile(rf"[^/]*=[^/]*/|{_ENDINGS}|[\da-fA-F-]{{8,}}|\d+|\b\w\b")
_MEMORY_PER_BYTE = 4
_PACKED_MEMORY_PER_BYTE = 40


class FileReader(ABC):
    """Reads one file. It is pickled for the executors."""

    def bytes_in_process(self, file: File) -> int:
        return file.size * (_PACKED_MEMORY_PER_BYTE if file.packing() else _MEMORY_PER_BYTE)

    def with_dictionaries(self) -> "FileReader":
        """One that does not expand the columns which the file has as dictionaries."""
        return self

    def spans(self, file: File, wanted: int) -> Sequence[range | None]:
        """Up to about `wanted` parts of the file that can be read apart. None is all of it."""
        return [None]

    @abstractmethod
    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        """Runs of rows. `columns` are positions in the table, and not in this file."""


@dataclass(frozen=True)
class FileTable:
    kind: str
    schema: pa.Schema
    readers: Sequence[FileReader | None]
    """One for each file. None for an empty one."""
    details: Mapping[str, str | int | bool] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    problems: Mapping[int, str] = field(default_factory=dict)
    """By position, why a column cannot be read. That is an error only if it is wanted."""
    requoted: "Callable[[str], FileTable] | None" = None
    """For text whose quoting was only detected: the same files under another."""


def refuse_different_tables(files: Sequence[str], columns: Sequence[Collection[str]]) -> None:
    """A table's columns come and go, but its files differ in little more than their numbers."""
    kinds = dict[frozenset[str], str]()
    for file, own in zip(files, columns, strict=True):
        kinds.setdefault(frozenset(own), file)
    for (mine, file), (theirs, other) in pairwise(sorted(kinds.items(), key=lambda each: each[1])):
        are_apart = (
            mine - theirs
            and theirs - mine
            and 2 * len(mine & theirs) <= max(len(mine), len(theirs))
        )
        if are_apart and _NUMBERING.sub("", file) != _NUMBERING.sub("", other):
            raise InputError(
                f"{file} and {other} are different tables: they share {len(mine & theirs):,} of "
                f"{len(mine | theirs):,} columns. Name one of them. {FOR_MANY_TABLES}"
            )


def match_by_name(names: Sequence[str], file: str, wanted: Sequence[str], first: str) -> list[int]:
    """Where in `file` each column of the `first` file is."""
    if list(names) == list(wanted):
        return list(range(len(names)))
    positions = {name: at for at, name in enumerate(names)}
    if odd := sorted(positions.keys() ^ set(wanted)):
        has, lacks = (file, first) if odd[0] in positions else (first, file)
        raise InputError(
            f"The files have different columns: {has} has {odd[0]!r} and {lacks} does not. "
            f"Profile them apart, or choose files with a pattern. {FOR_MANY_TABLES}"
        )
    if not len(positions) == len(names) == len(wanted):
        raise InputError(
            f"{file} and {first} repeat a name and differ in order, so their columns cannot be "
            "matched. Rename a column, or profile them apart."
        )
    return [positions[name] for name in wanted]
