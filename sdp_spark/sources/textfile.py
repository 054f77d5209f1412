"""Parses a delimited text file, plain or compressed. Both engines read through this one parser."""

import codecs
import csv
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import IO

import pyarrow as pa
import pyarrow.csv

from sdp_spark.model.errors import InputError

_BLOCK_BYTES = 8 << 20
"""No row may be longer."""

_END = "\ud800"
"""Marks the end of a file. No decoded text has a lone surrogate."""


@contextmanager
def open_bytes(path: str) -> Iterator[IO[bytes]]:
    """The file's content, unpacked. Its first bytes tell how it is packed, whatever its name."""
    try:
        with pa.OSFile(path) as file:
            magic = file.read(4)
            file.seek(0)
            if magic.startswith(b"\x1f\x8b"):
                yield pa.CompressedInputStream(file, "gzip")
            elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
                with zipfile.ZipFile(path) as archive, _open_member(archive, path) as member:
                    yield member
            else:
                yield file
    except FileNotFoundError as error:
        raise InputError(
            f"{path}: no such file here. On a cluster, every executor must see it at this path."
        ) from error
    except PermissionError as error:
        raise InputError(f"{path}: permission denied. Ask for read access.") from error
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from error


def _open_member(archive: zipfile.ZipFile, path: str) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} files, not one. Unpack it and name the table.")
    try:
        return archive.open(names[0])
    except RuntimeError as error:  # a password, or a rare compression method
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it first.") from error


@dataclass(frozen=True)
class TextFile:
    path: str
    encoding: str
    delimiter: str
    lines_above: int
    fields: int
    header: bool
    null: Sequence[str]

    def read(self, columns: Sequence[int]) -> pa.Table:
        with self._explaining_errors():
            try:
                table = self._read(columns, skips_spaces=False)
            except pa.ArrowInvalid:
                if problem := self._first_bad_line():
                    raise InputError(problem) from None
                # Not at first: a Python callback on Arrow's threads can abort an exiting process.
                table = self._read(columns, skips_spaces=True)
            self._check_last_cell(table)
        return table.slice(int(self.header)).select(range(len(columns)))

    def _read(self, columns: Sequence[int], skips_spaces: bool) -> pa.Table:
        with open_bytes(self.path) as stream:
            return pyarrow.csv.read_csv(stream, *self._options(columns, skips_spaces))

    def batches(self, columns: Sequence[int]) -> Iterator[pa.RecordBatch]:
        with self._explaining_errors(), open_bytes(self.path) as stream:
            last = None
            for batch in filter(len, pyarrow.csv.open_csv(stream, *self._options(columns, True))):
                yield batch.slice(int(self.header and last is None)).select(range(len(columns)))
                last = batch
            self._check_last_cell(last)

    def _check_last_cell(self, rows: pa.Table | pa.RecordBatch | None) -> None:
        """Arrow lets a quote that is never closed swallow the rest of the file, without a word."""
        cell = rows.columns[-1][-1].as_py() if rows else None
        if cell and ("\n" in cell or "\r" in cell) and (problem := self._first_bad_line()):
            raise InputError(problem)

    def _options(self, columns: Sequence[int], skips_spaces: bool) -> tuple[object, object, object]:
        """Everything stays text. The header is parsed as a row, since it may span lines."""
        names = [f"c{at}" for at in range(self.fields)]
        return (
            pyarrow.csv.ReadOptions(
                column_names=names,
                skip_rows=self.lines_above,
                encoding=self.encoding,
                block_size=_BLOCK_BYTES,
                use_threads=not skips_spaces,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=True,
                invalid_row_handler=_skip_blank if skips_spaces else None,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[at] for at in sorted({*columns, self.fields - 1})],
                null_values=["", *self.null],
                strings_can_be_null=True,
            ),
        )

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowInvalid, UnicodeError) as error:
            problem = self._first_bad_line() or f"{self.path} cannot be parsed: {error}"
            raise InputError(problem) from error

    def _first_bad_line(self) -> str | None:
        """Arrow's errors have no line number, so read the file again, slowly."""
        encoding = "utf-8-sig" if codecs.lookup(self.encoding).name == "utf-8" else self.encoding
        with open_bytes(self.path) as stream:
            lines = io.TextIOWrapper(stream, encoding, "replace", newline="")
            for line, record in numbered_records(chain(lines, ["\n", _END]), self.delimiter):
                where = f"{self.path}, line {line}"
                if line <= self.lines_above:
                    continue
                if record == [_END]:
                    break
                if record[-1].endswith(_END):
                    return f"{where}: a quote is never closed. Close it, or double it."
                if any("\ufffd" in field for field in record):
                    return (
                        f"{where}: the text is not {self.encoding}. "
                        "Name its encoding, as in --encoding windows-1252."
                    )
                if len(record) != self.fields:
                    first = "the header" if self.header else "the first row"
                    fields = f"{len(record)} field{'s' * (len(record) != 1)}"
                    return (
                        f"{where}: {fields} where {first} has {self.fields}. Mend the row, or set "
                        f"--delimiter if it is not {self.delimiter!r}."
                    )
        return None


def _skip_blank(row: pyarrow.csv.InvalidRow) -> str:
    return "error" if row.text.strip() else "skip"


def numbered_records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank, with the line on which it starts."""
    if csv.field_size_limit() < _BLOCK_BYTES:
        csv.field_size_limit(_BLOCK_BYTES)
    reader, line = csv.reader(lines, delimiter=delimiter), 1
    try:
        for record in reader:
            if len(record) > 1 or "".join(record).strip():
                yield line, record
            line = reader.line_num + 1
    except csv.Error:
        return
