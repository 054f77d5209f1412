"""Works out from a text file's first records which is the header, and how well they fit."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from sdp_spark.kernels.values.spellings import DATE
from sdp_spark.sources.files.text.records import Grammar, Record, is_blank

_RECORDS = 100
NUMBER_OR_DATE = re.compile(rf"[-+]?\d[\d.,]*(e[-+]?\d+)?$|{DATE}", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d$")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+,(\d{1,2}|\d{4,})$")


class Head(NamedTuple):
    """Offsets count from the start of the file."""

    grammar: Grammar
    titles: list[Record]
    first: Record
    """The header, if there is one."""
    rows: list[list[str]]
    """The data rows below it."""
    first_run: int
    """How many of them come before a blank line."""
    is_quoted: bool
    """Whether the header and the first row both start with a quote."""


def read_head(
    grammar: Grammar, data: bytes, top: int, is_whole: bool, has_titles: bool
) -> Head | None:
    """None if there is no record past `top`. Unless `is_whole`, the last one may be cut off."""
    everything = (Record(top + a, top + b, fields) for a, b, fields in grammar.records(data[top:]))
    lines, comments = (record for record in everything if not is_blank(record.fields)), []
    while (record := next(lines, None)) and has_titles and record.fields[0].startswith("#"):
        comments.append(record)
    records = [*comments, *([record] if record else []), *islice(lines, _RECORDS - 1)]
    if records and records[-1].end == len(data) and not is_whole:
        records.pop()
    if not records:
        return None
    start = _past_titles(records, len(comments)) if has_titles else 0
    rows = [record.fields for record in records[start + 1 :]]
    gaps = (at for at, (a, b) in enumerate(pairwise(records[start + 1 :]), 1) if a.end < b.start)
    is_quoted = all(data[record.start] == ord('"') for record in records[start : start + 2])
    return Head(grammar, records[:start], records[start], rows, next(gaps, len(rows)), is_quoted)


def merit(head: Head) -> tuple[float, ...]:
    """In order: whether the delimiter splits the header, the share of the lines that then fit, few
    quotes left over, decimal commas kept whole, no field behind a space, and many fields."""
    names, rows = head.first.fields, head.rows
    if len(names) == 1:
        are_numbers = len(rows) > 1 and all(
            len(r) == 1 and NUMBER_OR_DATE.match(r[0]) for r in rows
        )
        return False, are_numbers and has_decimal_commas(head), head.grammar.delimiter == ",", 1
    width, fields = row_width(head), [field for row in [names, *rows] for field in row]
    fitting = (sum(len(row) == width for row in rows) + 1) / (len(rows) + len(head.titles) + 1)
    quotes = sum(field.count('"') for field in fields)
    has_spaces = any(field.startswith(" ") for field in fields)
    return True, fitting, -quotes, has_decimal_commas(head), not has_spaces, len(names)


def _past_titles(records: list[Record], comments: int) -> int:
    """The header's position. Comments may also stand below one title line."""
    if start := _past_comments(records, comments) or _header_position(records):
        return start
    title, *below = records
    comments = len(list(takewhile(lambda record: record.fields[0].startswith("# "), below)))
    start = _past_comments(below, comments) if len(title.fields) == 1 else 0
    return start + 1 if start and filled(below[start].fields) > 1 else 0


def _past_comments(records: list[Record], comments: int) -> int:
    """The header's position, or 0 if the first lines only happen to start with #. The last of
    them may be the header. If more of them fit the table, they are its header and rows."""
    if not 0 < comments < len(records):
        return 0
    start = comments + _header_position(records[comments:])
    names, *rows = below = [record.fields for record in records[start:]]
    width = Counter(map(len, reversed(below))).most_common(1)[0][0]
    widest = max(map(filled, below))
    fits = [  # a spreadsheet pads comments, and may leave a last column without a name
        filled(row) >= widest or (len(row) >= widest and not is_spaced(row[: filled(row)]))
        for row in (record.fields for record in records[:comments])
    ]
    last = records[comments - 1].fields
    is_prose = is_spaced(last) and not is_spaced(names) and _stands_out(names, rows)
    is_header = fits[-1] and len(last) <= width + 1 and not is_prose
    are_remarks = is_spaced(last) and not any(fits) and not looks_like_data(names, rows)
    if are_remarks or (not is_header and _are_names(names, width, rows)):
        return start
    return comments - 1 if is_header and not any(fits[:-1]) else 0


def _header_position(records: list[Record]) -> int:
    """Past the title lines: those with one field, or with too few and a blank line below."""
    width = Counter(len(record.fields) for record in reversed(records)).most_common(1)[0][0]
    widest = max(filled(record.fields) for record in records)
    for at, record in enumerate(records[1:], start=1):
        above = records[at - 1]
        starts_a_table = at > 2 and all(filled(r.fields) > 1 for r in records[at - 3 : at])
        if (
            widest < 2
            or filled(above.fields) >= widest
            or (starts_a_table and _is_a_table(records[:at]))
        ):
            break
        is_set_off = above.end < record.start
        are_single = all(filled(title.fields) == 1 for title in records[:at])
        rows = [below.fields for below in records[at + 1 :]]
        if (is_set_off or are_single) and _are_names(record.fields, width, rows):
            could_be_header = len(above.fields) == width == 2 and not is_set_off
            return 0 if could_be_header and not _stands_out(record.fields, rows) else at
    return 0


