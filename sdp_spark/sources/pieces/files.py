"""Files that our own readers read. A row's place is its file's number, and then its own."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.values.equality import plain
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes, Reading
from sdp_spark.sources.fields import Field, fields_of
from sdp_spark.sources.files.columnar.schemas import wider
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.formats import common_format, format_named
from sdp_spark.sources.files.listing import Listing
from sdp_spark.sources.files.readers import FileReader, FileTable
from sdp_spark.sources.files.source import Files, LocalFiles, read_files
from sdp_spark.sources.pieces.protocol import PLACE, Piece, Pieces
from sdp_spark.sources.protocol import Source

_ROW_BITS = 40
_LARGEST_TO_CUT = 4 << 30
"""Bytes. One task must read a file whose rows are numbered."""
_EMPTY_BYTES = 3
"""An empty pandas frame leaves `""` and a line break."""


class FilePieces(Pieces):
    """No file is opened until rows are wanted."""

    dialect, have_own_fields = "DuckDB", True

    def __init__(
        self,
        listing: Listing,
        stamps: Mapping[str, tuple[object, float]],
        reading: Reading,
        opened: Files | None = None,
    ) -> None:
        """`stamps` has each file's stamp and time, by its name."""
        self._listing, self._reading, self._opened = listing, reading, opened
        self._files = [*listing.files, *listing.empty]
        names = list(listing.below) or [os.path.basename(each.name) for each in listing.files]
        names += [os.path.relpath(each.name, listing.base) for each in listing.empty]
        self.pieces = [
            Piece.of_file(name, stamps[file.name][0], _last_of(at), stamps[file.name][1])
            for at, (name, file) in enumerate(zip(names, self._files, strict=True))
        ]
        self._cut, self._alone = dict[int, list[int]](), dict[int, FileTable]()

    @property
    def source(self) -> Files:
        self._opened = self._opened or self._open()
        return self._opened

    def _open(self) -> Files:
        """Last night's file may have other columns than the rest. That must not hide the table."""
        listing = self._listing
        with suppress(InputError):
            if not (table := read_files(self._kind, listing.files, self._reading)).problems:
                return LocalFiles(listing, table)
        numbers = [
            p.last >> _ROW_BITS for p in sorted(self.pieces, key=lambda p: (p.time, p.order))
        ]
        tables = {at: own for at in numbers if (own := self._table_of(at))}
        types = dict[str, pa.DataType]()
        for field in (field for table in reversed(tables.values()) for field in table.schema):
            newer = types.setdefault(field.name, field.type)
            types[field.name] = wider(newer, field.type) or newer
        schema = pa.schema(types)
        readers = [
            _Matched.of(tables[at], schema) if at in tables else None
            for at in range(len(listing.files))
        ]
        return LocalFiles(listing, FileTable(self._kind, schema, readers))

    @cached_property
    def _kind(self) -> str:
        named = format_named(self._reading.input_format or "")
        return named or common_format(self._listing.files)

    def _table_of(self, at: int) -> FileTable | None:
        if at not in self._alone and self._files[at].size > _EMPTY_BYTES:
            self._alone[at] = read_files(self._kind, [self._files[at]], self._reading)
        return self._alone.get(at)

    def fields_of(self, piece: Piece) -> Sequence[Field]:
        at = piece.last >> _ROW_BITS
        if not (self._files[at].path and (table := self._table_of(at))):
            return self.source.fields
        keys = [Field(key, "string") for key in self._listing.partitions]
        return [*fields_of(table.schema), *(k for k in keys if k.name not in table.schema.names)]

    def placed(self, pieces: Sequence[Piece]) -> tuple[Source, str]:
        table, wanted = self.source.table, {piece.last >> _ROW_BITS for piece in pieces}
        readers = [
            _Placed(reader, len(table.schema), at, at in self._cut)
            if reader and at in wanted
            else None
            for at, reader in enumerate(table.readers)
        ]
        schema = table.schema.append(pa.field(PLACE, pa.int64()))
        return self.source.read_as(FileTable(table.kind, schema, readers)), PLACE

    def cut(self, piece: Piece, rows: Sequence[int]) -> list[Piece]:
        at, starts = piece.last >> _ROW_BITS, [0, *accumulate(filter(None, rows))]
        if self._files[at].size > _LARGEST_TO_CUT:
            return [piece]
        lasts = [*((at << _ROW_BITS) + start - 1 for start in starts[1:]), piece.last]
        self._cut[at] = lasts
        return [piece._replace(start=s, last=last) for s, last in zip(starts, lasts, strict=True)]

    def lasts(self) -> list[int]:
        return [*super().lasts(), *(last for some in self._cut.values() for last in some)]

    def relation(self, pieces: Sequence[Piece] | None = None) -> str:
        listing, kind = self._listing, self.source.origin.kind
        files = [self._files[at] for at in sorted({p.last >> _ROW_BITS for p in pieces or ()})]
        names = [file.name for file in files or listing.files]
        if not files and listing.base and len(names) > 1 and listing.is_all:
            ending = os.path.splitext(names[0])[1]
            names = [f"{listing.base}/**/*{ending}"] if os.path.isdir(listing.location) else names
        listed = ", ".join("'" + name.replace("'", "''") + "'" for name in names)
        is_one = len(files or listing.files) == 1
        options = ", union_by_name = true" * (not is_one) + ", all_varchar = true" * (kind == "csv")
        reader = {"jsonl": "json", "excel": "xlsx"}.get(kind, kind)
        table = f"read_{reader}({f'[{listed}]' if names[1:] else listed}{options})"
        start = min(piece.start for piece in pieces) if pieces and len(files) == 1 else 0
        return f"(FROM {table} OFFSET {start})" if start else table


