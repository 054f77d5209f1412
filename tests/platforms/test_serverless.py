"""Databricks serverless, played by the `serverless` fixture."""

import json
import random
from contextlib import closing

import pyarrow.parquet as pq
import pytest

import sdp_spark
from benchmarks.tables import ranking_of
from sdp_spark.cli.main import main
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.folding import Rules
from tests import oracle
from tests.dirty import order_lines, table_of
from tests.tables import as_dataframe, counting_scans, random_rows

pytestmark = pytest.mark.connect

ROWS = random_rows(random.Random(5), 100, 5)
ANSWER = oracle.top_fds(ROWS, 5, 3)


@pytest.fixture
def table(serverless):
    return as_dataframe(serverless, ROWS, 5, 2)


def test_the_stand_in_refuses(serverless, table):
    from pyspark.errors import AnalysisException

    for attempt in (
        table.cache,
        lambda: table.createGlobalTempView("t"),
        lambda: serverless.catalog.refreshTable("t"),
        lambda: serverless.sql("REFRESH TABLE t"),
        lambda: serverless.conf.get("spark.sql.caseSensitive"),
    ):
        with pytest.raises(AnalysisException, match="SERVERLESS"):
            attempt()


@pytest.mark.slow
def test_check_and_audit(table):
    report = sdp_spark.check(table, keys="c0")
    assert report.keys[0].groups == oracle.groups(ROWS, [0])
    assert sdp_spark.audit(table).rows == len(ROWS)


@pytest.mark.slow
def test_suspects_outlive_the_audit_and_leave_one_view(serverless, tmp_path):
    rows, _ = order_lines(orders=60)
    pq.write_table(table := table_of([*rows, rows[7]]), path := tmp_path / "t.parquet")
    audit = sdp_spark.audit(serverless.read.parquet(str(path)), max_lhs=1)
    assert serverless.sql("SHOW VIEWS").collect() == []
    assert audit.suspects().count() == sdp_spark.audit(table, max_lhs=1).suspects().num_rows > 1
    (view,) = serverless.sql("SHOW VIEWS").collect()
    serverless.catalog.dropTempView(view.viewName)


def test_the_monitor_with_a_catalog_history(serverless, tmp_path, capsys):
    def night():
        code = main(["monitor", str(tmp_path / "monitor.toml"), "-q", "--format", "json"])
        (run,) = json.loads(capsys.readouterr().out)["runs"]
        return code, run["unchanged"]

    (tmp_path / "monitor.toml").write_text("""
        history.table = "default.nights"
        sources = [{ table = "default.watched", where = "id >= 0", must_be_unique = ["id"] }]
    """)
    serverless.range(3).write.saveAsTable("default.watched")
    try:
        assert [night(), night()] == [(0, False), (0, True)]
        serverless.range(1).write.insertInto("default.watched")
        assert night() == (1, False)
    finally:
        for name in ("watched", "nights"):
            serverless.sql(f"DROP TABLE IF EXISTS default.{name}")


def test_with_no_option_the_source_is_scanned_again(table, tmp_path):
    source, scans = counting_scans(table, tmp_path)
    assert ranking_of(sdp_spark.discover(source.orderBy("c1"), 3)) == ANSWER
    assert scans() > 2


@pytest.mark.parametrize("kind", ["path", "schema"])
def test_with_scratch_it_is_scanned_once(spark, table, tmp_path, kind):
    source, scans = counting_scans(table, tmp_path)
    scratch = tmp_path / "scratch" if kind == "path" else "default"
    assert ranking_of(sdp_spark.discover(source, 3, scratch=scratch)) == ANSWER
    assert scans() == 2
    assert list(tmp_path.glob("scratch/*")) == spark.sql("SHOW TABLES IN default").collect() == []


@pytest.mark.parametrize("has_scratch", [False, True])
def test_near_keys(table, tmp_path, has_scratch):
    scratch, sizing = str(tmp_path) if has_scratch else None, Sizing(16 * 8, bucket_cells=16 * 80)
    questions = [Question(lhs) for lhs in range(1, 32)]
    expected = [oracle.groups(ROWS, [c for c in range(5) if q.lhs >> c & 1]) for q in questions]
    with closing(SparkEngine(SparkInput(table, 5), Rules(), 0, scratch, sizing)) as engine:
        engine.statistics()
        for _ in range(2):
            assert [answer.groups for answer in engine.validate(questions, len(ROWS))] == expected
        assert bool(engine._layouts.pivots) == has_scratch


def test_a_source_that_is_not_deterministic_is_never_blended(table):
    with pytest.raises(sdp_spark.EngineError, match="--scratch"):
        sdp_spark.discover(table.selectExpr("c0", "reflect('java.util.UUID', 'randomUUID')"))


@pytest.mark.fetches
def test_small_tables_and_few_groups_need_no_cache(serverless, table, monkeypatch):
    monkeypatch.setattr("sdp_spark.engines.spark.engine.SparkEngine", None)
    found = sdp_spark.audit(table)
    assert found.suspects().count() == found.suspect_counts.likely + found.suspect_counts.possible
    large = serverless.range(200_000).selectExpr("id % 4 a", "id % 2 b", "id % 3 c", "id % 9 d")
    report = sdp_spark.check(large, ["a -> b", "b -> a", "d -> c"], engine="spark")
    assert [check.rows_to_fix for check in report.checks] == [0, 100_000, 0]
