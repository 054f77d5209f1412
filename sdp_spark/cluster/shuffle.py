"""The shuffle of every aggregation, and the way of its results to the driver.

Nothing is cut into more than 256 pieces: more buckets or blocks take another of the `levels`.
Results are joined in levels too, so the driver collects at most 256.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from pyspark.sql import DataFrame

from sdp_spark.cluster import keyed
from sdp_spark.cluster.checksums import Checksum
from sdp_spark.cluster.levels import Levels, receive
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, Lanes, Split
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, Merge
from sdp_spark.model.errors import SourceChanged

MOST_TASKS = 1 << 14
"""Spark keeps an entry for each pair of a sending and a receiving task, even if it is empty."""


@dataclass(frozen=True)
class Shuffler:
    fan_out: int
    """The most pieces that anything is cut into, and the most results that the driver collects."""
    source_tasks: int
    senders: int
    """About how many blocks the table has, if small ones that share a task count as one."""

    def tasks_for(self, buckets: int) -> int:
        """Enough tasks to balance the load, but not one for each bucket: a task costs 0.1 s."""
        return min(max(1, min(buckets, 4 * self.source_tasks), buckets // 8), MOST_TASKS)

    def shuffle(
        self,
        sources: Sequence[tuple[DataFrame, Split]],
        checksum: int,
        lanes: Lanes,
        merge: Merge,
        tasks: int,
        senders: int | None = None,
    ) -> DataFrame:
        """The output of `merge`, in `tasks` tasks, and a checksum from each.

        The checksums in the sources must add up to `checksum`.
        """
        levels = Levels.within(self.fan_out, lanes, max(1, senders or self.senders))
        sent = [keyed.transform(frame, partial(levels.send, split)) for frame, split in sources]
        pieces = keyed.by_sender(keyed.in_turn(sent), levels.groups(1))
        for level in range(1, levels.last):
            stops = keyed.exchange(pieces, max(tasks, self.tasks_for(levels.stops(level))))
            pieces = keyed.transform(stops, partial(levels.relay, level))
        return keyed.transform(keyed.exchange(pieces, tasks), partial(receive, merge, checksum))

    def gather(
        self, results: DataFrame, tasks: int, lane: Lane, description: str, checksum: int = 0
    ) -> list[Arrays]:
        """The results of `tasks` tasks. If those are many, the lane joins them on the way."""
        if tasks > self.fan_out:
            merge = partial(_rejoined, lane)
            results = self.shuffle([(results, _uncut)], checksum, {0: lane}, merge, 1, tasks)
            checksum = 0
        seen = Checksum()
        found = [arrays for arrays in keyed.collect(results, description) if not seen.takes(arrays)]
        if len(seen.verify(checksum)) > 1:
            raise SourceChanged
        return found


def _uncut(results: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
    return ((0, Hashed.whole(arrays)) for _, arrays in results)


def _rejoined(lane: Lane, buckets: Buckets) -> Iterator[Keyed]:
    for _, pieces in buckets:
        for rows in lane.rejoin(pieces):
            yield from rows.pieces(1)
