"""Checks of known FDs and keys on a table in this process."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sdp_spark.engines.local.load import LocalTable
from sdp_spark.engines.protocol import Sides
from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.counting import bitmap
from sdp_spark.kernels.groups.disputes import Dispute
from sdp_spark.kernels.groups.frequencies import Frequencies, Violations, columns_of
from sdp_spark.kernels.groups.partitions import Partitions
from sdp_spark.kernels.values.fingerprints import fingerprints, hash_texts
from sdp_spark.kernels.values.raw import as_json

_CACHE_BYTES = 64 << 20


class LocalChecker:
    def __init__(self, table: LocalTable) -> None:
        self._codes, self._kept, self._orders = table.codes, table.kept, dict[int, Ints]()

    def measure(self, fds: Sequence[Sides], examples: int) -> list[Violations]:
        """A value's word is its place in the order of fingerprints. So ties among the examples
        fall as they do on Spark, and no two values can share a word."""
        words = [np.arange(width, dtype=np.uint64) for width in self._codes.widths]
        for at, (encoded, _) in enumerate(self._kept if examples else ()):
            if any(columns_of(*sides) >> at & 1 for sides in fds):
                self._orders[at] = np.argsort(fingerprints(encoded, 0, hash_texts).view(np.int64))
                words[at][self._orders[at]] = words[at].copy()
        block, partitions = Block(self._codes, words), Partitions(self._codes, _CACHE_BYTES)
        counts = []
        for lhs, rhs in fds:
            found = Frequencies.of(block, partitions, lhs, rhs)
            counts.append(found.duplicates(examples) if rhs is None else found.violations(examples))
        return counts

    def screen(self, disputes: Sequence[Dispute], share: float) -> list[list[int]]:
        partitions = Partitions(self._codes, _CACHE_BYTES)

        def count(dispute: Dispute) -> list[int]:
            return dispute.rows_to_fix(self._codes.take(dispute.rows(partitions, share)))

        return list(in_threads(count, disputes))

    def count_slots(self, sets: Sequence[ColumnSet], bits: int) -> list[int]:
        def count(columns: ColumnSet) -> int:
            return int(np.count_nonzero(bitmap(self._codes, columns, bits)))

        return list(in_threads(count, sets))

    def look_up(self, wanted: Mapping[int, Collection[int]]) -> dict[tuple[int, int], Any]:
        return {
            (column, word): as_json(self._kept[column][1][int(self._orders[column][word])])
            for column, words in wanted.items()
            for word in words
        }


def in_violating_groups(sides: Codes) -> Ints:
    """The rows' numbers. The last column is the FD's right-hand side, and the others its left."""
    groups = Partitions(sides, 0).of((1 << len(sides.columns) - 1) - 1, sides.rows)
    violates = np.zeros(groups.width, np.bool_)
    violates[groups.labels[groups.dissent(sides.columns[-1])]] = True
    return groups.row_numbers(np.flatnonzero(violates.take(groups.labels)))
