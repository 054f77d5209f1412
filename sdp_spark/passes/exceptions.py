"""The audit's counts. They leave out rows with a blank left-hand cell, and keep the exceptions.

Under skew, the entries follow their groups' most frequent values, and are judged 64 MB at a time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask, densify
from sdp_spark.kernels.arrays.lanes import Hashed, Split
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Labelled, from_message, kind_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.counts import Counts, Groups, Pairs
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.exceptions import Spread, exceptions, voted_entries
from sdp_spark.model.constraints import KEY, Constraint
from sdp_spark.passes.counting import COUNTS, Counting, Family, add_up, shuffled
from sdp_spark.passes.flow import Data, Flow

_MARKED = 1


class Marked(NamedTuple):
    """A block, with the rows that the best key shows to be further copies, or in conflict."""

    block: Block
    copies: Ints
    conflicts: Ints

    @staticmethod
    def from_arrays(arrays: Arrays, blanks: Blanks) -> Marked:
        """Of a block of the scan, too."""
        if kind_of(arrays) == _MARKED:
            return Marked(Block.from_arrays(arrays[2:]), arrays[0], arrays[1])
        none = np.empty(0, np.int64)
        return Marked(blanks.with_one_null(Block.from_arrays(arrays)), none, none)

    def to_arrays(self) -> Arrays:
        return Labelled(_MARKED, [self.copies, self.conflicts, *self.block.to_arrays()])

    def without_copies(self) -> tuple[Block, Ints | None]:
        """With the places of the rows that are left, unless all are."""
        if not len(self.copies):
            return self.block, None
        places = np.delete(np.arange(self.block.codes.rows), self.copies)
        return self.block.take(places), places


@dataclass(frozen=True, kw_only=True)
class AuditCounting(Counting):
    """A key is counted as a rule that gives the row's hash, which tells copies from conflicts."""

    blanks: Blanks
    hashed: Sequence[int]
    """The columns on which copies agree."""
    hash_column: int

    def with_hashes(self, block: Block) -> Block:
        codes, words = densify(block.select(self.hashed).row_hashes())
        return Block.of([*block.codes.columns, codes], [*block.fingerprints, words])

    def compared(self, constraint: Constraint[int]) -> Sequence[int]:
        return [self.hash_column] if constraint.kind == KEY else constraint.dependents

    def states(self, families: Sequence[Family], arrays: Arrays) -> Iterator[Frequencies]:
        marked = Marked.from_arrays(arrays, self.blanks)
        block, own = marked.without_copies()
        if any(family.kind == KEY for family in families):
            block = self.with_hashes(block)
        partitions = Partitions(block.codes, CACHE_BYTES)
        for kind, lhs, rhs, _ in families:
            state, rows = Frequencies.of_block(block, partitions, lhs, rhs)
            notes = np.full(len(rows), marked.block.name), rows if own is None else own.take(rows)
            state = replace(state, notes=notes)
            is_blank = self.blanks.rows(block, () if kind == KEY else lhs, rows)
            yield state.take(np.flatnonzero(~is_blank)) if is_blank.any() else state

    def pairs(self, family: Family, groups: Groups, column: int, is_partial: bool) -> Pairs:
        blank = self._is_blank(family, column)(groups.state.cells.fingerprints[column])
        return Pairs(groups, column, blank, is_partial or (family.kind == KEY and groups.rows > 1))

    def entries(self, number: int, pairs: Pairs) -> Frequencies | None:
        return voted_entries(number, pairs) if len(pairs.entries) else None

    def judged(
        self, family: Family, entries: Frequencies, pairs: Pairs, is_foreign: bool
    ) -> Iterator[Keyed]:
        own = pairs.groups.state.find(entries, len(family.lhs)) if is_foreign else pairs.entries
        groups, is_blank = pairs.groups.labels.take(own), self._is_blank(family, pairs.column)
        found = exceptions(entries, groups, pairs, is_blank, family.kind == KEY)
        if len(found.rule):
            yield (number := int(found.rule[0])), found
            yield COUNTS, from_message([[number, Counts(spread=Spread.of(found, is_blank))]])

    def _is_blank(self, family: Family, column: int) -> Callable[[Ints], Mask]:
        return partial(self.blanks.among, family.rhs[column - len(family.lhs)])


class Breaches:
    """Counts rules and keys. Their exceptions stay with the engine, keyed by their numbers."""

    def __init__(
        self, flow: Flow, blanks: Blanks, hashed: Sequence[int], examples: int = 0
    ) -> None:
        self.flow, self.blocks = flow, flow.blocks()
        self.tasks = AuditCounting(
            examples, blanks=blanks, hashed=hashed, hash_column=len(flow.distinct)
        )
        self.numbers: dict[Constraint[int], int] = {}
        self.found: dict[Constraint[int], Sequence[Data]] = {}
        """For each that is broken, where its exceptions are."""

    def count(self, constraints: Sequence[Constraint[int]]) -> list[Counts]:
        numbered = self.numbered(constraints)
        output = shuffled(self.flow, self.blocks, self.tasks, numbered)
        return self.record(numbered, output, "counting rules and keys")

    def numbered(self, constraints: Iterable[Constraint[int]]) -> dict[int, Constraint[int]]:
        return {self.numbers.setdefault(each, len(self.numbers)): each for each in constraints}

    def record(
        self, numbered: Mapping[int, Constraint[int]], output: Iterable[Data], description: str
    ) -> list[Counts]:
        """Keeps the exceptions in a pass's output, and adds up its counts."""
        flow, kept = self.flow, [self.flow.keep(data, description) for data in output]
        found = add_up(flow, (flow.transform(d, _messages) for d in kept), self.tasks.examples)
        self.found |= {numbered[number]: kept for number, each in found.items() if each.spread}
        return [found.get(number, Counts()) for number in numbered]

    def sources(self, broken: Iterable[Constraint[int]], split: Split) -> list[tuple[Data, Split]]:
        """For a shuffle of their exceptions. Of one that was counted twice, the later count."""
        places, numbers = dict[int, Data](), defaultdict[int, set[int]](set)
        for each in broken:
            for data in self.found[each]:
                places[id(data)] = data
                numbers[id(data)].add(self.numbers[each])
        return [(data, partial(_only, numbers[at], split)) for at, data in places.items()]


def _messages(data: Iterable[Keyed]) -> Iterator[Keyed]:
    return (item for item in data if item[0] == COUNTS)


def _only(keys: set[int], split: Split, kept: Iterable[Keyed]) -> Iterable[tuple[int, Hashed]]:
    return split(item for item in kept if item[0] in keys)
