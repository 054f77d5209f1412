"""The fewest rules from which all of the others follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.model.constraints import Constraint, as_fd


class Sides(NamedTuple):
    lhs: ColumnSet
    rhs: int

    @property
    def constraint(self) -> Constraint[int]:
        return as_fd(members(self.lhs), self.rhs)


class Closure:
    def __init__(self, rules: Iterable[Sides] = ()) -> None:
        self._steps = defaultdict[ColumnSet, ColumnSet](int)
        self._known: dict[ColumnSet, ColumnSet] = {}
        for rule in rules:
            self.toggle(rule)

    def toggle(self, rule: Sides) -> None:
        """Adds the rule, or takes it away again."""
        self._steps[rule.lhs] ^= 1 << rule.rhs
        self._known.clear()

    def of(self, lhs: ColumnSet) -> ColumnSet:
        """The columns that follow from `lhs`, its own included."""
        if lhs not in self._known:
            found, before = lhs, -1
            while found != before:
                before = found
                for left, right in self._steps.items():
                    if not left & ~found:
                        found |= right
            self._known[lhs] = found
        return self._known[lhs]

    def implies(self, rule: Sides) -> bool:
        return bool(self.of(rule.lhs) >> rule.rhs & 1)


def leaders_of(rules: Collection[Sides], preferred: Sequence[int]) -> dict[int, int]:
    """For each column, the most `preferred` of those that it and a rule each way make synonyms."""
    leader = {column: column for column in preferred}
    leading: list[int] = []
    for column in preferred:
        mutual = (c for c in leading if (1 << c, column) in rules and (1 << column, c) in rules)
        leader[column] = next(mutual, column)
        leading += [column] * (leader[column] == column)
    return leader


def cover(rules: Sequence[Sides], given: Iterable[Sides] = ()) -> list[Sides]:
    """Of rules that follow from each other, the earlier ones stay."""
    closure, kept = Closure(given), []
    for rule in rules:
        if not closure.implies(rule):
            closure.toggle(rule)
            kept.append(rule)
    for rule in reversed(kept.copy()):
        closure.toggle(rule)
        if closure.implies(rule):
            kept.remove(rule)
        else:
            closure.toggle(rule)
    return kept
