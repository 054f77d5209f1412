"""The result of `audit`."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sdp_spark.model.checks import Example
from sdp_spark.model.constraints import ROW_KINDS, Constraint, Term
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.profile import EQUALITY_OPTIONS, Column, Origin

FORMAT_VERSION = 1
CELL_FIELDS = ("column", "value", "expected", "rule", "level", "evidence")


@dataclass(frozen=True)
class Rule:
    """Rows that agree on `lhs` agree on `rhs`, but for `rows_to_fix`. Counts are those of
    `check --fd`."""

    lhs: tuple[str, ...]
    """In table order. Empty for a column that is constant but for its typos."""
    rhs: str
    groups: int
    redundancy: int
    rows_to_fix: int
    violating_groups: int = 0
    blank_rows_to_fix: int = 0
    """Those among the rows to fix whose left-hand side is blank. They are no suspects."""
    has_exceptions: bool = False
    """Whether some rows break it in clumps, as namesakes do, and not here and there, as dirt
    does."""
    examples: tuple[Example, ...] = ()
    blank_rows: int | None = None
    """All rows whose left-hand side is blank. Early audits did not count them."""

    def __str__(self) -> str:
        return str(Dependency(self.lhs, self.rhs))

    @property
    def wrong_rows(self) -> int:
        """The rows to fix that people are told of: a blank left-hand side breaks nothing."""
        return self.rows_to_fix - self.blank_rows_to_fix


@dataclass(frozen=True)
class Key:
    columns: tuple[str, ...]
    duplicates: int
    """Rows minus groups."""
    copies: int = 0
    """Those of the duplicates that repeat a whole row but for its time of loading."""
    kind: str = "natural"
    """Or "surrogate": a number or a code that was made up to name the row."""


@dataclass(frozen=True)
class RowRule:
    """Each row keeps or breaks it by itself. One with a blank in the columns breaks nothing."""

    kind: str
    """One of "order", "sum" and "product"."""
    columns: tuple[str, ...]
    text: str
    rows_to_fix: int
    terms: tuple[Term, ...] = ()

    def __str__(self) -> str:
        return self.text

    @property
    def constraint(self) -> Constraint[str]:
        plain = Term("y-m-d" if self.kind == "order" else "number")
        return Constraint(
            ROW_KINDS[self.kind], self.columns, self.terms or (plain,) * len(self.columns)
        )


@dataclass(frozen=True)
class Respelt:
    """A column in which some cells respell a commoner value."""

    column: str
    rows_to_fix: int
    spellings: int
    """The different ones among those cells."""


@dataclass(frozen=True)
class ColumnSuspects:
    column: str
    likely: int
    possible: int


@dataclass(frozen=True)
class CauseSuspects:
    cause: str
    level: str
    column: str
    rule: str
    cells: int


@dataclass(frozen=True)
class Placeholder:
    """A value that was taken for a blank, or among an audit's `codes`, that was not."""

    column: str
    value: str
    rows: int


@dataclass(frozen=True)
class SuspectCounts:
    likely: int
    possible: int
    columns: tuple[ColumnSuspects, ...] = ()
    """Those that have any, most first."""
    causes: tuple[CauseSuspects, ...] = ()

    @staticmethod
    def of(causes: Iterable[CauseSuspects]) -> "SuspectCounts":
        causes = tuple(sorted(causes, key=lambda each: (each.level, -each.cells)))
        cells = Counter[tuple[str, str]]()
        for each in causes:
            cells[each.column, each.level] += each.cells
        names = dict.fromkeys(column for column, _ in cells)
        columns = [ColumnSuspects(n, cells[n, "likely"], cells[n, "possible"]) for n in names]
        columns.sort(key=lambda each: (-each.likely, -each.possible))
        totals = sum(c.likely for c in columns), sum(c.possible for c in columns)
        return SuspectCounts(*totals, tuple(columns), causes)


@dataclass(frozen=True)
class Audit:
    rows: int
    complete: bool
    """False if the time limit ended it, or if the table is so wide that the search was narrowed."""
    keys: tuple[Key, ...]
    rules: tuple[Rule, ...]
    suspect_counts: SuspectCounts
    warnings: tuple[str, ...] = ()
    timed_out: bool = False
    columns: tuple[Column, ...] = ()
    source: Origin = field(default_factory=lambda: Origin("unknown"))
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    engine: str = "unknown"
    seconds: float = 0.0
    copies: int = 0
    """Rows that repeat a whole row, but for its time of loading, whether or not there is a key."""
    placeholders: tuple[Placeholder, ...] = ()
    row_rules: tuple[RowRule, ...] = ()
    spellings: tuple[Respelt, ...] = ()
    blank_columns: tuple[str, ...] = ()
    codes: tuple[Placeholder, ...] = ()
    """Markers of a missing value that are real in their columns, as NA is among countries."""

    @property
    def equality(self) -> dict[str, Any]:
        return {name: self.options[name] for name in EQUALITY_OPTIONS if name in self.options}

    def to_json(self) -> str:
        found = {name.replace("suspect_counts", "suspects"): v for name, v in asdict(self).items()}
        return json.dumps({"format_version": FORMAT_VERSION, "kind": "audit", **found}, indent=2)


def placeholders_and_codes(audit: Audit, column: str) -> tuple[list[str], list[str]]:
    """What else than the usual markers is blank in the column, and which of those are not."""
    return (
        [each.value for each in audit.placeholders if each.column == column],
        [each.value for each in audit.codes if each.column == column],
    )
