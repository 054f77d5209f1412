import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdp_spark.kernels.arrays import grouping
from sdp_spark.kernels.arrays.bitsets import members, set_of
from sdp_spark.kernels.groups import partitions
from sdp_spark.kernels.groups.difference_sets import sample_differences
from sdp_spark.kernels.groups.probe import Probe
from sdp_spark.kernels.groups.sampling import sample_rows
from sdp_spark.kernels.groups.slots import count_to_cap
from sdp_spark.kernels.groups.validation import Question, answer
from tests import oracle
from tests.tables import as_codes, random_rows


@given(st.lists(st.integers(0, 2**64 - 1) | st.integers(0, 5), max_size=60))
def test_densify_numbers_the_distinct_words(values):
    codes, distinct = grouping.densify(np.array(values, np.uint64))
    assert distinct[codes].tolist() == values
    assert len(distinct) == len(set(values))


def test_grouping_is_exact_when_every_key_lands_in_one_slot(monkeypatch):
    monkeypatch.setattr(grouping, "odd_multiplier", lambda attempt: 0)
    keys = np.random.default_rng(0).integers(0, 50, 400) << 40
    leader = grouping.leaders(keys)
    assert (keys[leader] == keys).all()
    assert len(set(leader)) == len(set(keys))


@pytest.mark.parametrize("cache_bytes", [0, 1 << 20])
def test_answers_match_brute_force(cache_bytes, monkeypatch):
    monkeypatch.setattr(partitions, "_FEW_ROWS", 8)
    for seed in range(12):
        rng = random.Random(seed)
        rows = random_rows(rng, rng.choice([10, 100, 1500]), 6)
        table = partitions.Partitions(as_codes(rows, 6), cache_bytes)
        for lhs in range(64):
            groups, cap = oracle.groups(rows, members(lhs)), rng.randint(1, len(rows))
            found = answer(table, Question(lhs, 63 & ~lhs), cap)
            if groups > cap:
                assert cap < found.groups <= groups
                continue
            refuted = {rhs for difference in found.differences for rhs in members(difference)}
            assert found.groups == groups
            assert refuted == {rhs for rhs in range(6) if not oracle.holds(rows, members(lhs), rhs)}


def test_sampled_difference_sets_come_from_real_pairs():
    rows = random_rows(random.Random(3), 60, 70)
    real = {set_of(c for c in range(70) if a[c] != b[c]) for a in rows for b in rows}
    found = sample_differences(as_codes(rows, 70), np.random.default_rng(0))
    assert found
    assert found <= real


def test_hashed_counts_never_exceed_the_groups_and_come_close():
    rng = random.Random(0)
    rows = [(rng.randrange(40), rng.randrange(30), rng.randrange(3)) for _ in range(20_000)]
    table, groups = as_codes(rows, 3), oracle.groups(rows, [0, 1, 2])
    assert 0.99 * groups <= Probe(table, len(rows)).count(np.array([[0], [1], [2]]))[0][0] <= groups
    assert groups // 2 < count_to_cap(table, 0b111, groups // 2, len(rows)).at_least <= groups
    assert count_to_cap(table, 0b111, groups, len(rows)).at_least <= groups


def test_a_sample_has_no_row_twice_and_finds_a_rare_value():
    rows = [(int(at == 31_337), at % 7) for at in range(50_000)]
    sample = sample_rows(as_codes(rows, 2), 100, np.random.default_rng(0)).tolist()
    assert len(set(sample)) == 100
    assert 31_337 in sample
