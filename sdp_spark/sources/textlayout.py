"""Works out from a text file's first lines what its delimiter is and where its table starts."""

import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from sdp_spark.sources.textfile import numbered_records

_RECORDS = 50
_DELIMITERS = "\t;,|"
"""A tie goes to the first. Semicolons beat commas, which may be decimal commas."""

_DECLARATION = re.compile(r"sep=([!-~\t])(?:\r\n?|\n)", re.IGNORECASE)
"""Excel's way to name the delimiter, on a line of its own."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_record: list[str]
    """The header, if there is one. Empty if the file is."""
    lines_above: int
    titles: list[str]
    """The text of the lines above that are not blank and declare nothing."""


def detect_layout(head: str, delimiter: str | None, has_header: bool) -> Layout:
    if declared := _DECLARATION.match(head):
        head, delimiter = "\n" + head[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or max(_DELIMITERS, key=lambda candidate: _merit(head, candidate))
    records = _records(head, delimiter)
    if not records:
        return Layout(delimiter, [], 0, [])
    start = _header_position(records) if has_header else 0
    titles = [text for _, record in records[:start] if (text := "".join(record).strip())]
    line, first_record = records[start]
    return Layout(delimiter, first_record, line - 1, titles)


def _records(head: str, delimiter: str) -> list[tuple[int, list[str]]]:
    records = numbered_records(io.StringIO(head, newline=""), delimiter, strict=False)
    return [(line, record) for line, record in islice(records, _RECORDS) if record]


def _header_position(records: list[tuple[int, list[str]]]) -> int:
    """Past the title lines: those with only a first field, above what looks like a header."""
    fields = Counter(len(record) for _, record in reversed(records)).most_common(1)[0][0]
    for position, (_, record) in enumerate(records[:-1]):
        if any(record[1:]) or len(record) == fields <= 2:
            names = {name for name in record if re.search(r"[^\W\d]", name)}
            return position if len(record) == len(names) == fields else 0
    return 0


def _merit(head: str, delimiter: str) -> tuple[bool, float]:
    """Whether the delimiter splits the header, and the share of all lines that then match it."""
    records = _records(head, delimiter)
    counts = [len(record) for _, record in records]
    fields = counts[_header_position(records)] if records else 1
    return (True, counts.count(fields) / len(counts)) if fields > 1 else (False, delimiter == ",")
