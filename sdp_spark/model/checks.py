"""The result of `check`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from sdp_spark.model.constraints import FD, ROW_KINDS, Constraint, as_fd, as_join, as_key, qualified
from sdp_spark.model.profile import FORMAT_VERSION, Origin


@dataclass(frozen=True)
class ValueRows:
    value: Any
    rows: int


@dataclass(frozen=True)
class Example:
    """A group that has more than one right-hand value."""

    lhs: Mapping[str, Any] = field(hash=False)
    rows: int
    rows_to_fix: int
    distinct: int
    values: tuple[ValueRows, ...]
    """Up to five of the `distinct` right-hand values, the most frequent first."""


@dataclass(frozen=True)
class Check:
    lhs: tuple[str, ...]
    rhs: str
    holds: bool
    """Whether it holds in every row."""
    ok: bool
    """Whether it holds, or `rows_to_fix` is within `allowed_rows_to_fix`."""
    groups: int
    violating_groups: int
    rows_to_fix: int
    """The fewest rows whose removal would make it hold."""
    examples: tuple[Example, ...]
    """The groups with the most rows to fix."""
    allowed_rows_to_fix: int = 0
    """What `max_error` allows, and on top of that, what `against` does."""

    def __str__(self) -> str:
        return str(as_fd(self.lhs, self.rhs))


@dataclass(frozen=True)
class Duplicate:
    """A value of a key that several rows have."""

    key: Mapping[str, Any] = field(hash=False)
    rows: int


@dataclass(frozen=True)
class KeyCheck:
    """As `Check`, with duplicates for the rows to fix."""

    columns: tuple[str, ...]
    holds: bool
    ok: bool
    groups: int
    violating_groups: int
    """The values that several rows have."""
    duplicates: int
    """Rows minus groups."""
    examples: tuple[Duplicate, ...]
    allowed_duplicates: int
    table: str | None = None
    """In a schema."""

    @property
    def constraint(self) -> Constraint[str]:
        return as_key(self.columns if self.table is None else qualified(self.table, self.columns))

    def __str__(self) -> str:
        return str(self.constraint)


@dataclass(frozen=True)
class JoinCheck:
    """As `Check`, for a join of a schema. Its counts are those of `Join`."""

    table: str
    columns: tuple[str, ...]
    parent: str
    parent_columns: tuple[str, ...]
    holds: bool
    ok: bool
    groups: int
    violating_groups: int
    """The values that match no parent."""
    orphans: int
    blanks: int
    extra_rows: int
    allowed_orphans: int

    @property
    def constraint(self) -> Constraint[str]:
        return as_join(self.table, self.columns, self.parent, self.parent_columns)

    def __str__(self) -> str:
        return str(self.constraint)


@dataclass(frozen=True)
class BrokenRow:
    cells: Mapping[str, Any] = field(hash=False)


@dataclass(frozen=True)
class RowCheck:
    """As `Check`, for an audit's row rule."""

    kind: str
    columns: tuple[str, ...]
    text: str
    holds: bool
    ok: bool
    checked: int
    """The rows that have all of its values."""
    rows_to_fix: int
    examples: tuple[BrokenRow, ...]
    allowed_rows_to_fix: int

    def __str__(self) -> str:
        return self.text


class Verdict(NamedTuple):
    """A constraint of any kind on one table. Users get it as one of the classes above.

    To a row rule, each row that it checks is a group.
    """

    constraint: Constraint[str]
    groups: int
    violating_groups: int
    wrong_rows: int
    examples: tuple[Any, ...]
    allowed: int

    @property
    def holds(self) -> bool:
        return not self.wrong_rows

    @property
    def ok(self) -> bool:
        return self.wrong_rows <= self.allowed

    def for_users(self) -> Any:
        each, facts = self.constraint, (self.holds, self.ok, *self[1:])
        if each.terms:
            return RowCheck(each.kind.name, each.columns, str(each), *facts[:3], *self[3:])
        return (
            Check(each.lhs, each.columns[-1], *facts)
            if each.kind == FD
            else KeyCheck(each.lhs, *facts)
        )


def verdicts_in(report: "CheckReport") -> list[Verdict]:
    """The inverse of `for_users`."""
    verdicts = [
        Verdict(
            k.constraint,
            k.groups,
            k.violating_groups,
            k.duplicates,
            k.examples,
            k.allowed_duplicates,
        )
        for k in report.keys
    ]
    for fd in report.checks:
        counts = fd.groups, fd.violating_groups, fd.rows_to_fix
        verdicts.append(
            Verdict(as_fd(fd.lhs, fd.rhs), *counts, fd.examples, fd.allowed_rows_to_fix)
        )
    for join in report.joins:
        counts = join.groups, join.violating_groups, join.orphans
        verdicts.append(Verdict(join.constraint, *counts, (), join.allowed_orphans))
    for rule in report.row_rules:
        counts = rule.checked, rule.rows_to_fix, rule.rows_to_fix
        constraint = Constraint(ROW_KINDS[rule.kind], rule.columns)
        verdicts.append(Verdict(constraint, *counts, rule.examples, rule.allowed_rows_to_fix))
    return verdicts


@dataclass(frozen=True)
class CheckReport:
    rows: int
    ok: bool
    checks: tuple[Check, ...]
    allowed_rows_to_fix: int
    """What `max_error` allows."""
    warnings: tuple[str, ...]
    source: Origin
    engine: str
    seconds: float
    keys: tuple[KeyCheck, ...] = ()
    row_rules: tuple[RowCheck, ...] = ()
    joins: tuple[JoinCheck, ...] = ()
    missing: tuple[str, ...] = ()
    """What `against` had and the table has lost, such as all values of a column. Each fails it."""

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=2)
