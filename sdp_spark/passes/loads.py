"""The guard's tasks. They take rows as they are read, and keep nothing, so a night needs no cache.

Texts, and keys of several columns, are compared by 64-bit hashes that nothing proves distinct.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import add
from typing import Any

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import validity
from sdp_spark.kernels.arrays.grouping import Ints, Mask, Words, densify, one_of_each
from sdp_spark.kernels.arrays.lanes import Hashed, totals
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, from_message, lane_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.groups.growth import Growth
from sdp_spark.kernels.rules.terms import (
    Floats,
    breaks,
    from_texts,
    from_words,
    is_read_from_words,
    without_blanks,
)
from sdp_spark.kernels.values.encoding import encode
from sdp_spark.kernels.values.equality import as_words, is_string, joined
from sdp_spark.kernels.values.fingerprints import (
    fingerprints,
    hash_texts,
    null_fingerprint,
    scramble,
)
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.join_keys import Side, comparable
from sdp_spark.kernels.values.places import places_of
from sdp_spark.kernels.values.raw import as_text, cells_at
from sdp_spark.model.constraints import TYPE, Constraint, Term

OLD, OLD_AND_BAD, FIRST_NEW = range(3)
"""Turns. The rows of a load that raised an alarm can be repeated, but have no vote in a rule."""
PARENT = OLD
_FILTER_BITS = 24
"""It has room for a million new values. Past that it only lets more old rows through."""


@dataclass(frozen=True)
class Layout:
    """Of the blocks that a task gets. If `has_places`, those are their last column."""

    rules: Rules
    blanks: Sequence[Sequence[int]]
    """For each column, the fingerprints that stand for a blank."""
    has_places: bool
    lasts: Sequence[int]
    turns: Sequence[int]
    """For each piece, and for what lies beyond the last. Rows of turn -1 are passed over."""


class Rows:
    """A block, without the rows that are passed over. A column is encoded on demand."""

    def __init__(self, table: pa.Table, layout: Layout) -> None:
        places = (
            places_of(table.columns[-1]) if layout.has_places else np.zeros(len(table), np.int64)
        )
        lasts, turns = np.array(layout.lasts, np.int64), np.array(layout.turns)
        ends = np.searchsorted(lasts, [places.min(), places.max()])
        pieces = (
            np.full(len(table), ends[0]) if ends[0] == ends[1] else np.searchsorted(lasts, places)
        )
        self.turns: Ints = turns.take(pieces)
        self._kept = slice(None) if self.turns.min() >= 0 else np.flatnonzero(self.turns >= 0)
        self.turns = self.turns[self._kept]
        self._table, self._layout = table, layout
        self._columns: dict[int, tuple[Ints, Words, Mask]] = {}

    def column(self, at: int) -> tuple[Ints, Words, Mask]:
        """Its codes. For each code, the fingerprint, and whether it is blank."""
        if at not in self._columns:
            rules = self._layout.rules
            encoded = encode(
                self._table.column(at), Rules(rules.trim, rules.ignore_case, rules.null)
            )
            words = fingerprints(encoded, 0, hash_texts)
            is_blank = np.isin(words, np.array(self._layout.blanks[at], np.uint64))
            is_blank[len(encoded.values) :] = True
            self._columns[at] = encoded.codes[self._kept], words, is_blank
        return self._columns[at]

    def blank(self, columns: Iterable[int], rows: Ints | slice = slice(None)) -> Mask:
        found = np.zeros(len(self.turns[rows]), np.bool_)
        for codes, _, is_blank in map(self.column, columns):
            if is_blank.any():
                found |= is_blank.take(codes[rows])
        return found

    def hashes(self, columns: Iterable[int]) -> Words:
        """Of each row's values in some columns. It matters which column has which."""
        found = np.zeros(len(self.turns), np.uint64)
        for number, (codes, words, _) in enumerate(map(self.column, columns)):
            found += scramble(words, number).take(codes)
        return found

    def cells(self, at: int, rows: Ints) -> pa.Array:
        return cells_at(self._table.column(at), np.arange(len(self._table))[self._kept].take(rows))

    def numbers(self, at: int, term: Term) -> Floats:
        codes = encode(column := self._table.column(at), Rules()).codes
        values = cells_at(column, one_of_each(codes))
        if is_read_from_words(kind := str(values.type)):
            numbers = np.where(validity(values), from_words(as_words(values), kind, term), np.nan)
        else:
            numbers = from_texts(values if is_string(values.type) else as_text(values), term)
        return without_blanks(numbers, term).take(codes[self._kept])


def _slots(hashes: Words) -> Ints:
    return (hashes >> np.uint64(64 - _FILTER_BITS)).view(np.int64)


