"""A dictionary column is encoded without being expanded, and comes out as if it had been."""

import random

import pyarrow as pa
import pytest

from sdp_spark.kernels.values.encoding import encode
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.raw import RawValues

POOLS = [["a", "A", " a", "b", "NA", "", None], [0.0, -0.0, float("nan"), 1.5, None], [7, 8, None]]


def dictionary_column(rng):
    """With entries that repeat, are NULL or go unused, NULL indices, slices and empty chunks."""
    pool, kind, chunks = rng.choice(POOLS), rng.choice([pa.int8(), pa.uint16(), pa.int64()]), []
    for _ in range(rng.randint(1, 3)):
        entries = pa.array(rng.choices(pool, k=rng.randint(1, 6)), pa.array(pool).type)
        indices = pa.array(rng.choices([*range(len(entries)), None], k=rng.randrange(9)), kind)
        whole = pa.DictionaryArray.from_arrays(indices, entries)
        chunks += [whole[:3], whole[3:]]
    return pa.chunked_array(chunks)


def groups(encoded):
    codes = encoded.codes.tolist()
    is_null = [code >= len(encoded.values) for code in codes]
    return [codes.index(code) for code in codes], is_null, encoded.width, encoded.null_codes


@pytest.mark.parametrize(
    "rules", [Rules(), Rules(trim=True, ignore_case=True, null=("na",)), Rules(distinct_nulls=True)]
)
def test_it_has_the_groups_and_the_values_of_the_plain_column(rules):
    for seed in range(300):
        column = dictionary_column(random.Random(seed))
        expanded = pa.chunked_array([chunk.dictionary_decode() for chunk in column.chunks])
        found, expected = encode(column, rules), encode(expanded, rules)
        assert groups(found) == groups(expected), seed
        if pa.types.is_string(expanded.type):
            own, plain = (
                RawValues.of_column(*e, rules) for e in ((column, found), (expanded, expected))
            )
            assert sorted(map(str, own.values)) == sorted(map(str, plain.values)), seed
