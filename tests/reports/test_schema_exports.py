"""A schema's exports, run by real databases."""

import duckdb
import pytest

import sdp_spark
from tests.shops import JOINS, saved, shop, with_column

ODD = 'it\'s "odd" ${x} `a`'


def odd_shop():
    """One name is hostile, and one id is a text on one side."""
    tables = shop()
    cells = [each and f"{each:04}" for each in tables["orders"]["customer_id"].to_pylist()]
    tables["orders"] = with_column(tables["orders"], "customer_id", cells)
    tables["customers"] = tables["customers"].rename_columns(["id", "email", ODD])
    return tables


def statements(text):
    return [each for each in text.split(";\n") if each.strip()]


def test_the_queries_return_the_orphans_in_duckdb():
    found, database = sdp_spark.schema(tables := odd_shop()), duckdb.connect()
    for name, table in tables.items():
        database.register(name, table)
    rows = [
        len(database.sql(q).fetchall()) for q in statements(found.render("sql", dialect="duckdb"))
    ]
    assert rows == [join.orphans for join in found.likely] == [0, 0, 0, 3, 0, 0]


def test_the_queries_return_the_orphans_in_spark(spark, tmp_path):
    tables = {n: t for n, t in odd_shop().items() if n in ("countries", "customers", "orders")}
    found = sdp_spark.schema(folder := saved(tables, tmp_path / "shop"))
    for name in tables:
        spark.read.parquet(str(folder / f"{name}.parquet")).createOrReplaceTempView(name)
    rows = [spark.sql(query).count() for query in statements(found.render("sql"))]
    for name in tables:
        spark.catalog.dropTempView(name)
    assert rows == [0, 3]


def test_databricks_gets_keys_that_it_can_take():
    lines = sdp_spark.schema(shop()).render("ddl").splitlines()
    assert lines[1:3] == [
        "ALTER TABLE `countries` ALTER COLUMN `code` SET NOT NULL;",
        "ALTER TABLE `countries` ADD CONSTRAINT countries_code_pk PRIMARY KEY (`code`);",
    ]
    assert f"-- {JOINS[2]} is left out: its parent has no such key." in lines
    assert sum("FOREIGN KEY" in line for line in lines) == 5
    with pytest.raises(sdp_spark.InputError, match="dialect"):
        sdp_spark.schema(shop()).render("ddl", dialect="duckdb")


def test_databricks_gets_no_key_whose_name_it_would_change():
    tables = shop()
    found = sdp_spark.schema({"t": tables["customers"].select([0]).rename_columns(["${x}_id"])})
    assert "ALTER" not in found.render("ddl")
    assert "PRIMARY KEY" in found.render("ddl", dialect="postgres")


@pytest.mark.fetches
def test_a_database_is_mapped_and_takes_its_constraints(spark, postgres):
    postgres.run("""
        CREATE SCHEMA shop;
        CREATE TABLE shop."Customers" AS SELECT n AS id FROM generate_series(1, 30) n;
        CREATE TABLE shop.orders AS
        SELECT n AS id, n % 32 AS "Customer Id" FROM generate_series(1, 96) n
    """)
    try:
        found = sdp_spark.schema(postgres.url, table="shop.*", options={"user": "reader"})
        assert [(str(j), j.orphans) for j in found.joins] == [
            ("orders.Customer Id -> Customers.id", 6)
        ]
        assert len(postgres.run(found.render("sql", dialect="postgres"))) == 6
        postgres.run(found.render("ddl", dialect="postgres"))
        declared = "SELECT contype FROM pg_constraint WHERE connamespace = 'shop'::regnamespace"
        assert sorted(set(postgres.run(declared)) - {"n"}) == ["f", "p"]
    finally:
        postgres.run("DROP SCHEMA shop CASCADE")


def test_markdown_has_an_er_diagram_in_which_names_stay_text():
    diagram = (
        sdp_spark.schema(odd_shop()).render("markdown").split("```mermaid\n")[1].split("```")[0]
    )
    assert diagram.startswith('erDiagram\n    t0["countries"]')
    assert '    t1 |o--o{ t3 : "customer_id, 3 orphans"' in diagram
    assert "${" not in diagram
