"""How far a constraint is from holding: readings of a state that has whole groups."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask, one_of_each, sums
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.groups.tolerance import Error, pairs_that_stay
from sdp_spark.kernels.groups.votes import Votes

VALUES_SHOWN = 5


class ViolatingGroup(NamedTuple):
    """Values are fingerprints, as signed integers."""

    rows_to_fix: int
    rows: int
    lhs: Sequence[int]
    distinct: int
    values: Sequence[Sequence[int]]
    """The most frequent right-hand ones, each with its rows."""


class Counts(NamedTuple):
    groups: int = 0
    violating_groups: int = 0
    rows_to_fix: int = 0
    rows: int = 0
    shared_groups: int = 0
    """Those of several rows."""
    pairs: int = 0
    """Of a left-hand and a right-hand value."""
    repeats: int = 0
    """The rows that repeat their group's usual value, unless that is blank."""
    largest: Sequence[int] = (0, 0)
    """The rows of the largest group, and those to fix in it."""
    worst: Sequence[ViolatingGroup] = ()
    pair_sizes: Sequence[int] = ()
    """For each b, at least so many pairs have 2**b to 2**(b + 1) rows."""
    spread: Sequence[int] = ()
    """In an audit: how the exceptions lie."""

    @staticmethod
    def total(examples: int, *parts: Iterable[Any]) -> Counts:
        """Of parts that share no group. They may have come as JSON."""
        *numbers, largest, worst, sizes, spread = zip(Counts(), *parts, strict=True)
        found = list({tuple(g[2]): ViolatingGroup(*g) for some in worst for g in some}.values())
        found.sort(key=lambda group: (-group.rows_to_fix, -group.rows, list(group.lhs)))
        added = (list(map(sum, zip_longest(*lists, fillvalue=0))) for lists in (sizes, spread))
        return Counts._make(
            [*map(sum, numbers), max(map(tuple, largest)), found[:examples], *added]
        )

    def error(self, allowed: int) -> Error:
        counts = np.array(self.pair_sizes, np.int64)
        fewest = pairs_that_stay(1 << np.arange(len(counts)), counts, allowed)
        return Error(self.groups, self.rows_to_fix, fewest)


class Groups:
    """A state by its first `lhs` columns."""

    def __init__(self, state: Frequencies, lhs: int) -> None:
        self.state, self.lhs, self.labels = state, lhs, state.labels(lhs)
        self.anyone = one_of_each(self.labels)
        self.rows = sums(self.labels, state.rows + state.rarer[0] if state.rarer else state.rows)

    def words(self, column: int, entries: Ints) -> Ints:
        return self.state.cells.words(column, entries).view(np.int64)

    def counts(self, kept: Ints | int, examples: int) -> tuple[Counts, Ints]:
        """If so many rows of each group may stay. With the worst groups' labels."""
        to_fix, largest = self.rows - kept, int(self.rows.max())
        worst = np.flatnonzero(to_fix) if examples else np.empty(0, np.intp)
        lhs = [self.words(at, self.anyone.take(worst)) for at in range(self.lhs)]
        order = np.lexsort([*reversed(lhs), -self.rows[worst], -to_fix[worst]])[:examples]
        found = Counts(
            groups=len(self.rows),
            violating_groups=int(np.count_nonzero(to_fix)),
            rows_to_fix=int(to_fix.sum()),
            rows=int(self.rows.sum()),
            shared_groups=int(np.count_nonzero(self.rows > 1)),
            largest=(largest, int(to_fix[self.rows == largest].max())),
            worst=[
                ViolatingGroup(
                    int(to_fix[group]), int(self.rows[group]), [int(w[at]) for w in lhs], 0, []
                )
                for at, group in zip(order, worst[order], strict=True)
            ],
        )
        return found, worst[order]


