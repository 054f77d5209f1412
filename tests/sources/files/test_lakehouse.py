"""Delta and Iceberg tables, whose folders hold deleted rows."""

import importlib.util

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdp_spark
from tests.tables import distinct


@pytest.fixture
def delta(tmp_path):
    """zip -> city holds only once one row is deleted and another is mended."""
    pytest.importorskip("deltalake")
    from deltalake import DeltaTable, write_deltalake

    rows = {"id": [1, 2, 3, 4, 5], "zip": list("11122"), "city": list("aaxby"), "p": list("ppqqq")}
    write_deltalake(tmp_path / "t", pa.table(rows), partition_by=["p"])
    DeltaTable(tmp_path / "t").delete("id = 3")
    DeltaTable(tmp_path / "t").update(new_values={"city": "b"}, predicate="id = 5")
    return tmp_path / "t"


@pytest.mark.heavy
def test_a_delta_table_is_read_as_it_is_now(delta, engine):
    profile = sdp_spark.discover(delta, 1, engine=engine)
    assert (profile.rows, str(profile.fds[0]), profile.source.version) == (4, "zip -> city", "2")


@pytest.mark.heavy
def test_an_earlier_version_is_named_after_the_folder(delta):
    profile = sdp_spark.discover(f"{delta}@v0")
    assert (profile.rows, profile.source.version) == (5, "0")
    with pytest.raises(sdp_spark.InputError, match="@v9"):
        sdp_spark.discover(f"{delta}@v9")


@pytest.mark.heavy
def test_where_on_a_delta_table(delta, spark):
    assert distinct(delta, where="p = 'q'", columns="city") == (2, {"city": 1})


@pytest.fixture(params=["_delta_log/0.json", "metadata/v1.metadata.json", ".hoodie/x"])
def lakehouse(request, tmp_path):
    marker = tmp_path / "lake" / "t" / request.param
    marker.parent.mkdir(parents=True)
    marker.write_text("{}")
    (tmp_path / "lake/t/data/p=1").mkdir(parents=True)
    pq.write_table(pa.table({"a": [1]}), tmp_path / "lake/t/data/p=1/1.parquet")
    return tmp_path / "lake" / "t"


def test_no_part_of_a_table_is_read_as_plain_files(lakehouse):
    for path in (lakehouse / "data/p=1", lakehouse / "**/*.parquet", lakehouse.parent):
        with pytest.raises(sdp_spark.InputError, match="deleted rows"):
            sdp_spark.discover(path)
    with pytest.raises(sdp_spark.InputError, match="deleted rows"):
        sdp_spark.discover(lakehouse, input_format="parquet")
    assert "deleted rows" in sdp_spark.discover(lakehouse / "data/p=1/1.parquet").warnings[0]


def test_nor_is_it_behind_a_uri(lakehouse, remote):
    for path in (lakehouse, lakehouse / "data/p=1", lakehouse / "data/*/*.parquet"):
        with pytest.raises(sdp_spark.InputError, match="deleted rows"):
            sdp_spark.discover(remote(path))
    with pytest.raises(sdp_spark.InputError, match="deleted rows"):
        sdp_spark.discover(remote(lakehouse), input_format="parquet", options={"mergeSchema": True})


def test_delta_names_its_extra(tmp_path, monkeypatch):
    (tmp_path / "_delta_log").mkdir()
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(sdp_spark.InputError, match=r"sdp-spark\[delta\]"):
        sdp_spark.discover(tmp_path)
