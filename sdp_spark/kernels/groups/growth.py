"""What each load adds to a table's duplicates, rows to fix and orphans.

The state has a column of groups, one of turns, and then any right-hand columns. Turns number the
loads in the order of their arrival. A load is charged with what it adds to the count of those
before it, so the charges add up to the count of `check`, and none depends on a later load.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask, label_rows, narrowest, one_of_each, sums
from sdp_spark.kernels.groups.frequencies import Frequencies


class Growth:
    """Each reading gives, for each turn: its wrong rows, the rows that could have been wrong, and
    the groups that have the wrong ones."""

    def __init__(self, state: Frequencies) -> None:
        self._state, self._rows = state, state.rows.astype(np.int64)
        self._groups = state.cells.codes.columns[0].astype(np.intp)
        self.turns = self.words(1)

    def words(self, column: int) -> Ints:
        cells = self._state.cells
        return cells.fingerprints[column].view(np.int64).take(cells.codes.columns[column])

    def duplicates(self) -> Iterator[tuple[int, list[int]]]:
        every = np.arange(len(self._rows))
        return self._by_turn(every, self._repeats(every), self._rows)

    def orphans(self, parent: int) -> Iterator[tuple[int, list[int]]]:
        """The rows of that turn are the parent's."""
        has_parent = sums(self._groups, self.turns == parent).take(self._groups) > 0
        own = np.flatnonzero(self.turns != parent)
        return self._by_turn(own, np.where(has_parent, 0, self._rows)[own], self._rows[own])

    def rows_to_fix(self, column: int, counts: Mask) -> Iterator[tuple[int, list[int]]]:
        """A load adds its rows to a group's, less what it adds to those of the usual value."""
        entries = np.flatnonzero(counts)
        groups, values = self._groups[entries], self._state.cells.codes.columns[column][entries]
        differs = values != values.take(one_of_each(groups).take(groups))
        disputed = np.flatnonzero(sums(groups, differs).take(groups) > 0)
        own, wrong = entries[disputed], np.zeros(len(entries), np.int64)
        groups, turns, rows = groups[disputed], self.turns[own], self._rows[own]
        pairs = label_rows([groups, values[disputed]], len(own))
        order = np.lexsort([turns, pairs])
        so_far = np.empty(len(own), np.int64)
        so_far[order] = _running(np.add, pairs[order], rows[order])
        order = np.lexsort([so_far, turns, groups])
        most = _running(np.maximum, groups[order], so_far[order])
        before = np.where(np.diff(groups[order], prepend=-1) != 0, 0, np.roll(most, 1))
        wrong[disputed[order]] = rows[order] - (most - before)
        return self._by_turn(entries, wrong, self._repeats(entries))

    def _repeats(self, entries: Ints) -> Ints:
        """For each of the entries, its rows, less the very first row of its group."""
        groups, turns = self._groups[entries], self.turns[entries]
        latest_first = np.argsort(turns.astype(narrowest(turns.max(initial=0) + 1)), kind="stable")[
            ::-1
        ]
        first = np.full(int(groups.max(initial=0)) + 1, -1)
        first[groups[latest_first]] = latest_first
        repeats = self._rows[entries]
        repeats[first[first >= 0]] -= 1
        return repeats

    def _by_turn(
        self, entries: Ints, wrong: Ints, checked: Ints
    ) -> Iterator[tuple[int, list[int]]]:
        turns, some = self.turns[entries], np.flatnonzero(wrong)
        labels = label_rows([self._groups[entries[some]], turns[some]], len(some))
        is_broken = sums(labels, wrong[some]) > 0
        all_checked = sums(turns, checked)
        all_wrong = sums(turns[some], wrong[some], len(all_checked))
        groups = sums(turns[some].take(one_of_each(labels)), is_broken, len(all_checked))
        for turn in np.flatnonzero(all_checked).tolist():
            yield turn, [int(each[turn]) for each in (all_wrong, all_checked, groups)]


def _running(how: np.ufunc, runs: Ints, numbers: Ints) -> Ints:
    """The sum or the maximum so far, of positive numbers. It starts anew with each run."""
    starts = np.diff(runs, prepend=-1) != 0
    totals = np.cumsum(numbers)
    earlier = np.maximum.accumulate(np.where(starts, totals - numbers, 0))
    return np.asarray(how.accumulate(numbers + (0 if how is np.add else earlier)) - earlier)
