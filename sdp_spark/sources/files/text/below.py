"""Finds where a table ends before its file does: above a row count, notes or a second table."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from sdp_spark.sources.files.text.layout import NUMBER_OR_DATE, filled
from sdp_spark.sources.files.text.records import Grammar, is_blank

ROW_COUNT = re.compile(
    rb"(?:\A|(?<=[\r\n]))(?:\([\d,]+ (?:rows?|row\(s\))(?: affected)?\)"
    rb"|\d[\d,]* rows? (?:in set|selected)(?:, \d+ warnings?)?(?:\.| \([\w. ]+\))?"
    rb"|Completion time: \d{4}-[\d:.+TZ-]+|```)\s*\Z"
)
"""What psql, sqlcmd, mysql and SQL*Plus print last, and the end of a Markdown fence."""

_TAIL_BYTES = 300
_MOST_GAPS = 50
_ROWS_TO_JUDGE = 200
_ROWS_TO_BE_SURE = 3
_TRAILER = re.compile(
    r"#(\s|$)|(t|tr|trl|trlr|trailer|footer|eof|end( of \w+)?)$"
    r"|(total )?(records|rows|(record|row)[ _]?count)\W*\d*$",
    re.IGNORECASE,
)
"""The first field of a comment, or of the record that closes a feed."""

_ONLY_A_TRAILER = {"trl", "trlr", "trailer", "footer", "eof"}
"""Unlike T or END, these are seldom the value of a row."""

_LINE_END = re.compile(rb"[\r\n]")
_NOTE = re.compile(r"\s*(?:[*#(\[]|\S+ \S+ \S|[^:]*[a-z]:)")


class Shape(NamedTuple):
    """What the table's first rows are like."""

    numeric: list[int]
    """The columns of numbers or dates."""
    reach: int
    """The most fields that a row fills, from the left."""
    rows: int

    @staticmethod
    def of(rows: Sequence[list[str]]) -> "Shape":
        reach = max(map(filled, rows), default=0)
        columns = [[row[at] for row in rows if row[at:] and row[at]] for at in range(reach)]
        numeric = [at for at, c in enumerate(columns) if c and all(map(NUMBER_OR_DATE.match, c))]
        return Shape(numeric, reach, len(rows))

    def is_note(self, row: list[str]) -> bool:
        """One cell, with words where the table has numbers, or with a sentence."""
        (at, cell), *others = ((at, cell) for at, cell in enumerate(row) if cell)
        is_text = bool(_NOTE.match(cell)) or (at in self.numeric and cell[:2].isalpha())
        return self.reach > 1 and not others and is_text and not NUMBER_OR_DATE.match(cell)

    def tells_apart(self, rows: Sequence[list[str]]) -> int:
        """How surely the rows are another table: 2 if its numbers stand in other columns, and 1
        if it is only narrower or wider, as sparse rows may be too, or only starts with words."""
        names, body = [cell for cell in rows[0] if cell], rows[1:]
        if (
            not body
            or len(set(names)) < max(len(names), 2)
            or any(map(NUMBER_OR_DATE.match, names))
            or any(name and name == cell for name, cell in zip(rows[0], body[0], strict=False))
        ):
            return 0
        other = Shape.of(body)
        has_words = any(
            all(row[at:] and row[at] and not NUMBER_OR_DATE.match(row[at]) for row in body)
            for at in self.numeric
        )
        has_numbers = any(
            rows[0][at:] and rows[0][at] for at in set(other.numeric) - {*self.numeric}
        )
        has_other_width = filled(rows[0]) == other.reach != self.reach
        has_names = bool(self.numeric) and all(
            at in other.numeric and rows[0][at:] and rows[0][at] for at in self.numeric
        )
        is_sure = self.rows >= _ROWS_TO_BE_SURE and (has_words or (has_numbers and has_other_width))
        return 2 if is_sure else int(has_other_width or has_numbers or has_names)


def without_closing_lines(chunk: bytes, grammar: Grammar, fields: int) -> bytes:
    """Less any row counts, any comments or trailers that cannot be rows, and blank lines below
    them."""
    while True:
        text = _above_blank_lines(chunk, grammar)
        start, last = last_line(text, grammar)
        if found := ROW_COUNT.search(text, max(len(text) - _TAIL_BYTES, 0)):
            start = found.start()
        elif len(last) == fields or not is_trailer(text[:start], last, grammar):
            return chunk
        chunk = chunk[:start]


def _above_blank_lines(chunk: bytes, grammar: Grammar) -> bytes:
    """The last line that has more than delimiters, spaces and Ctrl-Z is kept whole."""
    end = len(chunk.rstrip(b"\r\n \t\x1a" + grammar.delimiter.encode("latin-1")))
    line_end = _LINE_END.search(chunk, end)
    return chunk[: line_end.end()] if line_end else chunk


def last_line(chunk: bytes, grammar: Grammar) -> tuple[int, list[str]]:
    """Its offset and its fields."""
    text = chunk.rstrip(b"\r\n")
    start = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    return start, next(grammar.records(text[start:] + b"\n")).fields


def is_trailer(above: bytes, row: list[str], grammar: Grammar) -> bool:
    """A row that was cut off may start with a T as well, but then so do others."""
    if not (row and _TRAILER.match(row[0])):
        return False
    alike = rf'(?:\A|[\r\n])"?{re.escape(row[0])}"?{re.escape(grammar.delimiter)}'
    is_a_value = row[0][0] != "#" and re.search(alike.encode("latin-1"), above)
    return not is_a_value and grammar.end_of_records(above) == len(above)


def may_be_a_trailer(above: bytes, row: list[str], grammar: Grammar, shape: Shape) -> bool:
    """Of a last line that is as wide as a row."""
    stands_out = filled(row) < shape.reach or row[0].lower() in _ONLY_A_TRAILER
    return stands_out and is_trailer(above, row, grammar)


def end_of_table(chunk: bytes, grammar: Grammar, shape: Shape) -> tuple[int, int, bool]:
    """In a file's last chunk, the first blank line below which nothing fits the table, and the
    rows below it. A heading between two runs of rows is no end. Last, whether it is in doubt."""
    is_doubtful = False
    for gap in list(grammar.gaps(chunk))[-_MOST_GAPS:]:
        everything = (r.fields for r in grammar.records(chunk[gap:]) if not is_blank(r.fields))
        rows = list(islice(everything, _ROWS_TO_JUDGE))
        notes = next((at for at, row in enumerate(rows) if not shape.is_note(row)), len(rows))
        sureness = shape.tells_apart(rows[notes:]) if rows[notes:] else 2 * bool(rows)
        if sureness and grammar.end_of_records(chunk[:gap]) == gap:  # and not inside quotes
            if sureness == 2:
                return gap, len(rows) + sum(1 for _ in everything), False
            is_doubtful = True
    return len(chunk), 0, is_doubtful
