"""The exact counts of joins and keys, from the entries of their sides."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.grouping import sums
from sdp_spark.kernels.values.encoding import encode
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.join_keys import Entries


class JoinCounts(NamedTuple):
    """Of a side against a parent's. A side against itself tells its duplicates."""

    rows: int = 0
    blanks: int = 0
    orphans: int = 0
    extra_rows: int = 0
    values: int = 0
    """Distinct ones, without a NULL."""
    orphan_values: int = 0
    null_groups: int = 0
    shared_values: int = 0
    """Those of several rows."""

    def duplicates(self, distinct_nulls: bool) -> int:
        return self.rows - self.values - (self.blanks if distinct_nulls else self.null_groups)


def count_joins(parent: Entries, children: Sequence[Entries]) -> list[JoinCounts]:
    sides = [parent, *children]
    encoded = encode(pa.chunked_array([side.keys for side in sides]), Rules())
    codes = np.split(encoded.codes, np.cumsum([len(side.rows) for side in sides[:-1]]))
    has_null = np.zeros(encoded.width, np.bool_)
    has_null[encoded.codes] = np.concatenate([side.has_null for side in sides])
    matches, *others = (sums(c, s.rows, encoded.width) for c, s in zip(codes, sides, strict=True))
    found = []
    for all_rows in others:
        rows = np.where(has_null, 0, all_rows)
        numbers = (
            all_rows.sum(),
            all_rows[has_null].sum(),
            rows[matches == 0].sum(),
            rows @ np.maximum(matches - 1, 0),
            np.count_nonzero(rows),
            np.count_nonzero(rows[matches == 0]),
            np.count_nonzero(all_rows[has_null]),
            np.count_nonzero(all_rows > 1),
        )
        found.append(JoinCounts._make(map(int, numbers)))
    return found
