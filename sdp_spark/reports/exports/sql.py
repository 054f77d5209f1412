"""For each guard, a query that returns no rows while it holds."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sdp_spark.kernels.rules.blanks import blank_texts
from sdp_spark.model.constraints import as_stated
from sdp_spark.model.names import printable
from sdp_spark.model.profile import Column, Origin, Profile
from sdp_spark.reports.exports.guards import (
    PRESENCE,
    Guard,
    Result,
    blanks_in,
    guards,
    has_distinct_nulls,
    is_strict,
    notes,
    present,
    unnameable,
)
from sdp_spark.reports.exports.row_rules import FLAVOURS, as_number, is_broken, value_names
from sdp_spark.reports.phrases import name_of

_PART = r'[^\W\d]\w*|`(?:[^`]|``)+`|"(?:[^"]|"")+"'


@dataclass(frozen=True)
class Dialect:
    quote: str
    engine: str = "other"
    """As `row_rules.FLAVOURS` names it."""
    misread: str = "(?!)"
    """A pattern of the characters that Spark, or a tool, would misread even between quotes."""

    @property
    def is_spark(self) -> bool:
        return self.engine == "spark"

    @property
    def text(self) -> str:
        """The name of the type."""
        return FLAVOURS[self.engine].text

    def name(self, name: str) -> str:
        return self.quote + name.replace(self.quote, 2 * self.quote) + self.quote

    def string(self, text: str) -> str:
        if not self.is_spark:
            return "'" + text.replace("'", "''") + "'"
        escaped = re.sub(r"[\\']", r"\\\g<0>", text)
        return "'" + re.sub(self.misread, lambda found: f"\\u{ord(found[0]):04x}", escaped) + "'"

    def misreads(self, *names: str) -> bool:
        return any(re.search(self.misread, name) for name in names)

    def column(self, column: Column, alias: str = "") -> str:
        first, *fields = map(self.name, column.path or [column.name])
        first = f"{alias}.{first}" if alias else first
        if self.misreads(first, *fields):
            return self._identifier([first, *fields])
        return ".".join([f"({first})" if fields else first, *fields])

    def table(self, parts: Sequence[str]) -> str:
        names = list(map(self.name, parts))
        return self._identifier(names) if self.misreads(*names) else ".".join(names)

    def _identifier(self, names: Sequence[str]) -> str:
        """A string can have escapes, which a name cannot."""
        return f"IDENTIFIER({self.string('.'.join(names))})"


SPARK = Dialect("`", "spark", misread=r"(?<=\$)\{")
FILLS_IN = "Spark would take part of a column's name for a variable, and fill it in"
"""It does so with `${a}`, anywhere in a statement. Only a query has a way around that."""
DIALECTS = {"spark": SPARK, "postgres": Dialect('"'), "duckdb": Dialect('"')}


def table_parts(result: Result, table: str | None) -> list[str]:
    """A dotted name is taken apart. Anything else, such as a file's name, is one identifier."""
    source = result.source
    if table is None:
        if source.kind != "table" and "table" not in source.details:
            stem = name_of(source).partition(".")[0] if source.location else "my_table"
            return [re.sub(r"\W+", "_", stem).strip("_").lower() or "my_table"]
        table = str(source.details.get("table") or source.location)
    return dotted_parts(table)


