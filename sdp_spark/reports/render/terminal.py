"""A document as plain text that fits a terminal and cannot steer it."""

import unicodedata
from collections.abc import Iterator, Sequence

from sdp_spark.model.names import printable
from sdp_spark.reports.document import (
    Block,
    Code,
    Document,
    Heading,
    Items,
    Names,
    Paragraph,
    Table,
    is_numeric,
    text_of,
)

_GAP = "  "
_NARROWEST_NAMES = 20


def as_text(document: Document, width: int) -> str:
    lines = [line for text in document.lead for line in _wrap(text, width)]
    previous: Block | None = None
    for block in document.blocks:
        introduces = (
            isinstance(previous, Heading)
            or isinstance(block, Code)
            or (
                isinstance(previous, Paragraph)
                and isinstance(block, Items)
                and str(previous.text).endswith(":")
            )
        )
        lines += [""] * (not introduces)
        lines += _lines(block, width)
        previous = block
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _lines(block: Block, width: int) -> Iterator[str]:
    match block:
        case Heading(text):
            lines = _wrap(text, width)
            yield from (*lines, "-" * max(map(_display_width, lines)))
        case Paragraph(text):
            yield from _wrap(text, width, hanging="  " * isinstance(text, Names))
        case Items(items):
            for item in items:
                yield from (f"  {line}" for line in _wrap(item.head, width - 2, "  "))
                for text in item.lines:
                    yield from (f"      {line}" for line in _wrap(text, width - 6, "  "))
        case Code(text):  # it is for copying, so it is never wrapped
            yield from (f"      {printable(line)}" for line in text.split("\n"))
        case Table():
            yield from _table(block, width)
        case _:
            raise TypeError(f"{type(block).__name__} is for pages")


def _table(table: Table, width: int) -> Iterator[str]:
    """Numbers are set right. The column of names takes the room that is left, and wraps."""
    count = len(table.headings)
    wraps = next(at for at in range(count) if isinstance(table.rows[0][at], Names))
    rows = [table.headings, *table.rows]
    texts = [[printable(text_of(cell)) for cell in row] for row in rows]
    widths = [
        0 if at == wraps else max(_display_width(row[at]) for row in texts) for at in range(count)
    ]
    room = max(width - sum(widths) - len(_GAP) * (count - 1), _NARROWEST_NAMES)
    wrapped = [
        _wrap(cell, room, "  ") for row in rows if isinstance(cell := row[wraps], str | Names)
    ]
    widths[wraps] = max(_display_width(line) for lines in wrapped for line in lines)
    set_right = [is_numeric(table, at) for at in range(count)]
    for cells, (first, *more) in zip(texts, wrapped, strict=True):
        cells[wraps] = first
        yield _GAP.join(map(_padded, cells, widths, set_right))
        yield from (" " * (sum(widths[:wraps]) + len(_GAP) * wraps) + line for line in more)


def _padded(text: str, width: int, is_set_right: bool) -> str:
    padding = " " * (width - _display_width(text))
    return padding + text if is_set_right else text + padding


def _wrap(text: str | Names, width: int, hanging: str = "") -> list[str]:
    """A name with spaces stays in one piece, unless it is longer than a line."""
    words = text.words if isinstance(text, Names) else " ".join(text.splitlines()).split(" ")
    lines: list[str] = []
    for word in map(printable, words):
        if lines and _display_width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += _cut(hanging * bool(lines) + word, width, hanging)
    return lines


def _cut(word: str, width: int, hanging: str) -> Sequence[str]:
    if _display_width(word) <= width:
        return [word]
    lines = [""]
    for char in word:
        if _display_width(lines[-1] + char) > width:
            lines.append(hanging)
        lines[-1] += char
    return lines


def _display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (char for char in text if unicodedata.category(char) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(char) in ("W", "F") else 1 for char in spacing)
