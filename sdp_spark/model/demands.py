"""What a table is checked for: the FDs and keys that a user states, and those of a saved result."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from sdp_spark.model.audit import Audit
from sdp_spark.model.checks import Verdict
from sdp_spark.model.constraints import KEY, Constraint, Kind, as_fd, as_key, as_stated
from sdp_spark.model.dependency import parse_dependencies, parse_keys
from sdp_spark.model.options import Tolerance
from sdp_spark.model.profile import Column, Origin, Profile
from sdp_spark.model.reading import Reading
from sdp_spark.model.saved import load_result

Against: TypeAlias = Profile | Audit | str | os.PathLike[str]


class Allowance(NamedTuple):
    """So many wrong rows, of so many, are no worse than in a saved result."""

    wrong_rows: int = 0
    of_rows: int = 0
    skips_blanks: bool = False
    """For an audit's rule: a row with a blank on the left is never wrong."""
    is_of_filled_rows: bool = False
    """Whether such rows are not among `of_rows` either. Early audits did not count them."""

    def among(self, rows: int) -> int:
        """A table is worse only if both the count and the share have grown.

        With d of n rows wrong, d < n. So d(n + 1)/n < d + 1: one more wrong row is always worse.
        """
        return max(self.wrong_rows, self.wrong_rows * rows // (self.of_rows or 1))


@dataclass(frozen=True)
class Demands:
    constraints: Sequence[Constraint[str]] = ()
    allowances: Mapping[Constraint[str], Allowance] = field(default_factory=dict)
    """By identity, for those that only a saved result demands."""
    against: Profile | Audit | None = None

    @staticmethod
    def of(fds: Any, keys: Any, against: Against | None) -> "Demands":
        """What the user states is meant strictly, even if the audit has it too, with its dirt."""
        stated = [fd.constraint for fd in parse_dependencies(() if fds is None else fds)]
        stated += map(as_key, parse_keys(() if keys is None else keys))
        if against is None:
            return Demands(stated)
        saved = against if isinstance(against, Profile | Audit) else load_result(against)
        stated = [each.among([column.name for column in saved.columns]) for each in stated]
        own = tolerated_by(saved)
        if isinstance(saved, Profile):
            constants = (as_fd((), name) for name in saved.near_constants or saved.constants)
            own |= dict.fromkeys(constants, Allowance(saved.max_error or 0, saved.rows))
        strict = {each.identity for each in stated}
        allowances = {
            each.identity: allowance
            for each, allowance in own.items()
            if each.identity not in strict and (allowance.wrong_rows or isinstance(saved, Audit))
        }
        return Demands(
            list({each.identity: each for each in (*stated, *own)}.values()), allowances, saved
        )

    def of_kind(self, kind: Kind) -> list[Constraint[str]]:
        return [each for each in self.constraints if each.kind == kind]

    @property
    def columns(self) -> list[str]:
        return [name for each in self.constraints for name in each.columns]

    @property
    def equality(self) -> dict[str, Any]:
        return self.against.equality if self.against else {}

    @property
    def reads_values(self) -> bool:
        """Whether it takes more to check them than to know which cells are equal."""
        return any(each.terms or self.allowance(each).skips_blanks for each in self.constraints)

    def among(self, names: Collection[str]) -> "Demands":
        return replace(self, constraints=[each.among(names) for each in self.constraints])

    def allowance(self, constraint: Constraint[str]) -> Allowance:
        return self.allowances.get(constraint.identity, Allowance())

    def margin(self, constraint: Constraint[str], tolerance: Tolerance, rows: int) -> int:
        """The wrong rows that the user allows, on top of its allowance."""
        if constraint.kind != KEY:
            return tolerance.allowed(rows)
        saved = self.allowances.get(constraint.identity)
        return tolerance.duplicates(rows, was_unique=saved is not None and not saved.wrong_rows)

    def missing(
        self, rows: int, columns: Iterable[Column], verdicts: Iterable[Verdict]
    ) -> list[str]:
        """What the saved result had, and the table has lost. Nothing breaks where nothing is."""
        if not (self.against and self.against.rows):
            return []
        if not rows:
            return ["The table has no rows."]
        emptied = {column.name for column in columns if column.nulls == rows}
        gone = [name for name in filled_in(self.against, self.columns) if name in emptied]
        sides = {
            as_stated(each.constraint.lhs): None
            for each in verdicts
            if self.allowance(each.constraint).skips_blanks
            and not (each.groups or emptied.intersection(each.constraint.lhs))
        }
        return [
            *(f"{as_stated([name])} is NULL in every row." for name in gone),
            *(f"{side} is blank in every row." for side in sides),
        ]

    def warnings(self, reading: Reading) -> list[str]:
        saved = self.against
        found = about_filters([saved.source] if saved else [], reading)
        if not isinstance(saved, Audit):
            return found + ["The profile is incomplete."] * bool(saved and not saved.complete)
        if not saved.complete:
            found.append("The audit is incomplete, so the table may have rules that go unchecked.")
        if not tolerated_by(saved):
            found.append("The audit has no key and no rule, so it guards nothing.")
        if saved.row_rules and not any(each.terms for each in self.constraints):
            found.append("The audit's row rules are not monitored. `sdp-spark check` tests them.")
        then = replace(reading, **saved.equality)
        changed = [n for n in saved.equality if _rule(then, n) != _rule(reading, n)]
        if changed:
            found.append(
                f"The rules of equality differ from the audit's, in {', '.join(changed)}, so its "
                "counts may not be comparable. Audit the table again with these."
            )
        return found


def tolerated_by(saved: Profile | Audit) -> dict[Constraint[str], Allowance]:
    """A profile's FDs, or an audit's keys, rules and row rules."""
    rows = saved.rows
    if isinstance(saved, Profile):
        return {as_fd(fd.lhs, fd.rhs): Allowance(saved.max_error or 0, rows) for fd in saved.fds}
    found = {as_key(key.columns): Allowance(key.duplicates, rows) for key in saved.keys}
    for rule in saved.rules:
        filled, is_known = rows - (rule.blank_rows or 0), rule.blank_rows is not None
        blanks = (True, is_known) if rule.lhs else (False, False)
        found[as_fd(rule.lhs, rule.rhs)] = Allowance(rule.wrong_rows, filled, *blanks)
    return found | {rule.constraint: Allowance(rule.rows_to_fix, rows) for rule in saved.row_rules}


def filled_in(saved: Profile | Audit, names: Iterable[str]) -> list[str]:
    """Those of the columns that had a value."""
    filled = {column.name for column in saved.columns if column.nulls != saved.rows}
    return [name for name in dict.fromkeys(names) if name in filled]


def about_filters(sources: Iterable[Origin], reading: Reading) -> list[str]:
    """A saved filter is not applied. It may name a day, and tonight's rows would go unread."""
    filters = dict.fromkeys(source.details.get("where") for source in sources)
    return [
        f"The saved result is only of the rows where {where}, and this check reads them all. "
        "To compare like with like, set --where."
        for where in filters
        if where and not reading.where
    ]


def _rule(reading: Reading, name: str) -> object:
    """The order of the NULL markers means nothing."""
    return set(reading.null) if name == "null" else getattr(reading, name)
