"""What the report of a check says, and the same as JUnit XML."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from sdp_spark.model.checks import Check, CheckReport, KeyCheck
from sdp_spark.model.names import printable
from sdp_spark.reports import phrases
from sdp_spark.reports.document import (
    Block,
    Cell,
    Document,
    Heading,
    Item,
    Items,
    Label,
    Names,
    Paragraph,
    Table,
)
from sdp_spark.reports.phrases import counted


class _Case(NamedTuple):
    """An FD or a key, in the terms that they share."""

    check: Check | KeyCheck
    name: Names
    wrong_rows: int
    allowed: int
    extent: str
    examples: list[str]


def _of_fd(fd: Check) -> _Case:
    groups = counted(fd.violating_groups, "violating group")
    extent = f"{groups}, {counted(fd.rows_to_fix, 'row')} to fix"
    name, examples = phrases.dependency(fd.lhs, fd.rhs), list(map(phrases.example, fd.examples))
    return _Case(fd, name, fd.rows_to_fix, fd.allowed_rows_to_fix, extent, examples)


def _of_key(key: KeyCheck) -> _Case:
    groups = counted(key.violating_groups, "violating group")
    extent = f"{groups}, {counted(key.duplicates, 'duplicate')}"
    name, examples = phrases.unique(key.columns), list(map(phrases.duplicate, key.examples))
    return _Case(key, name, key.duplicates, key.allowed_duplicates, extent, examples)


def report(found: CheckReport) -> Document:
    """Where an audit allows dirt, only what got worse shows its groups."""
    keys, fds = list(map(_of_key, found.keys)), list(map(_of_fd, found.checks))
    allowed = found.allowed_rows_to_fix
    has_shares = any(case.allowed > allowed for case in (*keys, *fds))
    blocks: list[Block] = [_verdict(keys, fds)]
    if keys:
        blocks.append(_table(keys, "Key", "Duplicates", has_shares))
    if fds:
        blocks.append(_table(fds, "Dependency", "Rows to fix", has_shares))
    if has_shares:
        more = f", and {counted(allowed, 'row')} more" * bool(allowed)
        note = f"Each is allowed the share of the rows that the saved result allows{more}."
        blocks.append(Paragraph(note, "muted"))
    elif allowed:
        blocks.append(Paragraph(f"Up to {counted(allowed, 'row')} to fix are tolerated.", "muted"))
    if worst := [
        Item(case.name, case.examples)
        for case in (*keys, *fds)
        if case.examples and not (has_shares and case.check.ok)
    ]:
        blocks += [Heading("Worst groups"), Items(worst)]
    blocks += [Paragraph(warning, "warn") for warning in found.warnings]
    blocks.append(Paragraph(f"{found.seconds:.2f} s on the {found.engine} engine", "muted"))
    lead = [counted(found.rows, "row"), *phrases.detected(found.source)]
    return Document(f"Check of {phrases.name_of(found.source)}", lead, blocks)


def _verdict(keys: Sequence[_Case], fds: Sequence[_Case]) -> Paragraph:
    kinds = [
        (sum(not case.check.ok for case in cases), counted(len(cases), noun))
        for cases, noun in ((keys, "key"), (fds, "FD"))
        if cases
    ]
    if failed := [f"{broken:,} of {checked}" for broken, checked in kinds if broken]:
        return Paragraph(f"FAILED: {' and '.join(failed)} broken.", "bad")
    return Paragraph(f"OK: {' and '.join(checked for _, checked in kinds)} checked.", "good")


def _table(cases: Sequence[_Case], kind: str, wrong_rows: str, shows_allowed: bool) -> Table:
    headings = ["Result", kind, "Groups", "Violating", wrong_rows, *["Allowed"] * shows_allowed]
    rows: list[list[Cell]] = [
        [_label(check), name, check.groups, check.violating_groups, wrong, allowed]
        for check, name, wrong, allowed, *_ in cases
    ]
    return Table(headings, [row[: len(headings)] for row in rows], ["Groups", "Violating"])


def _label(check: Check | KeyCheck) -> Label:
    if check.holds:
        return Label("holds", "good")
    return Label("tolerated", "warn") if check.ok else Label("BROKEN", "bad")


def as_junit(found: CheckReport) -> str:
    """Text goes through `printable`, since XML has no way to write most control characters."""
    name = printable(phrases.name_of(found.source))
    cases = [*map(_of_key, found.keys), *map(_of_fd, found.checks)]
    totals = {
        "tests": str(len(cases)),
        "failures": str(sum(not case.check.ok for case in cases)),
        "errors": "0",
        "time": str(found.seconds),
    }
    suites = ElementTree.Element("testsuites", totals, name="sdp-spark")
    suite = ElementTree.SubElement(suites, "testsuite", totals, name=name)
    for check, _, _, allowed, extent, examples in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=str(check))
        if check.holds:
            continue
        message = extent + f", {allowed:,} allowed" * (allowed > found.allowed_rows_to_fix)
        if check.ok:
            detail = ElementTree.SubElement(case, "system-out")
        else:
            detail = ElementTree.SubElement(case, "failure", message=message, type="broken")
        detail.text = "\n".join(map(printable, [message, *examples]))
    if found.warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n".join(map(printable, found.warnings))
    ElementTree.indent(suites)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(suites, "unicode")}\n'
