"""What a table is checked for: the FDs and keys that a user states, and those of a saved result."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeAlias

from sdp_spark.model.audit import Audit
from sdp_spark.model.constraints import Constraint, Kind, as_fd, as_key
from sdp_spark.model.dependency import parse_dependencies, parse_keys
from sdp_spark.model.profile import Profile
from sdp_spark.model.reading import Reading
from sdp_spark.model.saved import load_result

Against: TypeAlias = Profile | Audit | str | os.PathLike[str]


@dataclass(frozen=True)
class Demands:
    constraints: Sequence[Constraint[str]] = ()
    shares: Mapping[Constraint[str], Fraction] = field(default_factory=dict)
    """By identity, for those that only a saved result demands: the share of wrong rows allowed."""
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
            own |= dict.fromkeys(constants, saved.max_error or 0)
        strict = {each.identity for each in stated}
        shares = {
            each.identity: Fraction(rows, saved.rows or 1)
            for each, rows in own.items()
            if each.identity not in strict and (rows or isinstance(saved, Audit))
        }
        return Demands(
            list({each.identity: each for each in (*stated, *own)}.values()), shares, saved
        )

    def of_kind(self, kind: Kind) -> list[Constraint[str]]:
        return [each for each in self.constraints if each.kind == kind]

    @property
    def columns(self) -> list[str]:
        return [name for each in self.constraints for name in each.columns]

    @property
    def equality(self) -> dict[str, Any]:
        return self.against.equality if self.against else {}

    def among(self, names: Collection[str]) -> "Demands":
        return replace(self, constraints=[each.among(names) for each in self.constraints])

    def audited(self, constraint: Constraint[str], rows: int) -> int:
        """The most of `rows` that may break it, for it to be no worse than in the audit.

        With d of n rows wrong, d < n. So d(n + 1)/n < d + 1: one more wrong row is always worse.
        """
        return math.floor(self.shares.get(constraint.identity, 0) * rows)

    def warnings(self, reading: Reading) -> list[str]:
        saved = self.against
        if not isinstance(saved, Audit):
            return ["The profile is incomplete."] if saved and not saved.complete else []
        found = []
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


def tolerated_by(saved: Profile | Audit) -> dict[Constraint[str], int]:
    """A profile's FDs, or an audit's best key and its rules, each with the wrong rows allowed."""
    if isinstance(saved, Profile):
        return {as_fd(fd.lhs, fd.rhs): saved.max_error or 0 for fd in saved.fds}
    best = {as_key(key.columns): key.duplicates for key in saved.keys[:1]}
    rules = {as_fd(rule.lhs, rule.rhs): rule.rows_to_fix for rule in saved.rules}
    return best | rules | {rule.constraint: rule.rows_to_fix for rule in saved.row_rules}


def _rule(reading: Reading, name: str) -> object:
    """The order of the NULL markers means nothing."""
    return set(reading.null) if name == "null" else getattr(reading, name)