def _is_a_table(records: list[Record]) -> bool:
    """Lines of labels and values above a header have two fields, and no names over numbers."""
    names, *rows = (record.fields for record in records if filled(record.fields) > 1)
    return filled(names) > 2 and _stands_out(names, rows)


def _are_names(fields: list[str], width: int, rows: Sequence[list[str]]) -> bool:
    names = fields[: filled(fields)]
    return (
        len(names) >= max(2, *map(filled, rows), 0)
        and abs(len(fields) - width) <= 1
        and 2 * sum(len(row) == width > 1 for row in rows) > len(rows)
        and all(names[1:])
        and len(set(names)) == len(names)
        and (not names[1].startswith(" ") or _stands_out(names, rows))
        and not looks_like_data(names, rows)
    )


def _stands_out(names: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether a word stands above a column of numbers or dates."""
    return any(
        not NUMBER_OR_DATE.match(name) and below and all(map(NUMBER_OR_DATE.match, below))
        for name, below in zip(names, _columns(names, rows), strict=True)
    )


def looks_like_data(names: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether the supposed names have the shape of the values below, or are among them."""
    # A repeated header has a warning of its own.
    rows = [row for row in rows if row[1:] != names[1:] or not names[1:]]
    if _stands_out(names, rows) or names == list(map(str, range(len(names)))):
        return False
    columns = _columns(names, rows)
    for name, below in zip(names, columns, strict=True):
        is_year_of_column = _YEAR.match(name) and not all(map(_YEAR.match, below))
        if NUMBER_OR_DATE.match(name.strip()) and not is_year_of_column:
            return True
    return any(name in below for name, below in zip(names, columns, strict=True))


def may_be_a_title(names: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether the header has one name for many columns, reads like a comment, or is a label with
    names further down."""
    if filled(names) == 1 and max(map(filled, rows), default=0) > 1:
        return True
    if names[0].startswith("# ") and is_spaced(names):
        return not _stands_out(names, rows)
    return names[0].endswith(":") and any(
        _stands_out(rows[at], rows[at + 1 :]) for at in range(min(len(rows), 5))
    )


def has_second_header(rows: Sequence[list[str]]) -> bool:
    """Whether the first of the rows has only words, some of them above numbers or dates."""
    if len(rows) < 3 or any(map(NUMBER_OR_DATE.match, rows[0])):
        return False
    return _stands_out([name or "0" for name in rows[0]], rows[1:])


def _columns(names: list[str], rows: Sequence[list[str]]) -> list[list[str]]:
    return [[row[at] for row in rows if at < len(row) and row[at]] for at in range(len(names))]


def is_spaced(fields: list[str]) -> bool:
    """Whether a space follows each delimiter, as in a sentence."""
    return all(field.startswith(" ") for field in fields[1:])


def filled(fields: list[str]) -> int:
    """The fields up to the last one that is not empty."""
    return next((at for at in range(len(fields), 0, -1) if fields[at - 1]), 0)


def has_row_names(head: Head) -> bool:
    """R writes a name or a number before each row, and nothing above them in the header."""
    names, rows = head.first.fields, head.rows[: head.first_run]
    labels = [row[0] for row in rows]
    counts = [str(at) for at in range(len(rows) + 1)]
    are_counted = labels in (counts[1:], counts[:-1]) and len(rows) > 2  # pandas starts at 0
    return (
        all(len(row) == len(names) + 1 for row in rows)
        and (any(row[-1] for row in rows) or head.grammar.delimiter == " ")
        and len(set(labels)) == len(labels)
        and (are_counted or head.is_quoted or (head.grammar.delimiter == "\t" and len(names) > 1))
    )


def row_width(head: Head) -> int:
    """The fields that each row must have. Trailing separators may be on the rows, on the header,
    or on both."""
    names = head.first.fields
    if not head.rows or has_row_names(head):
        return len(names) + bool(head.rows)
    usual, count = Counter(map(len, head.rows)).most_common(1)[0]
    has_room = usual >= filled(names) and max(map(filled, head.rows)) <= len(names)
    return usual if has_room and 2 * count > len(head.rows) else len(names)


def column_count(head: Head) -> int:
    """The fields that are columns, less those that only trailing separators make."""
    widest = max(map(filled, [head.first.fields, *head.rows]))
    return min(widest, len(head.first.fields), row_width(head))


def has_decimal_commas(head: Head) -> bool:
    return any(
        _DECIMAL_COMMA.match(field) for row in [head.first.fields, *head.rows] for field in row
    )
