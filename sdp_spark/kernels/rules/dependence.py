"""Whether each column of X earns its place in X -> A.

Take the disagreement on A that is left inside X's groups, and the disagreement to expect there if A
were shuffled within the groups of X - c. Column c earns its place if it removes most of that, and
if chance could not have done so in any of the candidates that were tried.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdp_spark.kernels.arrays.grouping import Ints, label_rows
from sdp_spark.kernels.rules.thresholds import MARGIN


class Dependence(NamedTuple):
    """The first two figures are those of the column for which they are least."""

    removed: float
    """The share of the expected disagreement that is gone."""
    surprise: float
    """Minus the logarithm of the chance of so little."""
    comparisons: float


def needed_surprise(candidates: float) -> float:
    return math.log(max(candidates, 1)) + MARGIN


def dependence(lhs: Sequence[Ints], rhs: Ints, needed: float = 0) -> Dependence:
    """Takes codes. Rows that are alone in their group say nothing either way, so they are dropped.

    A group of n rows makes n - 1 independent comparisons. It stops at the first column whose
    surprise is under `needed`.
    """
    groups = label_rows(lhs, len(rhs))
    sizes = np.bincount(groups).take(groups)
    if not (shared := sizes > 1).all():
        lhs, rhs, groups, sizes = (
            [c[shared] for c in lhs],
            rhs[shared],
            groups[shared],
            sizes[shared],
        )
    weights = 1 - 1 / sizes
    if not (comparisons := float(weights.sum())):
        return Dependence(0, 0, 0)
    left = float(weights @ _disagreement(groups, rhs)) / comparisons
    found, expected = Dependence(0, 0, comparisons), 1.0
    for at in range(len(lhs)):
        coarser = label_rows([*lhs[:at], *lhs[at + 1 :]], len(rhs))
        expected = min(expected, float(weights @ _disagreement(coarser, rhs)) / comparisons)
        if left >= expected:
            return Dependence(0, 0, comparisons)
        surprise = comparisons * divergence(left, expected, comparisons)
        found = Dependence(1 - left / expected, surprise, comparisons)
        if surprise < needed:
            break
    return found


def _disagreement(groups: Ints, rhs: Ints) -> NDArray[np.float64]:
    """For each row, the chance that another row of its group has another value."""
    pairs = label_rows([groups, rhs], len(rhs))
    others, agreeing = (np.bincount(labels).take(labels) - 1 for labels in (groups, pairs))
    return np.asarray(1 - agreeing / others)


def divergence(seen: float, expected: float, comparisons: float) -> float:
    """Chernoff's exponent. A shuffle agrees now and then, however many values there are."""
    expected = min(expected, 1 - 1 / (2 * comparisons + 1))
    parts = ((seen, expected), (1 - seen, 1 - expected))
    return sum(p * math.log(p / q) for p, q in parts if p > 0)
