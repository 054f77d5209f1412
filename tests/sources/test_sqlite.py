"""SQLite files, against SQLite's own GROUP BY."""

import gzip
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdp_spark
from sdp_spark.cli.main import main
from sdp_spark.model.errors import SourceChanged
from sdp_spark.sources import sqlite
from tests.fixtures.spark import SQLITE_DRIVER
from tests.tables import distinct

SHOP = """
    CREATE TABLE customers (id INTEGER PRIMARY KEY AUTOINCREMENT, zip INT, city TEXT);
    CREATE TABLE "order lines" (id INTEGER PRIMARY KEY, customer_id INT);
    CREATE VIEW towns AS SELECT DISTINCT zip, city FROM customers;
    CREATE VIRTUAL TABLE notes USING fts5(body);
    WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 40)
    INSERT INTO customers SELECT 100 + i, i % 8, 'city' || (i % 4) FROM n;
    INSERT INTO "order lines" (customer_id) SELECT c.id FROM customers c, towns;
"""
VALUES = [
    *("NULL", "0", "-0.0", "1", "1.0", "1.5", "4294967297", "9e999", "-9e999", "1e30", "1e-7"),
    *("9007199254740992", "9007199254740993", "9007199254740992.0", "9223372036854775807"),
    *("9223372036854775808.0", "-9223372036854775808", "-9223372036854775808.0"),
    *("''", "'1'", "'1.5'", "'inf'", "'1e+30'", "'1e-07'", "'a'", "'A'", "'a' || char(0)"),
    *("x''", "x'31'", "x'ff'", "'⟨x''31''⟩'", "'⟨''1''⟩'"),
    *("CAST(x'ff' AS text)", "CAST(x'fe' AS text)"),
]
DECLARED = ["", "INT", "REAL", "NUMERIC", "TEXT COLLATE NOCASE", "BLOB", "BOOLEAN", "DATETIME"]


def run(file, script):
    with closing(sqlite3.connect(file)) as database:
        database.executescript(script)
    return file


@pytest.fixture
def shop(tmp_path):
    return run(tmp_path / "my shop#1?.db", SHOP)


def assert_counted_as_sqlite_does(file, values, engine):
    file.unlink(missing_ok=True)
    columns = ", ".join(f"v{at} {kind}" for at, kind in enumerate(DECLARED))
    rows = "), (".join(", ".join([value] * len(DECLARED)) for value in values)
    run(file, f"PRAGMA synchronous = 0; CREATE TABLE t ({columns}); INSERT INTO t VALUES ({rows})")
    with closing(sqlite3.connect(file)) as database:
        count = "SELECT count(*) FROM (SELECT 1 FROM t GROUP BY v{} COLLATE BINARY)"
        counts = [database.execute(count.format(at)).fetchone()[0] for at in range(len(DECLARED))]
    assert list(distinct(file, engine=engine)[1].values()) == counts


def test_all_kinds_of_value_in_each_kind_of_column(tmp_path, engine):
    assert_counted_as_sqlite_does(tmp_path / "t.db", VALUES, engine)


@given(values=st.lists(st.sampled_from(VALUES), min_size=2, max_size=4))
def test_any_few_values_get_a_type_that_keeps_them_apart(tmp_path, values):
    assert_counted_as_sqlite_does(tmp_path / "t.db", values, "local")


def test_values_keep_their_types_and_a_mix_is_named(tmp_path):
    file = run(
        tmp_path / "no ending",
        """PRAGMA encoding = 'UTF-16'; CREATE TABLE t (k, "a`b" INT, price, name, image, mix, void);
        INSERT INTO t VALUES (1, 1 << 62, 1, 'æ', x'ff', 7, NULL), (1, 0, 1.5, '', x'', '7', NULL)
        """,
    )
    rows = sdp_spark.violating_rows(file, "k -> price").to_pylist()
    assert [list(row.values())[1:] for row in rows] == [
        [2**62, 1.0, "æ", b"\xff", "7", None],
        [0, 1.5, "", b"", "⟨'7'⟩", None],
    ]
    mixes = [text for text in sdp_spark.discover(file).warnings if "several types" in text]
    assert [text.split("'")[1] for text in mixes] == ["mix"]


