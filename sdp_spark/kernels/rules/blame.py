"""From the rules that a row breaks to the cells that explain them, with fixes that fit together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sdp_spark.kernels.arrays.grouping import label_rows
from sdp_spark.kernels.rules.signs import Accuser, Charges
from sdp_spark.model.causes import FIRST_POSSIBLE, Cause

_EXPECT_NO_VALUE = Cause.TIE, Cause.AMONG_BLANKS, Cause.OUT_OF_ORDER, Cause.MISCOUNTED


def blame(rules: Sequence[Accuser], found: Charges) -> Charges:
    """One charge for each accused cell. Rows that break the same rules alike are judged once."""
    found = Charges(*(array.take(np.argsort(found.row, kind="stable")) for array in found))
    kinds, cause, kept = 2 * found.rule + (found.cause < FIRST_POSSIBLE), found.cause.copy(), []
    starts = np.flatnonzero(np.diff(found.row, prepend=-1))
    lengths = np.diff(starts, append=len(kinds))
    for length in np.unique(lengths).tolist():
        firsts = starts[lengths == length]
        patterns = label_rows([kinds.take(firsts + turn) for turn in range(length)], len(firsts))
        by_pattern = firsts.take(np.argsort(patterns, kind="stable"))
        for alike in np.split(by_pattern, np.cumsum(np.bincount(patterns))[:-1]):
            own = kinds[alike[0] : alike[0] + length].tolist()
            broken = {turn: (rules[kind >> 1], kind & 1) for turn, kind in enumerate(own)}
            for turn, rivals in _cells(broken):
                kept.append(chosen := alike + turn)
                for other in (alike + rival for rival in rivals):
                    knows = ~np.isin(found.cause.take(other), _EXPECT_NO_VALUE)
                    differs = knows & (found.expected.take(other) != found.expected.take(chosen))
                    cause[chosen[differs & (cause.take(chosen) < FIRST_POSSIBLE)]] = Cause.DISPUTED
    return Charges(*(array.take(np.concatenate(kept)) for array in found._replace(cause=cause)))


def _cells(broken: Mapping[int, tuple[Accuser, int]]) -> Iterator[tuple[int, list[int]]]:
    """Takes each broken rule, and whether its cell is likely wrong. Gives the one that names each
    accused cell, and the others that accuse the same.

    A wrong cell on the left puts its row among strangers, where a good value on the right is only
    out of place. So no fix rests on a cell that is accused itself.
    """
    left = dict(broken)

    def explained_by(rule: Accuser) -> list[int]:
        return [t for t, (other, _) in left.items() if rule.rhs in (*other.lhs, other.rhs)]

    def merit(turn: int) -> tuple[bool, int, int]:
        rule, is_likely = left[turn]
        upstream = (other for other, _ in left.values() if other.rhs in rule.lhs)
        return all(rule.rhs in o.lhs for o in upstream), is_likely, len(explained_by(rule))

    while left:
        rule, _ = left[best := max(left, key=merit)]
        yield best, [t for t, (other, _) in left.items() if t != best and other.rhs == rule.rhs]
        done = explained_by(rule)
        left = {
            t: each for t, each in left.items() if t not in done and each[0].rhs not in rule.lhs
        }
