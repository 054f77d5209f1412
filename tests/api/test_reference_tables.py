"""Real tables against answers that were computed by other programs."""

import pytest

import sdp_spark
from benchmarks.tables import ranking_of
from sdp_spark.model.strategy import STRATEGIES

pytestmark = pytest.mark.heavy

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


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_SPARK + LOCAL_ONLY)
def test_in_process(reference_table, name):
    table = reference_table(name)
    data = table.read()
    for k in {1, 10, max(1, len(table.known["top"]))}:
        assert_matches(sdp_spark.discover(data, k), table, k)


@pytest.mark.parametrize(
    "name",
    [
        "adult",
        "avila",
        "blerssi",
        "carbon_nanotubes",
        "eshopclothing",
        "gendergap",
        "internetfirewall",
    ],
)
def test_all_minimal_fds_are_as_many_as_in_the_paper(reference_table, name):
    table = reference_table(name)
    fds = sdp_spark.discover(table.read(), None, min_redundancy=0, rank_constants=True).fds
    assert len(fds) == table.known["minimal_fds"]
    assert sum(fd.redundancy > 0 for fd in fds) == table.known["minimal_fds_with_redundancy"]


@pytest.mark.slow
def test_each_strategy_gives_the_answer_with_less_work_than_listing_everything(reference_table):
    table = reference_table("gendergap")
    data, work = table.read(), {}
    for strategy in STRATEGIES:
        profile = sdp_spark.discover(data, strategy=strategy)
        assert_matches(profile, table, 10)
        work[strategy] = profile.stats.validations
    assert work["fdr"] > work["core"] > work["ordered"] > work["pcm"] > 10 * work["auto"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_SPARK)
def test_on_spark_with_a_small_sample(spark, reference_table, name):
    table = reference_table(name)
    profile = sdp_spark.discover(table.path, engine="spark", driver_rows=1000, **table.text_options)
    assert_matches(profile, table, 10)
    assert profile.stats.sample_rows <= 1000
    assert profile.stats.batches <= 12
