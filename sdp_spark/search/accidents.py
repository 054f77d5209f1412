"""Exact FDs that hold only by luck: one of their columns does not earn its place."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from typing import TypeAlias

from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.rules.dependence import dependence, needed_surprise
from sdp_spark.search.protocol import Statistics
from sdp_spark.search.ranking import Ranked

Draw: TypeAlias = Callable[[Sequence[int], int], Sequence[Ints] | None]
"""The codes of some columns, in at most so many rows from all over the table."""

_ROWS = 1 << 14
_MOST_JUDGED = 200
_ENOUGH_COMPARISONS = 1000


def accidents(fds: Sequence[Ranked], statistics: Statistics, draw: Draw) -> Iterator[int]:
    """Their ranks. It judges by a sample, and where they are too few, not at all.

    A near key is weak anyway, and one column that repeats and determines another is seldom luck.
    """
    rows, width = statistics.rows, len(statistics.distinct)
    repeating = takewhile(lambda fd: 5 * (rows - fd.groups) >= rows, fds)
    several = ((rank, fd) for rank, fd in enumerate(repeating, start=1) if len(fd.lhs) > 1)
    for rank, fd in islice(several, _MOST_JUDGED):
        needed = needed_surprise(width * math.comb(width, len(fd.lhs)))
        sample = draw([*sorted(fd.lhs, key=statistics.distinct.__getitem__), fd.rhs], _ROWS)
        if sample is None:
            return
        found = dependence(sample[:-1], sample[-1], needed)
        can_tell = len(sample[-1]) == rows or found.comparisons >= _ENOUGH_COMPARISONS
        if can_tell and found.surprise < needed:
            yield rank
