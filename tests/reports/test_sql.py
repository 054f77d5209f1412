"""The exported SQL and dbt tests, run for real."""

import os
import subprocess
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from chispa import assert_df_equality

import sdp_spark
from sdp_spark.cli.main import main
from sdp_spark.model.audit import Key, Rule
from sdp_spark.model.profile import Origin
from sdp_spark.reports.exports.sql import DIALECTS
from tests.reports.nights import GUARDS, nights, row_rule_nights

DBT = Path(__file__).parents[2] / ".venv-dbt" / "bin" / "dbt"


def statements(script):
    return script.split(";\n")[:-1]


def changed(table, value):
    """One cell of the second column, in the group whose key is NULL."""
    cells = table[1].to_pylist()
    cells[7] = value
    return table.set_column(1, table.column_names[1], pa.array(cells))


def as_dataframe(spark, table):
    schema = ", ".join(f"c{at} string" for at in range(table.num_columns))
    rows = [tuple(row.values()) for row in table.to_pylist()]
    return spark.createDataFrame(rows, schema).toDF(*table.column_names)


@pytest.fixture(params=["duckdb", "postgres", pytest.param("spark", marks=pytest.mark.spark)])
def database(request):
    """The dialect, and a function that counts each query's rows on a table called `My Table`."""
    name, dialect = request.param, DIALECTS[request.param]

    def count(table, queries):
        if name == "duckdb":
            connection = duckdb.connect()
            connection.register("My Table", table)
            return [len(connection.sql(query).fetchall()) for query in queries]
        if name == "spark":
            spark = request.getfixturevalue("spark")
            frame = as_dataframe(spark, table).coalesce(1).cache()
            frame.createOrReplaceTempView("`My Table`")
            counts = [spark.sql(query).count() for query in queries]
            spark.catalog.dropTempView("My Table")
            frame.unpersist()
            return counts
        cells = [
            ["NULL" if v is None else dialect.string(v) for v in row.values()]
            for row in table.to_pylist()
        ]
        values = ", ".join(f"({', '.join(row)})" for row in cells)
        columns = ", ".join(f"{dialect.name(name)} text" for name in table.column_names)
        script = f'CREATE TEMP TABLE "My Table" ({columns});'
        script += f'INSERT INTO "My Table" VALUES {values};' * bool(values)
        script += "".join(f"SELECT count(*) FROM ({query}) q;" for query in queries)
        return list(map(int, request.getfixturevalue("postgres").run(script)))

    return name, count


@pytest.mark.parametrize(
    "options",
    [{}, {"nulls": "distinct", "trim": True, "ignore_case": True, "null": ["it's \\"]}],
    ids=["plain", "with rules"],
)
def test_queries_return_exactly_the_violating_groups(hostile, database, options):
    dialect, count = database
    profile = sdp_spark.discover(hostile, 4, rank_constants=True, **options)
    queries = statements(profile.render("sql", dialect=dialect, table="My Table"))
    assert count(hostile, queries) == [0] * 5
    for value in ("other", None):
        table = changed(hostile, value)
        table = table.set_column(
            2, table.column_names[2], pa.array([value, *table[2].to_pylist()[1:]])
        )
        expected = [
            check.violating_groups
            for check in sdp_spark.check(table, profile.fds, **options).checks
        ]
        assert count(table, queries) == [*expected, 0]
        assert any(expected)


def test_check_fails_what_the_exports_are_to_fail():
    for night in nights():
        report = sdp_spark.check(night.table, against=night.audit)
        passed = [*(each.ok for each in (*report.keys, *report.checks)), not report.missing]
        assert passed == [guard not in night.failing for guard in GUARDS], night.name
        assert report.ok == all(passed)


def test_an_audits_queries_return_a_row_for_what_got_worse(database):
    """In Spark, DQX's test runs the other nights."""
    dialect, count = database
    for night in nights():
        if dialect != "spark" or night.name in ("dirty_equal_guests", "clean_equal_empty"):
            queries = statements(night.audit.render("sql", dialect=dialect, table="My Table"))
            expected = [int(guard in night.failing) for guard in GUARDS]
            assert count(night.table, queries) == expected, night.name


