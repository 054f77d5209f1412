"""Chooses families: sets of columns that can be grouped together for little more than any alone."""

from collections.abc import Iterable

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import label_rows
from sdp_spark.kernels.groups.codes import Codes

_MOST_FAMILIES = 8
"""Each is a pass over its columns. More would cost what encoding them into blocks does."""
_FEW_GROUPS = 4096
_GROWTH = 2


def families_of(sets: Iterable[ColumnSet], sample: Codes, most: int) -> list[ColumnSet] | None:
    """Each set is within one of them. None if they are likely to have over `most` groups."""
    families = dict[ColumnSet, int]()
    for columns in sorted(set(sets), key=lambda each: (-_widest(each, sample), -each)):
        if any(columns & family == columns for family in families):
            continue
        groups = likely_groups(columns, sample)
        for family in sorted(
            families, key=lambda each: (-(each & columns).bit_count(), families[each])
        ):
            joined = likely_groups(family | columns, sample)
            if joined <= max(_GROWTH * families[family], _GROWTH * groups, _FEW_GROUPS):
                del families[family]
                columns, groups = columns | family, joined  # noqa: PLW2901
                break
        families[columns] = groups
        if len(families) > _MOST_FAMILIES or sum(families.values()) > most:
            return None
    return list(families)


def _widest(columns: ColumnSet, sample: Codes) -> int:
    return max(sample.widths[at] for at in members(columns))


def likely_groups(columns: ColumnSet, sample: Codes) -> int:
    """Chao's estimate: groups of one row tell of unseen ones, and groups of two temper that."""
    sizes = np.bincount(label_rows([sample.columns[at] for at in members(columns)], sample.rows))
    once, twice = int(np.count_nonzero(sizes == 1)), int(np.count_nonzero(sizes == 2))
    return len(sizes) + once * (once - 1) // (2 * twice + 2)
