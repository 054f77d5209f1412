"""Findings, weak evidence, and where an FD stands."""

import pickle
import random
from itertools import combinations

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.insights.evidence import weigh
from tests import oracle
from tests.tables import as_arrow, random_rows

CUSTOMERS = pa.table(
    {
        "id": range(240),
        "customer": [at % 24 for at in range(240)],
        "name": [f"name {at % 24}" for at in range(240)],
        "nation": [at % 6 for at in range(240)],
        "region": [at % 2 for at in range(240)],
        "planet": [3] * 240,
    }
)


def test_synonyms_are_merged_and_chains_become_hierarchies():
    profile = sdp_spark.discover(CUSTOMERS)
    assert list(map(str, profile.findings)) == ["nation -> region", "customer = name -> nation"]
    text = str(profile)
    assert "Hierarchies:\n  customer = name -> nation -> region\n" in text
    assert "Constant columns: planet" in text
    assert "Single-column keys: id" in text
    assert weigh(profile)[0].repeated_bytes == (240 - 6) * 8


def test_a_column_and_its_parts_are_one_finding():
    table = pa.table({"time": [0, 1, 10, 11] * 3, "hour": [0, 0, 1, 1] * 3, "minute": [0, 1] * 6})
    (finding,) = sdp_spark.discover(table).findings
    assert (str(finding), finding.ranks) == ("time <-> hour, minute", (1, 2, 3))


@pytest.mark.parametrize(
    ("lhs", "rhs", "weakness"),
    [
        ([0, *range(99)], [0, 0, *range(49), *range(49)], "nearly a key"),
        ([at % 50 for at in range(100)], [at % 50 == 0 for at in range(100)], "almost constant"),
        (
            [None] * 60 + [at % 20 for at in range(40)],
            [0] * 60 + [at % 4 for at in range(40)],
            "mostly NULLs",
        ),
    ],
)
def test_weak_evidence_is_flagged_with_its_rule(lhs, rhs, weakness, engine):
    profile = sdp_spark.discover(pa.table({"a": lhs, "b": rhs}), engine=engine)
    assert [each.weaknesses for each in weigh(profile)] == [(weakness,)]
    assert "Nothing strong was found" in str(profile)
    assert f"Weak, {weakness} (" in str(profile)


@pytest.mark.slow
def test_sales_is_four_findings_and_most_of_adult_is_accident(reference_table):
    sales, adult = (sdp_spark.discover(reference_table(n).read()) for n in ("sales_sf0.1", "adult"))
    assert set(map(str, sales.findings)) == {
        "n_name -> r_name",
        "p_brand -> p_mfgr",
        "l_shipdate -> l_linestatus",
        "o_custkey = c_name -> c_mktsegment, n_name",
    }
    assert [bool(each.weaknesses) for each in weigh(adult)] == [False] * 2 + [True] * 8
    assert max(map(len, str(sales).splitlines() + str(adult).splitlines())) <= 80


def test_explain_is_right_with_the_table_and_never_wrong_without_it():
    seen = set()
    for seed in range(25):
        rng = random.Random(seed)
        rows = random_rows(rng, 30, 4)
        profile = sdp_spark.discover(
            as_arrow(rows, 4), rng.choice([1, 3, None]), max_lhs=rng.choice([None, 1])
        )
        saved, ranked = (
            pickle.loads(pickle.dumps(profile)),
            {(fd.lhs, fd.rhs) for fd in profile.fds},
        )
        for rhs in range(4):
            for lhs in (c for size in (1, 2) for c in combinations({0, 1, 2, 3} - {rhs}, size)):
                fd = (tuple(f"c{at}" for at in lhs), f"c{rhs}")
                if not oracle.holds(rows, lhs, rhs):
                    expected = {"broken"}
                elif any(oracle.holds(rows, less, rhs) for less in combinations(lhs, len(lhs) - 1)):
                    expected = {"implied", "constant"}
                elif fd in ranked:
                    expected = {"ranked"}
                else:
                    expected = {
                        "not_searched"
                        if len(lhs) > (profile.options["max_lhs"] or 2)
                        else "below_threshold"
                    }
                assert profile.explain(fd).status in expected, (seed, fd)
                assert saved.explain(fd).status in {*expected, "unknown"}, (seed, fd)
                seen.add(profile.explain(fd).status)
    assert len(seen) == 6


def test_explain_says_it_in_words():
    profile = sdp_spark.discover(CUSTOMERS, 1)
    assert str(profile.explain("nation -> region")).startswith("nation -> region holds, at rank 1")
    assert (
        "implied by the smaller nation -> region" in profile.explain("name, nation -> region").text
    )
    assert "below the threshold of 234" in profile.explain("name -> region").text
    with pytest.raises(sdp_spark.InputError, match="Did you mean 'nation'"):
        profile.explain("natoin -> region")
