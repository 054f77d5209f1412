"""Parses a delimited text file, plain or compressed. Both engines read through this one parser."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO

import pyarrow as pa
import pyarrow.csv

from sdp_spark.model.errors import InputError

_BLOCK_BYTES = 8 << 20
"""No row may be longer."""

_UNDECODED = re.compile("[\udc80-\udcff]")
"""What the "surrogateescape" error handler leaves in place of a bad byte."""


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
                table = self._read(skips_spaces=False)
            except pa.ArrowInvalid:
                self._check_every_line()
                # Not at first: a Python callback on Arrow's threads can abort an exiting process.
                table = self._read(skips_spaces=True)
            if any(map(_has_line_breaks, table.to_batches())):
                self._check_every_line()
        return table.slice(int(self.header)).select(columns)

    def batches(self, columns: Sequence[int]) -> Iterator[pa.RecordBatch]:
        with self._explaining_errors(), open_bytes(self.path) as stream:
            to_skip, has_line_breaks = int(self.header), False
            for batch in filter(len, pyarrow.csv.open_csv(stream, *self._options(True))):
                yield batch.slice(to_skip).select(columns)
                to_skip, has_line_breaks = 0, has_line_breaks or _has_line_breaks(batch)
            if has_line_breaks:
                self._check_every_line()

    def _read(self, skips_spaces: bool) -> pa.Table:
        with open_bytes(self.path) as stream:
            return pyarrow.csv.read_csv(stream, *self._options(skips_spaces))

    def _options(self, skips_spaces: bool) -> tuple[object, object, object]:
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
                null_values=["", *self.null],
                strings_can_be_null=True,
            ),
        )

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowInvalid, UnicodeError) as error:
            with suppress(UnicodeError):
                self._check_every_line()
            raise InputError(
                f"{self.path} cannot be parsed as {self.encoding} text: {error}. Check --encoding "
                "(utf-16 needs a byte-order mark; utf-16-le does not) and --delimiter."
            ) from error

    def _check_every_line(self) -> None:
        """Slow, but it knows line numbers, which Arrow does not, and it is strict about quotes."""
        encoding = "utf-8-sig" if codecs.lookup(self.encoding).name == "utf-8" else self.encoding
        with open_bytes(self.path) as stream:
            lines = io.TextIOWrapper(stream, encoding, "surrogateescape", newline="")
            for line, record in numbered_records(lines, self.delimiter):
                if line > self.lines_above and (problem := self._problem_in(record)):
                    raise InputError(f"{self.path}, line {line}: {problem}")

    def _problem_in(self, record: list[str] | None) -> str | None:
        if record is None:
            return "a quote is never closed, or text follows it. Close it, or double it."
        if _UNDECODED.search("".join(record)):
            return (
                f"the text is not {self.encoding}. "
                "Name its encoding, as in --encoding windows-1252."
            )
        if len(record) != self.fields:
            first = "the header" if self.header else "the first row"
            return (
                f"{len(record)} field{'s' * (len(record) != 1)} where {first} has {self.fields}. "
                f"Mend the row, or set --delimiter if it is not {self.delimiter!r}."
            )
        return None


def _has_line_breaks(batch: pa.RecordBatch) -> bool:
    """Such a cell may be rows that a stray quote swallowed. Arrow lets that pass without a word."""
    texts = (column.buffers()[2] for column in batch.columns)
    return any(b"\n" in data or b"\r" in data for data in map(bytes, filter(None, texts)))


def _skip_blank(row: pyarrow.csv.InvalidRow) -> str:
    return "error" if row.text.strip() else "skip"


def numbered_records(
    lines: Iterable[str], delimiter: str, strict: bool = True
) -> Iterator[tuple[int, list[str] | None]]:
    """Each record that is not blank, with the line on which it starts. Bad quotes end in None."""
    if csv.field_size_limit() < _BLOCK_BYTES:
        csv.field_size_limit(_BLOCK_BYTES)
    reader, line = csv.reader(lines, delimiter=delimiter, strict=strict), 1
    try:
        for record in reader:
            if len(record) > 1 or "".join(record).strip():
                yield line, record
            line = reader.line_num + 1
    except csv.Error:
        yield line, None
