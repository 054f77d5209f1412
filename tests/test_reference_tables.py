"""Real tables against answers that were computed by other programs."""

import pytest

import sdp_spark
from benchmarks.tables import ranking_of

ON_SPARK = [
    "adult",
    "census",
    "eshopclothing",
    "flight",
    "gendergap",
    "lineitem_sf0.1",
    "sales_sf0.1",
]
LOCAL_ONLY = [
    *(
        "abalone",
        "avila",
        "blerssi",
        "bridges",
        "carbon_nanotubes",
        "covtype",
        "hepatitis",
        "horse",
    ),
    *("internetfirewall", "iris", "nycflights13", "superconductivity_1999", "uniprot"),
]


def assert_matches(profile, table, k):
    names = [column.name for column in profile.columns]
    assert ranking_of(profile) == table.top(k)
    assert profile.complete
    assert profile.rows == table.known["rows"]
    assert [column.distinct for column in profile.columns] == table.known["distinct"]
    assert [names.index(name) for name in profile.constants] == table.known["constants"]


@pytest.mark.parametrize("name", ON_SPARK + LOCAL_ONLY)
def test_in_process(reference_table, name):
    table = reference_table(name)
    data = table.read()
    for k in {1, 10, max(1, len(table.known["top"]))}:
        assert_matches(sdp_spark.discover(data, k), table, k)


@pytest.mark.parametrize("name", ON_SPARK)
def test_on_spark_with_a_small_sample(spark, reference_table, name):
    table = reference_table(name)
    profile = sdp_spark.discover(table.path, engine="spark", driver_rows=1000, **table.text_options)
    assert_matches(profile, table, 10)
    assert profile.stats.sample_rows <= 1000
    assert profile.stats.batches <= 12
