"""For an incident, SQL that lists its rows."""

from collections.abc import Sequence

from sdp_spark.api.growing import GrowingTable
from sdp_spark.model.constraints import ORDER
from sdp_spark.model.layouts import ISO
from sdp_spark.monitor.guard.judging import Finding
from sdp_spark.monitor.guard.memory import Column, Rule, family_of
from sdp_spark.reports.exports.row_rules import as_number, is_broken
from sdp_spark.sources.pieces.protocol import SPARK, Piece
from sdp_spark.sources.selection import named_columns


def listing(table: GrowingTable, finding: Finding, parent: GrowingTable | None) -> str | None:
    if not (finding.pieces and finding.rows) or finding.kind in ("volume", "columns"):
        return None
    query, about = _Query(table, finding.pieces), finding.about
    if isinstance(about, Column):
        clauses = [f"WHERE {query.is_blank(about)}"]
    elif not about:
        return None
    elif parent:
        clauses = query.orphans(about, _Query(parent, ()))
    elif about.terms:
        clauses = [f"WHERE {query.breaks(about)}"]
    else:
        clauses = query.contradictions(about) if about.kind == "FD" else query.duplicates(about)
    usual = ", o.usual" * (isinstance(about, Rule) and about.kind == "FD")
    start = f"SELECT n.*{usual} FROM {table.pieces.relation(finding.pieces)} n"
    return "\n".join([f"-- {table.pieces.dialect}", start, *clauses])


class _Query:
    """In it, n is the new rows, and o is what they are compared with."""

    def __init__(self, table: GrowingTable, pieces: Sequence[Piece]) -> None:
        self._table, self._pieces, self._whole = table, pieces, table.pieces.relation()
        self._dialect, self._types = table.pieces.dialect, table.types(table.pieces.source.fields)

    def cell(self, name: str, alias: str = "n.") -> str:
        return alias + ".".join(map(self._table.pieces.quote, self._parts(name)))

    def text(self, cell: str) -> str:
        kind = {SPARK: "string", "mysql": "char", "mariadb": "char"}.get(self._dialect, "text")
        return f"CAST({cell} AS {kind})"

    def is_blank(self, column: Column) -> str:
        """The long form only if NULLs are not all there is to it."""
        cell, own = self.cell(column.name), column.blank_words(self._types[column.name])
        counts = [
            [each.blanks for each in self._table.survey(self._pieces, {column.name: words})[0]]
            for words in ((), own)
        ]
        if counts[0] == counts[1]:
            return f"{cell} IS NULL"
        texts = sorted({text.lower() for text in column.blanks if "\\" not in text})
        return f"{cell} IS NULL OR lower({self.text(cell)}) IN ({', '.join(map(repr, texts))})"

    def duplicates(self, key: Rule) -> list[str]:
        listed = ", ".join(self.cell(name, "") for name in key.columns)
        numbers = ", ".join(str(at + 1) for at in range(len(key.columns)))
        same = "<=>" if self._dialect in ("mysql", "mariadb") else "IS NOT DISTINCT FROM"
        return [
            f"JOIN (SELECT {listed} FROM {self._whole} t",
            f"  GROUP BY {numbers} HAVING count(*) > 1) o",
            f"ON {self._matching(key.columns, same)}",
        ]

    def contradictions(self, fd: Rule) -> list[str]:
        """A group's usual value is that of its old rows, if it has any."""
        *lhs, rhs = fd.columns
        listed = ", ".join(self.cell(name, "") for name in fd.columns)
        groups, value = ", ".join(map(self._last_part, lhs)), self._last_part(rhs)
        new = self._table.pieces.relation(self._pieces)
        return [
            f"JOIN (SELECT {groups}, {value} AS usual, row_number() OVER (",
            f"    PARTITION BY {groups} ORDER BY sum(old_row) DESC, count(*) DESC) AS usual_rank",
            f"  FROM (SELECT {listed}, 1 AS old_row FROM {self._whole} t",
            f"    UNION ALL SELECT {listed}, -1 FROM {new} t) t",
            f"  WHERE {value} IS NOT NULL GROUP BY {groups}, {value}) o",
            f"ON {self._matching(lhs, '=')} AND o.usual_rank = 1",
            f"WHERE {self.cell(rhs)} <> o.usual",
        ]

    def breaks(self, rule: Rule) -> str:
        """Plain casts where they will do. What reads every text as the audit does is very long."""
        cells, terms = list(map(self.cell, rule.columns)), rule.terms
        texts = [family_of(self._types[name]) == "text" for name in rule.columns]
        is_plain = self._dialect in (SPARK, "DuckDB") or not any(texts)
        if rule.kind != ORDER.name and is_plain:
            numbers = (
                f"TRY_CAST({c} AS double)" if t else c for c, t in zip(cells, texts, strict=True)
            )
            return is_broken(rule.constraint, list(numbers))
        if is_plain and all(term.format == ISO and not term.blanks for term in terms):
            kind = "date" if any(term.rounding for term in terms) else "timestamp"
            return " > ".join(f"{'TRY_' * any(texts)}CAST({cell} AS {kind})" for cell in cells)
        engine = "spark" if self._dialect == SPARK else "other"
        numbers = (as_number(c, t.format, engine) for c, t in zip(cells, terms, strict=True))
        return is_broken(rule.constraint, list(numbers))

    def orphans(self, join: Rule, parent: "_Query") -> list[str]:
        own = list(map(self.cell, join.columns))
        filled = "WHERE " + " AND ".join(f"{cell} IS NOT NULL" for cell in own)
        if parent._dialect != self._dialect:
            return [f"{filled} -- and then, those that {join.parent_name} lacks"]
        pairs = zip(own, (parent.cell(name, "o.") for name in join.parent_columns), strict=True)
        tests = (" = ".join(map(self.text, p) if any(join.loose) else p) for p in pairs)
        return [
            filled,
            f"AND NOT EXISTS (SELECT 1 FROM {parent._whole} o WHERE {' AND '.join(tests)})",
        ]

    def _matching(self, names: Sequence[str], sign: str) -> str:
        pairs = (f"{self.cell(name)} {sign} o.{self._last_part(name)}" for name in names)
        return "\n  AND ".join(pairs)

    def _last_part(self, name: str) -> str:
        """A subquery calls a struct's field by its own name."""
        return self._table.pieces.quote(self._parts(name)[-1])

    def _parts(self, name: str) -> Sequence[str]:
        table = self._table
        return named_columns([name], table.pieces.source.fields, table.reading.flatten)[0].parts
