"""The guard with Spark's executors, a catalog table, a URI and a database."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks import growing


def test_both_engines_give_the_same_incidents(lake, spark):
    lake.start(parents=True)
    load = lake.fault("a shifted lookup")
    lake.loads[lake.day] = pa.concat_tables([load, lake.fault("10% orphans")[:200]])
    assert lake.night("--run-id", "x") == (1, ["duplicates", "rule", "join"])
    in_process = lake.incidents
    lake.config.write_text('defaults.engine = "spark"\n' + lake.config.read_text())
    lake.night("--run-id", "x")
    assert (lake.run["engine"], lake.run["warnings"]) == ("spark", [])
    assert lake.incidents == in_process


@pytest.mark.slow
def test_a_catalog_table_with_its_history_in_the_catalog(lake, spark, run_notebook):
    def insert(load, day, mode="INTO"):
        pq.write_table(load, path := lake.folder / f"{mode}{day}.parquet")
        spark.sql(f"INSERT {mode} g.orders PARTITION (day = {day}) SELECT * FROM parquet.`{path}`")

    lake.start()
    spark.sql("CREATE DATABASE g")
    try:
        empty = spark.read.parquet(str(next(lake.stored.path.iterdir()))).limit(0)
        empty.selectExpr("*", "0 day").write.partitionBy("day").saveAsTable("g.orders")
        for day in range(6):
            insert(lake.loads[day], day)
        lake.config.write_text('history.table = "g.runs"\n[[sources]]\ntable = "g.*"\nguard = true')
        assert lake.night() == (0, [])
        insert(lake.loads[6], 6)
        assert (lake.night(), lake.run["new_rows"]) == ((0, []), len(lake.loads[6]))
        insert(growing.faults(lake.table, 7)["5% dirt"][1], 7)
        assert lake.night() == (1, ["rule"])
        incident = lake.incidents[0]
        assert incident["found_in"][0].startswith("day=7/")
        assert spark.sql(incident["query"]).count() == incident["rows"]
        insert(lake.loads[7], 7, "OVERWRITE")
        assert lake.night() == (0, [])
        insert(lake.loads[2], 2, "OVERWRITE")
        assert (lake.night(), lake.run["new_rows"]) == ((0, []), 0)
        insert(lake.loads[7], 7)
        assert lake.night() == (1, ["duplicates"])
        assert spark.sql(lake.incidents[0]["query"]).count() == len(lake.loads[7])
        runs = json.loads(lake.command("history", "--format", "json")[1])["runs"]
        assert [len(run["incidents"]) > 0 for run in runs] == [0, 0, 1, 0, 0, 1]
        assert run_notebook("read_history.py", history="g.runs")[0][-1][0]["kind"] == "duplicates"
    finally:
        spark.sql("DROP DATABASE g CASCADE")
        for view in ("runs", "fds"):
            spark.catalog.dropTempView(view)


@pytest.mark.slow
def test_a_folder_behind_a_uri(lake, remote):
    lake.start()
    lake.config.write_text(f'[[sources]]\npath = "{remote(lake.stored.path)}"\nguard = true')
    assert lake.night() == (0, [])
    assert lake.load(lake.fault("a column all NULL")) == (1, ["blanks"])
    assert lake.incidents[0]["found_in"] == ["loaded=2013-01-11/part-0.parquet"]
    assert lake.mend() == (0, [])
    assert lake.load(lake.fault("a dropped column"))[0] == 1


@pytest.mark.slow
def test_a_database_by_a_column_that_only_grows(lake, spark, postgres):
    def insert(day, category="'kind ' || n % 40 / 5"):
        rows = f"{day} * 300 + n, 'P' || n % 40, {category}, date '2026-01-01' + {day}"
        postgres.run(f"INSERT INTO sold SELECT {rows} FROM generate_series(1, 300) n")

    lake.start()
    postgres.run("CREATE TABLE sold (id int, product text, category text, loaded_at timestamp)")
    for day in range(6):
        insert(day)
    source = f'url = "{postgres.url}"\ntable = "sold"\noptions.user = "reader"'
    lake.config.write_text(f'[[sources]]\n{source}\nguard = true\nnew_rows = "loaded_at"')
    assert lake.night() == (0, [])
    insert(6, "'kind ' || (n + 1) % 40 / 5")
    assert (lake.night(), lake.run["new_rows"]) == ((1, ["rule"]), 300)
    assert len(postgres.run(lake.incidents[0]["query"])) == lake.incidents[0]["rows"] == 60
    postgres.run("DELETE FROM sold WHERE id > 1800")
    insert(6)
    assert lake.night() == (0, [])
