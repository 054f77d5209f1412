"""Each column's exact number of values, with the proof that its fingerprints are one-to-one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from sdp_spark.engines.spark.load.scan import Scan
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, totals
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, bucket_of, from_message, lane_of
from sdp_spark.kernels.values.dictionaries import Dictionary, MergedDictionary, ValueCount
from sdp_spark.kernels.values.equality import names_a_string
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.kernels.values.spellings import MOST_VALUES, Spelling, SpellingFinder
from sdp_spark.model.errors import SourceChanged

_BUCKETS_FOR_SPELLINGS = 4
_NOTHING = (0, 0, True)


def count_columns(scan: Scan, sizing: Sizing) -> tuple[list[ValueCount], list[Spelling]]:
    """Shuffle the blocks' dictionaries by fingerprint. Buckets share no value, so counts add up."""
    buckets = [size // sizing.dictionary_bytes + 1 for size in scan.dictionary_bytes]
    lanes = {
        column: Lane.of_rows(count, partial(_join, column), Dictionary.entries)
        for column, count in enumerate(buckets)
    }
    shuffler = scan.shuffler
    tasks = shuffler.tasks_for(sum(buckets) - len(buckets) + 1)
    sources = [(scan.dictionaries, partial(_split_task, buckets))]
    merge = partial(
        _count_task,
        len(buckets),
        {at for at, kind in enumerate(scan.types) if names_a_string(kind)},
    )
    counted = shuffler.shuffle(sources, scan.checksum, lanes, merge, tasks)
    parts = shuffler.gather(counted, tasks, Lane.of_totals(_plus), "counting each column's values")
    found = totals(_plus, parts)
    if scan.rows and not found:  # no task ran, so none could notice
        raise SourceChanged
    counts = [ValueCount(*found.get(column, [_NOTHING])[0]) for column in lanes]
    return counts, [Spelling(at, *rest) for at, (_, some) in found.items() for rest in some]


def _split_task(
    buckets: Sequence[int], dictionaries: Iterable[Keyed]
) -> Iterator[tuple[int, Hashed]]:
    for column, arrays in dictionaries:
        is_cut = buckets[column] > 1
        yield column, _hashed(column, Dictionary(*arrays)) if is_cut else Hashed.whole(arrays)


def _hashed(column: int, dictionary: Dictionary) -> Hashed:
    words = dictionary.fingerprints
    return Hashed(len(words), partial(scramble, words, column), dictionary.take)


def _join(column: int, pieces: Sequence[Arrays]) -> Hashed:
    return _hashed(column, MergedDictionary([Dictionary(*each) for each in pieces]).condensed())


def _count_task(columns: int, strings: Collection[int], buckets: Buckets) -> Iterator[Keyed]:
    """Its message gives columns a count and some spellings."""
    found, finder = list[Any](), SpellingFinder()
    for key, pieces in buckets:
        merged = MergedDictionary([Dictionary(*arrays) for arrays in pieces])
        found.append([lane_of(key), [merged.count(), []]])
        if lane_of(key) in strings:
            most = MOST_VALUES if bucket_of(key) < _BUCKETS_FOR_SPELLINGS else 0
            place = bucket_of(key) * columns + lane_of(key)
            finder.add(place, merged.values(), merged.has_nulls, most)
    found += [[at % columns, [_NOTHING, [rest]]] for at, *rest in finder.finish()]
    yield 0, from_message(found)


def _plus(first: Sequence[Any], second: Sequence[Any]) -> Sequence[Any]:
    return ValueCount(*first[0]).plus(ValueCount(*second[0])), first[1] + second[1]
