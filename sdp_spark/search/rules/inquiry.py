"""The steps of an audit: what the columns hold, the keys, the rules, and the suspects.

1. Columns. 256 values of each, chosen by hash, tell numbers, measures, times and GUIDs apart, and
   what stands for a blank.
2. Keys. Samples propose sets that are unique where chance would have made many collisions, and the
   best are counted. The best key's copies are marked, and have no vote in what follows.
3. Rules. Each left-hand column must earn its place on a sample (`kernels.rules.dependence`), in the
   rows where all the cells are filled. What passes is counted.
4. Row rules. On the uniform sample, each pair of times is tried as an order, and each triple of
   numbers on 12 rows and then on 4,096. An identity must fail once any one term is shuffled.
5. Spellings. Values are shuffled by a hash of their letters and digits, and only those that collide
   are compared.
6. Suspects. Each block gets its exceptions, with the texts and counts of their values.

`kernels.rules.thresholds` has every number behind these judgements.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.groups.counts import Counts
from sdp_spark.kernels.rules.blanks import MARKERS, Blanks
from sdp_spark.kernels.rules.samples import are_natural
from sdp_spark.kernels.rules.signs import Accuser
from sdp_spark.kernels.rules.thresholds import MOST_OF_CHANCE
from sdp_spark.kernels.rules.traits import Shape
from sdp_spark.kernels.values.equality import names_a_string
from sdp_spark.kernels.values.fingerprints import null_fingerprint
from sdp_spark.model.audit import Placeholder
from sdp_spark.model.clock import Clock
from sdp_spark.model.constraints import FD, SPELLING, Constraint, as_key
from sdp_spark.model.profile import Column
from sdp_spark.passes.exceptions import Breaches
from sdp_spark.passes.flow import Flow
from sdp_spark.passes.meeting import mark_duplicates
from sdp_spark.passes.row_rules import count_rows
from sdp_spark.passes.samples import Samples, traits
from sdp_spark.passes.spellings import count_spellings
from sdp_spark.passes.suspects import Accusers, count_suspects
from sdp_spark.search.rules.columns import Known, is_called_an_id
from sdp_spark.search.rules.cover import Closure
from sdp_spark.search.rules.keys import Duplicates, FoundKey, KeySearch
from sdp_spark.search.rules.of_rows import find_row_rules
from sdp_spark.search.rules.search import Limits, RuleSearch
from sdp_spark.search.rules.verdicts import Found

Ignores: TypeAlias = Callable[[Constraint[int]], bool]


@dataclass
class Findings:
    """All that is needed to find the suspects again. It holds no table values."""

    blanks: Blanks
    hashed: Sequence[int] = ()
    """The columns on which copies agree."""
    keys: Sequence[FoundKey] = ()
    copies: int = 0
    marked: tuple[ColumnSet, Duplicates] | None = None
    """The key whose duplicates are marked. If it is empty, whole rows are."""
    listed: Mapping[Constraint[int], Found] = field(default_factory=dict)
    row_rules: Mapping[Constraint[int], Counts] = field(default_factory=dict)
    spellings: Mapping[int, Counts] = field(default_factory=dict)
    keeps_case: Mapping[int, bool] = field(default_factory=dict)
    accusers: Accusers = field(default_factory=lambda: Accusers((), ()))
    cells: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """By accuser and cause."""


class Inquiry:
    """Its findings hold only what was counted, so they are right whenever the clock stops it."""

    def __init__(self, flow: Flow, columns: Sequence[Column]) -> None:
        self._flow, self._columns, self.known = flow, columns, list[Known]()
        self.findings, self.limits = Findings(Blanks(0, ())), Limits()
        self.breaches = Breaches(flow, self.findings.blanks, ())

    def run(
        self,
        rhs: ColumnSet,
        max_lhs: int,
        takes_nulls: bool,
        is_ignored: Ignores,
        clock: Clock,
    ) -> None:
        def attempt() -> None:
            """Exceptions are known by their places in blocks, so new blocks need a new start."""
            self.findings, self.limits = Findings(Blanks(0, ())), Limits()
            samples = self._look_at_columns()
            self._find_keys(samples, takes_nulls, is_ignored)
            keys = [key.columns for key in self.findings.keys]
            search = RuleSearch(samples, self.breaches, self.known, keys, self.limits, clock)
            self._find_row_rules(samples, rhs, is_ignored)
            self._find_rules(search, rhs, max_lhs, is_ignored)
            self._find_spellings(rhs, is_ignored)
            clock.announce("checking")
            self._count_suspects()

        self._flow.tick = clock.tick
        try:
            self._flow.steadily(attempt)
        finally:
            self._flow.tick = lambda: None

    def run_for_keys(self, takes_nulls: bool) -> Samples:
        def attempt() -> Samples:
            samples = self._look_at_columns()
            search = KeySearch(samples, self.breaches, self.known, takes_nulls, self.limits)
            self.findings.keys = search.run() if self._flow.rows > 1 else []
            return samples

        return self._flow.steadily(attempt)

    def resume(self, findings: Findings) -> bool:
        """Finds the exceptions of earlier findings again. False if the counts have changed."""
        self.findings = findings
        self.breaches = breaches = Breaches(self._flow, findings.blanks, findings.hashed)
        if findings.marked:
            key, duplicates = findings.marked
            key = key or 1 << breaches.tasks.hash_column
            if Duplicates.of(breaches, [key]) != [duplicates]:
                return False
            mark_duplicates(breaches, as_key(members(key)))
        rules = [rule for rule in findings.accusers.constraints if rule.kind == FD]
        counts = dict(zip(rules, breaches.count(rules), strict=True))
        return (
            all(counts[rule] == found.counts for rule, found in findings.listed.items())
            and count_rows(self._flow, list(findings.row_rules))
            == list(findings.row_rules.values())
            and count_spellings(breaches, findings.keeps_case) == findings.spellings
        )

    @property
    def placeholders(self) -> Iterator[Placeholder]:
        """Markers such as N/A need no mention."""
        for column, known in zip(self._columns, self.known, strict=False):
            named = [each for each in known.traits.blanks if each[1].lower() not in MARKERS]
            named = named if known.blanks < self._flow.rows else []
            yield from (Placeholder(column.name, text, rows) for _, text, rows in named)

    @property
    def codes(self) -> Iterator[Placeholder]:
        for column, known in zip(self._columns, self.known, strict=False):
            yield from (Placeholder(column.name, *each) for each in known.traits.codes)

    @property
    def blank_columns(self) -> Iterator[str]:
        known = zip(self._columns, self.known, strict=False)
        return (column.name for column, each in known if each.blanks == self._flow.rows)

    def _look_at_columns(self) -> Samples:
        flow, columns = self._flow, self._columns
        shapes = [
            Shape(kind, is_called_an_id(c.name), flow.rows, c.distinct or 0, flow.seed)
            for c, kind in zip(columns, flow.types, strict=False)
        ]
        found = traits(flow, shapes)
        self.known = [Known(c, at, found[at], flow.rows) for at, c in enumerate(columns)]
        blanks = Blanks(null_fingerprint(flow.seed), [[w for w, *_ in t.blanks] for t in found])
        hashed = [at for at, known in enumerate(self.known) if not known.is_load_stamp]
        self.findings.blanks = blanks
        self.breaches = Breaches(flow, blanks, hashed or range(len(columns)))
        samples = Samples(flow, blanks, self.breaches.tasks.hashed)
        self.limits.without_a_sample = samples.without_a_sample
        return samples

    def _find_keys(self, samples: Samples, takes_nulls: bool, is_ignored: Ignores) -> None:
        findings, breaches, rows = self.findings, self.breaches, self._flow.rows
        search = KeySearch(samples, breaches, self.known, takes_nulls, self.limits)
        keys = {as_key(members(key.columns)): key for key in search.run()}
        findings.keys = [key for each, key in keys.items() if not is_ignored(each)]
        findings.hashed = breaches.tasks.hashed
        if findings.keys:
            best, duplicates, _ = findings.keys[0]
        elif keys or any(self.known[at].distinct == rows for at in findings.hashed):
            return
        else:
            (duplicates,) = Duplicates.of(breaches, [best := 1 << breaches.tasks.hash_column])
        findings.copies = duplicates.copies
        if any(duplicates) and (findings.keys or self._are_surprising(duplicates.copies, samples)):
            mark_duplicates(breaches, as_key(members(best)))
            findings.marked = best if findings.keys else 0, duplicates

    def _are_surprising(self, copies: int, samples: Samples) -> bool:
        """Without a key, rows may be alike by chance, or by the nature of the table."""
        rows = self._flow.rows
        by_chance = rows**2 / 2 * math.prod(each.agreement for each in samples.varieties)
        is_natural = are_natural(rows / (rows - copies), len(self._columns))
        return not is_natural and by_chance <= MOST_OF_CHANCE * copies

    def _find_rules(
        self, search: RuleSearch, rhs: ColumnSet, max_lhs: int, is_ignored: Ignores
    ) -> None:
        findings = self.findings
        try:
            search.run(rhs, max_lhs)
        finally:
            sums = [set_of(each.columns) for each in findings.row_rules if each.columns[2:]]
            rules = [rule for rule in search.listed() if rule.lhs | 1 << rule.rhs not in sums]
            unwanted = [rule for rule in rules if is_ignored(rule.constraint)]
            listed = [rule for rule in rules if rule not in unwanted]
            findings.listed = {rule.constraint: search.rules[rule] for rule in listed}
        key = members(findings.keys[0].columns) if findings.keys else ()
        following = Closure(rules).of(set_of(key))
        # An attribute that happens to tell the years apart makes no second key in place of them.
        unnamed = set_of(at for at, k in enumerate(self.known) if not (k.is_named or k.is_period))
        attributes = following & unnamed & ~set_of(key)
        findings.keys = [
            other
            for other in findings.keys
            if other.columns & ~following or not other.columns & attributes
        ]
        # If all else follows from parts of the key, two of one item look like a double load.
        is_a_list = key[1:] and following.bit_count() == len(self._columns)
        # A time of loading that only the data shows may yet mean something.
        unhashed = (known for at, known in enumerate(self.known) if at not in findings.hashed)
        is_sure = bool(key) and not is_a_list and all(known.is_load_stamp for known in unhashed)
        uses = Counter(at for rule in findings.row_rules for at in rule.columns)
        broken = ((rule, n) for rule, n in findings.row_rules.items() if n.rows_to_fix)
        of_rows = [
            Accuser(
                rule, knows_the_fix=uses[rule.columns[-1]] == 1, counts=(n.rows_to_fix, n.groups)
            )
            for rule, n in broken
        ]
        findings.accusers = Accusers(search.accusers(listed, unwanted) + of_rows, key, is_sure)

    def _find_row_rules(self, samples: Samples, rhs: ColumnSet, is_ignored: Ignores) -> None:
        found = find_row_rules(self._flow, samples, self.known, self.limits)
        wanted = (rule for rule in found if rhs >> rule.columns[-1] & 1 and not is_ignored(rule))
        self.findings.row_rules = {rule: found[rule] for rule in wanted}

    def _find_spellings(self, rhs: ColumnSet, is_ignored: Ignores) -> None:
        """Free text has no right spelling."""
        findings, flow = self.findings, self._flow
        keeps_case = {
            at: known.traits.keeps_case
            for at, known in enumerate(self.known)
            if names_a_string(flow.types[at])
            and rhs >> at & 1
            and known.distinct > 1
            and not (known.traits.is_prose and 2 * known.distinct > flow.rows)
            and not (known.is_measure or known.traits.is_time)
        }
        found = count_spellings(self.breaches, keeps_case)
        rules = [rule for at in found if not is_ignored(rule := Constraint(SPELLING, (at,)))]
        findings.spellings = {at: found[at] for rule in rules for at in rule.columns}
        findings.keeps_case = {at: keeps_case[at] for at in findings.spellings}
        findings.accusers = replace(
            findings.accusers, rules=[*findings.accusers.rules, *map(Accuser, rules)]
        )

    def _count_suspects(self) -> None:
        findings = self.findings
        broken = (rule for rule in findings.accusers.rules if rule.is_listed)
        if findings.marked or any(
            r.counts[0] or r.constraint in self.breaches.found for r in broken
        ):
            findings.cells = count_suspects(self.breaches, findings.accusers)
