"""The row sample for the driver: the only table rows that ever reach it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from sdp_spark.cluster import keyed
from sdp_spark.cluster.checksums import with_checksums
from sdp_spark.engines.spark.load.scan import Scan
from sdp_spark.kernels.arrays.wire import Keyed
from sdp_spark.kernels.groups.blocks import Block, lane_of_rows, merge
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.sampling import sample_rows


def draw_sample(scan: Scan, rows: int) -> Codes:
    shuffler, lane = scan.shuffler, lane_of_rows(1, pivot=0)
    drawn = keyed.transform(scan.blocks, with_checksums(partial(_draw_task, rows, scan.rows)))
    description = f"sampling {rows:,} rows"
    pieces = shuffler.gather(drawn, shuffler.senders, lane, description, scan.checksum)
    if not pieces:
        return Codes(0, [], [])
    sample = merge(pieces).codes
    del pieces
    return sample.take(sample_rows(sample, sample.rows, np.random.default_rng(0)))


def _draw_task(wanted: int, table_rows: int, blocks: Iterable[Keyed]) -> Iterator[Keyed]:
    """Each task rounds its share down, so that all of them together never exceed `wanted`."""
    seen = drawn = 0
    for key, arrays in blocks:
        block = Block.from_arrays(arrays)
        seen += block.codes.rows
        if share := wanted * seen // table_rows - drawn:
            drawn += share
            rows = sample_rows(block.codes, share, np.random.default_rng(seen))
            yield key, block.piece(rows)
