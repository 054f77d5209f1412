"""Tells a value that changed over time from one that is wrong, by when its rows occur.

An old address comes before all the usual rows of its customer, and a new one after them. Dirt does
so only by chance, which is 2 in n for a group of n rows.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask, sums
from sdp_spark.kernels.rules.dependence import divergence, needed_surprise
from sdp_spark.kernels.rules.terms import Floats
from sdp_spark.kernels.rules.thresholds import MOSTLY


def are_changes(groups: Ints, is_usual: Mask, times: Mapping[int, Floats], rhs: int) -> bool:
    """Whether nearly all odd rows lie at their groups' ends in time, or more than chance explains.

    A date that precedes all rows of its thing, as a birthday does, is past, and cannot change.
    """
    others = [when for at, when in times.items() if at != rhs]
    if rhs in times:
        latest = _span(groups, times[rhs])[1][~is_usual]
        is_past = (latest < _span(groups, when)[0][~is_usual] for when in others)
        if any(each.sum() >= MOSTLY * len(each) for each in is_past):
            return False
    for when in others:
        first, last = _span(groups, np.where(is_usual, when, np.nan))
        if not (odd := int((is_odd := ~is_usual & np.isfinite(when + first)).sum())):
            continue
        seen = float(np.mean(((when < first) | (when > last))[is_odd]))
        chance = float(np.mean(2 / (sums(groups, is_usual).take(groups)[is_odd] + 1)))
        surprise = odd * divergence(seen, chance, odd) if seen > chance else 0
        if seen >= MOSTLY or surprise >= needed_surprise(len(others)):
            return True
    return False


def _span(groups: Ints, when: Floats) -> tuple[Floats, Floats]:
    """For each row, the first and the last time in its group. NaN if that has none."""
    first, last = np.full((2, len(groups)), np.nan)
    np.fmin.at(first, groups, when)
    np.fmax.at(last, groups, when)
    return first.take(groups), last.take(groups)