def test_row_rules_fail_in_sql_where_they_do_in_check(database):
    dialect, count = database
    for night in row_rule_nights():
        checks = sdp_spark.check(night.table, against=night.audit).row_rules
        assert {f"rule{at}" for at, c in enumerate(checks, 1) if not c.ok} == night.failing
        if dialect != "spark" or night.name == "us_late":  # DQX's test runs more
            queries = statements(night.audit.render("sql", dialect=dialect, table="My Table"))
            table = night.table.cast(
                pa.schema(dict.fromkeys(night.table.column_names, pa.string()))
            )
            assert count(table, queries) == [0, *(int(not c.ok) for c in checks), 0], night.name


def test_a_tolerance_is_exact_at_any_size_and_a_name_is_no_variable(database):
    dialect, count = database
    table = pa.table({"${spark.master}": ["a", " A", "b", "c"]})
    audit, rows = sdp_spark.audit(table, trim=True, ignore_case=True), 2**62
    audits = [
        replace(audit, rows=then, keys=(Key(tuple(table.column_names), duplicates),))
        for then, duplicates in ((2, 1), (3, 1), (rows, rows // 4))
    ]
    script = "".join(each.render("sql", dialect=dialect, table="My Table") for each in audits)
    assert count(pa.concat_tables([table, table[:2]]), statements(script)) == [0, 0, 1, 0, 0, 0]


def test_a_profile_tests_a_column_whose_name_looks_like_a_variable(database):
    dialect, count = database
    table = pa.table({"a${x}": ["1", "1", "2"], "a": ["1", "2", "3"], "b": ["x", "x", "y"]})
    profile = sdp_spark.discover(table, rhs="b")
    queries = statements(profile.render("sql", dialect=dialect, table="My Table"))
    assert count(table.set_column(2, "b", table["a"]), queries) == [1, 0]
    assert "No split is proposed" in sdp_spark.discover(pa.concat_tables([table] * 9)).render(
        "splits"
    )


@pytest.mark.parametrize(
    ("placeholder", "first", "step"),
    [
        (-1, 100, 1),
        (-1.0, 100.0, 1.0),
        (Decimal("-1.00"), Decimal("100.00"), Decimal(1)),
        (date(1900, 1, 1), date(2020, 1, 1), timedelta(1)),
        (datetime(1900, 1, 1), datetime(2020, 1, 1), timedelta(1)),
    ],
)
def test_a_placeholder_of_any_type_is_blank_in_sql_as_in_check(placeholder, first, step):
    rows = [{"a": first + at % 9 * step, "b": at % 9} for at in range(90)]
    table = pa.Table.from_pylist([*rows, *({"a": placeholder, "b": at} for at in range(30))])
    audit = replace(sdp_spark.audit(table), keys=(), rules=(Rule(("a",), "b", 10, 0, 0),))
    (database := duckdb.connect()).register("t", table)
    for each, is_ok in ((audit, True), (replace(audit, placeholders=()), False)):
        failures = database.sql(statements(each.render("sql", dialect="duckdb", table="t"))[0])
        assert sdp_spark.check(table, against=each).ok == (not failures.fetchall()) == is_ok


@pytest.mark.fetches
def test_sparks_exports_compare_bytes_whatever_the_collation(spark):
    has_collations = not spark.version.startswith("3.")
    code = "collate(x, 'UTF8_LCASE')" if has_collations else "x"
    spark.sql("CREATE DATABASE collated")
    try:
        spark.sql(
            f"CREATE TABLE collated.t USING parquet AS SELECT {code} code, array({code}) codes, "
            "ascii(x) n, id FROM VALUES ('a'), ('A'), ('b') v(x), range(9)"
        )
        profile = sdp_spark.discover(table="collated.t", rhs="n")
        assert [fd.lhs for fd in profile.fds] == [("code",), ("codes",)]
        assert [spark.sql(q).count() for q in statements(profile.render("sql"))] == [0, 0, 0]
        assert ("would not compare bytes" in profile.render("dbt")) == has_collations
        for statement in statements(profile.render("splits")):
            spark.sql(statement)
        joined, original = spark.table("collated.t_joined"), spark.table("collated.t")
        assert sorted(joined.collect()) == sorted(original.collect())
    finally:
        spark.sql("DROP DATABASE collated CASCADE")


@pytest.mark.parametrize(
    "source", [Origin("table", "t", details={"format": "delta"}), Origin("delta", "/lake/t")]
)
def test_a_split_of_a_delta_table_maps_the_names_that_need_it(source):
    profile = sdp_spark.discover(pa.table({"zip": [1, 2, 3] * 9, "Land Use": [1, 1, 2] * 9}))
    delta = replace(profile, source=source)
    assert [line for line in delta.render("splits").splitlines() if "CREATE TABLE" in line] == [
        "CREATE TABLE `t_by_zip` USING delta TBLPROPERTIES "
        "('delta.columnMapping.mode' = 'name') AS",
        "CREATE TABLE `t_core` USING delta AS",
    ]


def test_a_split_joins_back_to_the_original_rows(spark, hostile):
    table = hostile.append_column("not profiled", pa.array(list("ab") * 16))
    table = table.append_column(
        "synonym", pa.array([text and text.upper() * 2 for text in table[0].to_pylist()])
    )
    original = as_dataframe(spark, table)
    spark.sql("CREATE DATABASE splits")
    try:
        original.write.saveAsTable("splits.t")
        profile = sdp_spark.discover(table, exclude="not profiled")
        assert [(len(s.moved), s.rows, s.cells_saved) for s in profile.splits] == [
            (1, 4, 24),
            (2, 8, 40),
        ]
        for statement in statements(profile.render("splits", table="splits.t")):
            spark.sql(statement)
        assert len(spark.table("splits.t_core").columns) == table.num_columns - 3
        plain = [f"c{at}" for at in range(table.num_columns)]  # chispa cannot quote these names
        joined = spark.table("splits.t_joined")
        assert joined.columns == original.columns
        assert_df_equality(joined.toDF(*plain), original.toDF(*plain), ignore_row_order=True)
    finally:
        spark.sql("DROP DATABASE splits CASCADE")


def test_no_split_is_proposed_that_would_lose_values(hostile):
    assert "with --trim" in sdp_spark.discover(hostile, trim=True).render("splits")
    keys = [split.key for split in sdp_spark.discover(hostile, nulls="distinct").splits]
    assert keys == [(hostile.column_names[1],)]


@pytest.mark.heavy
def test_dbt_passes_on_clean_data_and_fails_on_one_changed_cell(hostile, tmp_path):
    if not DBT.exists():
        pytest.skip("needs dbt, which `make test` installs")
    (tmp_path / "dbt_project.yml").write_text("name: shop\nprofile: shop\n")
    (tmp_path / "profiles.yml").write_text(
        "shop:\n  target: dev\n  outputs:\n    dev: {type: duckdb, path: shop.duckdb}\n"
    )
    (tmp_path / "models").mkdir()
    models = {"clean": hostile, "other": changed(hostile, "x"), "nulled": changed(hostile, None)}
    (tmp_path / "p.json").write_text(sdp_spark.discover(hostile, rank_constants=True).to_json())
    for model, table in models.items():
        pq.write_table(table, tmp_path / f"{model}.parquet")
        (tmp_path / "models" / f"{model}.sql").write_text(f"select * from '{model}.parquet'")
        assert (
            main(
                [
                    "report",
                    str(tmp_path / "p.json"),
                    "--format",
                    "dbt",
                    "--table",
                    model,
                    "-o",
                    str(tmp_path),
                ]
            )
            == 0
        )
    done = subprocess.run(
        [DBT, "--no-use-colors", "build"],
        cwd=tmp_path,
        env={**os.environ, "DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "DO_NOT_TRACK": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    failures = [
        line.partition(" FAIL 1 ")[2].split("_")[0]
        for line in done.stdout.splitlines()
        if " FAIL 1 " in line
    ]
    assert sorted(failures) == ["nulled", "other"], done.stdout
    assert "PASS=16 WARN=0 ERROR=2" in done.stdout
