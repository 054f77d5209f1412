"""JDBC, against a real MariaDB and a real MySQL."""

import datetime as dt
import json
import re
import subprocess
import sys

import pytest

import sdp_spark
from sdp_spark.sources.spark.jdbc.connection import Database
from tests.fixtures.postgres import PASSWORD
from tests.fixtures.spark import MARIADB_DRIVER
from tests.tables import distinct

USER = {"user": "reader"}
LOGIN = {**USER, "allowPublicKeyRetrieval": "true"}
SERVERS = ["mariadb", pytest.param("mysql", marks=pytest.mark.slow)]
ONLY_IN_MARIADB = ("uuid", "inet4", "inet6")
TEXTS = ["'a'", "'A'", "'a '", "''", "'ä'", "'😀'", "'😁'"]
BYTES = ["x'ff'", "x'fe'", "x''", "x'00'"]
STAMPS = ["'2024-03-31 02:30'", "'2024-03-31 03:30'", "'2024-03-31 03:30:00.000001'"]
DAYS = ["'1582-10-05'", "'1582-10-10'", "'1582-10-15'", "'0001-01-01'", "'9999-12-31'"]
NO_DAYS = ["'0000-00-00'", "'2024-00-00'", "'2024-02-00'", "'2024-02-31'", "'2024-03-02'"]
BITS = {"tinyint": 8, "smallint": 16, "mediumint": 24, "int": 32, "bigint": 64}
SHAPES = {
    "point": "POINT(1 {})",
    "linestring": "LINESTRING(0 0,1 {})",
    "polygon": "POLYGON((0 0,0 1,1 {},0 0))",
    "multipoint": "MULTIPOINT(1 {})",
    "multilinestring": "MULTILINESTRING((0 0,1 {}))",
    "multipolygon": "MULTIPOLYGON(((0 0,0 1,1 {},0 0)))",
    "geometrycollection": "GEOMETRYCOLLECTION(POINT(1 {}))",
    "geometry": "POINT(1 {})",
}
VALUES = [
    *((kind, [-(2 ** (n - 1)), 2 ** (n - 1) - 1, 0, -1]) for kind, n in BITS.items()),
    *((f"{kind} unsigned", [2**n - 1, 2**n - 2, 2 ** (n - 1), 0]) for kind, n in BITS.items()),
    ("int(5) zerofill", [1, 10]),
    ("boolean", [0, 1]),
    ("tinyint(1)", [0, 1, 2, 3, -1]),
    ("tinyint(1) unsigned", [0, 1, 255]),
    ("bit(1)", [0, 1]),
    ("bit(7)", [0, 1, 2, 127]),
    ("bit(64)", [0, 2**63, 2**64 - 1, 2**64 - 2]),
    ("decimal(10,2)", ["1.01", "1.02"]),
    ("decimal(38,0)", ["9" * 38, 1]),
    ("decimal(65,0)", ["9" * 65, "9" * 64 + "8"]),
    ("decimal(50,10)", ["1.0000000001", "1.0000000002", 10, 1]),
    ("decimal(65,30)", ["1e-30", "2e-30", 0]),
    ("float", ["1", "1.0000001", "1.0000002", "16777216", "16777218"]),
    ("float unsigned", ["1", "1.0000001"]),
    ("float(12,8)", ["1", "1.0000001"]),
    ("double", ["1", "1.0000000000000002", "1e308"]),
    ("date", DAYS),
    ("date", NO_DAYS),
    ("date", ["'0000-01-01'", "'0001-01-01'"]),
    ("datetime(6)", [*STAMPS, *DAYS]),
    ("datetime(6)", [*STAMPS, *NO_DAYS]),
    ("timestamp(6) NULL", ["'2024-01-05 12:00'", "'2024-01-05 12:00:00.000001'"]),
    ("timestamp NULL", ["'2024-10-27 00:30'", "'2024-10-27 01:30'"]),  # both 02:30 in Oslo
    ("timestamp NULL", ["'0000-00-00'", "'1970-01-01 00:00:01'"]),
    ("time(6)", ["'1:00'", "'25:00'", "'-1:00'", "'838:59:59'", "'1:00:00.000001'"]),
    ("year", [0, 1901, 2000, 2155]),
    *((kind, TEXTS) for kind in ("char(3)", "varchar(3)", "varchar(3) COLLATE utf8mb4_bin")),
    *((f"{size}text", TEXTS) for size in ("tiny", "", "medium", "long")),
    ("varchar(3) CHARSET latin1", ["x'80'", "x'81'", "x'8d'", "'?'"]),
    ("varchar(3) CHARSET cp932", ["x'81e0'", "x'8790'"]),  # two codes for one character
    ("varchar(3) CHARSET ascii", ["x'80'", "x'81'", "'?'"]),
    ("varchar(3) CHARSET utf16", TEXTS),
    *((kind, BYTES) for kind in ("binary(2)", "varbinary(2)")),
    *((f"{size}blob", BYTES) for size in ("tiny", "", "medium", "long")),
    ("enum('a','b','')", ["'a'", "'b'", "''"]),
    ("set('a','b')", ["'a'", "'b,a'", "''"]),
    ("json", ["'{\"a\":1}'", "'{\"a\": 1}'", "'null'"]),
    ("uuid", [f"'{'0' * 32}'", f"'{'0' * 31}1'"]),
    ("inet4", ["'127.0.0.1'", "'127.0.0.2'"]),
    ("inet6", ["'::1'", "'::2'"]),
    *(
        (kind, [f"ST_GeomFromText('{shape.format(y)}')" for y in ("2", "2.0000000000000004")])
        for kind, shape in SHAPES.items()
    ),
]
AUTUMN = """
    SET time_zone = '+00:00';
    CREATE TABLE t (id int, stamp timestamp(3) NULL, wall datetime, image blob, x float);
    INSERT INTO t VALUES (1, '2024-10-27 00:30:00.5', '2024-10-27 02:30', x'ff', 0.1),
        (2, '2024-10-27 01:30:00.5', '2024-10-27 02:30', NULL, 0.2),
        (3, '2024-06-01 23:00', NULL, NULL, NULL), (4, NULL, NULL, NULL, NULL);
    CREATE VIEW v AS SELECT * FROM t
"""


