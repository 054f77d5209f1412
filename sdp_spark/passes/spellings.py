"""Finds the cells that respell a commoner value of their column. Only the values are shuffled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import validity
from sdp_spark.kernels.arrays.grouping import find
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, from_message, lane_of
from sdp_spark.kernels.groups.counts import Counts
from sdp_spark.kernels.rules.exceptions import Exceptions
from sdp_spark.kernels.rules.respellings import respellings, rough_hashes
from sdp_spark.kernels.values.raw import RawValues
from sdp_spark.model.constraints import SPELLING, Constraint
from sdp_spark.passes.counting import COUNTS, summing
from sdp_spark.passes.exceptions import Breaches
from sdp_spark.passes.values import Replies


def count_spellings(breaches: Breaches, keeps_case: Mapping[int, bool]) -> dict[int, Counts]:
    """For those of some text columns that have any. Each other spelling is a violating group."""
    flow, blanks = breaches.flow, breaches.tasks.blanks
    numbered = breaches.numbered([Constraint(SPELLING, (at,)) for at in keeps_case])
    numbers = dict(zip(keeps_case, numbered, strict=True))

    def split(raw_values: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for every in (RawValues.join([arrays]) for _, arrays in raw_values):
            is_blank = blanks.among(every.column, every.words) | ~validity(every.values)
            raw = every.take(np.flatnonzero(~is_blank)) if is_blank.any() else every
            block, column = (np.full(len(raw.words), n) for n in (raw.block, raw.column))
            texts = raw.values.view(pa.large_binary())
            yield (
                raw.column,
                _hashed(Replies(block, column, raw.words.view(np.int64), raw.rows, texts)),
            )

    def merge(arrived: Buckets) -> Iterator[Keyed]:
        for key, pieces in arrived:
            values, number = Replies.join(pieces), numbers[lane_of(key)]
            found = [*respellings(values.word, values.rows, values.texts, keeps_case[lane_of(key)])]
            if not found:
                continue
            word, rows, usual, usual_rows, every = np.array(found, np.int64).T
            entries = np.flatnonzero((own := find(values.word, word)) >= 0)
            none, own = np.zeros(len(entries), np.int64), own.take(entries)
            facts = rows[own], none, values.rows[entries], word[own], usual[own], usual_rows[own]
            yield (
                number,
                Exceptions._make([values.block[entries], none, none + number, *facts, every[own]]),
            )
            counts = Counts(violating_groups=len(word), rows_to_fix=int(rows.sum()), spread=[0])
            yield COUNTS, from_message([[number, counts]])

    lanes = {at: Lane.of_rows(flow.value_buckets(at), _rejoin, _entries) for at in keeps_case}
    data = (
        [flow.shuffle([(flow.raw_values(keeps_case), split)], lanes, summing(0, merge))]
        if lanes
        else []
    )
    counts = zip(keeps_case, breaches.record(numbered, data, "comparing spellings"), strict=True)
    return {column: each for column, each in counts if each.rows_to_fix}


def _hashed(values: Replies) -> Hashed:
    return Hashed(len(values.word), partial(rough_hashes, values.texts), values.piece)


def _rejoin(pieces: Sequence[Arrays]) -> Hashed:
    return _hashed(Replies.join(pieces))


def _entries(piece: Arrays) -> int:
    return len(piece[0])
