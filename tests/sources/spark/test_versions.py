"""Pinning. Neither connector runs as PyPI has it, so a stand-in plays their answers."""

import gzip
import json
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdp_spark
from sdp_spark.model.reading import Reading
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.spark import versions
from sdp_spark.sources.spark.dataframe import DataFrameSource
from sdp_spark.sources.spark.versions import pinned_table


def catalog(spark, provider, answers, details=""):
    description = f"""VALUES ('Provider', 'string'), ('# Detailed Table Information', ''),
        ('Provider', '{provider}') {details}"""
    answers = {"DESCRIBE TABLE EXTENDED t": description, **answers}

    def answer(text):
        return spark.sql(answers[" ".join(text.split())])

    return SimpleNamespace(table=answer, sql=answer, read=spark.read, conf=spark.conf)


def struct(*fields):
    return {"fields": [{"id": id_, "name": name, "type": kind} for id_, name, kind in fields]}


def iceberg(spark, file, rows, today, commits=(11, 22, 22), history=(11, 22)):
    """The table is at snapshot 22, which has `rows`. `today` stands for a later write."""
    log = ", ".join(f"('{file.as_uri()}', {snapshot})" for snapshot in commits)
    answers = {
        "t": today,
        "t.metadata_log_entries": f"VALUES {log} t(file, latest_snapshot_id)",
        "t.history": f"SELECT explode(array{history}) snapshot_id",
        "SELECT * FROM t VERSION AS OF 22": rows,
    }
    frame, origin, _ = pinned_table(catalog(spark, "iceberg", answers), "t")
    return frame.collect()[0].asDict(recursive=True), origin.version


def metadata(then, now, current=22):
    return json.dumps(
        {
            "current-snapshot-id": current,
            "current-schema-id": 1,
            "snapshots": [{"snapshot-id": 22, "schema-id": 0}],
            "schemas": [{"schema-id": 0, **then}, {"schema-id": 1, **now}],
        }
    ).encode()


def test_a_delta_table_is_pinned_to_its_newest_version(spark):
    answers = {
        "t": "SELECT 'later'",
        "DESCRIBE HISTORY t LIMIT 1": "SELECT 7 version, 1 timestamp",
        "SELECT * FROM t VERSION AS OF 7": "SELECT 'pinned'",
    }
    frame, origin, _ = pinned_table(catalog(spark, "delta", answers), "t")
    assert (frame.collect()[0][0], origin.version) == ("pinned", "7")


def test_an_iceberg_snapshot_gets_todays_columns_by_their_ids(spark, tmp_path):
    then = struct(
        *[(1, "a", "int"), (2, "b", "int"), (3, "dropped", "int"), (4, "again", "int")],
        (5, "s.t", {"element": struct((6, "x", "int"), (7, "y", "int"))}),
    )
    now = struct(
        *[(8, "again", "int"), (2, "a", "long"), (1, "b", "int")],
        (5, "s.t", {"element": struct((7, "z", "int"), (9, "x", "int"))}),
    )
    file = tmp_path / "1.gz.metadata.json"
    file.write_bytes(gzip.compress(metadata(then, now)))
    rows = "SELECT 1 a, 2 b, 3 dropped, 4 again, array(struct(6 x, 7 y), NULL) `s.t`"
    today = "SELECT 0 again, 0L a, 0 b, array(struct(0 z, 0 x)) `s.t`"
    row = {"again": None, "a": 2, "b": 1, "s.t": [{"z": 7, "x": None}, None]}
    assert iceberg(spark, file, rows, today) == (row, "22")


def test_in_doubt_an_iceberg_table_is_read_as_it_is(spark, tmp_path):
    file, rows, today = tmp_path / "1.metadata.json", "SELECT 'pinned' a", "SELECT 'live' a"
    pinned, live = ({"a": "pinned"}, "22"), ({"a": "live"}, None)
    assert iceberg(spark, file, rows, today, commits=(11, 22)) == pinned
    assert iceberg(spark, file, rows, today) == live  # a change that cannot be looked up
    assert iceberg(spark, file, rows, today, (11, 22), history=(22, 11, 22)) == live  # a rollback
    then, with_default = struct((1, "a", "string")), struct((2, "a", "string"))
    with_default["fields"][0]["initial-default"] = "x"
    for content in (metadata(then, with_default), metadata(then, then, current=-1)):
        file.write_bytes(content)
        assert iceberg(spark, file, rows, today) == live


def test_a_version_proves_nothing_about_another_table_or_other_columns(spark, tmp_path):
    def delta(table_id, version):
        answers = {
            "t": "SELECT 1",
            "DESCRIBE HISTORY t LIMIT 1": f"SELECT {version} version, 1 timestamp",
            f"SELECT * FROM t VERSION AS OF {version}": "SELECT 1",
            "DESCRIBE DETAIL t": f"SELECT {table_id} id",
        }
        return pinned_table(catalog(spark, "delta", answers), "t")[2]()

    assert delta("'a'", 7) == delta("'a'", 7) not in (delta("'a'", 8), delta("'b'", 7), None)
    assert delta("NULL", 7) is None

    def snapshot(**changes):
        file, columns = tmp_path / "1.metadata.json", struct((1, "a", "int"))
        file.write_text(json.dumps(json.loads(metadata(columns, columns)) | changes))
        answers = dict.fromkeys(["t", "SELECT * FROM t VERSION AS OF 22"], "SELECT 1 a")
        answers["t.metadata_log_entries"] = f"SELECT '{file}' file, 22 latest_snapshot_id"
        return pinned_table(catalog(spark, "iceberg", answers), "t")[2]()

    assert snapshot() == snapshot(properties={}) != snapshot(**{"current-schema-id": 0})
    assert snapshot(**{"current-snapshot-id": -1}) is None


