"""How the rows of each group divide among the values of a column, and which is the usual one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, leaders, sums
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import Partition, Partitions


class Votes(NamedTuple):
    """Of entries that each have a group and a value. One entry leads those of each such pair."""

    groups: Ints
    leader: Ints
    rows: Ints
    """For each entry that leads, the rows of its pair. 0 for the others."""
    most: Ints
    """For each group, the rows of its usual value."""

    @staticmethod
    def of(groups: Ints, width: int, codes: Ints, values: int, rows: Ints | None = None) -> Votes:
        """Groups lie in [0, width), and codes in [0, values). Without `rows`, each is one row."""
        keys = np.multiply(codes, width, dtype=np.int64)
        keys += groups
        leader = leaders(keys, values * width)
        pairs = (
            np.bincount(leader, minlength=len(keys))
            if rows is None
            else sums(leader, rows, len(keys))
        )
        repeated, most = np.flatnonzero(pairs > 1), np.ones(width, np.int64)
        np.maximum.at(most, groups.take(repeated), pairs.take(repeated))
        return Votes(groups, leader, pairs, most)

    @staticmethod
    def in_groups(groups: Partition, table: Codes, column: int) -> Votes:
        """With an entry for each row that the partition has."""
        codes = groups.cells(table.columns[column])
        return Votes.of(groups.labels, groups.width, codes, table.widths[column])

    def ranked(self, *ties: Ints) -> tuple[Ints, Ints]:
        """The leading entries, group by group, and the rank of each in its group.

        Rank 0 has the usual value. Among equally frequent ones, the least in `ties` comes first.
        """
        entries = np.flatnonzero(self.rows)
        keys = [key.take(entries) for key in (*reversed(ties), -self.rows, self.groups)]
        order = entries.take(np.lexsort(keys))
        starts = np.flatnonzero(np.diff(self.groups.take(order), prepend=-1))
        return order, np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order)))


def in_violating_groups(sides: Codes) -> Ints:
    """The rows' numbers. The last column is the FD's right-hand side, and the others its left."""
    rhs = len(sides.columns) - 1
    groups = Partitions(sides, 0).of((1 << rhs) - 1, sides.rows)
    violates = Votes.in_groups(groups, sides, rhs).most < np.bincount(groups.labels)
    return groups.row_numbers(np.flatnonzero(violates.take(groups.labels)))
