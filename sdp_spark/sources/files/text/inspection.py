"""What a text file's first lines tell: its encoding, dialect and columns, and what is doubtful."""

import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

from sdp_spark.model.reading import Reading
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.text import decoding, layout
from sdp_spark.sources.files.text.below import Shape, end_of_table
from sdp_spark.sources.files.text.decoding import BadRow
from sdp_spark.sources.files.text.dialects import Dialect, Reads, detect
from sdp_spark.sources.files.text.encodings import EAST_ASIAN, choose_encoding

_HEAD_BYTES = 1 << 18
_LONGEST_LONE_HEADER = 200
_ALIASES = {"cp932": "Shift-JIS", "cp949": "EUC-KR", "gb18030": "GBK", "cp950": "Big5"}


class TextLayout(NamedTuple):
    """Plain data, so that an executor can send it."""

    dialect: Dialect
    shape: Shape
    names: list[str]
    encoding: str | None
    fields: int
    """In each row. Those past the names must be empty."""
    start: int
    """The offset of the first row, in the rewritten text."""
    header: str
    """Its bytes, as latin-1. Empty if there is none."""
    details: dict[str, str | int | bool]
    warnings: list[str]

    @staticmethod
    def of(sent: Any) -> "TextLayout":
        return TextLayout(Dialect(*sent[0]), Shape(*sent[1]), *sent[2:])


def inspect_text(file: File, reading: Reading) -> TextLayout | None:
    """None for an empty file."""
    encoding, reads = choose_encoding(file, reading.encoding), None
    try:
        for size in (_HEAD_BYTES, decoding.CHUNK_BYTES, decoding.LONGEST_ROW):
            with closing(decoding.blocks(file, encoding, size=size)) as blocks:  # type: ignore[type-var]
                data, is_whole = next(blocks, b""), not next(blocks, b"")
            reads = detect(data, is_whole, reading)
            if is_whole or (reads and reads.head.rows):
                break
        if reads is None and not is_whole:
            raise BadRow(0, "no row ends within the limit of 64 MB. Is a quote never closed?")
        return reads and _describe(reads, is_whole, encoding, reading)
    except BadRow as bad:
        raise bad.in_file(file, [reads.data if reads else data]) from None


def _describe(reads: Reads, is_whole: bool, encoding: str | None, reading: Reading) -> TextLayout:
    dialect, data, head, _ = reads
    first = head.first
    line = data[first.start : first.end]
    head.grammar.require_good_quotes(line, first.start)
    is_legacy = decoding.as_utf_8(data[: first.end], 0, encoding)[1]
    shape = Shape.of(head.rows[: head.first_run])
    names, fields = _names(head, data, shape) if reading.header else _numbered(head, data, is_whole)
    names = [_decoded(name, is_legacy) for name in names]
    names = [name.strip() for name in names] if reading.trim else names
    header_line = len((data[: first.start] + b".").splitlines()) * reading.header
    details: dict[str, str | int | bool] = {
        "encoding": decoding.LEGACY if is_legacy else encoding or "utf-8",
        "delimiter": _decoded(dialect.delimiter, is_legacy),
        "header_line": header_line,
        "decimal_commas": layout.has_decimal_commas(head),
        "trailing_separator": max(fields, len(first.fields)) > len(names),
    }
    if not dialect.is_standard and (dialect.ruler or dialect.quoting != "standard"):
        details["quoting"] = "printed" if dialect.ruler else dialect.quoting
    header = line.rstrip(b"\r\n").decode("latin-1") if reading.header else ""
    start = first.end if reading.header else dialect.top
    warnings = [*_guesses(reads, encoding, reading), *_doubts(head, header_line, reading)]
    warnings += _misreadings(reads, reading)
    return TextLayout(dialect, shape, names, encoding, fields, start, header, details, warnings)


def _decoded(text: str, is_legacy: bool) -> str:
    data = text.encode("latin-1")
    return decoding.from_legacy(data) if is_legacy else data.decode(errors="backslashreplace")


def _names(head: layout.Head, data: bytes, shape: Shape) -> tuple[list[str], int]:
    """The columns, and the fields in a row."""
    fields, count = layout.row_width(head), layout.column_count(head)
    if layout.has_row_names(head):
        return ["row.names", *head.first.fields], fields
    if layout.filled(head.first.fields) < min(fields, len(head.first.fields)):
        # A column without a name may only be sparse, or only be used below the table.
        rest = data[head.first.end :]
        records = head.grammar.records(rest[: end_of_table(rest, head.grammar, shape)[0]])
        rows = [record.fields for record in records if len(record.fields) == fields]
        count = layout.column_count(head._replace(rows=rows))
    return head.first.fields[:count], fields


