"""What some rows show of an FD that may have a few wrong ones: its error, and a bound."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints, renumber
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import Partitions
from sdp_spark.kernels.groups.votes import Votes

_CELLS_PER_ROW = 8
"""Up to so many, a table of groups by right-hand values is the quickest count."""
_COMBINATIONS_PER_ROW = 256
"""With more, such a table seldom fits even without the combinations that no row has."""
_MOST_CELLS = 1 << 31


class Error(NamedTuple):
    """On part of a table, each number is a lower bound on the whole table's."""

    groups: int
    rows_to_fix: int
    fewest_pairs: int
    """What `pairs_that_stay` gives. No FD within the error bound that has all the columns of both
    sides has fewer groups, since in the rows that it keeps, each group has only one pair."""


def error_of(partitions: Partitions, lhs: ColumnSet, rhs: int, allowed: int | None) -> Error:
    """Without `allowed` it is quicker, and has no bound on the pairs."""
    table = partitions.table
    if (pairs := _cross_table(table, partitions.order(lhs), rhs)) is not None:
        commonest, alone = pairs.max(axis=0), 0
    else:
        groups = partitions.of(lhs, table.rows)
        _, _, pairs, commonest = Votes.in_groups(groups, table, rhs)
        alone = table.rows - len(groups.labels)
    fewest = 0 if allowed is None else _fewest_pairs(pairs.ravel(), alone, allowed)
    wrong = table.rows - alone - int(commonest.sum())
    return Error(int(np.count_nonzero(commonest)) + alone, wrong, fewest)


def _fewest_pairs(pairs: Ints, alone: int, allowed: int) -> int:
    counts = np.bincount(np.minimum(pairs.compress(pairs > 0), allowed + 1), minlength=2)
    counts[1] += alone
    sizes = np.flatnonzero(counts)
    return pairs_that_stay(sizes, counts.take(sizes), allowed)


def pairs_that_stay(sizes: Ints, counts: Ints, allowed: int) -> int:
    """The fewest pairs of a left-hand and a right-hand value that are left without `allowed` rows.

    counts[i] pairs have at least sizes[i] rows, in ascending order. The smallest go first.
    """
    rows = sizes * counts
    spare = np.maximum(allowed - (np.cumsum(rows) - rows), 0)
    return int(np.maximum(counts - spare // sizes, 0).sum())


def _cross_table(table: Codes, lhs: list[int], rhs: int) -> Ints | None:
    """The rows of each right-hand value in each group, if those are few. A group may have none."""
    columns, most = [*lhs, rhs], min(_CELLS_PER_ROW * table.rows, _MOST_CELLS)
    if not 0 < math.prod(table.widths[at] for at in columns) <= _COMBINATIONS_PER_ROW * table.rows:
        return None
    keys, width = np.zeros(table.rows, np.uint32), 1
    for column in columns:
        codes, values = table.columns[column], table.widths[column]
        if width * values > most:
            labels, used = renumber(keys.astype(np.intp), width)
            keys, width = labels.astype(np.uint32), len(used)
            if width * values > most:
                return None
        if column == rhs:
            codes = np.multiply(codes, width, dtype=np.uint32, casting="unsafe")
        else:
            keys *= np.uint32(values)
        np.add(keys, codes, out=keys, dtype=np.uint32, casting="unsafe")
        width *= values
    cells = np.zeros(width, np.int32)
    np.add.at(cells, keys, np.int32(1))
    return cells.reshape(table.widths[rhs], -1)