class Pairs:
    """The groups of a state, by one more of its columns.

    Only the `entries` of groups with several values are voted on, and those of the `also` groups.
    With `blank`, a mask of the column's codes, a blank yields to any value that is as frequent.
    """

    def __init__(
        self, groups: Groups, column: int, blank: Mask | None = None, also: Mask | bool = False
    ) -> None:
        self.groups, self.column, self._blank = groups, column, blank
        state, labels, width = groups.state, groups.labels, len(groups.rows)
        self._codes = codes = state.cells.codes.columns[column]
        is_voted = np.zeros(width, np.bool_) | also
        is_voted[labels[codes.take(groups.anyone).take(labels) != codes]] = True
        self.entries = entries = np.flatnonzero(is_voted.take(labels))
        values, rows = state.cells.codes.widths[column], state.rows.take(entries)
        self.votes = Votes.of(labels.take(entries), width, codes.take(entries), values, rows)
        self.most = np.where(is_voted, self.votes.most, groups.rows)
        self._is_voted = is_voted
        self._ranking: tuple[Ints, Ints] | None = None

    def _ranked(self) -> tuple[Ints, Ints]:
        if self._ranking is None:
            ties = [self.groups.words(self.column, self.entries)]
            if self._blank is not None:
                ties = [self._blank.take(self._codes.take(self.entries)).view(np.uint8), ~ties[0]]
            self._ranking = self.votes.ranked(*ties)
        return self._ranking

    def usual(self) -> Ints:
        """For each group, an entry with its usual value."""
        (order, ranks), usual = self._ranked(), self.groups.anyone.copy()
        usual[self.votes.groups.take(order[ranks == 0])] = self.entries.take(order[ranks == 0])
        return usual

    def counts(self, examples: int) -> Counts:
        """To mend a group, only the rows of its usual value may stay."""
        groups, votes = self.groups, self.votes
        found, worst = groups.counts(self.most, examples)
        distinct = np.maximum(sums(votes.groups, votes.rows > 0, len(self.most)), 1)
        if groups.state.rarer:
            distinct += sums(groups.labels, groups.state.rarer[1])
        shown = [
            group._replace(distinct=int(distinct[label]), values=self._commonest(label))
            for group, label in zip(found.worst, worst.tolist(), strict=True)
        ]
        found = found._replace(pairs=int(distinct.sum()), worst=shown)
        if self._blank is not None:
            is_filled = ~self._blank.take(self._codes.take(self.usual()))
            return found._replace(repeats=int((self.most - 1)[is_filled].sum()))
        sizes = np.concatenate([groups.rows[~self._is_voted], votes.rows[votes.rows > 0]])
        return found._replace(pair_sizes=np.bincount(np.frexp(sizes)[1] - 1).tolist())

    def _commonest(self, group: int) -> list[list[int]]:
        order, _ = self._ranked()
        start = bisect_left(order, group, key=self.votes.groups.__getitem__)
        top = order[start : start + VALUES_SHOWN]
        top = top[self.votes.groups.take(top) == group]
        words = self.groups.words(self.column, self.entries.take(top))
        return list(np.stack([words, self.votes.rows.take(top)], axis=1).tolist())

    def condensed(self) -> Frequencies:
        """Each group's most frequent values, which give the same counts in a bounded space.

        The state must have all the rows of each of its pairs.
        """
        state, labels, width = self.groups.state, self.groups.labels, len(self.most)
        (order, ranks), votes = self._ranked(), self.votes
        top, rare = order[ranks < VALUES_SHOWN], order[ranks >= VALUES_SHOWN]
        kept = np.concatenate([self.groups.anyone[~self._is_voted], self.entries.take(top)])
        rows = np.concatenate([self.groups.rows[~self._is_voted], votes.rows.take(top)])
        values = np.bincount(votes.groups.take(rare), minlength=width)
        if state.rarer:
            values += sums(labels, state.rarer[1])
        own = labels.take(kept)
        rarer = np.zeros((2, len(kept)), np.int64)
        rarer[:, one_of_each(own)] = self.groups.rows - sums(own, rows), values
        return Frequencies(state.cells.take(kept), rows, list(rarer))