def delta_state(spark, rows="SELECT 1", details="", policies=None):
    answers = {
        **dict.fromkeys(["t", "SELECT * FROM t VERSION AS OF 7"], rows),
        "DESCRIBE HISTORY t LIMIT 1": "SELECT 7 version, 1 timestamp",
        "DESCRIBE DETAIL t": "SELECT 'a' id",
        "SHOW EFFECTIVE POLICIES ON TABLE t": policies,
    }
    frame, origin, proof = pinned_table(catalog(spark, "delta", answers, details), "t")
    return DataFrameSource(frame, origin, proof=proof).current_state()


def test_a_version_proves_nothing_under_a_row_filter_or_a_mask(spark):
    def state(details="", policies="SELECT 'GRANT' `Policy Type`"):
        return delta_state(spark, details=f", ('Catalog', 'main') {details}", policies=policies)

    assert state() == state(policies="NO SUCH STATEMENT") == delta_state(spark) is not None
    assert state(", ('Row Filter', 'f ON (region)')") is None
    assert state(", ('# Column Masks', ''), ('ssn', 'f')") is None
    for kind in ("ROW_FILTER", "COLUMN_MASK"):
        assert state(policies=f"SELECT '{kind}' `Policy Type`") is None
    assert state(policies="SELECT * FROM what_may_not_be_seen") is None


def test_a_version_proves_nothing_once_a_data_file_is_lost(spark, tmp_path):
    """A view keeps its list of files, as a version does."""
    for name in "ab":
        pq.write_table(pa.table({"n": [1, 2]}), tmp_path / f"{name}.parquet")
    spark.read.parquet(tmp_path.as_uri()).createOrReplaceTempView("version_7")
    whole = delta_state(spark, "TABLE version_7")
    assert whole is not None
    assert delta_state(spark, "TABLE version_7") == whole
    (tmp_path / "b.parquet").write_bytes(b"cut short")
    assert delta_state(spark, "TABLE version_7") is None
    (tmp_path / "b.parquet").unlink()
    assert delta_state(spark, "TABLE version_7") is None
    spark.catalog.dropTempView("version_7")


def test_icebergs_audit_branch_is_read_as_it_is(spark, tmp_path):
    table = spark, tmp_path / "1.metadata.json", "SELECT 'main' a", "SELECT 'audit' a", (11, 22)
    assert iceberg(*table) == ({"a": "main"}, "22")
    spark.conf.set("spark.wap.branch", "audit")
    try:
        assert iceberg(*table) == ({"a": "audit"}, None)
    finally:
        spark.conf.unset("spark.wap.branch")


@pytest.fixture
def loads(spark, monkeypatch):
    """What Delta's connector is asked to load. The newest version is 7."""
    asked = []

    def reader(**options):
        def load(uri):
            asked.append((uri.rpartition("/")[2], options))
            return spark.range(2)

        return SimpleNamespace(options=reader, load=load)

    def read_as(kind):
        return reader() if kind == "delta" else spark.read.format(kind)

    session = SimpleNamespace(
        read=SimpleNamespace(format=read_as),
        sql=lambda _: spark.sql("SELECT 7 version, 1 timestamp"),
    )
    monkeypatch.setattr(versions, "get_session", lambda: session)
    return asked


@pytest.mark.parametrize(
    ("name", "options", "loaded"),
    [
        ("t@v0", {}, ("t", {"versionAsOf": "0"})),
        ("t@20240105123000001", {}, ("t", {"timestampAsOf": "2024-01-05 12:30:00.001"})),
        ("t@v1", {}, ("t@v1", {"versionAsOf": 7})),
        ("t", {"readChangeFeed": "true", "startingVersion": "2"}, None),
    ],
)
def test_delta_is_not_pinned_twice(tmp_path, remote, loads, name, options, loaded):
    for table in ("t", "t@v1"):
        (tmp_path / table / "_delta_log").mkdir(parents=True)
        (tmp_path / table / "_delta_log/0.json").write_text("{}")
    reading = Reading(input_format="delta" if options else None, options=options)
    for location in (tmp_path / name, remote(tmp_path / name)):
        with open_source(location, reading, "spark"):
            assert loads.pop() == (loaded or (name, options))


def test_a_folder_that_a_catalog_wrote_asks_for_its_table(tmp_path, remote):
    (tmp_path / "metadata").mkdir()
    (tmp_path / "metadata/00001-5b1c.metadata.json").write_text("{}")
    for location in (tmp_path, remote(tmp_path)):
        with pytest.raises(sdp_spark.InputError, match="--table CATALOG"):
            sdp_spark.discover(location)
