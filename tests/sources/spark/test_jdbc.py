"""JDBC, against a real PostgreSQL."""

import json
import subprocess
import sys
import traceback

import pytest

import sdp_spark
from sdp_spark.engines.spark import engine as spark_engine
from tests.fixtures.postgres import PASSWORD
from tests.fixtures.spark import JDBC_DRIVER
from tests.tables import distinct

USER = {"user": "reader"}


@pytest.fixture
def orders(postgres):
    postgres.run("""
        CREATE TABLE orders AS
        SELECT nullif(n, 50) AS "Id", n % 10 AS zip, 'city' || n % 5 AS city
        FROM generate_series(1, 100) n
    """)
    return postgres


def test_a_partitioned_read_finds_its_own_bounds_and_fetches_in_steps(spark, orders):
    options = {**USER, "partitionColumn": "id", "numPartitions": 3}
    profile = sdp_spark.discover(orders.url, 1, table="orders", options=options)
    assert (profile.rows, str(profile.fds[0])) == (100, "zip -> city")
    assert PASSWORD not in profile.to_json()
    log = orders.log.read_text()
    assert 'WHERE "Id" >= 34 AND "Id" < 67' in log
    assert "execute <unnamed>/C_" in log  # a cursor, which only a fetch size opens


def test_a_write_between_two_partitions_is_noticed(spark, orders, monkeypatch):
    summarise = spark_engine.summarise

    def then_write(*arguments):
        scan = summarise(*arguments)
        orders.run("DELETE FROM orders WHERE zip = 1")
        return scan

    monkeypatch.setattr(spark_engine, "summarise", then_write)
    options = {**USER, "partitionColumn": "zip", "numPartitions": 2}
    with pytest.raises(sdp_spark.EngineError, match="changed while its partitions were read"):
        distinct(orders.url, table="orders", options=options)


def test_a_query_and_a_condition_run_in_the_database(spark, orders):
    query = "SELECT zip::text, city FROM orders;"
    found = distinct(orders.url, query=query, where="zip ~ '[12]'", options=USER, engine="local")
    assert found == (20, {"zip": 2, "city": 2})


def test_postgresqls_values_stay_apart(spark, postgres):
    postgres.run("""
        CREATE TABLE t AS SELECT * FROM (VALUES
            (0.00000000000000000001, timestamp '2024-03-31 02:30',
                timestamptz '2024-10-27 02:30+01', ''),
            (0.00000000000000000002, '2024-03-31 03:30', '2024-10-27 02:30+02', NULL),
            (1e40, NULL, NULL, 'NULL'), (10.0, NULL, NULL, ''),
            (10, NULL, NULL, ''), (1, NULL, NULL, '')
        ) t("a.b", spring, autumn, "select")
    """)
    found = distinct(postgres.url, table="t", options=USER, engine="local")
    assert found == (6, {"a.b": 5, "spring": 3, "autumn": 3, "select": 3})


@pytest.mark.parametrize(
    ("password", "table", "message"),
    [
        ("wrong-secret", "orders", "password authentication failed"),
        (PASSWORD, "nothing", 'relation "nothing" does not exist'),
        (PASSWORD, f'"{PASSWORD}"', r'relation "\*\*\*"'),
    ],
    ids=["wrong password", "missing table", "echoed password"],
)
def test_no_error_has_the_password(spark, orders, monkeypatch, password, table, message):
    monkeypatch.setenv("OTHER", password)
    with pytest.raises(sdp_spark.InputError, match=message) as caught:
        distinct(orders.url, table=table, options=USER, password_env="OTHER")
    assert password not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("url", "options"),
    [
        ("jdbc:postgresql://127.0.0.1/db?user=a&password=hunter2", {}),
        ("jdbc:mysql://a:hunter2@127.0.0.1/db", {}),
        ("jdbc:oracle:thin:a/hunter2@127.0.0.1:1521:db", {}),
        ("jdbc:postgresql://127.0.0.1/db", {"Password": "hunter2"}),
    ],
)
def test_a_password_anywhere_else_is_refused_unrepeated(url, options):
    with pytest.raises(sdp_spark.InputError, match="SDP_SPARK_JDBC_PASSWORD") as caught:
        distinct(url, table="t", options=options)
    assert "hunter2" not in str(caught.value)


@pytest.mark.slow
def test_the_password_is_in_none_of_sparks_logs_or_plans(orders, own_spark, tmp_path):
    logging = tmp_path / "log4j2.properties"
    logging.write_text(
        "rootLogger = info, file\nappender.file.type = File\nappender.file.name = file\n"
        f"appender.file.fileName = {tmp_path}/spark.log\n"
        "appender.file.layout.type = PatternLayout\nappender.file.layout.pattern = %c %m%n%ex\n"
    )
    settings = {
        "spark.driver.extraJavaOptions": f"-Dlog4j2.configurationFile={logging}",
        "spark.jars": JDBC_DRIVER,
        "spark.log.level": "INFO",
        "spark.eventLog.enabled": "true",
        "spark.eventLog.compress": "false",
        "spark.eventLog.dir": tmp_path,
    }
    command = [sys.executable, "-m", "sdp_spark", "discover", orders.url, "--table", "orders"]
    command += ["--option", "user=reader", "--format", "json", "--max-lhs", "0"]
    command += [f"--conf={key}={value}" for key, value in settings.items()]
    env = {**own_spark, "SDP_SPARK_JDBC_PASSWORD": PASSWORD}
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert json.loads(done.stdout)["rows"] == 100, done.stderr
    events = "".join(
        file.read_text()
        for file in tmp_path.rglob("*local-*")
        if file.is_file() and file.name[0] != "."
    )
    assert "JDBCRelation" in events
    assert "sdp-spark: scanning the table" in events
    assert "DAGScheduler" in (log := (tmp_path / "spark.log").read_text())
    assert PASSWORD not in done.stdout + done.stderr + events + log
