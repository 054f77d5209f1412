"""Finds the rules level by level: screen candidates on samples, then count them on every row."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.dependence import needed_surprise
from sdp_spark.kernels.rules.screening import Screened
from sdp_spark.kernels.rules.signs import Accuser
from sdp_spark.model.clock import Clock
from sdp_spark.passes.exceptions import Breaches
from sdp_spark.passes.samples import Samples
from sdp_spark.search.rules.columns import Known
from sdp_spark.search.rules.cover import Closure, Sides, cover, leaders_of
from sdp_spark.search.rules.verdicts import Found, is_a_formula, is_a_near_miss

_MOST_SETS = 12_000
_MOST_CELLS_IN_SETS = 6_000_000
_MOST_TESTS = 20_000
_CHEAP_COUNTS = 20_000_000
"""Rows times candidates. Up to here, those that follow from others are counted too, as
witnesses."""

_MOST_CHEAP_COUNTS = 1000
_FEW_RULES = 16
_DOUBTFUL = 0.01

_CONSTANT = Screened(0, 0, False, False, False)


@dataclass
class Limits:
    """Where the search had to be narrowed."""

    columns: dict[int, int] = field(default_factory=dict)
    """By the size of a left-hand side, the number of columns that were combined."""
    untested: int = 0
    of_keys: tuple[int, int] | None = None
    """If the best key may be among those not tried: a size, and the columns combined."""
    of_numbers: int = 0
    """If not all were tried in sums and products: how many."""
    without_a_sample: int = 0


class RuleSearch:
    """`rules` holds only what was counted, so it is right at any time that the clock may stop
    it."""

    def __init__(
        self,
        samples: Samples,
        breaches: Breaches,
        columns: Sequence[Known],
        keys: Sequence[ColumnSet],
        narrowed: Limits,
        clock: Clock,
    ) -> None:
        """The duplicates of `keys` agree on much, which makes no rule."""
        self._samples, self._breaches, self._clock = samples, breaches, clock
        self._columns, self._keys, self._rows = columns, keys, breaches.flow.rows
        self._constants = set_of(
            at for at, c in enumerate(columns) if c.traits.is_misspelt_constant
        )
        self._varying = (
            set_of(at for at, c in enumerate(columns) if c.distinct > 1 and not c.is_load_stamp)
            & ~self._constants
        )
        self._preferred = sorted(
            members(self._varying),
            key=lambda at: (not columns[at].is_identifier, columns[at].bytes, at),
        )
        self._batches = 0
        self.rules: dict[Sides, Found] = {}
        self._limits = narrowed
        clock.describe = lambda: (self._batches, 0, len(self.rules))

    def run(self, rhs: ColumnSet, max_lhs: int) -> None:
        screened = {Sides(0, at): _CONSTANT for at in members(self._constants & rhs)}
        for size in range(1, max_lhs + 1):
            self._clock.tick()
            if not (asked := self._asked(size, rhs & self._varying)):
                break
            self._count(screened | self._screen(asked))
            screened = {}
        self._count(screened)

    def listed(self) -> list[Sides]:
        """Each fact once. A clean rule is never left to follow from one that has real exceptions.

        That a column repeats another is no news, unless it fails to.
        """
        rules = self._in_order(self._real())
        clean = cover([rule for rule in rules if self.rules[rule].is_clean])
        every = clean + cover([rule for rule in rules if not self.rules[rule].is_clean], clean)
        return [r for r in every if not self.rules[r].screened.is_copy or self.rules[r].wrong]

    def accusers(self, listed: Sequence[Sides], ignored: Collection[Sides]) -> list[Accuser]:
        """The listed rules, and as their witnesses, all others from the same left sides."""
        lefts = {rule.lhs for rule in listed}
        others = [r for r in self._real() if r.lhs in lefts and r not in (*listed, *ignored)]
        broken = [rule for rule in listed if self.rules[rule].counts.rows_to_fix]
        explainers = dict(
            zip(broken, self._samples.explainers([(*r,) for r in broken]), strict=True)
        )
        steady = [rule for rule in broken if self._is_steady(rule) and self.rules[rule].wrong]
        times = {
            at: column.traits
            for at, column in enumerate(self._columns)
            if column.traits.is_time or (column.is_period and column.traits.is_number)
        }
        accusers, changing = {}, self._samples.changing(steady, times)
        for turn, rule in enumerate([*listed, *others]):
            found, lhs = self.rules[rule], members(rule.lhs)
            is_a_fact = not found.screened.is_coarse or not found.wrong
            is_a_fact |= all(self._columns[at].is_identifier for at in lhs)
            has_few_gaps = found.spread.blank <= max(limits.MOST_GAPS * found.checked, 1)
            accusers[rule] = Accuser(
                rule.constraint,
                is_listed=turn < len(listed),
                is_witness=self._samples.varieties[rule.rhs].agreement < limits.WITNESS_AGREEMENT
                and not found.screened.is_copy,
                names_the_thing=self._columns[rule.rhs].distinct
                >= limits.NAMING_WITNESS * found.counts.groups,
                is_steady=rule in steady and rule not in changing,
                is_required=found.is_clean and is_a_fact and has_few_gaps,
                explainers=explainers.get(rule, ()),
            )
        return list(accusers.values())

    def _is_steady(self, rule: Sides) -> bool:
        """A quantity, such as a price or a limit, is apt to change."""
        is_quantity = self._columns[rule.rhs].is_quantity
        return self.rules[rule].is_steady and rule.lhs.bit_count() == 1 and not is_quantity

    def _real(self) -> list[Sides]:
        ids = set_of(at for at, column in enumerate(self._columns) if column.is_identifier)
        real = (rule for rule in self.rules if not is_a_formula(rule, self.rules))
        return [rule for rule in real if not is_a_near_miss(rule, self.rules, ids)]

    def _asked(self, size: int, rhs: ColumnSet) -> dict[ColumnSet, ColumnSet]:
        """Each left-hand side, with the right-hand sides that no part of it determines.

        A measure names no thing, nor does a time by itself. Two attributes of a customer may tell
        the customers apart, and then they seem to determine all else about them. That is not asked.
        """
        columns, closure = self._columns, Closure(self.rules)
        usable = [at for at in self._preferred if columns[at].distinct < self._rows]
        usable = [at for at in usable if not columns[at].is_measure]
        if size == 1:
            usable = [at for at in usable if not columns[at].traits.is_time]
        else:
            leader = leaders_of({r for r, f in self.rules.items() if f.is_clean}, self._preferred)
            usable = [at for at in usable if leader[at] == at and not columns[at].may_be_a_measure]
            most = min(_MOST_SETS, _MOST_CELLS_IN_SETS // len(columns))
            if math.comb(len(usable), size) > most:
                count = max(n for n in range(len(usable)) if math.comb(n, size) <= most)
                usable, self._limits.columns[size] = sorted(usable)[:count], count
        things, asked = {closure.of(rule.lhs) for rule in self.rules}, {}
        for lhs in map(set_of, combinations(usable, size)):
            known = -1 if any(not key & ~lhs for key in self._keys) else lhs
            for column in members(lhs) if size > 1 else ():
                known |= closure.of(lhs & ~(1 << column))
            for attributes in things:
                known |= 0 if lhs & ~attributes else attributes
            if wanted := rhs & ~known:
                asked[lhs] = wanted
        return asked

    def _screen(self, asked: Mapping[ColumnSet, ColumnSet]) -> dict[Sides, Screened]:
        self._announce("searching")
        worth = self._samples.glance(asked)
        ranked = sorted(
            (turn, lhs, rhs) for lhs, some in worth.items() for turn, rhs in enumerate(some)
        )
        self._limits.untested += len(ranked[_MOST_TESTS:])
        needed = needed_surprise(sum(wanted.bit_count() for wanted in asked.values()))
        periods = set_of(at for at, c in enumerate(self._columns) if c.is_period or c.is_series)
        tested = self._samples.test([each[1:] for each in ranked[:_MOST_TESTS]], needed, periods)
        return {Sides(*sides): found for sides, found in tested.items()}

    def _count(self, screened: Mapping[Sides, Screened]) -> None:
        """On a large table, only what does not follow from others. If one fails, more are due,
        in another pass. So where it is cheap, nothing is left to follow from a doubtful one."""
        waiting = self._in_order(screened)
        cheap = min(_CHEAP_COUNTS // self._rows, _MOST_CHEAP_COUNTS)
        while waiting:
            batch, clean = waiting, [rule for rule, found in self.rules.items() if found.is_clean]
            if len(waiting) > cheap or cheap < _FEW_RULES:
                safe = cover([rule for rule in waiting if screened[rule].odd < _DOUBTFUL], clean)
                closure = Closure({*clean, *safe})
                rest = [rule for rule in waiting if not closure.implies(rule)]
                batch = safe + rest if len(rest) <= _FEW_RULES else cover(waiting, clean)
            if not batch:
                return
            self._announce("validating")
            counted = self._breaches.count([rule.constraint for rule in batch])
            for rule, counts in zip(batch, counted, strict=True):
                if self._is_a_rule(rule, found := Found(counts, screened[rule])):
                    self.rules[rule] = found
            done = set(batch)
            waiting = [rule for rule in waiting if rule not in done]

    def _is_a_rule(self, rule: Sides, found: Found) -> bool:
        """A pair, or a number that nothing marks as a code, must behave as a name does: it recurs,
        and is clean. A column with a few values, and mostly none, is a remark and names nothing.
        A weight only nearly tells a species."""
        counts, left = found.counts, [self._columns[at] for at in members(rule.lhs)]
        is_in_doubt = len(left) > 1 or any(column.may_be_a_measure for column in left)
        acts_as_a_name = (
            found.is_nearly_clean and counts.shared_groups >= limits.REUSED * counts.groups
        )
        is_a_remark = counts.groups < limits.FEW_REMARKS and any(
            2 * c.blanks > self._rows for c in left
        )
        is_a_trend = found.screened.is_coarse and found.screened.misplaced > 0
        is_a_trend &= any(column.may_be_a_measure for column in left)
        return (
            not is_a_trend
            and found.is_a_rule(len(left))
            and (acts_as_a_name or not is_in_doubt)
            and not is_a_remark
        )

    def _in_order(self, rules: Iterable[Sides]) -> list[Sides]:
        """Of synonyms one leads, and coarse levels come first. Then a cover is stars and chains."""
        rules, distinct = list(rules), self._breaches.flow.distinct
        clean = {r for r in rules if r not in self.rules or self.rules[r].is_clean}
        leader = leaders_of(clean, self._preferred)

        def key(rule: Sides) -> tuple[int, ...]:
            lhs = members(rule.lhs)
            follows = (
                sum(leader[at] != at for at in lhs),
                leader.get(rule.rhs, rule.rhs) != rule.rhs,
            )
            values = math.prod(distinct[leader[at]] for at in lhs)
            return len(lhs), *follows, values, -distinct[rule.rhs], rule.lhs, rule.rhs

        return sorted(rules, key=key)

    def _announce(self, stage: str) -> None:
        self._clock.tick()
        self._batches += 1
        self._clock.announce(stage)
