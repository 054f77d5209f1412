"""Shuffles in levels. A sort stands in for Spark, so that any shape is cheap to try."""

from collections import Counter
from functools import partial
from operator import itemgetter

import numpy as np
import pytest

from sdp_spark.cluster.checksums import Checksum
from sdp_spark.cluster.levels import Levels, receive
from sdp_spark.kernels.arrays import lanes
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import bucket_of
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.model.errors import SourceChanged

ROWS = 40


def hashed(numbers):
    return Hashed(
        len(numbers), partial(scramble, numbers.view(np.uint64), 0), lambda at: [numbers.take(at)]
    )


def join(pieces):
    return hashed(np.concatenate([numbers for (numbers,) in pieces]))


def shuffled(senders, buckets, fan_out, checksum):
    """Each bucket's numbers, and the most items that came to one key or left one sender."""
    levels = Levels.within(fan_out, {0: Lane.of_rows(buckets, join)}, senders)
    items, most = [], 0
    for sender in range(senders):
        block = [(0, [np.arange(ROWS) + sender * ROWS]), (1, Checksum(1).to_arrays())]
        sent = list(levels.send(lambda some: ((0, join([each])) for _, each in some), block))
        items += [(key + sender % levels.groups(1), arrays) for key, arrays in sent]
        most = max(most, len(sent))
    for level in range(1, levels.last + 1):
        most = max(most, *Counter(key for key, _ in items).values())
        task = partial(levels.relay, level)
        if level == levels.last:
            task = partial(
                receive, lambda some: ((k, [join(p).hashes()]) for k, p in some), checksum
            )
        items = list(task(sorted(items, key=itemgetter(0))))
    return {bucket_of(key): sorted(hashes) for key, (hashes,) in items[:-1]}, most


@pytest.mark.parametrize(
    ("senders", "buckets", "fan_out"),
    [(3, 3, 3), (4, 1, 3), (1, 50, 2), (65, 17, 4), (125, 125, 5)],
)
def test_each_row_reaches_its_bucket_in_few_pieces(senders, buckets, fan_out):
    found, most = shuffled(senders, buckets, fan_out, senders)
    direct = hashed(np.arange(senders * ROWS)).pieces(buckets)
    assert found == {bucket: sorted(join([piece]).hashes()) for bucket, piece in direct}
    assert most <= 2 * fan_out  # a piece and a checksum
    with pytest.raises(SourceChanged):
        shuffled(senders, buckets, fan_out, senders + 1)


def test_a_stop_joins_a_bounded_amount_at_a_time(monkeypatch):
    monkeypatch.setattr(lanes, "_LOAD_BYTES", 10_000)
    pieces = ([np.arange(100)] for _ in range(50))
    assert [rows.rows for rows in Lane.of_rows(1, join).rejoin(pieces)] == [200] * 25
