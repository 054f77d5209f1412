"""Counts any number of constraints in one pass, whatever the skew.

Each block is reduced to a state, which is shuffled by the left-hand side and read. Constraints with
one left-hand side share a state.

Where one group could overflow a bucket, the state is shuffled by both sides first. Each bucket then
sends on only its groups' most frequent values, so it is no matter if one group has every row, and
each row another value.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, loads, totals
from sdp_spark.kernels.arrays.wire import (
    Arrays,
    Buckets,
    Keyed,
    Labelled,
    Merge,
    from_message,
    kind_of,
    lane_of,
)
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.counts import Counts, Groups, Pairs
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.model.constraints import FD, KEY, Constraint, Kind
from sdp_spark.model.errors import SourceChanged
from sdp_spark.passes.flow import Data, Flow, total

COUNTS = -1
"""The key of what is meant for the driver."""
RULE = FD._replace(noun="rule")
"""An FD as an audit means it: rows with a blank on its left are not counted."""
_COMMONEST, _ENTRIES = range(2)


class Family(NamedTuple):
    """Constraints of one kind and one left-hand side."""

    kind: Kind
    lhs: Sequence[int]
    rhs: Sequence[int]
    numbers: Sequence[int]
    """Of the constraints: one for each right-hand column, or without any, just one."""


@dataclass(frozen=True)
class Counting(ABC):
    """The tasks. A subclass says which rows count, and may make more of each entry."""

    examples: int = 0

    def compared(self, constraint: Constraint[int]) -> Sequence[int]:
        return constraint.dependents

    @abstractmethod
    def states(self, families: Sequence[Family], arrays: Arrays) -> Iterator[Frequencies]:
        """A block's, one for each family."""

    def pairs(self, family: Family, groups: Groups, column: int, is_partial: bool) -> Pairs:
        """With `is_partial`, other buckets have more of the groups."""
        return Pairs(groups, column)

    def entries(self, number: int, pairs: Pairs) -> Frequencies | None:
        """Those that are to be judged."""
        return None

    def judged(
        self, family: Family, entries: Frequencies, pairs: Pairs, is_foreign: bool
    ) -> Iterator[Keyed]:
        """With `is_foreign`, the entries come from another state than that of `pairs`."""
        return iter(())

    def read(self, families: Sequence[Family], arrived: Buckets) -> Iterator[Keyed]:
        for key, pieces in arrived:
            family = families[lane_of(key)]
            groups = Groups(Frequencies.join(list(pieces)), len(family.lhs))
            if family.kind == KEY and not family.rhs:  # of each group, only one row may stay
                found = groups.counts(1, self.examples)[0]
                yield COUNTS, from_message([[family.numbers[0], found]])
                continue
            for column, number in enumerate(family.numbers, len(family.lhs)):
                pairs = self.pairs(family, groups, column, False)
                yield COUNTS, from_message([[number, pairs.counts(self.examples)]])
                if entries := self.entries(number, pairs):
                    yield from self.judged(family, entries, pairs, False)

    def condense(self, families: Sequence[Family], arrived: Buckets) -> Iterator[Keyed]:
        for key, pieces in arrived:
            family = families[at := lane_of(key)]
            pairs = self._of_one_column(family, list(pieces), True)
            yield at, Labelled(_COMMONEST, pairs.condensed().to_arrays())
            if entries := self.entries(family.numbers[0], pairs):
                yield at, Labelled(_ENTRIES, entries.to_arrays())

    def read_condensed(self, families: Sequence[Family], arrived: Buckets) -> Iterator[Keyed]:
        """The entries come last, and are judged a load at a time."""
        for key, pieces in arrived:
            family, kinds = families[lane_of(key)], groupby(pieces, kind_of)
            pairs = self._of_one_column(family, list(next(kinds)[1]), False)
            yield COUNTS, from_message([[family.numbers[0], pairs.counts(self.examples)]])
            for load in (load for _, rest in kinds for load in loads(rest)):
                yield from self.judged(family, Frequencies.join(load), pairs, True)

    def recondense(self, family: Family, pieces: Sequence[Arrays]) -> Hashed:
        return self._of_one_column(family, pieces, False).condensed().hashed(len(family.lhs))

    def _of_one_column(self, family: Family, pieces: Sequence[Arrays], is_partial: bool) -> Pairs:
        lhs = len(family.lhs)
        return self.pairs(family, Groups(Frequencies.join(pieces), lhs), lhs, is_partial)


@dataclass(frozen=True, kw_only=True)
class _Checking(Counting):
    blanks: Blanks | None
    weights: Ints | None
    """Of a condensed table, which is a state already."""

    def states(self, families: Sequence[Family], arrays: Arrays) -> Iterator[Frequencies]:
        block = Block.from_arrays(arrays)
        partitions = Partitions(block.codes, CACHE_BYTES)
        one_null = self.blanks.with_one_null(block) if self.blanks else block
        for kind, lhs, rhs, _ in families:
            if self.weights is None:
                state, rows = Frequencies.of_block(block, partitions, lhs, rhs)
            else:
                state, rows = Frequencies(block.select([*lhs, *rhs]), self.weights), None
            if self.blanks and kind == RULE:
                state = state.take(np.flatnonzero(~self.blanks.rows(one_null, lhs, rows)))
            yield state