def dotted_parts(table: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", table):
        return [table]
    # Unquoted, a name is folded to lower case in PostgreSQL, and its case is ignored elsewhere.
    return [
        part[1:-1].replace(2 * part[0], part[0]) if part[0] in '`"' else part.lower()
        for part in re.findall(_PART, table)
    ]


def comment(text: str) -> str:
    """It never ends in a backslash, which to Spark would take the next line in too."""
    return f"-- {printable(text)}."


def queries(result: Result, dialect: Dialect, table: str | None) -> str:
    source, hidden = dialect.table(table_parts(result, table)), unnameable(result)
    if is_strict(result):
        lead = "Each query returns the groups that violate one FD. No rows means that it holds"
    else:
        limit = "the bound allows" if isinstance(result, Profile) else "in the audit"
        lead = f"Each query returns a row if more rows are wrong than {limit}, also as a share"
    parts = list(map(comment, [lead, *notes(result)]))
    build = _violating_groups if is_strict(result) else when_worse
    for guard in guards(result):
        if hidden.intersection(guard.columns):
            parts.append("\n" + comment(f"{guard.label} is left out: SQL cannot name its columns"))
        else:
            query = "\n".join(build(result, guard, dialect, source))
            parts.append(f"\n{comment(guard.described())}\n{query};")
    if guards(result):
        query = "\n".join(when_missing(result, hidden, dialect, source))
        parts.append(f"\n{comment(PRESENCE)}\n{query};")
    return "\n".join(parts) + "\n"


def when_worse(result: Result, guard: Guard, dialect: Dialect, table: str) -> list[str]:
    """One scan, and one row if the guard fails: the wrong rows, and all rows.

    Of each group, the rows with its commonest right-hand value are kept, or one row for a key.
    The shares are compared as products: a quotient would be rounded, and a bigint overflow.
    """
    if guard.constraint.terms:
        return _row_rule_worse(result, guard, dialect, table)
    sides, is_distinct = cells(result, guard.columns, dialect), has_distinct_nulls(result)
    lhs = [f"lhs{number}" for number in range(1, len(guard.constraint.lhs) + 1)]
    names = [*lhs, *("rhs" for _ in guard.constraint.dependents)]
    selected = ", ".join(f"{cell} AS {name}" for cell, name in zip(sides, names, strict=True))
    source = [f"FROM (SELECT {selected} FROM {table}) AS cells"]
    size, kept = "count(*)", "1"
    if guard.constraint.dependents:
        pairs = [f"SELECT {', '.join(names)}, count(*) AS n", *source, *_group_by(names)]
        source, size = _from(pairs, "pairs"), "sum(n)"
        kept = "max(CASE WHEN rhs IS NULL THEN 1 ELSE n END)" if is_distinct else "max(n)"
    if guard.allowance.skips_blanks:
        is_blank = any_is_blank(result, guard.constraint.lhs, lhs, dialect)
        kept = f"CASE WHEN {is_blank} THEN NULL ELSE {kept} END"
    elif is_distinct and lhs:
        kept = f"CASE WHEN {' IS NULL OR '.join(lhs)} IS NULL THEN {size} ELSE {kept} END"
    groups = [f"SELECT {size} AS n, {kept} AS kept", *source, *_group_by(lhs)]
    return _worse(guard, _from(groups, "lhs_groups"))


def when_missing(
    result: Result, hidden: Collection[str], dialect: Dialect, table: str
) -> list[str]:
    """One row, if the table has lost its rows or a column its values. It says which."""
    names, sides = present(result, hidden)
    counted = {"The table has no rows.": "*"}
    for name, cell in zip(names, cells(result, names, dialect), strict=True):
        counted[f"{as_stated([name])} is NULL in every row."] = cell
    for side in sides:
        is_blank = any_is_blank(result, side, cells(result, side, dialect), dialect)
        counted[f"{as_stated(side)} is blank in every row."] = (
            f"CASE WHEN {is_blank} THEN NULL ELSE 1 END"
        )
    cases = (f"  WHEN count({c}) = 0 THEN {dialect.string(text)}" for text, c in counted.items())
    judged = _from(["SELECT CASE", *cases, "END AS missing", f"FROM {table}"], "counted")
    return ["SELECT missing", *judged, "WHERE missing IS NOT NULL"]


def any_is_blank(
    result: Result, names: Sequence[str], values: Sequence[str], dialect: Dialect
) -> str:
    """A condition on the values of some columns. It is never NULL."""
    tests = []
    for name, value in zip(names, values, strict=True):
        placeholders, codes, literals = blanks_in(result, name)
        texts = ", ".join(map(dialect.string, blank_texts(placeholders, codes)))
        tests += [f"{value} IS NULL", *(f"{value} = {literal}" for literal in literals)]
        tests.append(f"CAST({value} AS {dialect.text}) IN ({texts})")
    return " OR ".join(tests)


def _row_rule_worse(result: Result, guard: Guard, dialect: Dialect, table: str) -> list[str]:
    names = value_names(guard.constraint)
    values = [
        f"{number} AS {name}"
        for number, name in zip(numbers(result, guard, dialect), names, strict=True)
    ]
    selected = [
        "SELECT",
        *(f"  {value}," for value in values[:-1]),
        f"  {values[-1]}",
        f"FROM {table}",
    ]
    kept = f"CASE WHEN {is_broken(guard.constraint, names)} THEN 0 ELSE 1 END"
    return _worse(
        guard,
        _from([f"SELECT 1 AS n, {kept} AS kept", *_from(selected, "cells")], "judged"),
    )


def numbers(result: Result, guard: Guard, dialect: Dialect) -> list[str]:
    """The values that a row rule compares."""
    own = zip(cells(result, guard.columns, dialect), guard.constraint.terms, strict=True)
    return [as_number(cell, term.format, dialect.engine) for cell, term in own]


def _worse(guard: Guard, source: Sequence[str]) -> list[str]:
    """`kept` is NULL for a group that is passed over."""
    allowance, limit = guard.allowance, f"sum(n - kept) > {guard.tolerated}"
    if guard.tolerated:
        checked = "CASE WHEN kept > 0 THEN n END" if allowance.is_of_filled_rows else "n"
        wrong, rows = (f"CAST(sum({count}) AS decimal(19, 0))" for count in ("n - kept", checked))
        limit += f" AND {wrong} * {allowance.of_rows} > {rows} * {guard.tolerated}"
    return [
        f"SELECT sum(n - kept) AS {guard.constraint.kind.measure}, sum(n) AS all_rows",
        *source,
        f"HAVING {limit}",
    ]


def cells(result: Result, names: Sequence[str], dialect: Dialect) -> list[str]:
    """Each column's value, as the result compared it."""
    columns = {column.name: column for column in result.columns}
    return [
        as_compared(dialect.column(column), column, result.options, result.source, dialect)
        for column in map(columns.__getitem__, names)
    ]


def _from(query: Sequence[str], alias: str) -> list[str]:
    return ["FROM (", *(f"  {line}" for line in query), f") AS {alias}"]


def _group_by(names: Sequence[str]) -> list[str]:
    return [f"GROUP BY {', '.join(names)}"] * bool(names)


def _violating_groups(result: Result, fd: Guard, dialect: Dialect, table: str) -> Iterator[str]:
    """DISTINCT and GROUP BY keep NULL as a value, where count(DISTINCT) and <> would skip it."""
    aliases = [name.replace("{", " {") if dialect.misreads(name) else name for name in fd.columns]
    sides = dict(zip(aliases, cells(result, fd.columns, dialect), strict=True))
    selected = ", ".join(
        cell if cell == dialect.name(name) else f"{cell} AS {dialect.name(name)}"
        for name, cell in sides.items()
    )
    *keys, right = map(dialect.name, aliases)
    count = "violations"
    while count in map(str.lower, sides):
        count += "_"
    is_distinct = has_distinct_nulls(result)
    values = f"count(DISTINCT {right}) + count(*) - count({right})" if is_distinct else "count(*)"
    yield f"SELECT {', '.join([*keys, f'{values} - 1 AS {count}'])}"
    yield f"FROM (SELECT {'' if is_distinct else 'DISTINCT '}{selected} FROM {table}) AS pairs"
    if keys and is_distinct:
        yield f"WHERE {' AND '.join(f'{key} IS NOT NULL' for key in keys)}"
    yield from _group_by(keys)
    yield f"HAVING {values} > 1"


def as_bytes(cell: str, column: Column) -> str:
    """Spark groups and joins by a column's collation, where we compare bytes."""
    if not is_collated(column):
        return cell
    return f"collate({cell if _is_string(column) else f'to_json({cell})'}, 'UTF8_BINARY')"


def is_collated(column: Column) -> bool:
    return "string collate " in column.type


def _is_string(column: Column) -> bool:
    return column.type.partition(" collate ")[0] == "string"


def as_compared(
    cell: str, column: Column, options: Mapping[str, Any], source: Origin, dialect: Dialect
) -> str:
    """A text file's columns are all strings, but its table in a database may have typed them."""
    markers = [
        *options.get("null", ()),
        *[""] * bool(options.get("trim") and source.kind in ("csv", "excel")),
    ]
    folds = ["trim"] * bool(options.get("trim")) + ["lower"] * bool(options.get("ignore_case"))
    cell = as_bytes(cell, column) if dialect.is_spark else cell
    if not _is_string(column) or not (markers or folds):
        return cell

    def folded(text: str) -> str:
        return "".join(f"{fold}(" for fold in folds) + text + ")" * len(folds)

    cell = folded(f"CAST({cell} AS {dialect.text})")
    for marker in markers:
        cell = f"nullif({cell}, {folded(dialect.string(marker))})"
    return cell