@pytest.fixture(params=SERVERS)
def server(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ({"table": "t", "where": "stamp >= '2024-06-02'"}, 3),  # in Oslo, and not in UTC
        ({"table": "v"}, 4),
        ({"query": "SELECT * FROM t UNION ALL SELECT * FROM v", "where": "id < 3"}, 2),
    ],
)
def test_the_hour_that_autumn_repeats_has_two_instants(spark, server, rows, values):
    server.run(AUTUMN)
    options = {**LOGIN, "partitionColumn": "stamp", "numPartitions": 2}
    profile = sdp_spark.discover(server.url, max_lhs=0, **rows, options=options, engine="local")
    assert profile.columns[1].distinct == values
    assert not any("may have more values" in text for text in profile.warnings)


@pytest.mark.slow
def test_a_mysql_query_whose_rows_depend_on_the_zone_stays_in_it_with_a_warning(spark, mysql):
    def read(query, **options):
        found = sdp_spark.discover(mysql.url, query=query, options=LOGIN | options, engine="local")
        warnings = [text for text in found.warnings if "MySQL" in text]
        return found.rows, found.columns[0].distinct, " ".join(warnings)

    mysql.run(AUTUMN)
    for query in ("stamp FROM t WHERE stamp >= '2024-06-02'", "stamp, hour(stamp) FROM t LIMIT 3"):
        rows, values, warning = read(f"SELECT {query}")
        assert (rows, values, "'stamp' may have more values" in warning) == (3, 2, True)
    advised = dict([re.search(r'--option "(\w+)=(.*?)"', warning).groups()])
    assert read(f"SELECT {query}", **advised) == (3, 3, "")
    assert read("SELECT wall, hour(stamp) FROM t") == (4, 2, "")


