"""The rows that break a rule or a key: entries of a state, each with its place in a block."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask
from sdp_spark.kernels.arrays.wire import Arrays
from sdp_spark.kernels.groups.counts import Pairs
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.rules.thresholds import CLEAR_MAJORITY, CLUMP


class Exceptions(NamedTuple):
    """Rows whose value is not the usual one of their group. All arrays are int64."""

    block: Ints
    row: Ints
    """One of the `copies` in that block."""
    rule: Ints
    value_rows: Ints
    """In the group."""
    is_first: Ints
    """1 for just one entry of each value in each group."""
    copies: Ints
    value: Ints
    expected: Ints
    """Both are fingerprints. In a tie, no value is the usual one, and each expects itself."""
    expected_rows: Ints
    group_rows: Ints

    @staticmethod
    def join(pieces: Iterable[Arrays]) -> Exceptions:
        return Exceptions(*map(np.concatenate, zip(*pieces, strict=True)))

    def take(self, entries: Ints) -> Exceptions:
        return Exceptions(*(array.take(entries) for array in self))

    @property
    def is_clump(self) -> Mask:
        """Dirt is a cell here and there. A second town of one name has rows of its own."""
        return np.asarray(self.value_rows > np.maximum(CLUMP * self.group_rows, 1))

    @property
    def is_outvoted(self) -> Mask:
        """Whether the expected value has a clear majority over this one."""
        return np.asarray(self.expected_rows >= CLEAR_MAJORITY * self.value_rows)

    def by(self, field: Ints) -> dict[int, Exceptions]:
        """For each number in one of the fields, in ascending order, its entries."""
        order = np.argsort(field, kind="stable")
        numbers, starts = np.unique(field.take(order), return_index=True)
        parts = map(self.take, np.split(order, starts[1:]))
        return dict(zip(numbers.tolist(), parts, strict=False))


class Spread(NamedTuple):
    """How a rule's exceptions lie, in rows unless it says otherwise."""

    blank: int = 0
    """A blank among values, or a value among blanks."""
    scattered: int = 0
    clumped: int = 0
    clumps: int = 0

    @staticmethod
    def of(found: Exceptions, is_blank: Callable[[Ints], Mask]) -> Spread:
        blank = is_blank(found.value) | is_blank(found.expected)
        clumped = found.is_clump & ~blank
        rows = (int(found.copies[some].sum()) for some in (blank, ~blank & ~clumped, clumped))
        return Spread._make([*rows, int(found.is_first[clumped].sum())])


def voted_entries(rule: int, pairs: Pairs) -> Frequencies:
    """A state's notes are its entries' block and row. These get the next three fields too."""
    found, votes = pairs.groups.state.take(pairs.entries), pairs.votes
    is_first = votes.leader == np.arange(len(votes.leader))
    more = np.full(len(is_first), rule), votes.rows.take(votes.leader), is_first
    notes = [array.astype(np.int64) for array in (*found.notes, *more)]
    return Frequencies(found.cells, found.rows, notes=notes)


def exceptions(
    entries: Frequencies, groups: Ints, pairs: Pairs, is_blank: Callable[[Ints], Mask], is_key: bool
) -> Exceptions:
    """Among `voted_entries`, each in one of the `groups` of `pairs`.

    Of a key, all rows that share their group are exceptions.
    """
    votes, words, column = pairs.votes, pairs.groups.words, pairs.column
    is_top = (votes.rows == votes.most.take(votes.groups)) & ~is_blank(words(column, pairs.entries))
    rivals = np.bincount(votes.groups[is_top], minlength=len(pairs.most)).take(groups)
    value = entries.cells.words(column, np.arange(len(groups))).view(np.int64)
    usual, most = words(column, pairs.usual().take(groups)), pairs.most.take(groups)
    is_tied = (entries.notes[3] == most) & (rivals > 1) & ~is_blank(value)
    rows = pairs.groups.rows.take(groups)
    facts = entries.rows.astype(np.int64), value, np.where(is_tied, value, usual), most, rows
    found = Exceptions._make([*entries.notes, *facts])
    return found.take(np.flatnonzero(rows > 1 if is_key else is_tied | (value != usual)))