def _numbered(head: layout.Head, data: bytes, is_whole: bool) -> tuple[list[str], int]:
    """Without a name to go by, an empty last column may just be sparse."""
    fields, rows = len(head.first.fields), head.grammar.records(data)
    is_surely_empty = is_whole and not any(row.fields[-1] for row in rows if row.fields)
    return [f"_c{at}" for at in range(fields - is_surely_empty)], fields


def _guesses(reads: Reads, encoding: str | None, reading: Reading) -> Iterator[str]:
    if encoding in EAST_ASIAN and not reading.encoding:
        alias = f" ({_ALIASES[encoding]})" if encoding in _ALIASES else ""
        yield f"The text is not UTF-8. It is read as {encoding}{alias}; --encoding names another."
    if reads.dialect.ruler:
        yield (
            "The text is a printed table, as psql, sqlcmd or mysql aligns it. Spaces around values "
            "are lost, and the program may have cut long ones. Export CSV to be sure."
        )
    if reads.rival:
        yield (
            f"Both {reads.dialect.delimiter!r} and {reads.rival!r} fit as the delimiter, and the "
            "first is taken. Set --delimiter to be sure."
        )


def _doubts(head: layout.Head, header_line: int, reading: Reading) -> Iterator[str]:
    """About the header."""
    names, rows = head.first.fields, head.rows
    if not reading.header:
        return
    if layout.has_row_names(head):
        yield "The header is one name short, so the first column is taken for R's row names."
        rows = [row[1:] for row in rows]
    if head.titles:
        yield (
            f"Line {header_line} is taken as the header, and the lines above it are skipped. "
            "If that is wrong, set --skip-lines or --delimiter."
        )
    elif reading.skip_lines is None and layout.may_be_a_title(names, rows):
        yield "The first line is taken as the header. If it is a title, set --skip-lines."
    if layout.looks_like_data(names, rows[: head.first_run]):
        yield (
            "The first row looks like data, but is taken as the names of the columns. If it is "
            "data, use --no-header."
        )
    if layout.has_second_header(rows):
        yield (
            "The first row below the header looks like more names, or units, but is read as data. "
            "Remove it, or make it the header with --skip-lines."
        )


def _misreadings(reads: Reads, reading: Reading) -> Iterator[str]:
    """What a file looks like when it is in a dialect that is not known here."""
    head = reads.head
    if reading.header and not head.rows and len(reads.data) > _LONGEST_LONE_HEADER:
        yield (
            f"The text has {len(reads.data):,} bytes, but no row below its header. If it should, "
            "check its line ends and its encoding."
        )
    lines = [head.first.fields, *head.rows]
    if len(lines[0]) > 1 and all(map(layout.is_spaced, lines)) and not reading.trim:
        yield "A space follows each delimiter, and is read as part of the field. --trim removes it."
    if len(lines[0]) > 1 or not head.rows or reading.delimiter:
        return
    cells = [_decoded(row[0], is_legacy=False) for row in lines]
    if re.fullmatch(r"\+-[-+]*-\+", cells[0]):
        yield "The text is read as one column, but looks like a printed table. Export it as CSV."
    elif separator := _steady_separator([cell for cell in cells if cell[:1] != "#"] or cells):
        flag = separator if separator.isprintable() else ascii(separator)[1:-1]
        yield (
            f"The text is read as one column, but each line holds {separator!r}. If that parts its "
            f"fields, use --delimiter '{flag}'."
            if separator != "  "
            else "The text is read as one column, but looks like columns of fixed width. If it is, "
            "export it as CSV."
        )


def _steady_separator(cells: list[str]) -> str | None:
    """A run of marks that all of the lines have, most of them as often as the first. Aligned
    columns are also told below titles."""
    if len(cells) > 5 and all("  " in cell.strip() for cell in cells[len(cells) // 2 : -1]):
        return "  "
    for marks in (r"[^\w\s\"'.()@+/-]+", r"  +", r"[^\S ]+|[./@+-]{2,}", " "):
        for run in dict.fromkeys(re.findall(marks, cells[0])):
            if not run.strip(" ") and len(run) > 1 and all("  " in cell for cell in cells):
                return "  "
            counts = [cell.count(run) for cell in cells]
            is_telling = run != " " or counts[0] > 1 or any(map(str.isdigit, cells[-1].split()))
            if all(counts) and 5 * counts.count(counts[0]) > 4 * len(cells) and is_telling:
                return str(run)
    return None
