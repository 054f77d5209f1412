"""Screens row rules on a sample: orders of two times, and sums and products of numbers."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdp_spark.kernels.arrays.grouping import Mask
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.dependence import divergence, needed_surprise
from sdp_spark.kernels.rules.terms import DAY, Floats, breaks, in_layout
from sdp_spark.model.constraints import ORDER, PRODUCT, SUM, Constraint, Kind, Term
from sdp_spark.model.layouts import DATE_LAYOUTS

_ROWS = 4096
_FIRST_ROWS = 12
_MOST_MISSES = 3
_MOST_TESTS = 2000
_MOST_DECIMALS = 6
_SINGLE_PRECISION = 2e-7
_NEXT_DAY = 4 * 86400
"""In `_seconds`, even at the end of February."""
_HALF = 0.51
"""Of a last digit. It is a little more, so that no engine's arithmetic can tip a verdict."""

Columns = Mapping[int, tuple[Floats, Term]]


def layout_of(texts: pa.Array) -> str | None:
    """The one that fits a column. None if the day could be the month or the year, or if its times
    are in several zones."""
    texts = pc.ascii_lower(texts.drop_null().cast(pa.large_string()))
    read = {name: in_layout(texts, name) for name in DATE_LAYOUTS}
    least = max(limits.READABLE * len(texts), 1)
    fits = [name for name, times in read.items() if np.isfinite(times).sum() >= least]
    zones = {re.sub(r".*:\d\d[.\d]*(?=[-+]\d)|.*", "", text, count=1) for text in texts.to_pylist()}
    if not len(fits) == len(zones) == 1:
        return None
    return None if "Y" in DATE_LAYOUTS[fits[0]].order and _year_may_lead(read[fits[0]]) else fits[0]


