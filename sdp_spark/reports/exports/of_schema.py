"""A schema's keys and likely joins as queries, as constraints, and as dbt tests."""

import json
import re
import zlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from sdp_spark.model.errors import InputError
from sdp_spark.model.profile import Column
from sdp_spark.model.schema import Join, Schema, Table
from sdp_spark.reports.exports import dbt, dbt_project, yaml
from sdp_spark.reports.exports.sql import (
    FILLS_IN,
    SPARK,
    Dialect,
    as_compared,
    comment,
    dotted_parts,
    is_collated,
)
from sdp_spark.reports.phrases import counted

_SCHEMA_PATH = "models/sdp_spark_schema.yml"
_MACRO_PATH = "macros/sdp_spark_schema.sql"
_LONGEST_NAME = 54
"""With a checksum, the 63 bytes that PostgreSQL keeps."""
_PLAIN = re.compile(r"[a-z_][a-z0-9_]*")
_WHOLE_NUMBER = r"^[+]?(-?)0*([0-9]+)([.]0*)?$"

_TESTS = """\
{# Written by sdp-spark, for what dbt's own `unique` and `relationships` cannot say. #}

{# One row for each duplicate. NULL is a value like any other, unless `skip_nulls` is set. #}
{% test unique_together(model, columns, skip_nulls=false) %}
{%- set names = [] %}
{%- for name in columns %}{% do names.append(sdp_spark_column(name)) %}{% endfor %}
select * from (
    select {{ names | join(", ") }},
        row_number() over (partition by {{ names | join(", ") }} order by {{ names[0] }})
            as nth_copy
    from {{ model }}
    {%- if skip_nulls %}
    where {{ names | join(" is not null and ") }} is not null
    {%- endif %}
) as numbered
where nth_copy > 1
{% endtest %}

{# One row for each orphan. `casts` has for each column "number" or "text", if the types differ. #}
{% test has_a_parent(model, columns, to, fields, casts=[]) %}
{%- set number = "numeric" if target.type in ("postgres", "bigquery") else "decimal(38, 9)" %}
{%- set types = {"number": number, "text": dbt.type_string()} %}
{%- set filled = [] %}
{%- set matched = [] %}
{%- for name in columns %}
    {%- set sides = ["c." ~ sdp_spark_column(name), "p." ~ sdp_spark_column(fields[loop.index0])] %}
    {%- set type = types.get(casts[loop.index0]) if casts else none %}
    {%- do filled.append(sides[0] ~ " is not null") %}
    {%- do matched.append("cast(" ~ sides | join(" as " ~ type ~ ") = cast(") ~ " as " ~ type ~ ")"
        if type else sides | join(" = ")) %}
{%- endfor %}
select c.* from {{ model }} as c
where {{ filled | join(" and ") }}
    and not exists (select 1 from {{ to }} as p where {{ matched | join(" and ") }})
{% endtest %}
"""


def _notes(schema: Schema) -> list[str]:
    return [] if schema.complete else ["The schema is incomplete: tables and joins may be missing"]


def _sql_name(table: Table, dialect: Dialect) -> str:
    source = table.source
    stated = source.details.get("table") or (source.kind == "table" and source.location)
    return dialect.table(dotted_parts(str(stated)) if stated else [table.name])


def orphan_queries(schema: Schema, dialect: Dialect) -> str:
    parts = list(map(comment, ["Each query returns the orphans of one join", *_notes(schema)]))
    for join in schema.likely:
        table, parent = schema.table(join.table), schema.table(join.parent)
        own, theirs = (
            list(_cells(schema, *side, join, dialect))
            for side in ((table, join.columns, "c"), (parent, join.parent_columns, "p"))
        )
        parts += [
            "\n" + comment(f"{join}: {counted(join.orphans, 'orphan')}"),
            f"SELECT c.* FROM {_sql_name(table, dialect)} AS c",
            f"WHERE {' AND '.join(f'{cell} IS NOT NULL' for cell in own)} AND NOT EXISTS (",
            f"  SELECT 1 FROM {_sql_name(parent, dialect)} AS p",
            f"  WHERE {' AND '.join(f'{a} = {b}' for a, b in zip(theirs, own, strict=True))}",
            ");",
        ]
    return "\n".join(parts) + "\n"


