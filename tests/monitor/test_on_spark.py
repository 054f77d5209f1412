"""Three nights on a real catalog table and a real PostgreSQL table."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest

from sdp_spark.model.runs import Run, WatchedKey
from sdp_spark.monitor.history.on_spark import CatalogTable
from tests.monitor.queries import documented_queries
from tests.released.test_promises import has_all_of

SAMPLE = Path(__file__).parents[1] / "released" / "history-v1"
ROWS = "VALUES (1, 'a'), (1, 'a'), (2, 'a'), (3, 'b')"


@pytest.mark.slow
def test_clean_then_corrupted_then_repaired(spark, postgres, shop, run_notebook):
    spark.sql("CREATE DATABASE sales")
    spark.sql(f"CREATE TABLE sales.orders AS SELECT * FROM {ROWS} t(zip, city)")
    postgres.run(f"CREATE TABLE customers AS SELECT * FROM ({ROWS}) t(zip, city)")
    shop.config.write_text(f"""
        history.table = "sales.history"
        sources = [
            {{ table = "sales.*" }},
            {{ url = "{postgres.url}", table = "customers", options.user = "reader" }},
        ]
    """)

    def night(run_id):
        code = shop.night("--run-id", run_id)[0]
        return code, {run["source"]: [fd["state"] for fd in run["fds"]] for run in shop.runs}

    try:
        assert night("1") == (0, {"sales.orders": ["held"], "customers": ["held"]})
        spark.sql("INSERT INTO sales.orders VALUES (1, 'typo')")
        postgres.run("INSERT INTO customers VALUES (1, NULL)")
        assert night("2") == (1, {"sales.orders": ["broken"], "customers": ["broken"]})
        values = [run["fds"][0]["examples"][0]["values"] for run in shop.runs]
        assert values == [
            [{"value": "a", "rows": 2}, {"value": v, "rows": 1}] for v in ("typo", None)
        ]
        spark.sql(f"INSERT OVERWRITE sales.orders {ROWS}")
        postgres.run("DELETE FROM customers WHERE city IS NULL")
        assert night("3") == (0, {"sales.orders": ["repaired"], "customers": ["repaired"]})
        assert shop.night("--run-id", "3", "--only", "customers")[0] == 0
        assert spark.table("sales.history").count() == 6
        shown, _ = run_notebook("read_history.py", history="sales.history")
        assert [(row["fd"], row["last_state"]) for row in shown[1]] == [
            ("zip -> city", "repaired")
        ] * 2
    finally:
        spark.sql("DROP DATABASE sales CASCADE")
        for view in ("runs", "fds"):
            spark.catalog.dropTempView(view)


@pytest.mark.slow
def test_a_catalog_table_in_format_1_opens_whole_and_takes_keys(spark, shop, run_notebook):
    files = spark.read.parquet(str(SAMPLE), recursiveFileLookup=True)
    run_key = "regexp_replace(_metadata.file_path, '.*/(.+)/(.+).parquet', '$1_$2') run_key"
    writer = files.selectExpr("*", run_key).write.partitionBy("run_key", "format_version")
    writer.option("partitionOverwriteMode", "dynamic").saveAsTable("default.old")
    above, columns = 'history.table = "default.old"', spark.table("default.old").columns
    try:
        shop.configure(above=above)
        assert shop.night()[2]["zip -> city"] == "repaired"
        assert spark.table("default.old").columns == columns
        assert len(run_notebook("read_history.py", history="default.old")[0]) == 3
        shop.configure('must_be_unique = ["id"]', above)
        shop.write([*shop.rows, shop.rows[0]])
        assert shop.night("--run-id", "twice")[0] == shop.night("--run-id", "twice")[0] == 1
        shop.write(shop.rows)
        assert shop.night()[2]["id"] == "repaired"
        shop.configure(above=above)
        assert shop.night()[0] == 0
        runs = json.loads(shop.command("history", "--format", "json")[1])["runs"]
        assert has_all_of(runs[:3], json.loads(SAMPLE.with_suffix(".json").read_text())["runs"])
        assert [[k["duplicates"] for k in run["keys"]] for run in runs[3:]] == [[], [1], [0], []]
        fds, keys = (
            spark.sql(query.replace("ops.fd_history", "default.old")).collect()
            for query in documented_queries("Spark")
        )
        assert len({row["started_at"] for row in fds}) == 6  # one stored run had no rows
        assert [row["state"] for row in sorted(keys)] == ["broken", "repaired"]
        (key,) = run_notebook("read_history.py", history="default.old")[0][3]
        assert (key["key"], key["last_state"], key["most_duplicates"]) == ("id", "repaired", 1)
    finally:
        spark.sql("DROP TABLE default.old")
        for view in ("runs", "fds"):
            spark.catalog.dropTempView(view)


@pytest.mark.slow
def test_the_notebook_reads_a_folder_with_both_formats(spark, shop, run_notebook):
    shutil.copytree(SAMPLE, shop.history)
    shop.configure('must_be_unique = ["zip"]\nengine = "spark"\nmax_lhs = 0')
    assert shop.night("--run-id", "z")[2]["zip"] == "broken"
    runs, *_, (key,) = run_notebook("read_history.py", history=str(shop.history))[0]
    assert (len(runs), key["key"], key["duplicates"]) == (4, "zip", 8)
    for view in ("runs", "fds"):
        spark.catalog.dropTempView(view)


def test_the_history_can_be_behind_a_uri(shop, remote):
    shop.configure('rhs = ["city"]', above=f'[history]\npath = "{remote(shop.history)}"')
    assert shop.night()[0] == 0
    shop.corrupt()
    assert (
        shop.night("--run-id", "again")
        == shop.night("--run-id", "again")
        == (1, "broken", {"zip -> city": "broken"})
    )
    assert len(json.loads(shop.command("history", "--format", "json")[1])["runs"]) == 2


def test_a_pattern_that_finds_nothing_is_a_failure(spark, shop):
    shop.configure(above='[[sources]]\ntable = "default.no_such_*"')
    assert shop.night() == (2, "failed", {})
    assert shop.runs[1]["status"] == "ok"


@pytest.mark.slow
def test_runs_that_write_to_a_catalog_table_at_once_lose_nothing(spark):
    history = CatalogTable("default.at_once", keep_values=False)
    runs = [Run(str(at), "t", datetime.now(UTC), "ok", 0, True, "{}", 1.0) for at in range(4)]
    history.prepare()
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(history.add, runs))
        assert history.runs("t") == runs
    finally:
        spark.sql("DROP TABLE default.at_once")


@pytest.mark.slow
def test_runs_at_once_lose_nothing_while_one_adds_the_columns_for_keys(spark):
    old = spark.read.parquet(str(SAMPLE), recursiveFileLookup=True).limit(0)
    writer = old.selectExpr("*", "'' run_key").write.partitionBy("run_key", "format_version")
    writer.option("partitionOverwriteMode", "dynamic").saveAsTable("default.growing")
    history, keys = CatalogTable("default.growing", False), (WatchedKey(("a",), "held", *[1] * 6),)
    runs = [
        Run(str(at), "t", datetime.now(UTC), "ok", 0, True, "{}", 1.0, keys=keys * (at % 2))
        for at in range(4)
    ]
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(history.add, runs))
        assert history.runs("t") == runs
    finally:
        spark.sql("DROP TABLE default.growing")
