"""What is normal for a load, and what is not. Every threshold of the guard is here.

A count is an incident only if it is both large enough to matter, and beyond what chance and the
earlier loads would give.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise, takewhile
from statistics import median

from sdp_spark.api.growing import Count
from sdp_spark.monitor.guard.memory import Volume

WINDOW = 56
"""Loads that are remembered: eight of each weekday."""
_WEEK = 7

_SURPRISE = 15.0
"""For a likelihood ratio test. Chance passes it once in 20,000 counts."""
_FEWEST_ROWS = 5
"""Fewer are strays, unless they are half of the load."""
_TIMES_USUAL, _TIMES_HIGHEST = 2.0, 1.5
"""Odds. Dirt doubles by ordinary causes, and a record is often broken by a little."""
_FEW_GROUPS, _IF_FEW_GROUPS = 3, 0.05
"""One customer who has moved breaks a rule in many rows. So few groups need this share of them."""
LEAST_SHARE, LEAST_SHARE_OF_A_DIFFERENCE = 0.001, 0.02
"""Above the usual share. A difference of two counts cannot tell new rows from edited ones."""
LEAST_SHARES = {"content": 0.1, "type": 0.5}
"""Real rows can be alike in all but their ids, in clusters. Some odd cells make no new type."""
_TIMES_MOST_BLANK, _LEAST_BLANK = 5.0, 0.02
"""Odds, and a share above the record. Blanks come in bursts, as flights do in a storm."""

BLANK_IN_A_DIFFERENCE, LEAST_BLANK_OF_A_GAIN = 0.2, 0.6
"""Where no single load has been seen: what stands in for the record, and a share beyond a burst."""

_LOW_VOLUME, _LOW_VOLUME_EARLY = 0.5, 0.4
"""Of the usual load. A weekend or a holiday takes less away, or has been seen after a week."""
_SMALLEST_USUAL = 50
"""Rows. What comes by the dozen, as new customers do, varies too much."""
_BELOW_THE_LOWEST, _SPREADS_BELOW = 0.2, 1.5
"""In logarithms: a margin under the second smallest load, which grows as loads vary."""
_FEWEST_LOADS = 2
_LOST_AT_ONCE, _LOST_AT_ONCE_EARLY, _LOST_OVER_NIGHTS = 0.2, 0.4, 0.05
"""Of the table. Until a week has been seen, the loss may be its first weekend."""
_NIGHTS_OF_SHRINKING = 3

Series = Sequence[Sequence[int]]
"""For each load, its wrong and its checked rows."""


def usual_share(earlier: Series) -> float:
    return sum(wrong for wrong, *_ in earlier) / max(sum(each[1] for each in earlier), 1)


def shares(loads: Series, doubts: bool = False) -> list[float]:
    """A stray file of a few rows sets no record. With `doubts`, neither does one bad throw."""
    sizes = sorted(each[1] for each in loads)
    half = sum(sizes) / 2
    typical = next((n for n, sum_ in zip(sizes, accumulate(sizes), strict=True) if sum_ >= half), 0)
    least = min(typical / 2, 100) or 1
    return [(k - (math.sqrt(k) if doubts else 0)) / max(n, least) for k, n, *_ in loads]


def sure_share(load: Count) -> float:
    """A few rows set no record, unless they are all there is."""
    return (
        1.0 if load.wrong == load.checked >= _FEWEST_ROWS else load.wrong / max(load.checked, 100)
    )


def is_too_wrong(tonight: Count, earlier: Series, least: float, former: float = 0.0) -> bool:
    """`former` is the share in the rows that these replace."""
    wrong, checked, groups = tonight
    usual, share = usual_share(earlier), wrong / max(checked, 1)
    highest = max([former, *shares(earlier, doubts=True)])
    limit = max(_times(usual, _TIMES_USUAL), _times(highest, _TIMES_HIGHEST), usual + least)
    if share <= limit or (groups < _FEW_GROUPS and share < _IF_FEW_GROUPS):
        return False
    squares = [
        (k - n * usual) ** 2 / (n * usual * (1 - usual)) for k, n, *_ in earlier if n and usual
    ]
    spread = max(1.0, sum(squares) / max(len(squares) - 1, 1))
    return _is_beyond_chance(tonight, usual, sum(each[1] for each in earlier), spread)


def has_gained_too_many(whole: Count, earlier: Series, least: float) -> bool:
    """For a table that is rebuilt. If for a week it has only gained, as by loads, then tonight's
    gain is judged like a load."""
    selves = [*(each for each in earlier if 2 * each[1] > whole.checked), whole]
    *gains, tonight = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(selves)] or [(0, 0)]
    loads = (gain for gain in reversed(gains) if gain[1])
    gains = list(takewhile(lambda gain: 0 <= gain[0] < gain[1], loads))
    return (
        len(gains) >= _WEEK
        and 0 < tonight[0] <= tonight[1]
        and is_too_wrong(Count(*tonight, whole.groups), gains, least)
    )


def steady_gains(sizes: Sequence[int]) -> list[int]:
    """Of a table that has only grown, on a week of nights or more."""
    gains = [after - before for before, after in pairwise(sizes) if after != before]
    return gains if len(gains) >= _WEEK and min(gains) > 0 else []


def is_too_blank(tonight: Count, most: float, earlier_rows: int) -> bool:
    limit = max(_times(most, _TIMES_MOST_BLANK), most + _LEAST_BLANK)
    return tonight.wrong > limit * tonight.checked and _is_beyond_chance(
        tonight, most, earlier_rows
    )


def beyond(tonight: Count, former: int, rows: int) -> Count:
    """Where old and new rows were rewritten together: what `rows` new ones must have brought, if
    the others are about as wrong as they were."""
    excess = tonight.wrong - 1.5 * former - 4 * math.sqrt(2 * former)
    return Count(min(max(int(excess), 0), rows), rows, tonight.groups)


def loads_like(opens: bool, own: Sequence[Volume], guessed: Sequence[Volume]) -> list[int]:
    """The rows of those to compare a load with. Late rows for an old partition are not like a new
    one, and guesses count only while the loads that were seen to arrive bear them out."""
    trusts = bool(guessed) and {v.opens for v in own} <= {v.opens for v in guessed}
    if trusts and len(own) >= _FEWEST_LOADS:
        seen, guess = (median(each.rows for each in some) for some in (own, guessed))
        trusts = _LOW_VOLUME * max(seen, guess) <= min(seen, guess)
    known = [*(guessed if trusts else ()), *own][-WINDOW:]
    alike = [each.rows for each in known if each.opens == opens]
    return alike if len(alike) >= _FEWEST_LOADS or not opens else [each.rows for each in known]


def has_lost_much(rows: int, former: int) -> bool:
    return rows < _LOW_VOLUME * former


def is_too_few(rows: int, earlier: Sequence[int]) -> bool:
    """The smallest earlier load may have been an incident, so it takes two to be normal."""
    filled = sorted(filter(None, earlier))
    if not rows:
        return len(earlier) - len(filled) < 2
    if len(filled) < _FEWEST_LOADS or (usual := median(filled)) < _SMALLEST_USUAL:
        return False
    spread = 1.48 * median(abs(math.log(each / usual)) for each in filled)
    low = filled[len(filled) >= _WEEK] / math.exp(max(_BELOW_THE_LOWEST, _SPREADS_BELOW * spread))
    return rows < min((_LOW_VOLUME if len(filled) >= _WEEK else _LOW_VOLUME_EARLY) * usual, low)


def shrinking(rows: int, sizes: Sequence[int], loaded: int) -> tuple[int, int] | None:
    """If the table has lost too much: over how many nights, and from how many rows. It must be
    twice any dip that came before. A table that keeps a window of days loses a little whenever a
    small day follows a large one, so the loss must also be large beside what was `loaded`."""
    steps = [before - after for before, after in pairwise([*sizes, rows])] or [0]
    losses = list(takewhile(lambda lost: 10 * lost > steps[-1] > 0, reversed(steps)))
    at_once = _LOST_AT_ONCE if len(sizes) > _WEEK else _LOST_AT_ONCE_EARLY
    tests = {len(losses): _LOST_OVER_NIGHTS} if len(losses) >= _NIGHTS_OF_SHRINKING else {}
    for nights, least in (tests | {1: at_once}).items() if losses else ():
        earlier = sizes[: len(sizes) - nights + 1]
        peaks = accumulate(earlier, max)
        dip = max(1 - size / max(peak, 1) for size, peak in zip(earlier, peaks, strict=True))
        lost = earlier[-1] - rows
        if 2 * lost < nights * loaded:
            continue
        if lost > earlier[-1] * max(least, min(2 * dip, (1 + dip) / 2)) and (
            not rows or lost >= _FEWEST_ROWS
        ):
            return nights, earlier[-1]
    return None


def _times(share: float, factor: float) -> float:
    """The share that has so many times the odds."""
    return factor * share / (1 - share + factor * share)


def _is_beyond_chance(tonight: Count, share: float, rows: int, spread: float = 1.0) -> bool:
    """A G-test of tonight's share against that of so many earlier rows."""
    wrong, checked, _ = tonight
    if wrong < min(_FEWEST_ROWS, max(2, checked / 2)):
        return False
    rows = rows or checked
    both = (wrong + share * rows) / (checked + rows)
    cells: list[tuple[float, float]]
    cells = [(wrong, checked * both), (checked - wrong, checked * (1 - both))]
    cells += [(share * rows, rows * both), ((1 - share) * rows, rows * (1 - both))]
    return 2 * sum(n * math.log(n / expected) for n, expected in cells if n) > _SURPRISE * spread
