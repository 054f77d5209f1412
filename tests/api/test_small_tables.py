"""Under engine="auto", a small table that only Spark can read is finished in process."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdp_spark
from sdp_spark.api import loading
from sdp_spark.cli.main import main
from sdp_spark.sources.spark import costs
from tests.tables import counting_scans

pytestmark = pytest.mark.fetches

ROWS = [(at, f"z{at % 20}", f"City {at % 20:c>5}" + "x" * (at == 7)) for at in range(1000)]


@pytest.fixture
def frame(spark):
    return spark.createDataFrame(ROWS, "id long, zip string, city string")


@pytest.fixture
def jobs(context):
    """How many Spark jobs have started so far."""
    return context._jsc.sc().dagScheduler().numTotalJobs


def test_an_audit_takes_three_jobs_at_most_and_says_what_spark_would(frame, jobs):
    before = jobs()
    found = sdp_spark.audit(frame)
    assert (found.engine, jobs() - before <= 3) == ("local", True)
    on_spark = sdp_spark.audit(frame, engine="spark")
    same = ("keys", "rules", "columns", "suspect_counts", "source", "warnings")
    assert [getattr(found, name) for name in same] == [getattr(on_spark, name) for name in same]
    cells, theirs = found.suspects(), on_spark.suspects()
    assert (on_spark.engine, cells.schema) == ("spark", theirs.schema)
    assert cells.collect() == theirs.collect() != []


def test_other_results_keep_their_types(frame):
    clean = frame.where("id != 7")
    assert sdp_spark.audit(clean).suspects().collect() == []
    assert sdp_spark.violating_rows(frame, "zip -> city").count() == 50
    profile = sdp_spark.discover(clean, 1, lean=True)
    assert (str(profile.fds[0]), profile.stats.engine, profile.warnings) == (
        "zip -> city",
        "local",
        (),
    )
    report = sdp_spark.check(frame, "zip -> city")
    assert (report.checks[0].rows_to_fix, report.engine) == (1, "local")
    assert sdp_spark.discover(frame.limit(0)).rows == 0


def test_it_is_computed_once(frame, tmp_path):
    counted, scans = counting_scans(frame.coalesce(2), tmp_path)
    assert (sdp_spark.discover(counted).stats.engine, scans()) == ("local", 2)


@pytest.mark.parametrize(("limit", "engine"), [(1000, "local"), (999, "spark"), (0, "spark")])
def test_the_limit_on_the_drivers_rows_holds(frame, limit, engine):
    profile = sdp_spark.discover(frame, max_lhs=0, driver_rows=limit)
    assert (profile.rows, profile.stats.engine) == (1000, engine)


def test_few_rows_of_many_bytes_stay_on_spark(frame, monkeypatch):
    monkeypatch.setattr("sdp_spark.cluster.inputs.MOST_BYTES", 1000)
    assert sdp_spark.discover(frame, max_lhs=0).stats.engine == "spark"


def test_what_looks_large_is_not_tried(spark, frame, tmp_path, monkeypatch):
    pq.write_table(pa.table({"a": range(100_000)}), tmp_path / "t.parquet")
    monkeypatch.setattr(costs, "_SMALL_BYTES", 50_000)
    large, most = spark.read.parquet(str(tmp_path / "t.parquet")), loading.SMALL_CELLS
    assert costs.if_small(large, most, False) is None
    assert (
        costs.if_small(large.where("a = 1").join(frame, large.a == frame.id), most, False) is None
    )
    assert costs.if_small(large.limit(10), most, False) == (most, False)
    assert costs.if_small(frame.groupBy("zip").count(), 5, False) == (5, False)


def test_files_behind_a_uri_and_a_filter(remote, tmp_path, capsys):
    lines = "".join(f"{at},{code},{city}\n" for at, code, city in ROWS)
    (path := tmp_path / "t.csv").write_text(f"id,zip,city\n{lines}")
    assert sdp_spark.discover(remote(path), max_lhs=0).stats.engine == "local"
    suspects = tmp_path / "suspects.csv"
    assert main(["audit", str(path), "--where", "id < 900", "--suspects", str(suspects)]) == 0
    assert suspects.read_text().count("\n") == 2
