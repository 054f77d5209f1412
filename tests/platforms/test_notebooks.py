"""The Databricks notebooks. The one on the history is run with the monitor's tests."""

import pytest


@pytest.mark.slow
def test_the_tour(run_notebook, capsys):
    shown, _ = run_notebook("tour.py")
    assert (shown[1][0]["lhs"], shown[1][0]["rhs"]) == (["city"], "country")
    assert [(cell["order_id"], cell["expected"]) for cell in shown[2]] == [(77, "City 7")]
    out = capsys.readouterr().out
    assert " s  statistics" in out
    assert "\x1b" not in out


@pytest.mark.fetches
def test_mapping_a_schema(spark, run_notebook):
    spark.sql("CREATE DATABASE mapped")
    try:
        spark.range(30).write.saveAsTable("mapped.customers")
        spark.range(90).selectExpr("id", "id % 31 customer_id").write.saveAsTable("mapped.orders")
        shown, exits = run_notebook("map_schema.py", tables="mapped.*")
    finally:
        spark.sql("DROP DATABASE mapped CASCADE")
    assert [(row["table"], row["parent"], row["orphans"]) for row in shown[0]] == [
        ("orders", "customers", 2)
    ]
    assert '"complete": true' in exits[0]


def test_profiling_a_table(spark, run_notebook):
    spark.range(12).selectExpr("id", "id % 6 a", "id % 3 b").createOrReplaceTempView("numbers")
    shown, exits = run_notebook("profile_table.py", table="numbers", k="1", exclude="id")
    spark.catalog.dropTempView("numbers")
    assert [(row["lhs"], row["rhs"]) for row in shown[0]] == [(["a"], "b")]
    assert '"complete": true' in exits[0]
