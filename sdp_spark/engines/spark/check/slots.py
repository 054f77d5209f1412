"""Lower bounds on the groups of many column sets: only a bitmap of hashes is shuffled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from operator import add

import numpy as np

from sdp_spark.engines.spark.load.scan import Scan
from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, totals
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, from_message, lane_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.counting import bitmap
from sdp_spark.kernels.values.fingerprints import scramble


def count(scan: Scan, sets: Sequence[ColumnSet], bits: int) -> list[int]:
    shuffler, lanes = scan.shuffler, dict.fromkeys(range(len(sets)), Lane.of_one(_union))
    sources, tasks = [(scan.blocks, partial(_mark_task, sets, bits))], shuffler.tasks_for(len(sets))
    counted = shuffler.shuffle(sources, scan.checksum, lanes, _count_task, tasks)
    found = totals(add, shuffler.gather(counted, tasks, Lane.of_totals(add), "counting groups"))
    return [found.get(at, 0) for at in range(len(sets))]


def _mark_task(
    sets: Sequence[ColumnSet], bits: int, blocks: Iterable[Keyed]
) -> Iterator[tuple[int, Hashed]]:
    for _, arrays in blocks:
        table = _as_hashes(Block.from_arrays(arrays), reduce(int.__or__, sets))
        for at, columns in enumerate(sets):
            yield at, Hashed.whole([np.packbits(bitmap(table, columns, bits))])


def _as_hashes(block: Block, needed: ColumnSet) -> Codes:
    """A value has another code in each block, but the same fingerprint."""
    columns = list(block.codes.columns)
    for at in members(needed):
        columns[at] = scramble(block.fingerprints[at], at).astype(np.uint32).take(columns[at])
    return Codes(block.codes.rows, columns, [1 << 32] * len(columns))


def _union(pieces: Iterable[Arrays]) -> Arrays:
    return [reduce(np.bitwise_or, (packed for (packed,) in pieces))]


def _count_task(buckets: Buckets) -> Iterator[Keyed]:
    counts = [[lane_of(key), int(np.unpackbits(_union(run)[0]).sum())] for key, run in buckets]
    yield 0, from_message(counts)