def test_every_type_has_the_values_that_the_server_counts(spark, server, jvm_in_oslo):
    is_mariadb = "MariaDB" in server.run("SELECT version()")[0]
    known = [each for each in VALUES if is_mariadb or each[0] not in ONLY_IN_MARIADB]
    rows = (
        ", ".join(str(each[row]) if row < len(each) else "NULL" for _, each in known)
        for row in range(max(len(each) for _, each in known) + 1)
    )
    server.run(f"""
        SET sql_mode = 'ALLOW_INVALID_DATES', time_zone = '+00:00';
        CREATE TABLE t ({", ".join(f"v{at} {kind}" for at, (kind, _) in enumerate(known))});
        INSERT INTO t VALUES ({"), (".join(rows)})
    """)
    left_out = """
        SELECT plugin_name FROM information_schema.plugins WHERE plugin_type = 'DATA TYPE'
        EXCEPT SELECT data_type FROM information_schema.columns WHERE table_name = 't'
    """
    assert server.run(left_out) == []
    keys = (
        f"v{at}" if kind.startswith(("float", "timestamp")) else f"BINARY v{at}"
        for at, (kind, _) in enumerate(known)
    )
    counts = (f"SELECT count(*) FROM (SELECT 1 FROM t GROUP BY {key}) g;" for key in keys)
    expected = server.run("SET time_zone = '+00:00';" + "".join(counts))
    _, found = distinct(server.url, table="t", options=LOGIN, engine="local")
    pairs = zip(known, map(int, expected), found.values(), strict=True)
    assert [(kind, there, here) for kind, there, here in pairs if there != here] == []


@pytest.mark.parametrize("scheme", ["mariadb", "mysql"])
def test_odd_names_a_query_a_condition_and_partitions(spark, mariadb, scheme):
    mariadb.run("""
        CREATE TABLE t AS SELECT nullif(seq, 50) AS `the ``id```, seq % 10 AS `a"b?`,
            concat('city', seq % 5) AS c0, 'x' AS `select`
        FROM seq_1_to_100
    """)
    found = distinct(
        mariadb.url.replace("mariadb", scheme),
        query="SELECT *, char(NULL) AS nothing, c0 = 'city1' FROM t;",
        where='c0 <> "city0" OR `the ``id``` IS NULL',  # a string, as it is in MariaDB
        options={**USER, "partitionColumn": "the `id`", "numPartitions": 3},
        engine="local",
    )
    names = ["the `id`", 'a"b?', "c0", "select", "nothing", "c0 = 'city1'"]
    assert found == (81, dict(zip(names, [81, 9, 5, 1, 1, 2], strict=True)))


def test_ordinary_values_keep_their_types_and_options_their_case(spark, mariadb):
    mariadb.run("""
        CREATE TABLE t (k int, n int, flag boolean, day date, stamp datetime);
        INSERT INTO t SELECT 1, seq, true, '2024-01-05', '2024-03-31 02:30' FROM seq_1_to_2
    """)
    options = {**USER, "sessionVariables": "div_precision_increment=1"}
    query = "SELECT *, concat(1 / 3) AS third FROM t"
    rows = sdp_spark.violating_rows(
        mariadb.url, "k -> n", query=query, options=options, engine="local"
    )
    expected = [True, dt.date(2024, 1, 5), dt.datetime(2024, 3, 31, 2, 30), "0.3"]
    assert list(rows.to_pylist()[0].values())[2:] == expected


@pytest.mark.parametrize(("options", "asks"), [({}, True), ({"USECURSORFETCH": "false"}, False)])
def test_mysqls_own_driver_is_asked_for_a_cursor(spark, options, asks):
    """That driver is not in Debian, so only the request is tested."""
    url = Database("jdbc:mysql://127.0.0.1/shop", options)._url_for("com.mysql.cj.jdbc.Driver")
    assert ("?useCursorFetch=true" in url) == asks


@pytest.mark.slow
def test_a_table_that_is_larger_than_the_jvm_streams(mariadb, own_spark):
    query = "SELECT seq, repeat(seq % 7, 2000) AS filler FROM seq_1_to_500000"  # 1 GB
    command = [sys.executable, "-m", "sdp_spark", "discover", mariadb.url, "--query", query]
    command += ["--option", "user=reader", "--format", "json", "--max-lhs", "0"]
    command += [f"--conf=spark.jars={MARIADB_DRIVER}", "--conf=spark.driver.memory=600m"]
    env = {**own_spark, "SDP_SPARK_JDBC_PASSWORD": PASSWORD}
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert [column["distinct"] for column in json.loads(done.stdout)["columns"]] == [500_000, 7]
    done = subprocess.run(
        [*command, "--option=fetchsize=0"], env=env, capture_output=True, text=True, check=False
    )
    assert done.returncode == 4
    assert "Traceback" not in done.stderr
