"""What the report of a schema says: its problems first, and then each table and join."""

from collections.abc import Iterator, Sequence

from sdp_spark.model.names import quoted
from sdp_spark.model.schema import Join, Schema
from sdp_spark.model.schema import Table as Member
from sdp_spark.reports import phrases
from sdp_spark.reports.document import (
    Block,
    Cell,
    Diagram,
    Document,
    Entity,
    Heading,
    Item,
    Items,
    Label,
    Names,
    Paragraph,
    Relation,
    Table,
    Tiles,
)
from sdp_spark.reports.phrases import counted

_POSSIBLE = "Little but their values speaks for these. They are neither guarded nor exported."


def brief(schema: Schema) -> Document:
    """A line for each table and join."""
    blocks = [*_problems(schema), *_tables(schema), *_joins(schema, False), *_ending(schema)]
    return Document("Schema", [_lead(schema)], blocks)


def full(schema: Schema) -> Document:
    likely = schema.likely
    figures = [
        ("tables", len(schema.tables)),
        ("likely joins", len(likely)),
        ("joins with orphans", sum(join.orphans > 0 for join in likely)),
        ("joins that multiply rows", sum(join.extra_rows > 0 for join in likely)),
    ]
    blocks = [Tiles([(name, f"{number:,}") for name, number in figures]), *_problems(schema)]
    blocks += [Heading("Diagram"), _diagram(schema)] if likely else []
    blocks += [*_tables(schema), *_joins(schema, True), *_ending(schema)]
    return Document("Schema", [_lead(schema)], blocks)


def _lead(schema: Schema) -> str:
    rows, possible = (
        sum(table.rows for table in schema.tables),
        len(schema.joins) - len(schema.likely),
    )
    text = f"{counted(len(schema.tables), 'table')}, {counted(rows, 'row')}, "
    return (
        text
        + counted(len(schema.likely), "join")
        + (f", and {possible:,} more possible" if possible else "")
    )


def _problems(schema: Schema) -> Iterator[Block]:
    """The joins that get the largest share of their rows wrong come first."""
    if not schema.complete:
        cause = (
            "the time limit was reached"
            if schema.timed_out
            else f"{counted(len(schema.lost), 'table')} could not be read"
        )
        yield Paragraph(f"INCOMPLETE: {cause}. The warnings at the end say more.", "bad")
    rows = {table.name: table.rows for table in schema.tables}
    worst = sorted(schema.likely, key=lambda j: -(j.orphans + j.extra_rows) / (rows[j.table] or 1))
    items = [Item(_named(j), lines) for j in worst if (lines := list(_faults(j, schema)))]
    for table in schema.tables:
        for key in (key for key in table.keys[:1] if key.duplicates):
            copies = f": {counted(key.copies, 'whole row')} loaded again" if key.copies else ""
            head = Names([f"{quoted(table.name)}:", *phrases.listed(map(quoted, key.columns))])
            items.append(
                Item(head, [f"The key has {counted(key.duplicates, 'duplicate')}{copies}."])
            )
    if items:
        yield from (Heading("Problems"), Items(items))
    elif schema.likely:
        yield Paragraph(
            "No join has orphans or multiplies rows, and no key has duplicates.", "good"
        )


def _faults(join: Join, schema: Schema) -> Iterator[str]:
    table, parent = schema.table(join.table), schema.table(join.parent)
    if join.orphans:
        share = phrases.share(join.orphans, table.rows).text
        yield f"An inner join loses {counted(join.orphans, 'orphan')}, {share} of the rows."
    if join.extra_rows:
        duplicates = counted(join.parent_duplicates, "duplicate")
        yield f"A join adds {counted(join.extra_rows, 'row')}: the parent has {duplicates}."
    if join.types_differ:
        own, theirs = _types(table, join.columns), _types(parent, join.parent_columns)
        yield f"The types differ: {own} and {theirs}. A join needs a cast."


def _types(table: Member, names: Sequence[str]) -> str:
    types = {column.name: column.type for column in table.columns}
    return ", ".join(types.get(name, "unknown") for name in names)


def _tables(schema: Schema) -> Iterator[Block]:
    def described(table: Member) -> Names:
        key = phrases.listed(map(quoted, table.keys[0].columns)) if table.keys else ["no key"]
        return Names([f"{quoted(table.name)}:", *(key if table.rows else ["empty"])])

    rows: list[list[Cell]] = [[table.rows, described(table)] for table in schema.tables]
    yield from (Heading("Tables"), Table(["Rows", "Table: what one row is"], rows)) if rows else ()


def _joins(schema: Schema, with_evidence: bool) -> Iterator[Block]:
    headings = ["Join", "Orphans", "Blanks", "Extra"] + (["Why"] if with_evidence else [])
    for heading, level in (("Joins", "likely"), ("Possible joins", "possible")):
        rows: list[list[Cell]] = [
            [_named(j), j.orphans, j.blanks, j.extra_rows, Label(j.evidence, "muted")]
            for j in schema.joins
            if j.level == level
        ]
        if rows:
            yield Heading(heading)
            yield from [Paragraph(_POSSIBLE, "muted")] if level == "possible" else []
            yield Table(headings, [row[: len(headings)] for row in rows], ["Why"])
    if schema.joins:
        why = "" if with_evidence else " HTML and JSON say why each join is listed."
        yield Paragraph(
            "Orphans match no parent, and blanks have a NULL: an inner join loses both. Extra rows "
            f"come from a parent's duplicates.{why}",
            "muted",
        )
    elif schema.complete:
        yield Paragraph("No join was found.")


def _named(join: Join) -> Names:
    def side(table: str, columns: Sequence[str]) -> list[str]:
        first, *rest = phrases.listed(map(quoted, columns))
        if not rest:
            return [f"{quoted(table)}.{first}"]
        return [f"{quoted(table)}({first}", *rest[:-1], f"{rest[-1]})"]

    first, *rest = side(join.parent, join.parent_columns)
    return Names([*side(join.table, join.columns), f"-> {first}", *rest])


def _diagram(schema: Schema) -> Diagram:
    keys = {table.name: table.keys[0].columns if table.keys else () for table in schema.tables}
    relations = [
        Relation(
            j.table,
            j.columns,
            j.parent,
            j.parent_columns,
            set(j.columns) == set(keys[j.table]),
            j.blanks > 0,
            _trouble(j),
        )
        for j in schema.likely
    ]
    return Diagram([Entity(t.name, counted(t.rows, "row")) for t in schema.tables], relations)


def _trouble(join: Join) -> str:
    counts = (join.orphans, "orphan"), (join.extra_rows, "extra row")
    return ", ".join(counted(*each) for each in counts if each[0])


def _ending(schema: Schema) -> Iterator[Block]:
    yield from (Paragraph(warning, "warn") for warning in schema.warnings)
    yield Paragraph(f"{schema.seconds:.2f} s on the {schema.engine} engine", "muted")
