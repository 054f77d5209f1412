"""What is known of candidates, from nested samples and from the whole table.

Rows to fix only fall as columns are added. So a superset of a left-hand side that counts is not
minimal, and one that fails in some rows fails in all.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.arrays.words import Family
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import Partitions
from sdp_spark.kernels.groups.tolerance import Error, error_of
from sdp_spark.kernels.groups.validation import ROWS_WORTH_THREADS
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.tolerant.queue import Outlook

_FEWEST_ROWS = 2048
_FIRST_ROWS_PER_ERROR = 3
"""A sample refutes only where more than the allowed rows of the whole table are wrong in it."""
_STEP = 4
_STEP_AMONG_LARGE_ONES = 2
_REMOTE_ROWS = 1 << 17
_REMOTE_ROWS_PER_ERROR = 12
_ROWS_TO_STEER_BY = 1 << 16
_LOCAL_CELLS = 1 << 26
_CACHE_BYTES = 128 << 20
_MOST_REMEMBERED = 1 << 20
_ROWS_PER_GROUP = 4
"""A sample with fewer shows only part of the groups, so more rows give a better bound."""


class Look(NamedTuple):
    lhs: ColumnSet
    rhs: int
    stage: int
    bounds_supersets: bool = True


class Observations:
    def __init__(self, statistics: Statistics, allowed: int) -> None:
        self.allowed, self._rows = allowed, statistics.rows
        self._columns = len(statistics.distinct)
        self.codes = Codes(0, [], [])
        self.samples: list[Partitions] = []
        self._bounds: dict[ColumnSet, int] = {}
        """By the columns of both sides, on which alone the number of pairs depends."""
        self._failing: set[tuple[ColumnSet, int]] = set()
        self._counting = defaultdict[int, Family](partial(Family, self._columns))
        self._padded = Family(self._columns)
        """The columns of both sides of the FDs that have no row to fix."""
        self._too_narrow = defaultdict[tuple[int, int], Family](partial(Family, self._columns))
        """By right-hand side and stage, sets that are unlikely to count, and were not refuted."""

    def draw(self, engine: Engine) -> None:
        wanted = max(_REMOTE_ROWS, _REMOTE_ROWS_PER_ERROR * self.allowed)
        if engine.immediate:
            wanted = max(wanted, _LOCAL_CELLS // self._columns)
        wanted = min(wanted, engine.sample_limit, self._rows)
        if wanted < min(2 * self.allowed, self._rows):  # it can only tell what is likely
            wanted = min(wanted, _ROWS_TO_STEER_BY)
        if wanted > 1:
            self.codes = engine.sample(wanted)
            self.samples = [Partitions(self.codes.head(n), _CACHE_BYTES) for n in self._sizes()]

    def is_whole(self, stage: int) -> bool:
        return self.samples[stage].table.rows == self._rows

    def is_too_small(self, stage: int, groups: int) -> bool:
        return self.samples[stage].table.rows < _ROWS_PER_GROUP * groups

    @property
    def is_worth_threads(self) -> bool:
        return self.codes.rows >= ROWS_WORTH_THREADS

    def look(self, lhs: ColumnSet, rhs: int, stage: int) -> Error:
        return self.look_at_all([Look(lhs, rhs, stage)])[0]

    def look_at_all(self, looks: Sequence[Look]) -> list[Error]:
        def error(look: Look) -> Error:
            allowed = self.allowed if look.bounds_supersets else None
            return error_of(self.samples[look.stage], look.lhs, look.rhs, allowed)

        rows = sum(self.samples[look.stage].table.rows for look in looks)
        errors = list(in_threads(error, looks, rows >= ROWS_WORTH_THREADS * len(looks)))
        for (lhs, rhs, stage, _), found in zip(looks, errors, strict=True):
            self.learn(lhs, rhs, found, self.is_whole(stage))
            is_narrow = self.outlook(found, stage) is Outlook.UNLIKELY and not self.is_whole(stage)
            if is_narrow and self.first_stage(lhs, rhs) <= stage:
                self._too_narrow[rhs, stage].extend([lhs])
        return errors

    def first_stage(self, lhs: ColumnSet, rhs: int) -> int:
        """The earlier samples could not refute a subset, so they cannot refute this."""
        others = (1 << self._columns) - 1 ^ lhs
        for stage in reversed(range(len(self.samples))):
            if (sets := self._too_narrow.get((rhs, stage))) and len(sets.matching(lacking=others)):
                return stage + 1
        return 0

    def outlook(self, found: Error, stage: int) -> Outlook:
        if found.rows_to_fix > self.allowed:
            return Outlook.FAILS
        comparisons = self.samples[stage].table.rows - found.groups
        expected = found.rows_to_fix * (self._rows - found.groups)
        return Outlook.LIKELY if expected < self.allowed * comparisons else Outlook.UNLIKELY

    def learn(self, lhs: ColumnSet, rhs: int, found: Error, is_whole: bool) -> None:
        if len(self._bounds) + len(self._failing) > _MOST_REMEMBERED:
            self._bounds.clear()
            self._failing.clear()
            self._too_narrow.clear()
        both = lhs | 1 << rhs
        self._bounds[both] = max(found.fewest_pairs, self._bounds.get(both, 0))
        if found.rows_to_fix > self.allowed:
            self._failing.add((lhs, rhs))
        elif is_whole and not self.has_a_subset_that_counts(lhs, rhs):
            self._counting[rhs].extend([lhs])
            self._padded.extend([] if found.rows_to_fix else [both])

    def bound(self, lhs: ColumnSet, rhs: int) -> int:
        """From the candidates with these columns, or with one fewer."""
        both, known = lhs | 1 << rhs, self._bounds.get
        return max(known(both, 0), *(known(both ^ 1 << column, 0) for column in members(both)))

    def fails(self, lhs: ColumnSet, rhs: int) -> bool:
        """Whether that is known, or a sample shows it."""
        if (lhs, rhs) in self._failing:
            return True
        looks = (self.look(lhs, rhs, stage) for stage in range(len(self.samples)))
        return any(found.rows_to_fix > self.allowed for found in looks)

    def has_a_subset_that_counts(self, lhs: ColumnSet, rhs: int) -> bool:
        """A proper one, as far as is known."""
        if (counting := self._counting.get(rhs)) is None:
            return False
        subsets = counting.matching(lacking=(1 << self._columns) - 1 ^ lhs)
        return len(subsets) > 1 or (len(subsets) == 1 and counting.listed[subsets[0]] != lhs)

    def is_padded(self, lhs: ColumnSet) -> bool:
        """Whether one column is known to split none of the others' groups, and so to be no use."""
        others = (1 << self._columns) - 1 ^ lhs
        return bool(self._padded.listed) and len(self._padded.matching(lacking=others)) > 0

    def _sizes(self) -> list[int]:
        size, sizes = max(_FEWEST_ROWS, _FIRST_ROWS_PER_ERROR * self.allowed), []
        while 2 * size <= self.codes.rows:
            sizes.append(size)
            size *= _STEP if size < _REMOTE_ROWS else _STEP_AMONG_LARGE_ONES
        return [*sizes, self.codes.rows] if self.codes.rows else []
