"""What the report of a check says, and the same as JUnit XML."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from xml.etree import ElementTree

from sdp_spark.model.checks import CheckReport, Verdict, verdicts_in
from sdp_spark.model.constraints import JOIN, ORDER, Kind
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
    Paragraph,
    Table,
)
from sdp_spark.reports.phrases import counted


def report(found: CheckReport) -> Document:
    """Where an audit allows dirt, only what got worse shows its groups."""
    verdicts, allowed = verdicts_in(found), found.allowed_rows_to_fix
    by_kind = {kind: list(some) for kind, some in groupby(verdicts, _heading)}
    has_shares = any(each.allowed != allowed for each in verdicts)
    blocks: list[Block] = [
        _summary(by_kind, found.missing),
        *(_table(*each, has_shares) for each in by_kind.items()),
    ]
    if has_shares:
        note = "Allowed is what a saved result had, as a count or as a share, and any margin."
        blocks.append(Paragraph(note, "muted"))
    elif allowed:
        blocks.append(Paragraph(f"Up to {counted(allowed, 'row')} to fix are tolerated.", "muted"))
    if worst := [
        Item(phrases.named(each.constraint), list(map(phrases.example, each.examples)))
        for each in verdicts
        if each.examples and not (has_shares and each.ok)
    ]:
        blocks += [Heading("Worst groups"), Items(worst)]
    blocks += [Paragraph(warning, "warn") for warning in found.warnings]
    blocks.append(Paragraph(f"{found.seconds:.2f} s on the {found.engine} engine", "muted"))
    lead = [counted(found.rows, "row"), *phrases.detected(found.source)]
    return Document(f"Check of {phrases.name_of(found.source)}", lead, blocks)


def _heading(verdict: Verdict) -> Kind:
    """All kinds of row rule share a table, and so do joins of any size."""
    kind = verdict.constraint.kind
    return ORDER if kind.name else JOIN if kind.noun == JOIN.noun else kind


def _summary(by_kind: Mapping[Kind, Sequence[Verdict]], missing: Sequence[str]) -> Paragraph:
    kinds = [
        (sum(not each.ok for each in some), counted(len(some), kind.noun))
        for kind, some in by_kind.items()
    ]
    failed = " and ".join(f"{broken:,} of {checked}" for broken, checked in kinds if broken)
    if causes := [*[f"{failed} broken."] * bool(failed), *missing]:
        return Paragraph(f"FAILED: {' '.join(causes)}", "bad")
    return Paragraph(f"OK: {' and '.join(checked for _, checked in kinds)} checked.", "good")


def _table(kind: Kind, verdicts: Sequence[Verdict], shows_allowed: bool) -> Table:
    headings = ["Result", kind.heading, "Groups", "Violating", kind.wrong_row[1].capitalize()]
    headings[2:4] = ["Checked", "Broken"] if kind.name else headings[2:4]
    headings += ["Allowed"] if shows_allowed else []
    rows: list[list[Cell]] = [
        [_label(each), phrases.named(each.constraint), *each[1:4], each.allowed]
        for each in verdicts
    ]
    return Table(headings, [row[: len(headings)] for row in rows], headings[2:4])


def _label(check: Verdict) -> Label:
    if check.holds:
        return Label("holds", "good")
    return Label("tolerated", "warn") if check.ok else Label("BROKEN", "bad")


def as_junit(found: CheckReport) -> str:
    """Text goes through `printable`, since XML has no way to write most control characters."""
    name = printable(phrases.name_of(found.source))
    verdicts = verdicts_in(found)
    totals = {
        "tests": str(len(verdicts) + len(found.missing)),
        "failures": str(sum(not each.ok for each in verdicts) + len(found.missing)),
        "errors": "0",
        "time": str(found.seconds),
    }
    suites = ElementTree.Element("testsuites", totals, name="sdp-spark")
    suite = ElementTree.SubElement(suites, "testsuite", totals, name=name)
    for check in verdicts:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=str(check.constraint))
        if check.holds:
            continue
        wrong = counted(check.wrong_rows, *check.constraint.kind.wrong_row)
        groups = counted(check.violating_groups, "violating group")
        message = wrong if check.constraint.kind.name else f"{groups}, {wrong}"
        if check.allowed != found.allowed_rows_to_fix:
            message += f", {check.allowed:,} allowed"
        if check.ok:
            detail = ElementTree.SubElement(case, "system-out")
        else:
            detail = ElementTree.SubElement(case, "failure", message=message, type="broken")
        detail.text = "\n".join(map(printable, [message, *map(phrases.example, check.examples)]))
    for loss in map(printable, found.missing):
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=loss)
        ElementTree.SubElement(case, "failure", message=loss, type="missing")
    if found.warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n".join(map(printable, found.warnings))
    ElementTree.indent(suites)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(suites, "unicode")}\n'
