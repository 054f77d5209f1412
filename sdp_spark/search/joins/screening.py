"""Which columns' samples occur in which other columns, and how surprising that is."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.terms import Floats
from sdp_spark.search.joins.names import Words, likeness, stems_of, words_of
from sdp_spark.search.joins.outline import ColumnOutline, Outline
from sdp_spark.search.rules.columns import is_called_an_id

_LETTERS = 26
_LONG_TEXT = 12
_NEIGHBOURS = 8
_PLACES = 32


@dataclass(frozen=True, eq=False)
class Place:
    """One column of one table."""

    table: str
    at: int
    name: str
    stem: Words
    thing: Words
    """The words of its table's name."""
    outline: Outline

    @cached_property
    def facts(self) -> ColumnOutline:
        return self.outline.columns[self.at]

    @cached_property
    def is_called_an_id(self) -> bool:
        return is_called_an_id(self.name)

    @cached_property
    def key_rank(self) -> int | None:
        keys = [key.columns for key in self.outline.keys]
        return keys.index((self.at,)) if (self.at,) in keys else None

    @cached_property
    def is_unique(self) -> bool:
        """Or nearly so."""
        values, filled = self.facts.values, self.facts.filled
        is_filled = 2 * filled >= self.outline.rows
        return self.key_rank is not None or (is_filled and values >= limits.UNIQUE * filled)

    @cached_property
    def ownership(self) -> float:
        """How far it is named for its own table, as the id of the things in it."""
        return likeness(self.stem, self.thing)

    @cached_property
    def numbers(self) -> Ints | None:
        """Ascending, if it holds whole numbers."""
        found, _ = self.number_rows
        is_numeric = len(found) and len(found) >= limits.MOSTLY * len(self.facts.sample)
        return np.unique(found) if is_numeric else None

    @cached_property
    def step(self) -> int:
        """Of most of its numbers, as with 10, 20, 30."""
        usual = () if self.numbers is None else self.numbers[: len(self.numbers) * 9 // 10 + 1]
        return int(np.gcd.reduce(usual, initial=0, dtype=np.int64)) or 1

    def densities(self, around: Ints, step: int) -> Floats:
        """Near each of these, the share of the numbers that it has. A stray one changes nothing."""
        numbers = self.numbers
        assert numbers is not None
        places = np.searchsorted(numbers, around)
        first, last = (
            np.clip(places + n, 0, len(numbers) - 1) for n in (-_NEIGHBOURS, _NEIGHBOURS)
        )
        room = (numbers[last].astype(float) - numbers[first]) / step + 1
        held = (last - first) * self.facts.values / len(self.facts.sample) + 1
        return np.asarray(held / room)

    @cached_property
    def is_serial(self) -> bool:
        """Whether its numbers are dense everywhere, so that none is a surprise."""
        return self.numbers is not None and self.densities(self.numbers, 1).min() > limits.DENSE_IDS

    @cached_property
    def number_rows(self) -> tuple[Ints, Ints]:
        """The whole numbers in its sample, ascending, and their rows."""
        found = sorted((v.number, v.rows) for v in self.facts.sample if v.number is not None)
        numbers, rows = np.array(found, np.int64).reshape(-1, 2).T
        return numbers, rows

    @cached_property
    def lengths(self) -> Counter[int]:
        return Counter(min(value.length, _LONG_TEXT) for value in self.facts.sample)

    @cached_property
    def has_point(self) -> bool:
        return any(value.has_point for value in self.facts.sample)


def places_of(table: str, names: Sequence[str], outline: Outline) -> list[Place]:
    thing = words_of(table.rpartition(".")[2])
    named = enumerate(zip(names, stems_of(names), strict=True))
    return [Place(table, at, name, stem, thing, outline) for at, (name, stem) in named]


class Inclusion(NamedTuple):
    child: Place
    parent: Place
    share: float
    """Of the child's rows, those that have a parent."""
    matched: int
    """Of the values in its sample."""

    @property
    def used(self) -> float:
        """The share of the parent's values that the child has."""
        child = self.child.facts
        return min(1, self.matched / len(child.sample) * child.values / self.parent.facts.values)

    def chance(self) -> float:
        """That a value of the child's kind is in the parent by accident."""
        child, parent = self.child, self.parent
        if child.numbers is None or parent.numbers is None:
            if child.facts.is_period:
                return 1  # any two tables have the same days
            lengths, scale = parent.lengths, parent.facts.values / len(parent.facts.sample)
            bits = sum(
                count
                * math.log2(min(max(lengths[n] * scale / _LETTERS**n, limits.LEAST_CHANCE), 1))
                for n, count in child.lengths.items()
            )
            return float(2 ** (bits / len(child.facts.sample)))
        around = child.numbers[:: len(child.numbers) // _PLACES + 1]
        step = math.gcd(child.step, parent.step)
        # Where the child's are dense, the parent's are too, though its sample may not show it.
        own = _density(child, around, step) * self.matched / len(child.facts.sample)
        return max(_density(parent, around, step), own, limits.LEAST_CHANCE)

    def surprise(self) -> float:
        """In bits. None in a dense range, where any small number is somebody's id."""
        if self.parent.is_serial and self.child.numbers is not None:
            return 0
        chance, share = self.chance(), min(self.share, 1 - 1e-9)
        if chance > limits.DENSE_IDS or share <= chance:
            return 0
        each = share * math.log2(share / chance) + (1 - share) * math.log2(
            (1 - share) / (1 - chance)
        )
        return each * min(self.matched / share, len(self.child.facts.sample))


def _density(place: Place, around: Ints, step: int) -> float:
    return float(np.median(place.densities(around, step)))


class SampleIndex:
    """The samples of all columns as one array, so that a parent is tried on all of them at once."""

    def __init__(self, tables: Sequence[Sequence[Place]]) -> None:
        self._children = [place for places in tables for place in places if place.facts.sample]
        values = [value for place in self._children for value in place.facts.sample]
        hashes = np.array([value.hash for value in values], np.int64)
        self.hashes, self._entries = np.unique(hashes, return_inverse=True)
        self._rows = np.array([value.rows for value in values])
        sizes = [len(place.facts.sample) for place in self._children]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self.parents = [place for place in self._children if _is_a_parent(place)]

    @property
    def unseen(self) -> list[Place]:
        """The parents that have more values than their samples do."""
        return [p for p in self.parents if p.facts.values > len(p.facts.sample)]

    def inclusions(
        self, found: Mapping[Place, Ints], tick: Callable[[], None]
    ) -> Iterator[Inclusion]:
        """`found` has for each unseen parent the positions of the `hashes` that it holds."""
        totals = np.add.reduceat(self._rows, self._starts) if self.parents else self._rows
        for parent in self.parents:
            tick()
            is_held: Mask = np.zeros(len(self.hashes), np.bool_)
            is_held[np.searchsorted(self.hashes, [v.hash for v in parent.facts.sample])] = True
            is_held[found.get(parent, [])] = True
            hits = is_held.take(self._entries)
            shares = np.add.reduceat(self._rows * hits, self._starts) / totals
            matched = np.add.reduceat(hits, self._starts, dtype=np.int64)
            for at in np.flatnonzero(shares >= limits.LEAST_JOINED_IF_NAMED).tolist():
                if (child := self._children[at]) is not parent:
                    yield Inclusion(child, parent, float(shares[at]), int(matched[at]))


def _is_a_parent(place: Place) -> bool:
    return place.is_unique or any(place.at in key.columns for key in place.outline.keys)
