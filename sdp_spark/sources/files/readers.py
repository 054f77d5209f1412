"""What each format makes of its files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa

from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files.content import File

Survey: TypeAlias = Callable[[Callable[[File], Any]], Iterable[Any]]
"""Applies a function to each file, wherever the files are. The results may come back as JSON."""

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


def match_by_name(names: Sequence[str], file: str, wanted: Sequence[str], first: str) -> list[int]:
    """Where in `file` each column of the `first` file is."""
    if list(names) == list(wanted):
        return list(range(len(names)))
    positions = {name: at for at, name in enumerate(names)}
    if odd := sorted(positions.keys() ^ set(wanted)):
        has, lacks = (file, first) if odd[0] in positions else (first, file)
        raise InputError(
            f"The files have different columns: {has} has {odd[0]!r} and {lacks} does not. "
            "Profile them apart, or choose files with a pattern."
        )
    if not len(positions) == len(names) == len(wanted):
        raise InputError(
            f"{file} and {first} repeat a name and differ in order, so their columns cannot be "
            "matched. Rename a column, or profile them apart."
        )
    return [positions[name] for name in wanted]
