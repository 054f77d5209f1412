"""Parquet and ORC files, folders and patterns."""

import os
from datetime import datetime

import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

import sdp_spark
from sdp_spark.model.reading import Notes, Reading
from sdp_spark.sources.opening import open_source
from tests.tables import distinct, fds

WRITERS = {"parquet": pq.write_table, "orc": pyarrow.orc.write_table}


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    WRITERS.get(path.suffix[1:], pq.write_table)(pa.table(columns), path)


@pytest.fixture(params=WRITERS)
def partitioned(request, tmp_path):
    for at, value in enumerate(["007", "7", "a%2Fb", "__HIVE_DEFAULT_PARTITION__"]):
        write(tmp_path / "t [1]" / f"p={value}" / f"x.{request.param}", a=[at, at], b=[0, 1])
    (tmp_path / "t [1]" / "_SUCCESS").touch()
    return tmp_path / "t [1]"


def test_a_folder_has_its_partition_columns_as_text(partitioned, engine):
    assert distinct(partitioned.as_uri(), engine=engine) == (8, {"a": 4, "b": 2, "p": 4})


def test_where_sees_the_same_partition_columns(partitioned, spark):
    found = distinct(partitioned, where="b = 1 AND p IS NOT NULL", engine="local")
    assert found == (3, {"a": 3, "b": 1, "p": 3})


def test_a_pattern_picks_files_and_keeps_the_partitions_below_it(tmp_path):
    for year, name in [(1, "x"), (2, "x"), (2, "y"), (30, "x")]:
        write(tmp_path / f"year={year}" / f"{name}.parquet", a=[name])
    assert distinct(tmp_path / "year=?") == (3, {"a": 2, "year": 2})
    assert distinct(tmp_path / "**" / "x.parquet", columns="year") == (3, {"year": 3})
    with pytest.raises(sdp_spark.InputError, match="no file matches"):
        distinct(tmp_path / "*.orc")


def test_files_are_matched_by_name_and_widened(tmp_path):
    write(tmp_path / "1.parquet", a=pa.array([1], pa.int8()), b=["x"], c=[[]])
    write(tmp_path / "sub" / "no-ending", c=[[1.5]], b=pa.array(["x"], pa.large_string()), a=[257])
    assert distinct(tmp_path) == (2, {"a": 2, "b": 1, "c": 2})


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("2.parquet", {"b": [2]}, "different columns"),
        ("2.parquet", {"a": [1.5]}, "'a' is double in .*2.parquet but int64"),
        ("2.orc", {"a": [1]}, "with a pattern"),
        ("p=1/2.parquet", {"a": [1]}, "mixes key=value"),
    ],
)
def test_files_that_disagree_are_refused(tmp_path, name, columns, message):
    write(tmp_path / "1.parquet", a=[1])
    write(tmp_path / name, **columns)
    with pytest.raises(sdp_spark.InputError, match=message):
        sdp_spark.discover(tmp_path)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_named(tmp_path, kind):
    for name in "ab":
        write(tmp_path / f"{name}.{kind}", a=range(1000))
    os.truncate(tmp_path / f"b.{kind}", 100)
    with pytest.raises(sdp_spark.InputError, match=rf"b\.{kind} cannot be read as"):
        sdp_spark.discover(tmp_path)


def test_a_file_with_a_corrupt_page_is_named(tmp_path, engine):
    write(path := tmp_path / "t.parquet", a=range(1000))
    path.write_bytes(b"PAR1" + b"\xff" * 40 + path.read_bytes()[44:])
    with pytest.raises(sdp_spark.InputError, match=r"t\.parquet cannot be read as Parquet"):
        sdp_spark.discover(path, engine=engine)


def test_a_file_without_rows_is_an_empty_table(tmp_path, engine):
    write(tmp_path / "t.parquet", a=pa.array([], pa.int8()))
    assert distinct(tmp_path / "t.parquet", engine=engine) == (0, {"a": 0})


def test_an_empty_folder_says_so(tmp_path):
    with pytest.raises(sdp_spark.InputError, match="has no data files"):
        fds(tmp_path)


@pytest.mark.parametrize(
    "place", ["local", *(pytest.param(each, marks=pytest.mark.spark) for each in ("uri", "where"))]
)
def test_columns_may_come_and_go_and_one_that_is_excluded_may_conflict(tmp_path, request, place):
    write(tmp_path / "1.parquet", a=pa.array([1], pa.int32()), old=["x"], odd=[1], void=[None])
    write(tmp_path / "2.parquet", a=[2**40], new=[1.5], odd=["1"], void=["x"])
    data = request.getfixturevalue("remote")(tmp_path) if place != "local" else tmp_path
    data, how = (tmp_path, {"where": "a > 0"}) if place == "where" else (data, {})
    profile = sdp_spark.discover(data, exclude="odd", engine="local", **how)
    found = {column.name: (column.distinct, column.nulls) for column in profile.columns}
    assert found == {"a": (2, 0), "old": (2, 1), "void": (2, 1), "new": (2, 1)}
    assert "Not every file has 'old', 'new'" in profile.warnings[0]
    with pytest.raises(sdp_spark.InputError, match="--exclude odd"):
        distinct(data, engine="local", **(how and {"where": "odd = '1'", "exclude": "odd"}))


