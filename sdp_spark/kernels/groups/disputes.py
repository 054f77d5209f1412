"""Refutes many candidates that almost hold, on the few rows that decide them.

Let a base nearly determine A. Its supersets go wrong only where it does, and a random sample has
too few of those rows. They are its dissenters, and the rows that outvote them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints, leaders
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import Partitions
from sdp_spark.kernels.groups.tolerance import error_of

_VOTES_PER_DISSENTER = (1.25, 4)
"""The fewest and the most. With few, a small group may lose its majority, and so some errors."""
_CACHE_BYTES = 64 << 20


class Dispute(NamedTuple):
    base: ColumnSet
    rhs: int
    candidates: Sequence[ColumnSet]

    def rows(self, partitions: Partitions, share: float) -> Ints:
        """At most about that share of the table."""
        table = partitions.table
        groups = partitions.of(self.base, table.rows)
        keys = np.multiply(groups.cells(table.columns[self.rhs]), groups.width, dtype=np.int64)
        pairs = leaders(keys + groups.labels, table.widths[self.rhs] * groups.width)
        votes, most = np.bincount(pairs).take(pairs), np.ones(groups.width, np.int64)
        np.maximum.at(most, groups.labels, votes)
        dissenters = np.bincount(groups.labels, minlength=groups.width) - most
        budget, wrong = share * table.rows, int(dissenters.sum())
        voters = np.clip(budget / max(wrong, 1) - 1, *_VOTES_PER_DISSENTER) * dissenters
        chances = np.minimum(voters / most, 1).take(groups.labels)
        chances[votes < most.take(groups.labels)] = 1
        chances *= budget / max(chances.sum(), budget, 1)
        drawn = np.random.default_rng(0).random(len(chances)) < chances
        return groups.row_numbers(np.flatnonzero(drawn))

    def rows_to_fix(self, table: Codes) -> list[int]:
        """For each candidate. Those in parts that share no row add up to a lower bound."""
        partitions = Partitions(table, _CACHE_BYTES)
        found = {
            lhs: error_of(partitions, lhs, self.rhs, allowed=None).rows_to_fix
            for lhs in sorted(self.candidates, key=partitions.order)
        }
        return [found[lhs] for lhs in self.candidates]


class Screener(Protocol):
    """Lower bounds from the whole table, for a small part of what its exact counts cost."""

    def screen(self, disputes: Sequence[Dispute], share: float) -> Sequence[Sequence[int]]:
        """On the candidates' rows to fix, each from about that share of the table's rows."""

    def count_slots(self, sets: Sequence[ColumnSet], bits: int) -> Sequence[int]:
        """On the sets' groups: how many hashes of so many bits their rows have."""
