"""Refutes many candidates that almost hold, on the few rows that decide them.

Let a base nearly determine A. Its supersets go wrong only where it does, and a random sample has
too few of those rows. They are its dissenters, and the rows that outvote them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions
from sdp_spark.kernels.groups.tolerance import error_of
from sdp_spark.kernels.groups.votes import Votes

_VOTES_PER_DISSENTER = (1.25, 4)
"""The fewest and the most. With few, a small group may lose its majority, and so some errors."""


class Dispute(NamedTuple):
    base: ColumnSet
    rhs: int
    candidates: Sequence[ColumnSet]

    def rows(self, partitions: Partitions, share: float) -> Ints:
        """At most about that share of the table."""
        table = partitions.table
        groups = partitions.of(self.base, table.rows)
        _, leader, pairs, most = Votes.in_groups(groups, table, self.rhs)
        dissenters = np.bincount(groups.labels, minlength=groups.width) - most
        budget, wrong = share * table.rows, int(dissenters.sum())
        voters = np.clip(budget / max(wrong, 1) - 1, *_VOTES_PER_DISSENTER) * dissenters
        chances = np.minimum(voters / most, 1).take(groups.labels)
        chances[pairs.take(leader) < most.take(groups.labels)] = 1
        chances *= budget / max(chances.sum(), budget, 1)
        drawn = np.random.default_rng(0).random(len(chances)) < chances
        return groups.row_numbers(np.flatnonzero(drawn))

    def rows_to_fix(self, table: Codes) -> list[int]:
        """For each candidate. Those in parts that share no row add up to a lower bound."""
        partitions = Partitions(table, CACHE_BYTES)
        found = {
            lhs: error_of(partitions, lhs, self.rhs, allowed=None).rows_to_fix
            for lhs in sorted(self.candidates, key=partitions.order)
        }
        return [found[lhs] for lhs in self.candidates]
