"""Validation of candidates with many groups: shuffle once by a pivot, and keep the buckets.

A layout is the table in buckets by one pivot, less the rows that are alone in their group. It
serves every later candidate that contains the pivot, with no further shuffle.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sdp_spark.cluster import checksums, keyed
from sdp_spark.cluster.storage import Storage
from sdp_spark.engines.spark.load.scan import Scan
from sdp_spark.engines.spark.validate.partial_answers import PartialAnswers
from sdp_spark.engines.spark.validate.routes import Route
from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.lanes import Hashed
from sdp_spark.kernels.arrays.wire import Buckets, Keyed, lane_of
from sdp_spark.kernels.groups.blocks import Block, lane_of_rows, merge_within
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions


class Layouts:
    def __init__(
        self, scan: Scan, most_bucket_rows: int, storage: Storage, distinct_nulls: bool
    ) -> None:
        self._scan = scan
        self._most_bucket_rows = most_bucket_rows
        self._storage = storage
        self._numbers: dict[ColumnSet, int] = {}
        self._frames: list[tuple[range, DataFrame]] = []
        """Each shuffle's layouts, by number, and their buckets."""
        # Only a distinct NULL can send a row to another bucket when the rows are rearranged.
        self._checked = [checksums.KEY] if distinct_nulls else []

    @property
    def pivots(self) -> Collection[ColumnSet]:
        return self._numbers.keys()

    def validate(self, routes: Sequence[Route], cap: int) -> PartialAnswers:
        if new := [route for route in routes if route.pivot not in self._numbers]:
            self._lay_out(new)
        numbered = {self._numbers[route.pivot]: route for route in routes}
        frames = []
        for numbers, frame in self._frames:
            if wanted := [number for number in numbers if number in numbered]:
                frames.append(frame.where(F.col("key").isin(wanted + self._checked)))
        task = checksums.with_checksums(partial(_validate_task, numbered, cap))
        tasks = self._scan.shuffler.tasks_for(sum(route.buckets for route in routes))
        found, lane = (
            keyed.transform(keyed.union(frames).coalesce(tasks), task),
            PartialAnswers.lane(),
        )
        if not self._storage.keeps:  # each use would repeat the shuffle of all of them
            self._numbers, self._frames = {}, []
        parts = self._scan.shuffler.gather(found, tasks, lane, "validating near keys")
        return PartialAnswers().absorb(parts)

    def _lay_out(self, routes: Sequence[Route]) -> None:
        numbers = range(len(self._numbers), len(self._numbers) + len(routes))
        numbered = {
            n: route._replace(questions={}) for n, route in zip(numbers, routes, strict=True)
        }
        lanes = {n: lane_of_rows(r.buckets, r.pivot) for n, r in numbered.items()}
        scan = self._scan
        tasks = scan.shuffler.tasks_for(sum(route.buckets for route in routes))
        sources = [(scan.blocks, partial(_split_task, numbered))]
        merge_task = partial(_merge_task, numbered, self._most_bucket_rows)
        buckets = scan.shuffler.shuffle(sources, scan.checksum, lanes, merge_task, tasks)
        self._frames.append((numbers, self._storage.keep(buckets, "shuffling by pivots")))
        self._numbers.update({route.pivot: number for number, route in numbered.items()})


def _split_task(
    routes: Mapping[int, Route], blocks: Iterable[Keyed]
) -> Iterator[tuple[int, Hashed]]:
    for _, arrays in blocks:
        block = Block.from_arrays(arrays)
        rows = np.arange(block.codes.rows)
        yield from ((number, block.hashed(rows, route.pivot)) for number, route in routes.items())


def _merge_task(routes: Mapping[int, Route], most_rows: int, pieces: Buckets) -> Iterator[Keyed]:
    """A bucket is keyed by its layout. It holds [rows alone, *widths] and then the columns.

    No arrays at all stand for a bucket that overflowed.
    """
    for key, run in pieces:
        number = lane_of(key)
        if (block := merge_within(run, most_rows)) is None:
            yield number, []
            continue
        codes = block.codes
        shared = Partitions(codes, CACHE_BYTES).of(routes[number].pivot, codes.rows).rows
        kept = codes if shared is None else codes.take(shared)
        yield number, [np.array([codes.rows - kept.rows, *kept.widths], np.int64), *kept.columns]


def _validate_task(
    routes: Mapping[int, Route], cap: int, buckets: Iterable[Keyed]
) -> Iterator[Keyed]:
    answers = PartialAnswers()
    for number, arrays in buckets:
        if not arrays:
            answers.overflowed.update(routes[number].questions)
            continue
        (alone, *widths), columns = arrays[0].tolist(), arrays[1:]
        bucket = Codes(len(columns[0]), columns, widths)
        answers.validate_bucket(routes[number], bucket, cap, alone)
    yield 0, answers.to_arrays()