def test_a_file_may_have_none_of_the_wanted_columns(tmp_path, engine):
    write(tmp_path / "1.parquet", a=[1, 2])
    write(tmp_path / "2.parquet", a=[3], b=["x"])
    assert distinct(tmp_path, columns="b", engine=engine) == (3, {"b": 2})


def int96_file(path, microseconds, nanosecond=False):
    """As Hive writes it. Arrow cannot, so the nanosecond is put in afterwards."""
    table = pa.table(
        {"to": pa.array(microseconds, pa.timestamp("us")), "n": range(len(microseconds))}
    )
    plain = {"compression": "none", "use_dictionary": False, "store_schema": False}
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, **plain)
    mark = (123_456_000).to_bytes(8, "little")
    path.write_bytes(
        path.read_bytes().replace(mark, (123_456_000 + nanosecond).to_bytes(8, "little"), 1)
    )


@pytest.mark.parametrize("has_far_years", [False, True])
@pytest.mark.parametrize("has_nanoseconds", [False, True])
def test_int96_keeps_its_years_and_its_nanoseconds(tmp_path, has_far_years, has_nanoseconds):
    end = datetime(9999 if has_far_years else 2099, 12, 31)
    int96_file(
        tmp_path / "1.parquet", [datetime(2020, 1, 1, 0, 0, 0, 123_456)] * 2, has_nanoseconds
    )
    int96_file(tmp_path / "2.parquet", [end, end, None])
    to, _ = sdp_spark.discover(tmp_path).columns
    assert (to.distinct, to.type) == (3 + has_nanoseconds, "timestamp[ns]")
    assert f"{end:%Y-%m-%d} 00:00:00" in sdp_spark.check(tmp_path, "to -> n").to_json()


def test_sparks_int96_beside_its_microseconds(spark, tmp_path):
    spark.sql("SELECT timestamp'9999-12-31 00:00:00Z' AS to").write.parquet(str(tmp_path / "t"))
    write(
        tmp_path / "t" / "z.parquet",
        to=pa.array([datetime(9999, 12, 31)], pa.timestamp("us", "UTC")),
    )
    assert distinct(tmp_path / "t") == (2, {"to": 1})


@pytest.mark.parametrize("form", ["file", "stream"])
def test_arrow_files(tmp_path, engine, form):
    table = pa.table({"a": pa.array(["x", "y", "x"]).dictionary_encode(), "b": [1, 2, 3]})
    with getattr(pa.ipc, f"new_{form}")(tmp_path / "no-ending", table.schema) as writer:
        writer.write_table(table, max_chunksize=2)
    assert distinct(tmp_path / "no-ending", engine=engine) == (3, {"a": 2, "b": 3})


def test_the_index_that_pandas_stored_counts_only_if_it_is_named(tmp_path):
    index, path = "__index_level_0__", tmp_path / "t.parquet"
    pd.DataFrame({"a": [1, 1, 2]}, index=[5, 5, 7]).to_parquet(path)
    assert distinct(path) == (3, {"a": 2})
    profile = sdp_spark.discover(path, columns=["a", index])
    assert len(sdp_spark.check(path, against=profile).checks) == len(profile.fds) == 2
    pd.DataFrame({"a": [1, 1, 2], "id": [5, 6, 7]}).set_index("id").to_parquet(path)
    assert distinct(path) == (3, {"a": 2, "id": 3})


def test_dictionaries_are_not_expanded_and_pages_may_fall_back_to_plain(tmp_path, engine):
    """Each row group has another dictionary, and that of `late` overflows."""
    rows = range(3000)
    table = pa.table(
        {
            "town": [None if at % 50 == 0 else f"T{at // 100 % 7}" for at in rows],
            "land": [f"L{at // 100 % 7 // 3}" if at != 2999 else "other" for at in rows],
            "late": [f"{at % 400}" for at in rows],
        }
    )
    options = {"row_group_size": 700, "dictionary_pagesize_limit": 500, "write_batch_size": 50}
    pq.write_table(table, path := tmp_path / "t.parquet", **options)
    with open_source(path, Reading(), "local") as source:
        source.keep_dictionaries()
        assert all(map(pa.types.is_dictionary, source.to_arrow([(0,), (2,)], Notes()).schema.types))
    found, expected = (
        sdp_spark.check(t, "town -> land", keys="late", engine=e)
        for t, e in ((path, engine), (table, "local"))
    )
    assert (found.checks, found.keys) == (expected.checks, expected.keys)
    if engine == "local":
        assert sdp_spark.violating_rows(path, "town -> land").schema.types == table.schema.types
