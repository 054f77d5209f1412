"""What a table can be checked for. Engines, reports, exports and the monitor all take this type.

To add a kind of row rule, say `a / b = c`:

1. Add `ORDER._replace(pattern="{0} / {1} = {2}", name="quotient")` to `ROW_KINDS`.
2. In `kernels.rules.terms.breaks`, say which rows break it. Both engines then count it.
3. In `reports.exports.row_rules.is_broken`, say the same in SQL. All exports use that.
4. In `kernels.rules.row_screening`, have the audit propose it.

A kind that compares rows is read in `passes.counting.Counting.read`, and its SQL is in
`when_worse`. Reports, JUnit, `--against` and the exports' names and limits take their words from
the `Kind`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from sdp_spark.model.names import meant_by, quoted

Name = TypeVar("Name", str, int)


class Kind(NamedTuple):
    """The shape of a kind of constraint, and the words for it."""

    noun: str
    heading: str
    dependents: int
    """So many of its columns, the last ones, are compared within the groups of the others."""
    pattern: str
    """How it is written, from its two sides, or from each of its columns."""
    wrong_row: tuple[str, str]
    """What a row that breaks it is called, and several."""
    dimension: str
    """Of data quality, as data contracts have them."""
    name: str = ""
    """In JSON, for a row rule: one that each row keeps or breaks by itself."""

    @property
    def measure(self) -> str:
        """The name of a field that counts its wrong rows."""
        return self.wrong_row[1].replace(" ", "_")


KEY = Kind("key", "Key", 0, "unique ({lhs})", ("duplicate", "duplicates"), "uniqueness")
FD = Kind("FD", "Dependency", 1, "{lhs} -> {rhs}", ("row to fix", "rows to fix"), "consistency")
ORDER = FD._replace(noun="row rule", heading="Row rule", pattern="{0} <= {1}", name="order")
SUM = ORDER._replace(pattern="{0} + {1} = {2}", name="sum")
PRODUCT = ORDER._replace(pattern="{0} * {1} = {2}", name="product")
ROW_KINDS = {kind.name: kind for kind in (ORDER, SUM, PRODUCT)}
JOIN = Kind("join", "Join", 1, "{lhs} -> {rhs}", ("orphan", "orphans"), "consistency")
TYPE = FD._replace(noun="type", pattern="type of {rhs}", name="type")
"""For the guard: a text column's cells are numbers, or dates."""
SPELLING = FD._replace(noun="spelling", pattern="spelling of {rhs}")


@dataclass(frozen=True)
class Term:
    """How a row rule reads one of its columns."""

    format: str = "number"
    """If the column is text: "number", or the layout of a date, such as "d/m/y"."""
    rounding: float = 0.0
    """How far a number may be from the true one. For a time, 1 if only its day counts."""
    blanks: tuple[float, ...] = ()
    """Placeholders. A time is the number YYYYMMDDhhmmss."""


@dataclass(frozen=True)
class Constraint(Generic[Name]):
    """Columns are names, or for an engine, positions."""

    kind: Kind
    columns: tuple[Name, ...]
    terms: tuple[Term, ...] = ()
    """Of a row rule, one for each column."""

    @property
    def lhs(self) -> tuple[Name, ...]:
        """The columns that form its groups."""
        return self.columns[: len(self.columns) - self.kind.dependents]

    @property
    def dependents(self) -> tuple[Name, ...]:
        return self.columns[len(self.lhs) :]

    @property
    def identity(self) -> Constraint[Name]:
        """The same in any order of the left-hand side."""
        lhs = self.lhs if self.terms else tuple(sorted(self.lhs))
        return replace(self, columns=lhs + self.dependents)

    def renamed(self, name_of: Callable[[Name], Any]) -> Constraint[Any]:
        return Constraint(self.kind, tuple(map(name_of, self.columns)), self.terms)

    def among(self: Constraint[str], names: Collection[str]) -> Constraint[str]:
        """With each name that was given as printed replaced by the column's own."""
        return self.renamed(lambda name: meant_by(name, names))

    def __str__(self) -> str:
        each = (as_stated([name]) for name in self.columns)
        lhs, rhs = as_stated(self.lhs) or "()", as_stated(self.dependents)
        return self.kind.pattern.format(*each, lhs=lhs, rhs=rhs)


def as_stated(columns: Iterable[object]) -> str:
    return ", ".join(quoted(str(name)) for name in columns)


def as_key(columns: Iterable[Any]) -> Constraint[Any]:
    return Constraint(KEY, tuple(columns))


def as_fd(lhs: Iterable[Any], rhs: Any) -> Constraint[Any]:
    return Constraint(FD, (*lhs, rhs))


def as_join(
    table: str, columns: Sequence[str], parent: str, parent_columns: Sequence[str]
) -> Constraint[str]:
    """For showing: its columns carry their tables' names."""
    sides = *qualified(table, columns), *qualified(parent, parent_columns)
    return Constraint(JOIN._replace(dependents=len(columns)), sides)


def qualified(table: str, columns: Iterable[str]) -> list[str]:
    return [f"{table}.{name}" for name in columns]