def _last_of(file: int) -> int:
    return (file + 1 << _ROW_BITS) - 1


@dataclass(frozen=True)
class _Placed(FileReader):
    """Adds a column of places."""

    inner: FileReader
    position: int
    number: int
    numbers_rows: bool

    def bytes_in_process(self, file: File) -> int:
        return self.inner.bytes_in_process(file)

    def with_dictionaries(self) -> FileReader:
        return replace(self, inner=self.inner.with_dictionaries())

    def spans(self, file: File, wanted: int) -> Sequence[range | None]:
        return self.inner.spans(file, 1 if self.numbers_rows else wanted)

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        own, place = [at for at in columns if at != self.position], self.number << _ROW_BITS
        for arrays in self.inner.read(file, span, own or [0], notes):
            rows, found = len(arrays[0]), dict(zip(own, arrays, strict=False))
            places = pa.py_buffer(np.arange(place, place + rows, dtype=np.int64))
            found[self.position] = pa.Array.from_buffers(pa.int64(), rows, [None, places])
            place += rows
            yield [found[at] for at in columns]


@dataclass(frozen=True)
class _Matched(FileReader):
    """Reads a file by its columns' names. What it lacks, or has in an unfit type, is NULL."""

    inner: FileReader
    positions: Sequence[int | None]
    types: Sequence[pa.DataType]

    @staticmethod
    def of(table: FileTable, schema: pa.Schema) -> "_Matched | None":
        own: Callable[[str], int | None] = {n: at for at, n in enumerate(table.schema.names)}.get
        (reader,) = table.readers
        return _Matched(reader, list(map(own, schema.names)), schema.types) if reader else None

    def bytes_in_process(self, file: File) -> int:
        return self.inner.bytes_in_process(file)

    def spans(self, file: File, wanted: int) -> Sequence[range | None]:
        return self.inner.spans(file, wanted)

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        own = [place for at in columns if (place := self.positions[at]) is not None]
        for arrays in self.inner.read(file, span, own or [0], notes):
            found = dict[int | None, pa.Array](zip(own, arrays, strict=False))
            rows = len(arrays[0])
            yield [_cast(found.get(self.positions[at]), self.types[at], rows) for at in columns]


def _cast(array: pa.Array | None, kind: pa.DataType, rows: int) -> pa.Array:
    with suppress(pa.ArrowException):
        if array is not None:
            return plain(array).cast(kind)
    return pa.nulls(rows, kind)
