"""When the counts of a candidate make it a rule: its left side must name a thing."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.groups.counts import Counts
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.exceptions import Spread
from sdp_spark.kernels.rules.screening import Screened
from sdp_spark.search.rules.cover import Sides


@dataclass(frozen=True)
class Found:
    counts: Counts
    screened: Screened

    @property
    def spread(self) -> Spread:
        return Spread(*self.counts.spread)

    @property
    def wrong(self) -> int:
        """The rows to fix in which one value stands against another."""
        return self.counts.rows_to_fix - self.spread.blank

    @property
    def checked(self) -> int:
        """The rows that could have been wrong: a group's first says nothing, nor does a blank."""
        return self.counts.repeats + self.wrong

    @property
    def is_clean(self) -> bool:
        """Whether it would hold but for dirt."""
        return self.spread.clumped <= limits.CLUMPS_BY_CHANCE * self.spread.scattered

    @property
    def is_nearly_clean(self) -> bool:
        return self.is_clean or self.spread.clumped <= limits.FEW_EXCEPTIONS * self.checked

    @property
    def is_steady(self) -> bool:
        """Whether a thing keeps its value, so that a row which is about it must have that too.

        One of a few classes is a status, as often as not.
        """
        is_fixed = self.screened.misplaced <= limits.MOST_MISPLACED_IF_FIRM
        is_fixed &= not (self.screened.is_changing or self.screened.is_coarse)
        return self.is_clean and is_fixed

    def is_a_rule(self, size: int) -> bool:
        """It must hold outside its largest group too, which may be a default such as 0."""
        counts, spread, checked = self.counts, self.spread, self.checked
        rows, to_fix = counts.largest
        checked_outside = counts.rows - counts.groups - (rows - 1)
        may_have_exceptions = (
            size == 1
            and not self.screened.is_coarse
            and spread.clumped <= limits.MOST_MISPLACED * checked
            and spread.clumps <= limits.CLUMPS_BY_CHANCE * counts.shared_groups
        )
        return (
            counts.repeats > 0
            and self.wrong
            <= (limits.MOST_WRONG_IN_A_PAIR if size > 1 else limits.MOST_WRONG) * checked
            and counts.rows_to_fix <= limits.MOST_WRONG_OR_BLANK * (checked + spread.blank)
            and counts.rows_to_fix - to_fix <= limits.MOST_WRONG_OR_BLANK * checked_outside
            and self.screened.misplaced
            <= (limits.MOST_MISPLACED_IF_FIRM if self.screened.is_coarse else limits.MOST_MISPLACED)
            and (self.is_nearly_clean or may_have_exceptions)
        )


def is_a_formula(rule: Sides, rules: Collection[Sides]) -> bool:
    """Whether several columns only restate another, which then gives one of them back. An hour and
    a minute do so, as do a start and a delay."""
    rests = {at: (rule.lhs | 1 << rule.rhs) & ~(1 << at) for at in members(rule.lhs)}
    back = (at == rhs and not lhs & ~rest for at, rest in rests.items() for lhs, rhs in rules)
    return rule.lhs.bit_count() > 1 and any(back)


def is_a_near_miss(rule: Sides, rules: Mapping[Sides, Found], ids: ColumnSet) -> bool:
    """Whether the left side only happens to tell most things of a finer kind apart.

    A description nearly names its product, and so its price. But the few products that share a
    description are just the exceptions, where the many zips that share a city are the evidence.
    Only another of the `ids` can be finer than one: a typo that recurs is no second product.
    """
    found = rules[rule]
    return not found.is_clean and any(
        0
        < other.counts.shared_groups - found.counts.shared_groups
        <= limits.NAMESAKES * found.spread.clumps
        and other.spread.clumps < found.spread.clumps
        for (lhs, rhs), other in rules.items()
        if 1 << rhs == rule.lhs
        and (lhs & ids or not rule.lhs & ids)
        and (lhs >> rule.rhs & 1 or (lhs, rule.rhs) in rules)
    )
