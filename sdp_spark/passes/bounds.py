"""Lower bounds from the whole table, for a small part of what its exact counts cost."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, add_counts, loads, totals
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, from_message, lane_of
from sdp_spark.kernels.groups.blocks import Block, lane_of_rows, merge
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.disputes import Dispute
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions
from sdp_spark.kernels.groups.slots import bitmap
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.passes.flow import Flow, total


def least_rows_to_fix(flow: Flow, disputes: Sequence[Dispute], share: float) -> list[list[int]]:
    """Of each candidate. Only the rows in dispute are shuffled, about that share of the table's."""
    buckets = int(share * flow.rows) // (2 * flow.bucket_rows(len(flow.distinct))) + 1
    needed = [reduce(or_, each.candidates, 1 << each.rhs) for each in disputes]
    lanes = {at: lane_of_rows(buckets, own, ~own) for at, own in enumerate(needed)}
    each = _each(flow)

    def choose(blocks: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for _, arrays in blocks:
            block = Block.from_arrays(arrays)
            draw = partial(
                Dispute.rows, partitions=Partitions(block.codes, CACHE_BYTES), share=share
            )
            for at, rows in enumerate(each(draw, disputes)):
                # By the cells, so that a block that is computed twice puts no row in two buckets.
                yield at, block.hashed(rows, needed[at], withheld=~needed[at])

    def count(load: tuple[int, Sequence[Arrays]]) -> Arrays:
        at, pieces = load
        return from_message([[at, disputes[at].rows_to_fix(merge(pieces).codes)]])

    def add_up(arrived: Buckets) -> Iterator[Keyed]:
        held = ((lane_of(key), load) for key, pieces in arrived for load in loads(pieces))
        yield 0, from_message(list(totals(add_counts, each(count, held)).items()))

    def work() -> dict[int, Any]:
        counted = flow.shuffle([(flow.blocks(), choose)], lanes, add_up)
        return total(flow, counted, add_counts, "refuting on rows in dispute")

    found = flow.steadily(work)
    return [found.get(at, [0] * len(one.candidates)) for at, one in enumerate(disputes)]


def least_groups(flow: Flow, sets: Sequence[ColumnSet], bits: int) -> list[int]:
    """How many hashes of so many bits each set's rows have. Only a bitmap of those is shuffled."""
    lanes, each = dict.fromkeys(range(len(sets)), Lane.of_one(_union)), _each(flow)

    def mark(blocks: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for _, arrays in blocks:
            table = _as_hashes(Block.from_arrays(arrays), reduce(or_, sets))
            for at, marks in enumerate(each(partial(_packed_bitmap, table, bits), sets)):
                yield at, Hashed.whole([marks])

    def count(arrived: Buckets) -> Iterator[Keyed]:
        marks = ((lane_of(key), np.unpackbits(_union(pieces)[0])) for key, pieces in arrived)
        yield 0, from_message([[at, int(np.count_nonzero(some))] for at, some in marks])

    def work() -> dict[int, Any]:
        counted = flow.shuffle([(flow.blocks(), mark)], lanes, count)
        return total(flow, counted, add_counts, "counting groups")

    found = flow.steadily(work)
    return [found.get(at, 0) for at in lanes]


def _as_hashes(block: Block, needed: ColumnSet) -> Codes:
    """A value has another code in each block, but the same fingerprint."""
    columns = list(block.codes.columns)
    for at in members(needed):
        columns[at] = scramble(block.fingerprints[at], at).astype(np.uint32).take(columns[at])
    return Codes(block.codes.rows, columns, [1 << 32] * len(columns))


def _packed_bitmap(table: Codes, bits: int, columns: ColumnSet) -> Ints:
    return np.packbits(bitmap(table, columns, bits))


def _union(pieces: Iterable[Arrays]) -> Arrays:
    return [reduce(np.bitwise_or, (packed for (packed,) in pieces))]


def _each(flow: Flow) -> Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]:
    """A `map`. A Spark task has one core, but this process has them all."""
    return (lambda work, items: in_threads(work, list(items))) if flow.is_local else map