def _cells(
    schema: Schema, table: Table, names: Sequence[str], alias: str, join: Join, dialect: Dialect
) -> Iterator[str]:
    """Where types differ, both sides become text: a cast to a number fails on the first typo."""
    columns = {column.name: column for column in table.columns}
    for name, is_loose in zip(names, join.loose or [False] * len(names), strict=True):
        column = columns.get(name) or Column(name, None)
        cell = dialect.column(column, alias)
        cell = as_compared(cell, column, schema.options, table.source, dialect)
        if is_loose:
            groups = "$1$2" if dialect.is_spark else r"\1\2"
            cell = f"regexp_replace(CAST({cell} AS {dialect.text}), '{_WHOLE_NUMBER}', '{groups}')"
        yield cell


def constraints(schema: Schema, dialect: Dialect) -> str:
    """Databricks only takes note of them. PostgreSQL enforces them, from now on if not before."""
    lead = "Informational keys, for Unity Catalog" if dialect is SPARK else "Keys, for PostgreSQL"
    lines, declared = list(map(comment, [lead, *_notes(schema)])), set[tuple[str, frozenset[str]]]()

    def add(table: Table, ending: str, columns: Sequence[str], clause: str) -> None:
        name = re.sub(r"[^a-z0-9]+", "_", "_".join([table.name, *columns]).lower())
        checksum = zlib.crc32(ascii([table.name, columns]).encode()) % 16**4
        name = (
            f"{name}_{ending}"
            if name.isidentifier() and _is_short(name, table, columns)
            else f"c_{name[: _LONGEST_NAME - 2]}_{checksum:04x}_{ending}"
        )
        lines.append(f"ALTER TABLE {_sql_name(table, dialect)} ADD CONSTRAINT {name} {clause};")

    def listed(columns: Sequence[str]) -> str:
        return f"({', '.join(map(dialect.name, columns))})"

    for table in schema.tables:
        nullable, has_primary = {c.name for c in table.columns if c.nulls}, False
        for columns, duplicates in schema.guarded_keys(table).items():
            is_primary = not (has_primary or nullable.intersection(columns))
            if dialect.misreads(*columns):
                lines.append(comment(f"A key of {table.name} is left out: {FILLS_IN}"))
                continue
            if duplicates or (dialect is SPARK and not is_primary):
                flaw = counted(duplicates, "duplicate") if duplicates else "NULLs, or a better key"
                lines.append(comment(f"{table.name} {listed(columns)} is left out: it has {flaw}"))
                continue
            if dialect is SPARK:
                altered = f"ALTER TABLE {_sql_name(table, dialect)} ALTER COLUMN"
                lines += (f"{altered} {dialect.name(name)} SET NOT NULL;" for name in columns)
            ending, kind = ("pk", "PRIMARY KEY") if is_primary else ("uq", "UNIQUE")
            add(table, ending, columns, f"{kind} {listed(columns)}")
            has_primary |= is_primary
            declared.add((table.name, frozenset(columns)))
    for join in schema.likely:
        if join.types_differ or (join.parent, frozenset(join.parent_columns)) not in declared:
            cause = "the types differ" if join.types_differ else "its parent has no such key"
            lines.append(comment(f"{join} is left out: {cause}"))
            continue
        if dialect.misreads(*join.columns):
            lines.append(comment(f"{join} is left out: {FILLS_IN}"))
            continue
        if join.orphans:
            lines.append(comment(f"{join} has {counted(join.orphans, 'orphan')}"))
        parent = f"{_sql_name(schema.table(join.parent), dialect)} {listed(join.parent_columns)}"
        unchecked = " NOT VALID" if join.orphans and dialect is not SPARK else ""
        clause = f"FOREIGN KEY {listed(join.columns)} REFERENCES {parent}{unchecked}"
        add(schema.table(join.table), "fk", join.columns, clause)
    return "\n".join(lines) + "\n"


def _is_short(name: str, table: Table, columns: Sequence[str]) -> bool:
    """And made of the names as they are, so that no two constraints share it."""
    return len(name) <= _LONGEST_NAME and name == "_".join([table.name, *columns]).lower()


def dbt_files(schema: Schema, project: Path) -> tuple[dict[str, str], list[str]]:
    """By their paths in the project; and warnings about the tables that get no tests there."""
    path, macro_path = (dbt_project.placed(project, each) for each in (_SCHEMA_PATH, _MACRO_PATH))
    taken, models = dbt_project.described(project, path), [t.name for t in schema.tables]
    warnings = dbt_project.warnings(project, models, path, "Add one.")
    return {path: dbt_schema(schema, taken), macro_path: dbt_macro()}, warnings


