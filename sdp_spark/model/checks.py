"""The result of `check`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from sdp_spark.model.constraints import FD, ROW_KINDS, Constraint, as_fd, as_key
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
    """What `max_error` allows, and on top of that, the share of the rows that `against` does."""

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

    def __str__(self) -> str:
        return str(as_key(self.columns))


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
    """The inverse of `for_users`. The first two classes end in the fields of a verdict."""
    checks: list[tuple[Constraint[str], object]] = [
        (as_key(key.columns), key) for key in report.keys
    ]
    checks += [(as_fd(fd.lhs, fd.rhs), fd) for fd in report.checks]
    verdicts = [Verdict(each, *list(vars(check).values())[-5:]) for each, check in checks]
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

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=2)
