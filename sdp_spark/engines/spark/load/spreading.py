"""Spreads the blocks of a source that came in too few tasks, so that later passes use all cores."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from pyspark.sql import DataFrame

from sdp_spark.cluster import keyed
from sdp_spark.cluster.shuffle import MOST_TASKS
from sdp_spark.engines.spark.load.encoder import CHECKSUM, SUMMARY, Summary
from sdp_spark.kernels.arrays.wire import Keyed, Labelled, kind_of

_BLOCKS_WORTH_SPREADING = 8
_BLOCKS_PER_TASK = 2


def is_lopsided(summary: Summary) -> bool:
    """Whether one task has many blocks, and more of them than there are tasks."""
    return summary.longest_task >= max(_BLOCKS_WORTH_SPREADING, summary.tasks + 1)


def spread(encoded: DataFrame, summary: Summary) -> tuple[DataFrame, int]:
    """The same blocks, each whole and with its dictionaries and checksum, and their tasks."""
    tasks = min(summary.blocks // _BLOCKS_PER_TASK, MOST_TASKS)
    by_block = keyed.transform(encoded, partial(_key_by_block, summary.tasks))
    moved = keyed.exchange(keyed.by_sender(by_block, summary.tasks), tasks)
    return keyed.transform(moved, _with_own_keys), tasks


def _key_by_block(senders: int, encoded: Iterable[Keyed]) -> Iterator[Keyed]:
    block = 0
    for key, arrays in encoded:
        if key != SUMMARY:
            yield block * senders, [np.array([key, kind_of(arrays)], np.int64), *arrays]
        block += key == CHECKSUM  # the last of a block


def _with_own_keys(moved: Iterable[Keyed]) -> Iterator[Keyed]:
    return ((int(own[0]), Labelled(int(own[1]), arrays)) for _, (own, *arrays) in moved)
