"""A data contract in the Open Data Contract Standard (ODCS), with a SQL rule for each guard."""

import re
from collections.abc import Iterator

from sdp_spark.model.audit import Audit
from sdp_spark.reports.exports import yaml
from sdp_spark.reports.exports.guards import PRESENCE, Guard, Result, guards, notes, unnameable
from sdp_spark.reports.exports.sql import Dialect, table_parts, when_missing, when_worse

_PLACEHOLDER = re.compile(r"\{\w+\}|\$\{")
"""A contract's reader fills these in, even inside a quoted name, and there is no escape."""
_NO_PROPERTY = re.compile(r'[.\[\]{"]')
"""To datacontract-cli, such a name is a path into a nested column, a placeholder, or bad SQL."""
_PARQUET_TYPES = {
    r"string|binary|double|float": r"\g<0>",
    r"bool": "boolean",
    r"u?int\d+": "bigint",
    r"decimal\d+\((\d+), (\d+)\)": r"decimal(\1,\2)",
    r"(date|time)\d+.*": r"\1",
    r"timestamp\[\w+\]": "timestamp_ntz",
    r"timestamp.*": "timestamp",
}


def contract(result: Result, dialect: Dialect, table: str | None) -> str:
    parts = table_parts(result, table)
    rules = [line for guard in guards(result) for line in _rule(result, guard, dialect)]
    rules += _presence(result, dialect) if any(line.startswith("-") for line in rules) else []
    lines = [
        *yaml.comments(["Written by sdp-spark. To test it, add `servers`", *notes(result)]),
        "apiVersion: v3.1.0",
        "kind: DataContract",
        f"id: {yaml.string('.'.join(parts))}",
        "version: 1.0.0",
        "status: draft",
        "schema:",
        f"  - name: {yaml.string(parts[-1])}",
        *_section("properties", list(_properties(result))),
        *_section("quality", rules),
    ]
    return "\n".join(lines) + "\n"


def _section(key: str, items: list[str]) -> list[str]:
    is_empty = not any(line.startswith("-") for line in items)
    return [f"    {key}:" + " []" * is_empty, *yaml.indented(items, 3)]


def _properties(result: Result) -> Iterator[str]:
    """All columns or none: of a file, datacontract-cli reads only those listed, if any are.

    A type would be tested too, and a table's may differ from those of the file that was read.
    So only Parquet gets types, without which its columns cannot be listed.
    """
    is_typed, key = result.source.kind == "parquet", _primary_key(result)
    types = {column.name: _physical_type(column.type) for column in result.columns}
    is_renamed = any(column.path not in ((), (column.name,)) for column in result.columns)
    if is_renamed or any(map(_NO_PROPERTY.search, types)) or (is_typed and None in types.values()):
        return
    for name, kind in types.items():
        yield f"- name: {yaml.string(name)}"
        if is_typed:
            yield f"  physicalType: {kind}"
        if name in key:
            yield from ("  primaryKey: true", f"  primaryKeyPosition: {key.index(name) + 1}")


def _physical_type(arrow_type: str) -> str | None:
    for pattern, name in _PARQUET_TYPES.items():
        if found := re.fullmatch(pattern, arrow_type):
            return found.expand(name)
    return None


def _primary_key(result: Result) -> tuple[str, ...]:
    """The best key, if it has no duplicate and no NULL: a primary key tolerates neither."""
    if not isinstance(result, Audit) or not result.keys or result.keys[0].duplicates:
        return ()
    key = result.keys[0].columns
    return () if any(column.nulls for column in result.columns if column.name in key) else key


def _rule(result: Result, guard: Guard, dialect: Dialect) -> list[str]:
    """A rule's query returns one number. This one is 0 while the guard holds."""
    query = when_worse(result, guard, dialect, "{object}")
    has_more_placeholders = len(_PLACEHOLDER.findall(" ".join([*query, *guard.columns]))) > 1
    if has_more_placeholders or unnameable(result).intersection(guard.columns):
        return yaml.comments([f"{guard.label} is left out: a contract cannot name its columns"])
    query = [
        f"SELECT coalesce(max({guard.constraint.kind.measure}), 0) FROM (",
        *yaml.indented(query),
        ") AS worse",
    ]
    facts = guard.described(), guard.constraint.kind.dimension, bool(guard.weaknesses)
    return _quality(guard.identifier, query, *facts)


def _presence(result: Result, dialect: Dialect) -> list[str]:
    names = [column.name for column in result.columns]
    hidden = unnameable(result).union(filter(_PLACEHOLDER.search, names))
    if any(map(_PLACEHOLDER.search, result.options.get("null", ()))):
        hidden.update(names)
    query = when_missing(result, hidden, dialect, "{object}")
    query = ["SELECT count(*) FROM (", *yaml.indented(query), ") AS worse"]
    return _quality("has_values", query, PRESENCE, "completeness", False)


def _quality(name: str, query: list[str], text: str, dimension: str, is_weak: bool) -> list[str]:
    fields = [
        f"description: {yaml.string(text)}",
        f"dimension: {dimension}",
        f"severity: {'warning' if is_weak else 'error'}",
        "type: sql",
        *yaml.block("query", query),
        "mustBe: 0",
    ]
    return [f"- name: {name}", *yaml.indented(fields)]
