"""A profile as a table for the terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence

from sdp_spark.model.names import printable, quoted
from sdp_spark.model.profile import FD, Origin, Profile

_HEADINGS = ("#", "Dependency", "Redundancy", "Of rows", "Groups")
_GAP = "  "
_NARROWEST_DEPENDENCY = 24


def as_text(profile: Profile, width: int = 80) -> str:
    size = f"{counted(profile.rows, 'row')}, {counted(len(profile.columns), 'column')}"
    size = size if profile.columns else "Rows not counted"
    paragraphs = [[size if profile.complete else f"{size} (INCOMPLETE result)"]]
    paragraphs[0] += textwrap.wrap(printable(describe(profile.source)), width)
    if profile.fds:
        paragraphs.append(_ranking(profile, width))
    if profile.constants:
        paragraphs.append(_wrap(["Constant columns:", *_listed(profile.constants)], width))
    paragraphs += [
        textwrap.wrap(printable(warning), width, break_on_hyphens=False)
        for warning in profile.warnings
    ]
    stats = profile.stats
    work = counted(stats.validations, "validation")
    if stats.engine == "spark":
        work += f" in {counted(stats.batches, 'batch', 'batches')}"
    paragraphs.append([f"{stats.seconds:.2f} s on the {stats.engine} engine, {work}"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"


def describe(source: Origin) -> str:
    """What was detected, or nothing if there was nothing to detect."""
    found = source.details
    facts = [
        found.get("files", 1) != 1 and f"{found['files']:,} files",
        source.version and f"version {source.version}",
        "sheet" in found and f"sheet {found['sheet']!r}",
        found.get("encoding"),
        "delimiter" in found and f"delimiter {found['delimiter']!r}",
        found.get("decimal_commas") and "decimal commas",
        found.get("trailing_separator") and "a trailing separator",
        found.get("header_line") == 0 and "no header",
        found.get("header_line", 0) not in (0, 1) and f"header on line {found['header_line']}",
    ]
    return f"Read as {source.kind}: {', '.join(map(str, filter(None, facts)))}" * any(facts)


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def _ranking(profile: Profile, width: int) -> list[str]:
    """Numbers are set right. A long dependency goes on over further lines."""
    headings = (_HEADINGS[0], *_HEADINGS[2:])
    numbers = [
        (str(fd.rank), f"{fd.redundancy:,}", _share(fd.redundancy, profile.rows), f"{fd.groups:,}")
        for fd in profile.fds
    ]
    widths = [max(map(len, cells)) for cells in zip(headings, *numbers, strict=True)]
    room = max(width - sum(widths) - len(_GAP) * len(widths), _NARROWEST_DEPENDENCY)
    dependencies = [[_HEADINGS[1]], *(_wrap(_words(fd), room) for fd in profile.fds)]
    used = min(room, max(_display_width(line) for lines in dependencies for line in lines))
    table = []
    for cells, (first, *more) in zip([headings, *numbers], dependencies, strict=True):
        rank, *figures = (cell.rjust(size) for cell, size in zip(cells, widths, strict=True))
        table.append(_GAP.join([rank, first + " " * (used - _display_width(first)), *figures]))
        table += [" " * widths[0] + _GAP + line for line in more]
    return table


def _share(redundancy: int, rows: int) -> str:
    """Rounded down, so that nothing reads 100%, and nothing positive reads 0%."""
    tenths = 1000 * redundancy // rows
    return "<0.1%" if redundancy and not tenths else f"{tenths / 10:.1f}%"


def _words(fd: FD) -> list[str]:
    return [*(_listed(fd.lhs) or ["()"]), f"-> {quoted(fd.rhs)}"]


def _listed(names: Sequence[str]) -> list[str]:
    return [quoted(name) + "," * (at < len(names)) for at, name in enumerate(names, start=1)]


def _wrap(words: Sequence[str], width: int) -> list[str]:
    """Break between the words only: a name with spaces stays in one piece."""
    lines = [words[0]]
    for word in words[1:]:
        if _display_width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(f"  {word}")
    return lines


def _display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (char for char in text if unicodedata.category(char) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(char) in ("W", "F") else 1 for char in spacing)