def _year_may_lead(times: Floats) -> bool:
    """24/03/15 is of 2015 or of 2024. A column has more different days than years."""
    days = times[np.isfinite(times)] // DAY
    return len(np.unique(days % 100)) <= len(np.unique(days // 100**2))


def orders(columns: Columns, spans: Collection[tuple[int, int]]) -> Iterator[Constraint[int]]:
    """`spans` are the pairs that are called a start and an end. A time's own day takes no part."""
    needed = needed_surprise(len(columns) ** 2)
    days = {(x - x % DAY).tobytes() for x, _ in columns.values() if (x % DAY > 0).any()}
    columns = {at: each for at, each in columns.items() if each[0].tobytes() not in days}
    for (first, (a, of_a)), (second, (b, of_b)) in permutations(columns.items(), 2):
        both = np.isfinite(a + b)
        if np.count_nonzero(a > b + DAY) > limits.MOST_BROKEN * np.count_nonzero(both):
            continue
        by_day = not ((a[both] % DAY).any() and (b[both] % DAY).any())
        early, late = (_seconds(x[both] - (x[both] % DAY if by_day else 0)) for x in (a, b))
        # A day of one zone and an instant of another can be a day apart either way.
        is_mixed = by_day and ((a[both] % DAY).any() or (b[both] % DAY).any())
        if is_mixed and 0 < (early - late).max(initial=0) <= _NEXT_DAY:
            continue
        if len(early) and _is_an_order(early, late, needed, (first, second) in spans):
            terms = (replace(term, rounding=float(by_day)) for term in (of_a, of_b))
            yield Constraint(ORDER, (first, second), tuple(terms))


def _seconds(times: Floats) -> Floats:
    """Near enough: every month has 31 days."""
    parts = [times // 100**power % (100 if power < 5 else 10**6) for power in range(6)]
    return np.asarray(np.array([1, 60, 3600, 86400, 31 * 86400, 372 * 86400]) @ np.array(parts))


def _is_an_order(early: Floats, late: Floats, needed: float, is_a_span: bool) -> bool:
    """A delivery is only mostly before its deadline: those gaps thin out towards 0, and go on past
    it. Where an order is a rule, they stop at 0, or well before."""
    gaps = late - early
    wrong = -gaps[gaps < 0]
    by_chance = float(np.searchsorted(np.sort(late), early).mean()) / len(late)
    if len(wrong) > limits.MOST_BROKEN * len(gaps) or by_chance < limits.LEAST_OVERLAP:
        return False
    if len(wrong) >= limits.FEWEST_CHANGES and not is_a_span:
        near = int(((gaps >= 0) & (gaps <= wrong.mean())).sum())
        if len(wrong) / 2 <= near < limits.EDGE * len(wrong):
            return False
    # Rows in which both are equal hold either way round.
    apart = int(np.count_nonzero(gaps))
    share, chance = len(wrong) / max(apart, 1), min(by_chance, 0.5)
    return share <= limits.MOST_WRONG and apart * divergence(share, chance, apart or 1) >= needed


def identities(columns: Columns) -> Iterator[Constraint[int]]:
    """Of columns that are alike, only the first takes part."""
    columns = {at: (values[:_ROWS], term) for at, (values, term) in columns.items()}
    distinct = {values.tobytes(): at for at, (values, _) in reversed(list(columns.items()))}
    usable = [at for at in sorted(distinct.values()) if _says_something(columns[at][0])]
    if len(usable) < 3:
        return
    table = np.array([columns[at][0] for at in usable])
    rounding = np.array([_rounding(values) for values in table])
    whole = np.where(rounding < _HALF, rounding, 0)  # a count is exact
    needed = needed_surprise(len(usable) ** 3)
    for kind in (SUM, PRODUCT):
        for a, b, c in _hopeful(kind, table, whole, rounding):
            for slack in ((0, 0, rounding[c]), (whole[a], whole[b], rounding[c])):
                if _is_an_identity(kind, table[[a, b, c]], slack, needed):
                    if _lacks_a_term(breaks(kind, list(table[[a, b, c]]), slack), columns):
                        break
                    own = usable[a], usable[b], usable[c]
                    terms = (
                        replace(columns[at][1], rounding=float(r))
                        for at, r in zip(own, slack, strict=True)
                    )
                    yield Constraint(kind, own, tuple(terms))
                    break


def _lacks_a_term(is_broken: Mask, columns: Columns) -> bool:
    """Whether it breaks just where another column, such as a rare discount, is not 0."""
    wrong = int(is_broken.sum())
    for values, _ in columns.values() if wrong > 1 else ():
        is_set = np.nan_to_num(values) != 0
        if (is_set & is_broken).sum() >= limits.EXPLAINING_SHARE * max(wrong, int(is_set.sum())):
            return True
    return False


def _says_something(values: Floats) -> bool:
    filled = values[np.isfinite(values)]
    return bool(2 * np.isin(filled, [0, 1]).sum() < len(filled) and filled.min() < filled.max())


def _rounding(values: Floats) -> float:
    """Half of the last digit that nearly all values need."""
    filled = np.abs(values[np.isfinite(values)])
    for decimals in range(_MOST_DECIMALS):
        fits = np.abs(filled - np.round(filled, decimals)) <= 1e-14 * filled
        if fits.mean() >= 1 - limits.MOST_BROKEN:
            return float(f"{_HALF}e-{decimals}")
    return max(10.0**-_MOST_DECIMALS, float(f"{_SINGLE_PRECISION * filled.max():.1e}"))


def _hopeful(kind: Kind, table: Floats, whole: Floats, rounding: Floats) -> list[list[int]]:
    """The triples that the fullest few rows do not refute, those that they confirm most first."""
    rows = table[:, np.argsort(np.isnan(table).sum(axis=0), kind="stable")[:_FIRST_ROWS]]
    found, is_filled = [], np.isfinite(rows)
    for a in range(len(rows) - 1):
        later = slice(a + 1, None)
        slack = whole[a], whole[later, None, None], rounding[:, None]
        misses = breaks(kind, [rows[a], rows[later, None], rows], slack).sum(axis=2)
        for b, c in (np.argwhere(misses <= _MOST_MISSES) + np.array([a + 1, 0])).tolist():
            if c not in (a, b):
                hits = int(is_filled[[a, b, c]].all(axis=0).sum()) - 2 * misses[b - a - 1, c]
                found.append([-hits, a, b, c])
    return sorted(triple for _, *triple in sorted(found)[:_MOST_TESTS])


def _is_an_identity(kind: Kind, values: Floats, slack: Sequence[float], needed: float) -> bool:
    """It must also hold where no term is neutral, and fail once any one term is shuffled."""
    values = values[:, np.isfinite(values).all(axis=0)]
    is_broken = breaks(kind, list(values), slack)
    says = (values[:2] != 0).all(axis=0) & ((values[:2] != 1).all(axis=0) | (kind == SUM))
    if not says.any() or max(is_broken.mean(), is_broken[says].mean() / 2) > limits.MOST_BROKEN:
        return False
    values = np.unique(values[:, says], axis=1)
    order = np.random.default_rng(0).permutation(values.shape[1])
    shuffles = ([v[order] if turn == at else v for turn, v in enumerate(values)] for at in range(3))
    by_chance = min(float(breaks(kind, each, slack).mean()) for each in shuffles)
    seen = float(breaks(kind, list(values), slack).mean())
    surprise = len(order) * divergence(seen, by_chance, len(order)) if by_chance > seen else 0
    return by_chance >= limits.LEAST_SENSITIVITY and surprise >= needed
