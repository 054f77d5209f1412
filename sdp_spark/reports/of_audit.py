"""What the report of an audit says. It leads with what to act on."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sdp_spark.insights.entities import Entity, by_left_side, entities
from sdp_spark.insights.findings import Finding, hierarchies, spelt
from sdp_spark.model.audit import Audit, Key, Rule
from sdp_spark.model.checks import Example
from sdp_spark.model.names import quoted
from sdp_spark.reports import phrases
from sdp_spark.reports.document import (
    Block,
    Cell,
    Document,
    Folded,
    Heading,
    Item,
    Items,
    Label,
    Names,
    Paragraph,
    Table,
    Tiles,
)
from sdp_spark.reports.phrases import counted, listed

_FEW_NAMES = 3
_FEW_DEPENDENTS = 8
_FEW_ENTITIES = 10
_FEW_WARNINGS = 3
_FEW_RULES = 12

_OF_ROWS = {
    "row loaded again": "Rows that were loaded again",
    "rows in conflict": "Different rows with one key",
    "row repeated": "Rows that repeat another",
}
_CAUSES = {
    **_OF_ROWS,
    "near spelling": "Slips in spelling",
    "witnesses": "Values that the rest of their row speaks against",
    "unexplained blank": "Blanks that other rows can fill",
    "spelling": "Other spellings of a value",
    "rival spelling": "Other spellings of a value",
    "order": "Times in the wrong order",
    "arithmetic": "Numbers that do not add up",
    "explained blank": "Blanks that another column explains",
}
_NO_SECOND_SIGN = "Exceptions to a rule, with no second sign"


def brief(audit: Audit, room: int) -> Document:
    """With about `room` of each kind of thing, and a count of the rest."""
    things = entities(audit.rules)
    blocks = [*_verdict(audit), *_keys(audit), *_causes(audit, _FEW_NAMES)]
    blocks += [*_row_rules(audit, room), *_spellings(audit, room)]
    if things:
        items = [_entity(thing, audit.rows, room // 2) for thing in things[:room]]
        blocks += [Heading("Rules"), Items(items)]
    if more := sum(len(thing.rules) for thing in things[room:]):
        blocks.append(Paragraph(f"And {counted(more, 'more rule')}. -o audit.html shows all."))
    if worst := [rule for rule in audit.rules if rule.examples]:
        items = [Item(_named(rule), list(map(phrases.example, rule.examples))) for rule in worst]
        blocks += [Heading("Worst groups"), Items(items)]
    blocks += _placeholders(audit, _FEW_NAMES)
    shown = audit.warnings[
        : max(room // 3, sum(w.startswith("Incomplete") for w in audit.warnings))
    ]
    blocks += map(Paragraph, shown)
    if more := len(audit.warnings) - len(shown):
        blocks.append(Paragraph(f"-o audit.html shows {counted(more, 'more warning')}."))
    blocks.append(Paragraph(f"{audit.seconds:.2f} s on the {audit.engine} engine"))
    return Document("", _lead(audit), blocks)


def full(audit: Audit) -> Document:
    things, suspects = entities(audit.rules), audit.suspect_counts
    rules = len(audit.rules) + len(audit.row_rules)
    figures = {"cells likely wrong": suspects.likely, "more possibly wrong": suspects.possible}
    blocks: list[Block] = [Tiles([(n, f"{v:,}") for n, v in {**figures, "rules": rules}.items()])]
    warnings: list[Block] = [Paragraph(text, "warn") for text in audit.warnings]
    blocks += [*_verdict(audit), *_keys(audit), *_causes(audit, _FEW_DEPENDENTS), *_suspects(audit)]
    blocks += [*_row_rules(audit, len(audit.row_rules)), *_spellings(audit, len(audit.spellings))]
    blocks += _placeholders(audit, len(audit.placeholders) + len(audit.blank_columns))
    blocks += phrases.first_few(warnings, _FEW_WARNINGS, "warning")
    if things:
        items = [_entity(thing, audit.rows, _FEW_RULES) for thing in things]
        blocks += [Heading("What the table describes"), Items(items[:_FEW_ENTITIES])]
        if rest := items[_FEW_ENTITIES:]:
            blocks.append(Folded(f"{len(rest):,} more", [Items(rest)]))
        blocks += [*_hierarchies(audit), Heading("Rules"), _rules(audit)]
    if worst := [_worst_groups(rule) for rule in audit.rules if rule.examples]:
        blocks += [Heading("Worst groups"), *phrases.first_few(worst, 2 * _FEW_RULES, "rule")]
    elif any(rule.wrong_rows for rule in audit.rules):
        hint = "This page has no table values. --examples 3 adds each rule's worst groups."
        blocks.append(Paragraph(hint, "muted"))
    blocks.append(Paragraph(f"{audit.seconds:.2f} s on the {audit.engine} engine", "muted"))
    return Document(f"Audit of {phrases.name_of(audit.source)}", _lead(audit), blocks)


def _lead(audit: Audit) -> list[str]:
    size = f"{counted(audit.rows, 'row')}, {counted(len(audit.columns), 'column')}"
    return [size + " (INCOMPLETE result)" * (not audit.complete), *phrases.detected(audit.source)]


def _verdict(audit: Audit) -> list[Block]:
    likely, possible = audit.suspect_counts.likely, audit.suspect_counts.possible
    if audit.timed_out or not (audit.rules or audit.row_rules or likely + possible):
        return []
    if not likely + possible:
        return [Paragraph("No cell breaks a rule.", "good")]
    text = f"No cell is likely wrong. {possible:,} may be, or may be real exceptions"
    if likely:
        text = f"{counted(likely, 'cell is', 'cells are')} likely wrong"
        text += f", and {possible:,} more may be" if possible else ""
    return [Paragraph(f"{text}. --suspects FILE lists them.", "bad" if likely else "warn")]


def _some(texts: Sequence[str], few: int) -> str:
    rest = f", and {len(texts) - few:,} more" if texts[few:] else ""
    return ", ".join(texts[:few]) + rest


def _causes(audit: Audit, few: int) -> list[Block]:
    """An audit that an earlier release saved has only the cells of each column."""
    counts = audit.suspect_counts
    cells = defaultdict[tuple[str, str], Counter[str]](Counter)
    for each in counts.causes:
        cells[each.level, _CAUSES.get(each.cause, _NO_SECOND_SIGN)][each.column] += each.cells
    for column in () if counts.causes else counts.columns:
        cells["likely", "Cells that break a rule"][column.column] = column.likely
        cells["possible", "Cells that break a rule"][column.column] = column.possible
    items = []
    for (level, cause), columns in sorted(cells.items(), key=lambda c: (c[0][0], -c[1].total())):
        names = [f"{quoted(name)} {count:,}" for name, count in (+columns).most_common()]
        head = Names([f"{columns.total():,} {level}:", *cause.split()])
        if names:
            items.append(Item(head, [] if cause in _OF_ROWS.values() else [_some(names, few)]))
    return [Heading("What to fix"), Items(items)] if items else []


def _suspects(audit: Audit) -> list[Block]:
    rows: list[list[Cell]] = [
        [Names([quoted(each.column)]), each.rule, each.cause, each.level, each.cells]
        for each in audit.suspect_counts.causes
    ]
    table = Table(["Column", "Rule", "Cause", "Level", "Cells"], rows)
    return [Folded("By column, rule and cause", [table])] if rows else []


def _row_rules(audit: Audit, few: int) -> list[Block]:
    rules = sorted(audit.row_rules, key=lambda rule: -rule.rows_to_fix)
    extents = (
        f"{counted(r.rows_to_fix, 'row')} to fix" if r.rows_to_fix else "holds" for r in rules
    )
    names = (phrases.named(rule.constraint).words for rule in rules)
    return _lines("Row rules", list(zip(names, extents, strict=True)), few)


def _spellings(audit: Audit, few: int) -> list[Block]:
    lines = [
        (
            [quoted(each.column)],
            f"{counted(each.rows_to_fix, 'cell')} in {counted(each.spellings, 'other spelling')}",
        )
        for each in sorted(audit.spellings, key=lambda each: -each.rows_to_fix)
    ]
    return _lines("Spellings", lines, few)


def _lines(heading: str, lines: Sequence[tuple[Sequence[str], str]], few: int) -> list[Block]:
    items = [Item(Names([*name[:-1], f"{name[-1]}:", *text.split()])) for name, text in lines[:few]]
    items += [Item(Names([f"and {len(lines) - few:,} more"]))] if lines[few:] else []
    return [Heading(heading), Items(items)] if items else []


def _placeholders(audit: Audit, few: int) -> list[Block]:
    columns = defaultdict(list)
    for each in sorted(audit.placeholders, key=lambda each: -each.rows):
        columns[each.value].append(quoted(each.column))
    texts = [f"{value!r} in {_some(names, few)}" for value, names in columns.items()]
    rest = f"; and {len(texts) - few:,} more" if texts[few:] else ""
    found = [f"Taken for blanks: {'; '.join(texts[:few])}{rest}."] if texts else []
    if audit.blank_columns:
        found.append(f"Wholly blank: {_some(list(map(quoted, audit.blank_columns)), 2 * few)}.")
    return list(map(Paragraph, found))


def _keys(audit: Audit) -> Iterator[Block]:
    if audit.keys:
        yield Heading("Keys" if audit.keys[1:] else "Key")
        yield Items([_key(key, audit) for key in audit.keys])
    elif audit.rows > 1 and not audit.timed_out:
        copies = f" {counted(audit.copies, 'row repeats', 'rows repeat')} another in every column."
        text = "No key: no set of up to four columns is unique beyond chance."
        yield Paragraph(text + copies if audit.copies else text)


def _key(key: Key, audit: Audit) -> Item:
    blank = [c for c in audit.columns if c.name in key.columns and c.nulls]
    gaps = "".join(f"; {quoted(c.name)} is NULL in {counted(c.nulls or 0, 'row')}" for c in blank)
    kinds = [
        f"{counted(key.copies, 'whole row')} loaded again" * (key.copies > 0),
        f"{key.duplicates - key.copies:,} in conflict" * (key.duplicates > key.copies),
    ]
    dirt = f"{counted(key.duplicates, 'duplicate')}: {', '.join(filter(None, kinds))}"
    return Item(
        Names(listed(map(quoted, key.columns))),
        [f"{key.kind}; {dirt if key.duplicates else 'unique'}{gaps}"],
    )


def _named(rule: Rule) -> Names:
    return phrases.dependency(rule.lhs, rule.rhs)


def _extent(rule: Rule, rows: int) -> str:
    share = phrases.share(rows - rule.wrong_rows, rows).text
    text = f"holds on {share} of rows; {rule.wrong_rows:,} to fix"
    return f"{text}; some look like real exceptions" if rule.has_exceptions else text


def _entity(thing: Entity, rows: int, few: int) -> Item:
    finding, first = thing.finding, thing.rules[0]
    if not finding.lhs:
        lines = [f"{quoted(r.rhs)}: {counted(r.wrong_rows, 'row')} to fix" for r in thing.rules]
        return Item(Names(["Constant but for typos"]), lines)
    # Of two broken rules between synonyms, one is enough.
    told = {(rule.rhs,) for rule in thing.rules if rule.lhs == first.lhs and rule.wrong_rows}
    own = [r for r in thing.rules if (r.rhs,) != first.lhs or r.lhs not in told or r.has_exceptions]
    inexact = sorted((rule for rule in own if rule.wrong_rows), key=lambda rule: -rule.wrong_rows)
    lines = [
        f"{quoted(rule.rhs) if rule.lhs == first.lhs else rule}: {_extent(rule, rows)}"
        for rule in inexact[:few]
    ]
    summary = counted(finding.groups, "group")
    if not any(rule.wrong_rows for rule in thing.rules):
        summary += "; holds on every row"
    elif more := len(inexact) - len(lines):
        summary += f"; {counted(more, 'more rule' if lines else 'rule')} with rows to fix"
    return Item(_headline(finding), [summary, *lines])


def _headline(finding: Finding) -> Names:
    """Past a few synonyms, the others stand on the right, with all else that follows."""
    lhs = tuple(names[:_FEW_NAMES] for names in finding.lhs)
    rhs = [name for names in finding.lhs for name in names[_FEW_NAMES:]]
    rhs += [name for names in finding.rhs for name in names]
    shown = replace(finding, lhs=lhs, rhs=tuple((name,) for name in rhs[:_FEW_DEPENDENTS]))
    more = [f"and {len(rhs) - _FEW_DEPENDENTS:,} more"] if rhs[_FEW_DEPENDENTS:] else []
    return Names([*phrases.finding(shown).words, *more])


def _hierarchies(audit: Audit) -> Iterator[Block]:
    steps = [
        thing.finding for thing in by_left_side([r for r in audit.rules if not r.has_exceptions])
    ]
    chains = sorted(
        ([names[:1] for names in path] for path in hierarchies(steps)), key=len, reverse=True
    )
    if items := [
        Item(Names([spelt(p[0]), *(f"-> {spelt(level)}" for level in p[1:])])) for p in chains
    ]:
        yield from (Paragraph("Hierarchies:"), Items(items[:_FEW_DEPENDENTS]))


def _rules(audit: Audit) -> Block:
    rows: list[list[Cell]] = [
        [
            _named(rule),
            phrases.share(audit.rows - rule.wrong_rows, audit.rows, has_bar=True),
            rule.wrong_rows,
            rule.groups,
            Label("some real exceptions", "warn") if rule.has_exceptions else "",
        ]
        for rule in audit.rules
    ]
    table = Table(["Rule", "Holds on", "Rows to fix", "Groups", "Note"], rows, ["Groups", "Note"])
    return table if len(rows) <= 2 * _FEW_RULES else Folded(f"All {len(rows):,} rules", [table])


def _worst_groups(rule: Rule) -> Block:
    def rows_of(group: Example) -> Iterator[list[Cell]]:
        where = [f"{quoted(name)} = {phrases.value(cell)}" for name, cell in group.lhs.items()]
        for turn, each in enumerate(group.values):
            is_odd = turn > 0 or each.rows == group.values[1].rows
            text = phrases.value(each.value)
            yield [
                Names([] if turn else listed(where)),
                Label(text, "bad") if is_odd else text,
                each.rows,
            ]
        if more := group.distinct - len(group.values):
            rest = group.rows - sum(each.rows for each in group.values)
            yield [Names([]), Label(counted(more, "more value"), "bad"), rest]

    table = Table(["Group", rule.rhs, "Rows"], [row for g in rule.examples for row in rows_of(g)])
    return Folded(f"{rule}: {counted(rule.wrong_rows, 'row')} to fix", [table])