def test_a_table_a_view_a_query_and_a_condition(shop):
    assert distinct(shop, table="CUSTOMERS") == (40, {"id": 40, "zip": 8, "city": 4})
    assert distinct(shop, table='"order lines"', where="rowid <= 3")[0] == 3
    assert distinct(shop, table="towns", where="city GLOB '*1' -- one")[1] == {"zip": 2, "city": 1}
    query = "WITH t AS (SELECT * FROM towns) SELECT zip, zip / 2 AS half FROM t;"
    assert distinct(shop, query=query, where="half > 0") == (6, {"zip": 6, "half": 3})
    assert distinct(shop, table="customers", where="false")[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--table: customers, notes, order lines, towns. For all"),
        ({"table": "orders"}, "no table 'orders'. Name one of these"),
        ({"table": "towns", "where": "zipp = 1"}, "no such column: zipp. Check"),
        ({"query": "DELETE FROM customers RETURNING id"}, "syntax error"),
        ({"table": "towns", "delimiter": ";"}, "not for an SQLite file"),
        ({"query": "SELECT nothing_like_it(1)"}, "no such function"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(shop, options, message):
    before = shop.read_bytes()
    with pytest.raises(sdp_spark.InputError, match=message):
        sdp_spark.discover(shop, **options)
    assert shop.read_bytes() == before


def test_a_file_that_is_missing_packed_or_cut_short(shop, tmp_path):
    with pytest.raises(sdp_spark.InputError, match="no such file"):
        sdp_spark.discover(tmp_path / "none.db", table="t")
    content = shop.read_bytes()
    for damaged in (gzip.compress(content), content[:5000], content[:8192]):
        shop.write_bytes(damaged)
        for table in (None, "customers"):
            with pytest.raises(sdp_spark.InputError, match="whole"):
                sdp_spark.discover(shop, table=table)
    assert os.listdir(tmp_path) == [shop.name]


def test_text_with_the_size_of_a_database_is_still_text(tmp_path):
    (tmp_path / "t.db").write_text("a,b\n" + "1,2\n" * 1023)
    assert distinct(tmp_path / "t.db") == (1023, {"a": 1, "b": 1})


def test_sql_that_gives_other_types_each_time_is_refused(shop, monkeypatch):
    connect, values = sqlite3.connect, iter([1, 1.5])

    def with_a_function(*arguments, **options):
        database = connect(*arguments, **options)
        database.create_function("next", 0, values.__next__, deterministic=True)
        return database

    monkeypatch.setattr(sqlite3, "connect", with_a_function)
    with pytest.raises(sdp_spark.InputError, match="other types each time"):
        sdp_spark.discover(shop, query="SELECT next()")


def test_the_write_ahead_log_is_read_and_never_created(shop, monkeypatch):
    run(shop, "PRAGMA journal_mode = WAL")
    assert distinct(shop, table="customers")[0] == 40
    assert os.listdir(shop.parent) == [shop.name]
    with closing(sqlite3.connect(shop, isolation_level=None)) as writer:
        array = sqlite._array

        def then_write(*arguments):
            writer.execute("DELETE FROM customers WHERE zip = 0")
            return array(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(sqlite, "_array", then_write)
            with pytest.raises(SourceChanged):
                distinct(shop, table="customers")
        assert distinct(shop, table="customers")[0] == 35
        assert len(sdp_spark.schema(shop.parent).tables) == 2


def test_a_schema_has_the_stored_tables(shop, tmp_path):
    run(shop, """INSERT INTO "order lines" (customer_id) VALUES ('')""")  # as an import leaves it
    schema = sdp_spark.schema(shop)
    assert [table.name for table in schema.tables] == ["customers", "order lines"]
    assert [(j.table, j.columns, j.parent) for j in schema.likely] == [
        ("order lines", ("customer_id",), "customers")
    ]
    assert [table.name for table in sdp_spark.schema(shop, table="t*").tables] == ["towns"]
    (tmp_path / "zips.csv").write_text("zip;n\n1;2\n")
    names = [table.name for table in sdp_spark.schema(tmp_path, delimiter=";").tables]
    assert names == ["my shop#1?.customers", "my shop#1?.order lines", "zips"]


def test_a_night_is_quiet_only_while_the_file_and_its_log_prove_it(shop, tmp_path, capsys):
    config = tmp_path / "monitor.toml"
    source = f'[[sources]]\npath = "{shop.name}"\n'
    config.write_text(
        f'{source}table = "customers"\n{source}table = "towns"\n'
        f'{source}name = "some"\ntable = "customers"\nwhere = "zip < unixepoch()"\n'
        f'{source}name = "query"\nquery = "SELECT zip, city FROM customers"'
    )

    def night():
        code = main(["monitor", str(config), "-q", "--format", "json"])
        runs = json.loads(capsys.readouterr().out)["runs"]
        return code, [run["source"] for run in runs if run["unchanged"]]

    with closing(sqlite3.connect(shop, isolation_level=None)) as writer:
        writer.execute("PRAGMA journal_mode = WAL")
        assert [night(), night()] == [(0, []), (0, ["customers"])]
        writer.execute("UPDATE customers SET city = 'elsewhere' WHERE id = 101")
        assert night() == (1, [])


def test_the_commands_need_no_spark(shop):
    script = """if True:
        import sys
        from sdp_spark.cli.main import main
        sys.modules["pyspark"] = None
        rows = [sys.argv[1], "--table", "customers", "--where", "zip > 0"]
        commands = ["discover", *rows], ["audit", *rows], ["check", *rows, "--fd", "city -> zip"]
        print([main(each) for each in (*commands, ["schema", sys.argv[1]])])
    """
    done = subprocess.run([sys.executable, "-c", script, shop], capture_output=True, check=False)
    assert done.stdout.endswith(b"[0, 0, 1, 0]\n"), done.stderr


def test_ctrl_c_ends_an_endless_query(shop):
    query = "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
    with pytest.raises(KeyboardInterrupt):
        sdp_spark.discover(shop, query=query)
    signal.signal(signal.SIGVTALRM, before)


def test_jdbc_merges_values_so_it_warns(spark, tmp_path):
    if not SQLITE_DRIVER.exists():
        pytest.skip("needs the system package libxerial-sqlite-jdbc-java")
    file = run(tmp_path / "t.db", "CREATE TABLE t (a INTEGER); INSERT INTO t VALUES (0), (1<<32)")
    assert distinct(file) == (2, {"a": 2})
    profile = sdp_spark.discover(f"jdbc:sqlite:{file}", table="t", engine="local")
    assert profile.columns[0].distinct == 1
    assert any("name the file itself" in text for text in profile.warnings)
