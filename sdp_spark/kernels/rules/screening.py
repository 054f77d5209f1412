"""Screens candidates on a sample: a glance at all right-hand sides, and a test of what is left."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints, Mask, label_rows, sums
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.changes import are_changes
from sdp_spark.kernels.rules.dependence import dependence
from sdp_spark.kernels.rules.signs import Explainer
from sdp_spark.kernels.rules.terms import Floats

_FIRST_ROWS = 2048
_ENOUGH_PAIRS = 1024
_FIRST_PAIRS = 128


class Screened(NamedTuple):
    """A candidate each of whose columns earns its place."""

    odd: float
    """The share of exceptions."""
    misplaced: float
    """The share of those among them whose value is the usual one elsewhere, and so no typo."""
    is_coarse: bool
    """Whether the right-hand side has only a few classes to speak of."""
    is_copy: bool
    """Whether both sides mostly have the very same value."""
    is_changing: bool
    """Whether nearly all exceptions are in one period, such as the last year."""


class Screen:
    def __init__(self, sample: Block, blanks: Blanks) -> None:
        self._sample, self._columns = sample, sample.codes.columns
        self._filled = [~blanks.rows(sample, [at]) for at in range(len(self._columns))]
        self._bytes = np.ascontiguousarray(np.array([c % 251 for c in self._columns], np.uint8).T)
        """Shape (rows, columns). A collision can only let a candidate through."""
        self._by_chance = self._differing(np.arange(len(self._bytes)), None)

    def glance(self, lhs: ColumnSet, wanted: ColumnSet) -> list[int]:
        """The right-hand sides on which neighbours within a group seldom differ, best first."""
        columns = members(lhs)
        rows, same = self._neighbours(columns)
        if not (pairs := int(same.sum())):
            return []
        found, firsts = (
            np.array(members(wanted)),
            np.flatnonzero(same)[:: pairs // _FIRST_PAIRS + 1],
        )
        differ = self._bytes[rows[firsts]][:, found] != self._bytes[rows[firsts + 1]][:, found]
        if not len(found := found[differ.mean(axis=0) < 1.5 * limits.MOST_DISAGREEMENT]):
            return []
        seen, followers = self._differing(rows, same)[found], np.sort(rows[1:][same])
        if len(columns) == 1 and 5 * pairs > 4 * len(self._bytes):
            expected = self._by_chance[found]
        else:
            coarser = ([c for c in columns if c != gone] for gone in columns)
            rates = [self._differing(*self._in_groups(followers, each))[found] for each in coarser]
            expected = np.min(rates, axis=0)
        most = 0.85 * expected - np.sqrt(expected / pairs) if len(columns) == 1 else 0.4 * expected
        passes = (seen <= np.minimum(most, limits.MOST_DISAGREEMENT)) & (expected * pairs >= 3)
        return list(
            found[passes][np.argsort(seen[passes] / expected[passes], kind="stable")].tolist()
        )

    def test(self, lhs: ColumnSet, rhs: int, needed: float, periods: ColumnSet) -> Screened | None:
        """On the rows that have all the columns, so that being blank together shows nothing."""
        rows = self._rows_with([*members(lhs), rhs], len(self._bytes))
        *left, right = (self._columns[at].take(rows) for at in (*members(lhs), rhs))
        _, sizes, agreeing = self._votes(rows, lhs, rhs)
        is_usual, is_shared = 2 * agreeing > sizes, sizes > 1
        if not is_shared.any():
            return None
        strays = (2 * sums(right, is_usual & is_shared) < sums(right, ~is_usual)).take(right)
        found = dependence(left, right)
        least = limits.LEAST_REMOVED if len(left) == 1 else limits.LEAST_REMOVED_BY_A_PAIR
        if len(left) == 1 and found.removed < least and strays.mean() <= limits.MOST_STRAYS:
            # Where one value dominates, typos are most of a column's variety.
            found = dependence([left[0][~strays]], right[~strays])
            least = limits.LEAST_REMOVED_BY_A_PAIR
        if found.removed < least or found.surprise < needed:
            return None
        classes, words = np.bincount(right[is_usual]), partial(self._sample.words, rows=rows)
        return Screened(
            float((~is_usual).sum() / is_shared.sum()),
            float((~is_usual & ~strays).sum() / is_shared.sum()),
            int(classes.sum()) ** 2 < limits.FEW_CLASSES * int(classes @ classes),
            any(np.mean(words(at) == words(rhs)) > limits.SAME_CELLS for at in members(lhs)),
            self._is_one_period(rows[~is_usual], periods & ~lhs & ~(1 << rhs)),
        )

    def explainers(self, lhs: ColumnSet, rhs: int) -> list[Explainer]:
        """Those of fewest values first, since they say most."""
        rows = self._rows_with([*members(lhs), rhs], len(self._bytes))
        _, sizes, agreeing = self._votes(rows, lhs, rhs)
        targets = (True, np.flatnonzero(~self._filled[rhs])), (False, rows[2 * agreeing < sizes])
        found = []
        for is_of_blanks, odd in (each for each in targets if len(each[1])):
            for at in members((1 << len(self._columns)) - 1 & ~(1 << rhs)):
                codes, words = self._columns[at], self._sample.fingerprints[at]
                every, some = (np.bincount(c, minlength=len(words)) for c in (codes, codes[odd]))
                explains = _explaining(every, some, len(odd) / len(codes))
                if explains.any():
                    found.append(
                        Explainer(at, words[explains].view(np.int64).tolist(), is_of_blanks)
                    )
                rows_of, own = int(self._filled[at].sum()), int(self._filled[at][odd].sum())
                if rows_of >= limits.EXPLAINING_ROWS and own >= limits.EXPLAINING_SHARE * rows_of:
                    found.append(Explainer(at, [], is_of_blanks))
        return sorted(found, key=lambda each: len(self._sample.fingerprints[each.column]))

    def changes(self, lhs: ColumnSet, rhs: int, times: Mapping[int, Floats]) -> bool:
        rows = self._rows_with([*members(lhs), rhs], len(self._bytes))
        groups, sizes, agreeing = self._votes(rows, lhs, rhs)
        own = {at: when.take(rows) for at, when in times.items()}
        return are_changes(groups, 2 * agreeing > sizes, own, rhs)

    def _votes(self, rows: Ints, lhs: ColumnSet, rhs: int) -> tuple[Ints, Ints, Ints]:
        """For each of the rows: its group, the rows in that, and those of them with its value."""
        groups = label_rows([self._columns[at].take(rows) for at in members(lhs)], len(rows))
        pairs = label_rows([groups, self._columns[rhs].take(rows)], len(rows))
        return groups, np.bincount(groups).take(groups), np.bincount(pairs).take(pairs)

    def _rows_with(self, columns: list[int], among: int) -> Ints:
        return np.flatnonzero(np.all([self._filled[at][:among] for at in columns], axis=0))

    def _neighbours(self, columns: list[int]) -> tuple[Ints, Mask]:
        """There are many sets of several columns, so each gets only the rows that it needs."""
        size = len(self._bytes) if len(columns) == 1 else _FIRST_ROWS
        while True:
            rows, same = self._in_groups(self._rows_with(columns, size), columns)
            if same.sum() >= _ENOUGH_PAIRS or size >= len(self._bytes):
                return rows, same
            size *= 4

    def _in_groups(self, rows: Ints, columns: list[int]) -> tuple[Ints, Mask]:
        """The rows group by group, and whether each but the last is in the group of the next."""
        keys = label_rows([self._columns[at].take(rows) for at in columns], len(rows))
        order = np.argsort(keys.astype(np.uint16) if len(rows) <= 1 << 16 else keys, kind="stable")
        keys = keys.take(order)
        return rows.take(order), keys[1:] == keys[:-1]

    def _differing(self, rows: Ints, same: Mask | None) -> NDArray[np.float64]:
        """For each column, the share of the neighbours in a group that differ."""
        if same is not None and 2 * same.sum() < len(same):
            differ = self._bytes.take(rows[1:][same], 0) != self._bytes.take(rows[:-1][same], 0)
        else:
            cells = self._bytes.take(rows, 0)
            differ = cells[1:] != cells[:-1]
            differ[slice(0) if same is None else ~same] = False
        pairs = len(differ) if same is None else int(same.sum())
        kind = np.uint16 if len(differ) < 1 << 16 else np.int64
        return np.asarray(np.add.reduce(differ.view(np.uint8), 0, kind) / max(pairs, 1))

    def _is_one_period(self, odd: Ints, periods: ColumnSet) -> bool:
        for codes in (
            self._columns[at] for at in members(periods) if len(odd) >= limits.FEWEST_CHANGES
        ):
            counts = np.bincount(codes.take(odd))
            if (
                counts.max() >= limits.MOSTLY * len(odd)
                and np.mean(codes == counts.argmax()) < limits.PERIOD
            ):
                return True
        return False


def _explaining(rows: Ints, odd_rows: Ints, share: float) -> Mask:
    """Of each value. Small ones may explain together, as the days before a column was collected."""
    goes_along = (rows > 1) & (odd_rows >= limits.EXPLAINING_SHARE * rows)
    by_chance = float(rows[rows > 1] @ share ** np.ceil(limits.EXPLAINING_SHARE * rows[rows > 1]))
    is_a_pattern = rows[goes_along].sum() >= limits.EXPLAINING_ROWS * max(by_chance, 1)
    return np.asarray(goes_along & (is_a_pattern | (rows >= limits.EXPLAINING_ROWS)))