def count(
    flow: Flow,
    constraints: Sequence[Constraint[int]],
    examples: int = 0,
    blanks: Blanks | None = None,
) -> list[Counts]:
    """Each with so many of its worst groups. A `RULE` needs `blanks`, and the values kept."""

    def work() -> Mapping[int, Counts]:
        tasks = _Checking(examples, blanks=blanks, weights=flow.weights)
        counted = shuffled(flow, flow.blocks(), tasks, dict(enumerate(constraints)))
        found = add_up(flow, counted, examples)
        if any(at not in found and each.kind != RULE for at, each in enumerate(constraints)):
            raise SourceChanged  # no task ran, so none could notice
        return found

    found = flow.steadily(work) if flow.rows and constraints else {}
    return [found.get(at, Counts()) for at in range(len(constraints))]


def add_up(flow: Flow, messages: Iterable[Data], examples: int = 0) -> dict[int, Counts]:
    plus = partial(Counts.total, examples)
    parts = [total(flow, some, plus, "counting rules and keys") for some in messages]
    return {number: plus(counts) for part in parts for number, counts in part.items()}


def summing(
    examples: int, task: Callable[[Any], Iterable[Keyed]]
) -> Callable[[Any], Iterator[Keyed]]:
    """The same task, with all of its counts in one last message."""

    def summed(arrived: Any) -> Iterator[Keyed]:
        held: list[Arrays] = []
        for key, arrays in task(arrived):
            if key == COUNTS:
                held.append(arrays)
            else:
                yield key, arrays
        yield COUNTS, from_message(list(totals(partial(Counts.total, examples), held).items()))

    return summed


def shuffled(
    flow: Flow, blocks: Data, tasks: Counting, constraints: Mapping[int, Constraint[int]]
) -> list[Data]:
    """The output of the tasks, for each of the two ways that is needed."""
    plain, skewed = _families(flow, tasks, constraints)
    found = []
    if plain:
        found.append(
            _shuffle(
                flow,
                blocks,
                tasks,
                plain,
                False,
                summing(tasks.examples, partial(tasks.read, plain)),
            )
        )
    if skewed:
        condensed = _shuffle(flow, blocks, tasks, skewed, True, partial(tasks.condense, skewed))
        lanes = {
            at: Lane.of_kinds(
                _buckets(flow, family),
                {
                    _COMMONEST: partial(tasks.recondense, family),
                    _ENTRIES: partial(_rejoin, len(family.lhs)),
                },
            )
            for at, family in enumerate(skewed)
        }
        sources = [(condensed, partial(_by_group, skewed))]
        found.append(
            flow.shuffle(
                sources, lanes, summing(tasks.examples, partial(tasks.read_condensed, skewed))
            )
        )
    return found


def _families(
    flow: Flow, tasks: Counting, constraints: Mapping[int, Constraint[int]]
) -> tuple[list[Family], list[Family]]:
    """Those whose every group fits a bucket, and the others, each with one right-hand column."""
    known = [*flow.heaviest, flow.block_count]  # a row's hash has one entry in a block

    def fits(family: Family) -> bool:
        heaviest = min((known[at] for at in family.lhs), default=flow.rows)
        return not family.rhs or min(heaviest, _entries(flow, family.rhs)) <= _room(flow, family)

    alike = defaultdict(list)
    for number, each in constraints.items():
        alike[each.kind, each.lhs].append(
            Family(each.kind, each.lhs, tasks.compared(each), [number])
        )
    families = []
    for some in alike.values():
        whole = some[0]._replace(
            rhs=[at for one in some for at in one.rhs], numbers=[one.numbers[0] for one in some]
        )
        families += [whole] if whole.rhs and fits(whole) else some
    return list(filter(fits, families)), [family for family in families if not fits(family)]


def _entries(flow: Flow, columns: Iterable[int]) -> int:
    """The most that all blocks have together. A column past the table's may have any values."""
    values = (flow.distinct[at] if at < len(flow.distinct) else flow.rows for at in columns)
    return min(flow.rows, flow.block_count * math.prod(values))


def _room(flow: Flow, family: Family) -> int:
    return flow.bucket_rows(2 * (len(family.lhs) + len(family.rhs)))


def _buckets(flow: Flow, family: Family) -> int:
    return _entries(flow, [*family.lhs, *family.rhs]) // _room(flow, family) + 1


def _shuffle(
    flow: Flow,
    blocks: Data,
    tasks: Counting,
    families: Sequence[Family],
    by_both_sides: bool,
    merge: Merge,
) -> Data:
    pivots = [len(family.lhs) + (1 if by_both_sides else 0) for family in families]

    def split(arrived: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for _, arrays in arrived:
            for at, state in enumerate(tasks.states(families, arrays)):
                yield at, state.hashed(pivots[at])

    lanes = {
        at: Lane.of_rows(_buckets(flow, family), partial(_rejoin, pivots[at]))
        for at, family in enumerate(families)
    }
    return flow.shuffle([(blocks, split)], lanes, merge)


def _rejoin(pivot: int, pieces: Sequence[Arrays]) -> Hashed:
    return Frequencies.join(pieces).summed().hashed(pivot)


def _by_group(families: Sequence[Family], sent: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
    for at, arrays in sent:
        yield at, Frequencies.join([arrays]).hashed(len(families[at].lhs)).labelled(kind_of(arrays))
