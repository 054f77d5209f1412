"""JDBC, against a real PostgreSQL."""

import json
import re
import subprocess
import sys
import traceback

import pytest

import sdp_spark
from sdp_spark.cli.main import main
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


def test_a_secret_that_is_refused_gets_in_as_the_error_says(spark, orders, monkeypatch, capsys):
    monkeypatch.delenv("SDP_SPARK_JDBC_PASSWORD")
    monkeypatch.setenv("VARIABLE", PASSWORD)
    command = ["discover", f"{orders.url}?user=reader&ApplicationName=me@corp", "--table=orders"]
    command += ["--engine=local", "--format=json"]
    assert main([*command, "--option", f"Password={PASSWORD}"]) == 2
    advice = re.search(r"--option-env \S+", capsys.readouterr().err)[0]
    assert main([*command, *advice.split()]) == 0
    profile = json.loads(capsys.readouterr().out)
    assert (profile["rows"], profile["source"]["location"]) == (100, orders.url)


def test_the_whole_url_may_come_from_the_environment(spark, orders, monkeypatch):
    monkeypatch.setenv("URL", f"{orders.url}?user=reader&password={PASSWORD}")
    monkeypatch.delenv("SDP_SPARK_JDBC_PASSWORD")
    source = {"input_format": "jdbc", "options_env": {"URL": "URL"}, "engine": "local"}
    profile = sdp_spark.discover(None, table="orders", **source)
    assert (profile.rows, profile.source.location) == (100, orders.url)


def test_no_error_has_a_value_from_the_environment_or_the_urls_settings(spark, orders, monkeypatch):
    monkeypatch.setenv("MODE", "hunter2")
    url = f"{orders.url}?unheardOf=hunter3"
    with pytest.raises(sdp_spark.InputError, match=r"sslmode value: \*\*\*") as caught:
        distinct(url, table="t", options_env={"sslmode": "MODE"})
    assert "hunter" not in "".join(traceback.format_exception(caught.value))


def test_a_drivers_options_keep_their_case_and_sparks_match_in_any(spark, orders):
    orders.run("""
        DROP SCHEMA IF EXISTS other CASCADE; CREATE SCHEMA other;
        CREATE TABLE other.orders AS SELECT 1.5 AS a UNION SELECT 1.25
    """)
    options = {"USER": "reader", "currentSchema": "other", "DBTable": "orders"}
    options |= {"FetchSize": 1, "CUSTOMSCHEMA": "a double"}
    profile = sdp_spark.discover(orders.url, options=options, engine="local")
    assert (profile.rows, profile.columns[0].type) == (2, "double")


def test_names_that_spark_cannot_quote_or_tell_apart(spark, orders):
    query = 'SELECT zip AS "a""b", city AS c0, "Id", zip AS id, 1 AS id FROM orders'
    options = {**USER, "partitionColumn": 'a"b', "numPartitions": 2}
    found = distinct(orders.url, query=query, options=options, engine="local")
    assert found == (100, {'a"b': 10, "c0": 5, "Id": 100, "id": 10, "id_2": 1})


def test_partitions_by_a_timestamp_lose_no_odd_value(spark, postgres):
    postgres.run("""
        CREATE TABLE t AS SELECT at::timestamp
        FROM unnest('{2024-01-01, 2024-01-02, 2024-01-09, infinity, -infinity, NULL}'::text[]) at
    """)
    options = {**USER, "partitionColumn": "at", "numPartitions": 2}
    assert distinct(postgres.url, table="t", options=options, engine="local") == (6, {"at": 6})
    assert """WHERE "at" >= '2024-01-05""" in postgres.log.read_text()


def test_a_database_with_only_postgresqls_protocol_counts_as_untested(spark, postgres):
    postgres.run(f"""
        CREATE TABLE t AS SELECT time '10:00' AS at;
        CREATE ROLE guest LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data;
        REVOKE EXECUTE ON FUNCTION pg_typeof FROM PUBLIC
    """)
    profile = sdp_spark.discover(postgres.url, table="t", options={"user": "guest"}, engine="local")
    assert "Column 'at' may have more values" in profile.warnings[0]


def test_an_untested_database_gets_a_warning_for_each_doubtful_column(spark):
    """Derby comes with Spark, and its timestamps have nanoseconds."""
    url, stamp = "jdbc:derby:memory:shop;create=true", "timestamp('2024-01-05 12:00:00.00000000{}')"
    rows = f"(VALUES (1, {stamp.format(1)}), (2, {stamp.format(2)})) t(n, stamp)"
    options = {"partitionColumn": "n", "numPartitions": 2}
    profile = sdp_spark.discover(url, table=rows, options=options, engine="local")
    assert [column.distinct for column in profile.columns] == [2, 1]
    (warning,) = (warning for warning in profile.warnings if "not tested" in warning)
    assert re.match("Column 'STAMP' may have more values .* cast it to text in a --query", warning)
    query = f"SELECT CAST(stamp AS varchar(40)) AS stamp FROM {rows}"
    assert distinct(url, query=query, engine="local") == (2, {"STAMP": 2})


@pytest.mark.slow
def test_secrets_are_in_none_of_sparks_logs_or_plans(orders, own_spark, tmp_path):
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
    command += ["--option-env", "unheardOf=OTHER", "--engine", "spark"]
    command += [f"--conf={key}={value}" for key, value in settings.items()]
    env = {**own_spark, "SDP_SPARK_JDBC_PASSWORD": PASSWORD, "OTHER": PASSWORD[::-1]}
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
    for secret in (PASSWORD, PASSWORD[::-1]):
        assert secret not in done.stdout + done.stderr + events + log


@pytest.mark.fetches
def test_a_small_table_is_fetched_and_a_query_is_not_run_on_trial(spark, orders):
    table = sdp_spark.discover(orders.url, table="orders", max_lhs=0, options=USER)
    query = sdp_spark.discover(orders.url, query="SELECT * FROM orders", max_lhs=0, options=USER)
    assert (table.stats.engine, query.stats.engine) == ("local", "spark")
    assert table.columns == query.columns
