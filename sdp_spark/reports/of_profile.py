"""What the report of a profile says: briefly for a terminal, and in full for a page."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sdp_spark.insights.evidence import WEAKNESSES, Evidence, weigh
from sdp_spark.insights.findings import (
    Finding,
    Synonyms,
    group,
    hierarchies,
    single_column_keys,
    spelt,
    strong_findings,
)
from sdp_spark.insights.splits import propose_splits, why_no_split
from sdp_spark.model.names import quoted
from sdp_spark.model.profile import Column, Profile
from sdp_spark.reports import phrases
from sdp_spark.reports.document import (
    Arrow,
    Block,
    Cell,
    Code,
    Document,
    Figure,
    Folded,
    Graph,
    Heading,
    Item,
    Items,
    Label,
    Names,
    Paragraph,
    Table,
    Tiles,
)
from sdp_spark.reports.exports.splits import split_statements
from sdp_spark.reports.phrases import counted, listed

_FEW_FINDINGS = 12
_FEW_ARROWS = 15
_FEW_ROWS = 40
_FEW_WARNINGS = 3
_MOST_GRAPHED = 200
_MOST_ON_A_PAGE = 5000
_TRY_AUDIT = "One wrong cell ends an FD. `sdp-spark audit` finds rules in spite of wrong cells."


def brief(profile: Profile) -> Document:
    evidence, findings = weigh(profile), strong_findings(profile)
    blocks: list[Block] = []
    if profile.fds:
        blocks += [_ranking(profile, evidence, is_brief=True), Heading("Findings")]
        blocks += _findings(findings, evidence)
    elif profile.complete and profile.rows > 1 and not profile.max_error:
        blocks.append(Paragraph(_TRY_AUDIT))
    blocks += _notable_columns(profile)
    blocks += [Paragraph(warning) for warning in profile.warnings]
    stats = profile.stats
    work = counted(stats.validations, "validation")
    if stats.engine == "spark":
        work += f" in {counted(stats.batches, 'batch', 'batches')}"
    blocks.append(Paragraph(f"{stats.seconds:.2f} s on the {stats.engine} engine, {work}"))
    return Document("", _lead(profile), blocks)


def full(profile: Profile, table: str | None) -> Document:
    evidence, findings = weigh(profile), strong_findings(profile)
    strong = sum(not each.weaknesses for each in evidence)
    figures = {"FDs": len(profile.fds), "with strong evidence": strong, "findings": len(findings)}
    figures["cells that splits would save"] = sum(s.cells_saved for s in propose_splits(profile))
    tiles = [(name, f"{number:,}") for name, number in figures.items()]
    warnings: list[Block] = [Paragraph(text, "warn") for text in profile.warnings]
    blocks: list[Block] = [Tiles(tiles), *phrases.first_few(warnings, _FEW_WARNINGS, "warning")]
    blocks += [Heading("Findings"), *_findings(findings, evidence, _FEW_FINDINGS)]
    blocks += _notable_columns(profile)
    if profile.fds:
        blocks += [Heading("Graph"), *_graphs(profile, findings, evidence), Heading("Ranking")]
        legend = "Redundancy is the rows, less the groups: the distinct left-hand values."
        blocks += [Paragraph(legend, "muted"), _ranking(profile, evidence, is_brief=False)]
        if len(profile.fds) > _MOST_ON_A_PAGE:
            cut = f"These are the first {_MOST_ON_A_PAGE:,}. CSV and JSON have all."
            blocks.append(Paragraph(cut, "warn"))
    blocks += [Heading("Proposed splits"), *_splits(profile, table)]
    blocks += [Heading("Columns"), _columns(profile), Heading("How the run went"), _run(profile)]
    return Document(f"Dependencies in {phrases.name_of(profile.source)}", _lead(profile), blocks)


def _lead(profile: Profile) -> list[str]:
    size = f"{counted(profile.rows, 'row')}, {counted(len(profile.columns), 'column')}"
    if unread := sum(column.distinct is None for column in profile.columns):
        size += f" ({len(profile.columns) - unread:,} read whole)"
    size = size if profile.columns else "Rows not counted"
    return [
        size if profile.complete else f"{size} (INCOMPLETE result)",
        *[f"Error bound: an FD may have {counted(profile.max_error or 0, 'row')} to fix"]
        * (profile.max_error is not None),
        *phrases.detected(profile.source),
    ]


def _ranking(profile: Profile, evidence: Sequence[Evidence], is_brief: bool) -> Table:
    rows, shown = [], profile.fds[: None if is_brief else _MOST_ON_A_PAGE]
    to_fix = [] if profile.max_error is None else ["Rows to fix"]
    for fd, weight in zip(shown, evidence, strict=False):
        row: list[Cell] = [Figure(str(fd.rank), fd.rank), phrases.dependency(fd.lhs, fd.rhs)]
        row += [fd.redundancy, phrases.share(fd.redundancy, profile.rows, True), fd.groups]
        row += [fd.rows_to_fix] * len(to_fix)
        row.append(phrases.size(weight.repeated_bytes))
        weak = ", ".join(weight.weaknesses)
        label = Label(weak, "warn") if weak else Label("strong", "good")
        rows.append(row if is_brief else [*row, label])
    headings = ["#", "Dependency", "Redundancy", "Of rows", "Groups", *to_fix, "Bytes", "Evidence"]
    return Table(headings[: len(rows[0])], rows, minor=["Redundancy", "Groups", "Bytes"])


def _findings(
    findings: Sequence[Finding], evidence: Sequence[Evidence], few: int | None = None
) -> Iterator[Block]:
    if not findings:
        doubt = " Each of these FDs may be an accident." * bool(evidence)
        yield Paragraph(f"Nothing strong was found.{doubt} {_TRY_AUDIT}")
    items = [_finding(finding) for finding in findings]
    chains = hierarchies(findings)
    if items:
        yield Items(items[:few])
    if few and items[few:]:
        yield Folded(counted(len(items) - few, "more finding"), [Items(items[few:])])
    levels = [
        Item(Names([spelt(path[0]), *(f"-> {spelt(level)}" for level in path[1:])]))
        for path in chains
    ]
    if levels:
        yield from (Paragraph("Hierarchies:"), Items(levels[:few]))
    if few and levels[few:]:
        yield Folded(
            counted(len(levels) - few, "more hierarchy", "more hierarchies"), [Items(levels[few:])]
        )
    weak = defaultdict(list)
    for each in evidence:
        for weakness in each.weaknesses:
            weak[weakness].append(each.rank)
    for weakness, ranks in weak.items():
        yield Paragraph(
            f"Weak, {weakness} ({WEAKNESSES[weakness]}): {phrases.ranks(ranks)}.", "muted"
        )
    if "mostly NULLs" in weak:
        yield Paragraph("--nulls distinct leaves out the FDs that rest on NULLs.", "muted")


def _finding(finding: Finding) -> Item:
    facts = f"{counted(finding.groups, 'group')}; {phrases.ranks(finding.ranks)}"
    return Item(phrases.finding(finding), [facts])


def _notable_columns(profile: Profile) -> Iterator[Block]:
    among = " among those read" * any(column.distinct is None for column in profile.columns)
    for kind, names in (
        ("Constant columns:", profile.constants),
        ("Nearly constant:", [n for n in profile.near_constants if n not in profile.constants]),
        (f"Single-column keys{among}:", single_column_keys(profile)),
    ):
        if names:
            yield Paragraph(Names([kind, *listed(map(quoted, names))]))


def _graphs(
    profile: Profile, strong: Sequence[Finding], evidence: Sequence[Evidence]
) -> Iterator[Block]:
    def label(names: Synonyms) -> str:
        return spelt(names) if len(names) <= 2 else f"{quoted(names[0])} = {len(names) - 1} more"

    def graphs(findings: Sequence[Finding], is_weak: bool) -> list[Block]:
        """A long run of synonyms is spelt out once, below."""
        findings = findings[:_MOST_GRAPHED]
        arrows = [
            Arrow(list(map(label, f.lhs)), list(map(label, f.rhs)), is_weak, f.is_mutual)
            for f in findings
        ]
        long = dict.fromkeys(
            names for f in findings for names in (*f.lhs, *f.rhs) if len(names) > 2
        )
        blocks: list[Block] = [Graph(arrows[:_FEW_ARROWS])]
        if rest := arrows[_FEW_ARROWS:]:
            blocks.append(Folded(counted(len(rest), "more left-hand side"), [Graph(rest)]))
        return [*blocks, *(Paragraph(Names(phrases.words([names])), "muted") for names in long)]

    yield Paragraph(
        "A box determines those to its right. Columns joined by = determine each other.", "muted"
    )
    weak = group(
        [fd for fd, each in zip(profile.fds, evidence, strict=True) if each.weaknesses], profile
    )
    yield from graphs(strong or weak, is_weak=not strong)
    if strong and weak:
        yield Folded("The FDs with weak evidence", graphs(weak, is_weak=True))
    if max(len(strong), len(weak)) > _MOST_GRAPHED:
        yield Paragraph(f"Only the first {_MOST_GRAPHED} left-hand sides are drawn.", "muted")


def _splits(profile: Profile, table: str | None) -> Iterator[Block]:
    if not (splits := propose_splits(profile)):
        yield Paragraph(f"None: {why_no_split(profile)}")
        return
    rows: list[list[Cell]] = [
        [
            Names(listed(map(quoted, s.key))),
            Names(listed(map(quoted, s.moved))),
            s.rows,
            s.cells_saved,
        ]
        for s in splits
    ]
    yield Table(["Key", "Columns that move", "Rows", "Cells saved"], rows, minor=["Rows"])
    yield Paragraph(
        "Joined back, these lookup tables give exactly today's rows. They make no normal form: the "
        "ranking is not all FDs.",
        "muted",
    )
    yield Folded("Spark SQL", [Code(split_statements(profile, table))])


def _columns(profile: Profile) -> Block:
    rows: list[list[Cell]] = [
        [
            Names([quoted(column.name)]),
            column.type,
            *_statistics(column, profile.rows),
        ]
        for column in profile.columns
    ]
    table = Table(
        ["Column", "Type", "Values", "NULL", "Commonest value"], rows, ["Type", "Commonest value"]
    )
    return table if len(rows) <= _FEW_ROWS else Folded(f"All {len(rows):,} columns", [table])


def _statistics(column: Column, rows: int) -> list[Cell]:
    if column.distinct is None:
        return [Figure("not read", -1), Figure("", -1), Figure("", -1)]
    return [
        Figure(f"{column.distinct:,}", column.distinct, column.distinct / max(rows, 1)),
        phrases.share(column.nulls or 0, rows),
        phrases.share(column.most_frequent or 0, rows),
    ]


def _run(profile: Profile) -> Tiles:
    stats = profile.stats
    counts = {
        "search nodes": stats.nodes,
        "validations": stats.validations,
        "FDs confirmed": stats.fds_found,
    }
    if stats.engine == "spark":
        counts |= {"batches": stats.batches, "rows on the driver": stats.sample_rows}
    return Tiles(
        [
            ("result", "complete" if profile.complete else "incomplete"),
            (f"on the {stats.engine} engine", f"{stats.seconds:,.2f} s"),
            *((name, f"{number:,}") for name, number in counts.items()),
        ]
    )
