"""Small things that every report says the same way."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sdp_spark.insights.findings import Finding, Synonyms
from sdp_spark.model.checks import BrokenRow, Duplicate, Example
from sdp_spark.model.constraints import Constraint, as_fd
from sdp_spark.model.names import quoted
from sdp_spark.model.profile import Origin
from sdp_spark.reports.document import Block, Figure, Folded, Names

_LONGEST_VALUE = 60


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def share(part: int, whole: int, has_bar: bool = False) -> Figure:
    """Rounded down, so that only all reads 100%, and nothing positive reads 0%."""
    tenths = 1000 * part // max(whole, 1)
    text = "<0.1%" if part and not tenths else f"{tenths / 10:.1f}%"
    return Figure(text, part, part / max(whole, 1) if has_bar else None)


def size(count: int) -> Figure:
    number, unit = float(count), 0
    while number >= 999.5 and unit < 5:
        number, unit = number / 1000, unit + 1
    digits = 1 if unit and number < 9.95 else 0
    return Figure(f"{number:.{digits}f} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[unit]}", count)


def listed(words: Iterable[str]) -> list[str]:
    """With commas between them."""
    *most, last = list(words) or [""]
    return [*(f"{word}," for word in most), last]


def dependency(lhs: Sequence[str], rhs: str) -> Names:
    return named(as_fd(lhs, rhs))


def named(constraint: Constraint[str]) -> Names:
    """As it is written. A line may break after a comma, and before an arrow or a sign."""
    sides = constraint.lhs, constraint.dependents
    lhs, rhs = ("\0".join(listed(map(quoted, side))) or "()" for side in sides)
    pattern = re.sub(r" (?=[-+*=<(])", "\0", constraint.kind.pattern)
    return Names(pattern.format(*map(quoted, constraint.columns), lhs=lhs, rhs=rhs).split("\0"))


def ranks(numbers: Iterable[int]) -> str:
    """As in "ranks 1, 4-7"."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if not runs or runs[-1][-1] != number - 1:
            runs.append([])
        runs[-1].append(number)
    spans = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"rank{'s' * (not spans.isdigit())} {spans}"


def value(cell: Any) -> str:
    """Text is in quotes, so that NULL, 'NULL' and '' can be told apart."""
    if cell is None:
        return "NULL"
    text = repr(cell) if isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 11]}…{text[-10:]}"


def example(group: Example | Duplicate | BrokenRow) -> str:
    if isinstance(group, BrokenRow):
        return _where(group.cells)
    if isinstance(group, Duplicate):
        return f"{_where(group.key)}: {counted(group.rows, 'row')}"
    values = [f"{value(each.value)} in {counted(each.rows, 'row')}" for each in group.values]
    if more := group.distinct - len(values):
        values.append(counted(more, "more value"))
    return f"{_where(group.lhs) or 'the whole table'}: {', '.join(values)}"


def _where(cells: Mapping[str, Any]) -> str:
    return ", ".join(f"{quoted(name)} = {value(cell)}" for name, cell in cells.items())


def name_of(source: Origin) -> str:
    name = source.details.get("table") or (source.kind != "query" and source.location)
    return "a table" if not name or name == "-" else str(name).rstrip("/").rpartition("/")[2]


def detected(source: Origin) -> list[str]:
    """One line, or none if there was nothing to detect."""
    found, quoting = source.details, source.details.get("quoting")
    facts = [
        found.get("files", 1) != 1 and f"{found['files']} files",
        source.version and f"version {source.version}",
        "sheet" in found and f"sheet {found['sheet']!r}",
        found.get("encoding"),
        "delimiter" in found and quoting != "printed" and f"delimiter {found['delimiter']!r}",
        quoting and ("a printed table" if quoting == "printed" else f"{quoting} quoting"),
        found.get("decimal_commas") and "decimal commas",
        found.get("trailing_separator") and "a trailing separator",
        found.get("header_line") == 0 and "no header",
        found.get("header_line", 0) not in (0, 1) and f"header on line {found['header_line']}",
        "where" in found and f"where {found['where']}",
    ]
    return [f"Read as {source.kind}: {', '.join(map(str, filter(None, facts)))}"] * any(facts)


def first_few(blocks: list[Block], few: int, noun: str) -> list[Block]:
    if len(blocks) <= few + 1:
        return blocks
    return [*blocks[:few], Folded(counted(len(blocks) - few, f"more {noun}"), blocks[few:])]


def finding(found: Finding) -> Names:
    names = words(found.lhs)
    if found.rhs:
        first, *rest = words(found.rhs)
        names += [f"{'<->' if found.is_mutual else '->'} {first}", *rest]
    return Names(names)


def words(side: Sequence[Synonyms]) -> list[str]:
    found = []
    for at, (first, *others) in enumerate(side, start=1):
        found += [quoted(first), *(f"= {quoted(name)}" for name in others)]
        found[-1] += "," * (at < len(side))
    return found
