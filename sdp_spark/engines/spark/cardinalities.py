"""Each column's exact number of values, with the proof that its fingerprints are one-to-one."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from sdp_spark.engines.spark import parcels
from sdp_spark.engines.spark.parcels import Parcel
from sdp_spark.engines.spark.scan import Scan
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.blocks import positions_by_bucket
from sdp_spark.kernels.dictionaries import Dictionary, ValueCount, count_values
from sdp_spark.kernels.fingerprints import scramble
from sdp_spark.kernels.wire import from_message, to_message


def count_columns(scan: Scan, sizing: Sizing) -> list[ValueCount]:
    """Shuffle the blocks' dictionaries by fingerprint. Buckets share no value, so counts add up."""
    buckets = [size // sizing.dictionary_bytes + 1 for size in scan.dictionary_bytes]
    pieces = parcels.transform(scan.dictionaries, partial(_split_task, buckets))
    partitions = scan.partitions_for(sum(buckets) - len(buckets) + 1)
    counted = parcels.transform(parcels.exchange(pieces, partitions), _count_task)
    totals = [ValueCount(0, 0, True)] * len(buckets)
    for key, distinct, heaviest, one_to_one in map(to_message, parcels.collect(counted)):
        total = totals[key % len(buckets)]
        totals[key % len(buckets)] = ValueCount(
            total.distinct + distinct,
            max(total.heaviest, heaviest),
            total.one_to_one and one_to_one,
        )
    return totals


def _split_task(buckets: Sequence[int], dictionaries: Iterable[Parcel]) -> Iterator[Parcel]:
    for column, arrays in dictionaries:
        if buckets[column] == 1:
            yield column, arrays
            continue
        dictionary = Dictionary(*arrays)
        hashes = scramble(dictionary.fingerprints, column)
        for bucket, entries in positions_by_bucket(hashes, buckets[column]):
            yield bucket * len(buckets) + column, dictionary.take(entries)


def _count_task(pieces: Iterable[Parcel]) -> Iterator[Parcel]:
    for key, run in parcels.by_key(pieces):
        yield key, from_message([key, *count_values([Dictionary(*arrays) for arrays in run])])
