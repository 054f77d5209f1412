"""The error of an FD, by a cross table and by partitions, against plain counting."""

import random
from collections import Counter

import numpy as np

from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.groups import tolerance
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import Partitions
from tests import oracle


def pairs_that_stay(rows, columns, allowed):
    sizes = sorted(Counter(tuple(row[at] for at in columns) for row in rows).values())
    return int((np.cumsum(sizes) > allowed).sum())


def test_any_number_of_groups_gives_the_same_counts():
    """Few values in wide columns leave gaps, which the cross table closes to fit."""
    ways = Counter()
    for seed in range(400):
        rng = random.Random(seed)
        widths = rng.choices([1, 2, 5, 12, 40], k=4)
        used = [rng.sample(range(width), rng.randint(1, min(width, 8))) for width in widths]
        rows = [list(map(rng.choice, used)) for _ in range(rng.randint(1, 80))]
        partitions = Partitions(Codes(len(rows), list(np.array(rows, np.uint8).T), widths), 0)
        lhs, allowed = range(rng.randrange(4)), rng.randrange(9)
        groups, _, wrong = oracle.violations(rows, lhs, 3)
        expected = groups, wrong, pairs_that_stay(rows, [*lhs, 3], allowed)
        assert tolerance.error_of(partitions, set_of(lhs), 3, allowed) == expected, seed
        assert tolerance.error_of(partitions, set_of(lhs), 3, None) == (groups, wrong, 0), seed
        cells = tolerance._cross_table(partitions.table, partitions.order(set_of(lhs)), 3)
        whole = np.prod([widths[at] for at in [*lhs, 3]])
        ways["partitions" if cells is None else "whole" if cells.size == whole else "closed"] += 1
    assert len(ways) == 3
    assert min(ways.values()) > 20