def survey(
    layout: Layout,
    row_rules: Sequence[Constraint[int]],
    grouped: Sequence[Sequence[int]],
    tables: Iterable[pa.Table],
) -> Arrays:
    """For each turn: its rows, their checksum, each column's blanks, and each row rule's wrong and
    checked rows. And a filter, with a bit set for each value that the `grouped` columns have."""
    columns, messages = range(len(layout.blanks)), []
    is_seen = np.zeros(1 << _FILTER_BITS if grouped else 0, np.bool_)
    for rows in (Rows(table, layout) for table in tables):
        labels, turns = densify(rows.turns.astype(np.uint64))
        checksums = np.zeros(len(turns), np.uint64)
        np.add.at(checksums, labels, scramble(rows.hashes(columns), 0))
        counted = [rows.blank([at]) for at in columns]
        for rule in row_rules:
            values = list(map(rows.numbers, rule.columns, rule.terms))
            is_read = np.logical_and.reduce(np.isfinite(values))
            if rule.kind == TYPE:
                is_filled = ~rows.blank(rule.columns)
                counted += [is_filled & ~is_read, is_filled]
            else:
                counted += [breaks(rule.kind, values, [t.rounding for t in rule.terms]), is_read]
        counts = [np.bincount(labels[each], minlength=len(turns)) for each in counted]
        found = zip(
            *(each.tolist() for each in (np.bincount(labels), checksums, *counts)), strict=True
        )
        messages.append(from_message(list(zip(turns.tolist(), found, strict=True))))
        for lhs in grouped:
            is_seen[_slots(rows.hashes(lhs))] = True
    return [*from_message(list(totals(plus, messages).items())), np.packbits(is_seen)]


def plus(first: Any, second: Any) -> Any:
    return list(map(add, first, second))


def surveyed(parts: Iterable[Arrays]) -> Arrays:
    messages, filters = zip(*parts, strict=True)
    added = totals(plus, ([message] for message in messages))
    return [*from_message(list(added.items())), np.bitwise_or.reduce(filters)]


@dataclass(frozen=True)
class Family:
    """A key, or the rules of one left-hand side."""

    lhs: Sequence[int]
    rhs: Sequence[int]
    numbers: Sequence[int]
    """One for each right-hand column, or without any, just one."""


def entries(
    layout: Layout, families: Sequence[Family], seen: bytes, tables: Iterable[pa.Table]
) -> Iterator[tuple[int, Hashed]]:
    """A group that has no new row adds nothing, so old rows must pass the filter."""
    is_seen = np.unpackbits(np.frombuffer(seen, np.uint8)).view(np.bool_)
    for rows in (Rows(table, layout) for table in tables):
        for lane, family in enumerate(families):
            hashes = rows.hashes(family.lhs)
            is_kept = is_seen.take(_slots(hashes))
            if family.rhs or layout.rules.distinct_nulls:
                is_kept &= ~rows.blank(family.lhs)
            if family.rhs:
                is_kept &= rows.turns != OLD_AND_BAD
            if not len(kept := np.flatnonzero(is_kept)):
                continue
            cells = [densify(hashes.take(kept)), densify(rows.turns.take(kept).astype(np.uint64))]
            for codes, words, is_blank in map(rows.column, family.rhs):
                cells.append(
                    (codes.take(kept), np.where(is_blank, np.uint64(null_fingerprint(0)), words))
                )
            state = Frequencies(Block.of(*zip(*cells, strict=True)), np.ones(len(kept), np.int32))
            yield lane, state.summed().hashed(1)


def join_entries(
    layout: Layout, side: Side, tables: Iterable[pa.Table]
) -> Iterator[tuple[int, Hashed]]:
    """Values compare as they do in `schema`."""
    for rows in (Rows(table, layout) for table in tables):
        if not len(filled := np.flatnonzero(~rows.blank(side.columns))):
            continue
        groups, _ = densify(rows.hashes(side.columns).take(filled))
        some = filled.take(one_of_each(groups))
        texts = [
            comparable(rows.cells(at, some), layout.rules, is_loose)
            for at, is_loose in zip(*side, strict=True)
        ]
        words = hash_texts(joined(texts, len(some)), 0).take(groups)
        state = Frequencies.of_counts(
            [words, rows.turns.take(filled)], np.ones(len(filled), np.int32)
        )
        yield 0, state.summed().hashed(1)


def rejoined(pieces: Sequence[Arrays]) -> Hashed:
    return Frequencies.join(pieces).summed().hashed(1)


def charges(families: Sequence[Family], stride: int, arrived: Buckets) -> Iterator[Keyed]:
    """Each is known by `stride` times its turn, plus its constraint's number."""
    blank = np.array([null_fingerprint(0)], np.uint64).view(np.int64)
    for key, pieces in arrived:
        family, growth = families[lane_of(key)], Growth(Frequencies.join(list(pieces)))
        for column, number in enumerate(family.numbers, 2):
            found = (
                growth.rows_to_fix(column, growth.words(column) != blank)
                if family.rhs
                else growth.duplicates()
            )
            yield 0, from_message([[stride * turn + number, counts] for turn, counts in found])


def orphans(arrived: Buckets) -> Iterator[Keyed]:
    for _, pieces in arrived:
        yield 0, from_message(list(Growth(Frequencies.join(list(pieces))).orphans(PARENT)))
