"""Tables and views in a real Hive metastore, queries, Spark's own readers, and URIs."""

import gzip

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdp_spark
from sdp_spark.sources.spark import remote as remote_files
from tests.tables import distinct, fds


@pytest.fixture(scope="module")
def shop(spark):
    spark.sql("CREATE DATABASE shop")
    spark.sql("CREATE TABLE shop.orders (zip int, city string, id int) STORED AS textfile")
    spark.sql("INSERT INTO shop.orders VALUES (1, 'a', 1), (1, 'a', 2), (2, 'a', 3), (3, 'b', 4)")
    spark.sql("CREATE VIEW shop.early AS SELECT zip, id FROM shop.orders WHERE id < 3")
    yield
    spark.sql("DROP DATABASE shop CASCADE")


def test_a_hive_table(spark, shop):
    profile = sdp_spark.discover(table="shop.orders")
    assert list(map(str, profile.fds)) == ["zip -> city"]
    assert (profile.source.location, profile.source.version) == ("shop.orders", None)


def test_a_view_a_query_and_a_condition(spark, shop):
    assert distinct(table="shop.early", engine="local") == (2, {"zip": 1, "id": 2})
    query = "WITH o AS (SELECT * FROM shop.orders) SELECT city, zip FROM o -- all of them\n;"
    assert distinct(query=query, where="zip > 1", engine="local") == (2, {"city": 2, "zip": 2})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"table": "shop.ordrs"}, "`ordrs` cannot be found"),
        ({"table": "shop.orders; DROP TABLE shop.orders"}, "Syntax error"),
        ({"query": "DROP TABLE shop.orders"}, "Syntax error"),
        ({"table": "shop.orders", "where": "zap = 1"}, "`zap` cannot be resolved"),
        ({"input_format": "nosuch"}, "Check --input-format"),
        ({"data": "nosuchscheme://bucket/t"}, "Add its connector"),
    ],
)
def test_a_mistake_is_bad_input_and_changes_nothing(spark, shop, source, message):
    with pytest.raises(sdp_spark.InputError, match=message) as caught:
        sdp_spark.discover(**source)
    assert len(str(caught.value)) < 600
    assert spark.catalog.tableExists("shop.orders")


def test_a_streaming_dataframe_is_refused(spark):
    with pytest.raises(sdp_spark.InputError, match="streaming"):
        sdp_spark.discover(spark.readStream.format("rate").load())


def test_where_on_a_text_file(spark, figure_1):
    assert distinct(figure_1, where="ID > 2", columns="Dest", engine="local") == (3, {"Dest": 2})
    with pytest.raises(sdp_spark.InputError, match="Filter this table first"):
        distinct(pa.table({"a": [1]}), where="a = 1")


def test_sparks_csv_reader_is_strict_unless_told_otherwise(spark, tmp_path):
    how = {"input_format": "csv", "options": {"sep": "::"}, "engine": "local"}
    (path := tmp_path / "t.csv").write_text('a::b\n007::"x""\ny"\n7::z\n')
    assert distinct(path, **how) == (2, {"a": 2, "b": 2})
    path.write_text("a::b\n1\n")
    with pytest.raises(sdp_spark.InputError):
        distinct(path, **how)


def test_text_behind_a_uri_is_read_by_our_parser(remote, tmp_path, monkeypatch):
    for folder, name, data in [
        ("p=1", "a.csv", "Title\nx;y\né;1\n".encode("cp1252")),
        ("p=01", "b.csv.gz", gzip.compress("y,x\n2,é\n".encode())),
    ]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_bytes(data)
    assert distinct(remote(tmp_path)) == (2, {"x": 1, "y": 2, "p": 2})
    monkeypatch.setattr(remote_files, "LARGEST_TEXT_FILE", 5)
    with pytest.raises(sdp_spark.InputError, match="--input-format csv"):
        distinct(remote(tmp_path))


def test_other_formats_behind_a_uri(remote, tmp_path):
    (tmp_path / "no-ending").write_text('{"a": 1}\n{"a": "1"}\n')
    assert distinct(remote(tmp_path / "no-ending"), engine="local") == (2, {"a": 2})
    book = openpyxl.Workbook()
    book.active.append(["a"])
    book.save(tmp_path / "t.xlsx")
    assert distinct(remote(tmp_path / "t.xlsx")) == (0, {"a": 0})
    table = pa.table({"a": [1, 2], "p": ["007", "7"]})
    pq.write_to_dataset(table, tmp_path / "t", partition_cols=["p"])
    assert distinct(remote(tmp_path / "t"), engine="local") == (2, {"a": 2, "p": 2})


def test_a_missing_or_corrupt_file_behind_a_uri_is_named(remote, tmp_path):
    with pytest.raises(sdp_spark.InputError, match=r"nothing\.parquet"):
        fds(remote(tmp_path / "nothing.parquet"))
    (tmp_path / "cut.parquet").write_text("PAR1 and then nothing")
    with pytest.raises(sdp_spark.InputError, match=r"cut\.parquet"):
        fds(remote(tmp_path / "cut.parquet"))
