"""Stripped partitions: the groups of a column set, less the rows known to be alone.

They are refined by hashing into slots, and not by a sort: `arrays.grouping` says why.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from threading import Lock

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints, Mask, leaders, renumber
from sdp_spark.kernels.groups.codes import Codes

CACHE_BYTES = 64 << 20
"""For the partitions of one block or bucket."""

_FEW_ROWS = 1024
"""Below this, calling numpy costs more than its work, so one step takes all the columns it can."""

_ROWS_PER_GROUP = 8
"""With this many rows for each possible group, too few rows are alone to be worth stripping."""

_ROWS_PER_LOOK = 32
_ENTRY_BYTES = 500


@dataclass(frozen=True, slots=True)
class Partition:
    """Row rows[i] is in group labels[i], and each label in [0, width) is in use.

    Every other row of the table is alone in its group. `rows` is None for all rows, in order.
    `groups` counts both kinds.
    """

    rows: Ints | None
    labels: Ints
    width: int
    groups: int

    @staticmethod
    def whole(rows: int) -> Partition:
        """The partition of the empty column set."""
        return Partition(None, np.zeros(rows, np.uint8), min(rows, 1), min(rows, 1))

    @property
    def nbytes(self) -> int:
        return _ENTRY_BYTES + self.labels.nbytes + (0 if self.rows is None else self.rows.nbytes)

    def cells(self, column: Ints) -> Ints:
        """The column's codes, lined up with `labels`."""
        return column if self.rows is None else column.take(self.rows)

    def row_numbers(self, positions: Ints) -> Ints:
        return positions if self.rows is None else self.rows.take(positions)

    def refine(self, table: Codes, columns: Sequence[int]) -> Partition:
        """Split the groups by more columns, whose widths times `width` must fit an int64."""
        keys, width = self.labels.astype(np.int64), self.width
        for column in columns:
            keys *= table.widths[column]
            keys += self.cells(table.columns[column])
            width *= table.widths[column]
        alone_before = self.groups - self.width
        if width * _ROWS_PER_GROUP <= len(keys):
            labels, used = renumber(keys, width)
            return Partition(self.rows, labels, len(used), alone_before + len(used))
        leader = leaders(keys, width)
        shared = leader != np.arange(len(keys))
        followers = np.flatnonzero(shared)
        shared[leader.take(followers)] = True
        kept = np.flatnonzero(shared)
        labels, used = renumber(leader.take(kept), len(keys))
        groups = alone_before + len(keys) - len(followers)
        return Partition(self.row_numbers(kept), labels, len(used), groups)

    def dissent(self, column: Ints) -> Mask:
        """Lined up with `labels`: rows whose code is not that of one chosen row of their group."""
        codes, labels = self.cells(column), self.labels.astype(np.intp)
        chosen = np.empty(self.width, codes.dtype)
        chosen[labels] = codes
        differs: Mask = chosen.take(labels) != codes
        return differs

    def witnesses(self, table_rows: int) -> Mask:
        """For each row of the table, whether it is the one chosen to stand for its group."""
        positions = np.empty(self.width, np.intp)
        positions[self.labels] = np.arange(len(self.labels))
        chosen = np.full(table_rows, self.rows is not None)
        if self.rows is not None:
            chosen[self.rows] = False
        chosen[self.row_numbers(positions)] = True
        return chosen


class Partitions:
    """The partitions of one table, built from shared prefixes and cached within a byte limit.

    Columns refine in one fixed order, most values first. That strips rows soonest, and gives
    similar column sets the same prefixes. Threads may share it.
    """

    def __init__(self, table: Codes, cache_bytes: int) -> None:
        self.table = table
        self._whole = Partition.whole(table.rows)
        self._cache: OrderedDict[ColumnSet, Partition] = OrderedDict()
        self._lock = Lock()
        self._free_bytes = cache_bytes
        self._turn = [(-width, column) for column, width in enumerate(table.widths)]

    def order(self, columns: ColumnSet) -> list[int]:
        return sorted(members(columns), key=self._turn.__getitem__)

    def of(self, columns: ColumnSet, cap: int) -> Partition:
        """The partition of `columns`, or of a subset that already has more than `cap` groups."""
        with self._lock:
            done = self._cached_subset(columns)
            partition = self._cache.get(done, self._whole)
        waiting = self.order(columns & ~done)[::-1]
        while waiting and partition.width and partition.groups <= cap:
            step = self._next_step(partition, waiting, cap)
            partition = partition.refine(self.table, step)
            done |= sum(1 << column for column in step)
            self._remember(done, partition)
        return partition

    def _cached_subset(self, columns: ColumnSet) -> ColumnSet:
        """The longest prefix. If that leaves many rows, it pays to look for a finer subset."""
        found = columns
        for column in reversed(self.order(columns)):
            if found in self._cache:
                break
            found ^= 1 << column
        rows = len(self._cache.get(found, self._whole).labels)
        if found != columns and rows > _FEW_ROWS:
            recent = islice(reversed(self._cache), rows // _ROWS_PER_LOOK)
            subsets = [subset for subset in recent if subset & columns == subset] + [found]
            found = max(subsets, key=lambda subset: self._cache.get(subset, self._whole).groups)
        if found:
            self._cache.move_to_end(found)
        return found

    def _next_step(self, partition: Partition, waiting: list[int], cap: int) -> list[int]:
        """Pop the columns to refine by at once: several, while what lies between is no use."""
        rows, widths = len(partition.labels), self.table.widths
        widest = 1 << 62 if rows <= _FEW_ROWS else rows // _ROWS_PER_GROUP
        step = [waiting.pop()]
        width = partition.width * widths[step[0]]
        # Under a high cap, a partition of few groups neither passes it nor strips many rows.
        narrowest_of_use = rows // 2 if rows < min(2 * cap, 1 << 30) else 0
        while waiting and (width * widths[waiting[-1]] <= widest or width <= narrowest_of_use):
            width *= widths[waiting[-1]]
            step.append(waiting.pop())
        return step

    def _remember(self, columns: ColumnSet, partition: Partition) -> None:
        with self._lock:
            if self._cache.setdefault(columns, partition) is partition:
                self._free_bytes -= partition.nbytes
            while self._free_bytes < 0:
                self._free_bytes += self._cache.popitem(last=False)[1].nbytes
