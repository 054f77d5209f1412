"""For each FD, a query that returns its violating groups."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sdp_spark.insights.evidence import weigh
from sdp_spark.model.names import printable
from sdp_spark.model.profile import Column, Profile
from sdp_spark.reports.phrases import name_of

_PART = r'[^\W\d]\w*|`(?:[^`]|``)+`|"(?:[^"]|"")+"'


@dataclass(frozen=True)
class Dialect:
    quote: str
    has_backslashes: bool = False
    """Whether a backslash is an escape in a string."""

    def name(self, name: str) -> str:
        return self.quote + name.replace(self.quote, 2 * self.quote) + self.quote

    def string(self, text: str) -> str:
        if self.has_backslashes:
            return "'" + re.sub(r"[\\']", r"\\\g<0>", text) + "'"
        return "'" + text.replace("'", "''") + "'"

    def column(self, column: Column) -> str:
        first, *fields = map(self.name, column.path or [column.name])
        return ".".join([f"({first})" if fields else first, *fields])

    def table(self, parts: Sequence[str]) -> str:
        return ".".join(map(self.name, parts))


SPARK = Dialect("`", has_backslashes=True)
DIALECTS = {"spark": SPARK, "postgres": Dialect('"'), "duckdb": Dialect('"')}


def table_parts(profile: Profile, table: str | None) -> list[str]:
    """A dotted name is taken apart. Anything else, such as a file's name, is one identifier."""
    source = profile.source
    if table is None:
        if source.kind != "table" and "table" not in source.details:
            stem = name_of(source).partition(".")[0] if source.location else "my_table"
            return [re.sub(r"\W+", "_", stem).strip("_").lower() or "my_table"]
        table = str(source.details.get("table") or source.location)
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


def unnameable(profile: Profile) -> set[str]:
    """The columns whose names in the source are empty, or repeated if case is ignored."""
    uses = Counter(name.lower() for name in profile.source.columns)
    return {
        c.name
        for c in profile.columns
        if c.path and (not all(c.path) or uses[c.path[0].lower()] > 1)
    }


def constants_note(profile: Profile) -> list[str]:
    is_left_out = profile.constants and not profile.options.get("rank_constants")
    return ["Constant columns are not tested. To test them, profile with --rank-constants"] * bool(
        is_left_out
    )


def violation_queries(profile: Profile, dialect: Dialect, table: str | None) -> str:
    source, hidden = dialect.table(table_parts(profile, table)), unnameable(profile)
    parts = [
        comment("Each query returns the groups that violate one FD. No rows means that it holds")
    ]
    parts += map(comment, [*caveats(profile), *constants_note(profile)])
    for fd, evidence in zip(profile.fds, weigh(profile), strict=True):
        weak = f" (weak: {', '.join(evidence.weaknesses)})" * bool(evidence.weaknesses)
        if hidden.intersection((*fd.lhs, fd.rhs)):
            parts.append("\n" + comment(f"Rank {fd.rank} is left out: SQL cannot name its columns"))
        else:
            query = "\n".join(_query(profile, fd.lhs, fd.rhs, dialect, source))
            parts.append(f"\n{comment(f'Rank {fd.rank}: {fd}{weak}')}\n{query};")
    return "\n".join(parts) + "\n"


def caveats(profile: Profile) -> Iterator[str]:
    if not profile.complete:
        yield "The profile is incomplete: better FDs may be missing"
    if where := profile.source.details.get("where"):
        yield f"The profile is only of the rows where {where}"
    if profile.options.get("trim") or profile.options.get("ignore_case"):
        yield "trim() and lower() do less than --trim and --ignore-case, as with tabs and accents"


def _query(
    profile: Profile, lhs: Sequence[str], rhs: str, dialect: Dialect, table: str
) -> Iterator[str]:
    """DISTINCT and GROUP BY keep NULL as a value, where count(DISTINCT) and <> would skip it."""
    columns = {column.name: column for column in profile.columns}
    cells = {name: _cell(columns[name], profile, dialect) for name in (*lhs, rhs)}
    selected = ", ".join(
        cell if cell == dialect.name(name) else f"{cell} AS {dialect.name(name)}"
        for name, cell in cells.items()
    )
    keys, right = list(map(dialect.name, lhs)), dialect.name(rhs)
    count = "violations"
    while count in map(str.lower, cells):
        count += "_"
    is_distinct = profile.options.get("nulls") == "distinct"
    values = f"count(DISTINCT {right}) + count(*) - count({right})" if is_distinct else "count(*)"
    yield f"SELECT {', '.join([*keys, f'{values} - 1 AS {count}'])}"
    yield f"FROM (SELECT {'' if is_distinct else 'DISTINCT '}{selected} FROM {table}) AS pairs"
    if keys and is_distinct:
        yield f"WHERE {' AND '.join(f'{key} IS NOT NULL' for key in keys)}"
    if keys:
        yield f"GROUP BY {', '.join(keys)}"
    yield f"HAVING {values} > 1"


def _cell(column: Column, profile: Profile, dialect: Dialect) -> str:
    """A text file's columns are all strings, but its table in a database may have typed them."""
    cell, options = dialect.column(column), profile.options
    markers = [
        *options.get("null", ()),
        *[""] * bool(options.get("trim") and profile.source.kind in ("csv", "excel")),
    ]
    folds = ["trim"] * bool(options.get("trim")) + ["lower"] * bool(options.get("ignore_case"))
    if column.type != "string" or not (markers or folds):
        return cell

    def folded(text: str) -> str:
        return "".join(f"{fold}(" for fold in folds) + text + ")" * len(folds)

    cell = folded(f"CAST({cell} AS {'string' if dialect is SPARK else 'text'})")
    for marker in markers:
        cell = f"nullif({cell}, {folded(dialect.string(marker))})"
    return cell