def dbt_macro() -> str:
    return _TESTS + dbt.shared_macros("sdp_spark")


def dbt_schema(schema: Schema, without: Collection[str] = ()) -> str:
    """A test that has failures today warns of them, and is an error only once they grow."""
    for option in (name for name, value in schema.equality.items() if value and name != "nulls"):
        raise InputError(
            "dbt's tests compare a model's values as they are, and this schema was made with "
            f"--{option.replace('_', '-')}. Map the models themselves, or use --format sql."
        )
    lead = f"Written by sdp-spark. Needs dbt 1.10.8 or later, and {_MACRO_PATH}"
    models = [
        line
        for table in schema.tables
        if table.name not in without
        for line in _model(schema, table)
    ]
    lines = [*yaml.comments([lead, *_notes(schema)]), "version: 2", ""]
    return "\n".join([*lines, "models:" if models else "models: []", *yaml.indented(models)]) + "\n"


def _model(schema: Schema, table: Table) -> list[str]:
    own, by_column = list[str](), dict[str, list[str]]()
    filled = {column.name for column in table.columns if not column.nulls}
    for columns, duplicates in schema.guarded_keys(table).items():
        if any(is_collated(column) for column in table.columns if column.name in columns):
            own.append("# A key is left out: dbt would not compare bytes.")
        elif columns[1:] or duplicates or not dbt.is_literal(columns[0]):
            skips = {"skip_nulls": "true"} if schema.skips_nulls(table, columns) else {}
            own += _test(
                "unique_together", {"columns": dbt.arguments(columns), **skips}, duplicates
            )
        else:
            by_column.setdefault(columns[0], []).append("- unique")
        for name in (name for name in columns if name in filled and dbt.is_literal(name)):
            tests = by_column.setdefault(name, [])
            tests += [] if "- not_null" in tests else ["- not_null"]
    for join in (join for join in schema.likely if join.table == table.name):
        to, (field, *more) = yaml.string(f"ref({join.parent!r})"), join.parent_columns
        if (
            more
            or any(join.loose)
            or not (_PLAIN.fullmatch(field) and dbt.is_literal(join.columns[0]))
        ):
            arguments = {
                "columns": dbt.arguments(join.columns),
                "to": to,
                "fields": dbt.arguments(join.parent_columns),
            }
            arguments |= {"casts": json.dumps(_casts(schema, join))} if any(join.loose) else {}
            own += _test("has_a_parent", arguments, join.orphans)
        else:
            tests = _test("relationships", {"to": to, "field": yaml.string(field)}, join.orphans)
            by_column.setdefault(join.columns[0], []).extend(tests)
    if (own or by_column) and table.rows:
        joins = (j for j in schema.likely if j.table == table.name and j.blanks < table.rows)
        linking = [*dict.fromkeys(name for join in joins for name in join.columns)]
        own += _test("sdp_spark_has_values", {"columns": dbt.arguments(linking)}, 0)
    lines = ["data_tests:", *yaml.indented(own)] if own else []
    lines += ["columns:"] if by_column else []
    for name, tests in by_column.items():
        lines += [f"  - name: {yaml.string(name)}", "    quote: true", "    data_tests:"]
        lines += yaml.indented(tests, 3)
    return [f"- name: {yaml.string(table.name)}", *yaml.indented(lines)] if lines else []


def _casts(schema: Schema, join: Join) -> list[str]:
    types = [
        {column.name: column.type for column in schema.table(name).columns}
        for name in (join.table, join.parent)
    ]
    pairs = zip(join.columns, join.parent_columns, join.loose, strict=True)
    both = [(f"{types[0].get(a)} {types[1].get(b)}", is_loose) for a, b, is_loose in pairs]
    return [
        "" if not is_loose else "text" if re.search("date|time", kinds) else "number"
        for kinds, is_loose in both
    ]


def _test(name: str, arguments: dict[str, str], failures: int) -> list[str]:
    lines = ["arguments:", *(f"  {key}: {value}" for key, value in arguments.items())]
    lines += ["config:", f'  error_if: ">{failures}"'] if failures else []
    return [f"- {name}:", *yaml.indented(lines, 2)]
