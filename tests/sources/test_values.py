"""Awkward names and values give the same answer from every kind of source, on both engines."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest

import sdp_spark
from sdp_spark.api import loading
from sdp_spark.sources.files import source
from tests.tables import distinct, fds

NAMES = [
    *(
        "a.b",
        "a b",
        "`tick`",
        '"quote"',
        "it's",
        "a,b",
        "a -> b",
        "100%",
        "名前",
        "count",
        "select",
    ),
    *("c0", "c1", "key", "bundle", "_x", "a:b", "ID", "id", "id", ""),
]

SPARK_VALUES = {
    "text": (["NULL", "''", "'NULL'", "''"], 3),
    "long": (["9007199254740992", "9007199254740993", "NULL", "NULL"], 3),
    "decimal": ([f"CAST(1.00000000000000000{n} AS decimal(38,18))" for n in (1, 2, 2, 1)], 2),
    "double": (["double('NaN')", "-double('NaN')", "-0.0D", "0.0D"], 2),
    "array": (["array(NULL, 1)", "array(1, NULL)", "array()", "NULL"], 4),
    "zeros": (["array(0.0D)", "array(-0.0D)", "array(double('NaN'))", "array(NULL)"], 3),
    "pair": (["('1-', '2')", "('1', '-2')", "(string(NULL), string(NULL))", "NULL"], 4),
    "twins": ([f"named_struct('a', {a}, 'a', {b})" for a, b in ("12", "21", "12", "11")], 3),
    "map": (["map(1, 2, 3, 4)", "map(3, 4, 1, 2)", "map(1, 4, 3, 2)", "map()"], 3),
    "autumn": ([f"timestamp'2024-10-27 02:30:00+0{hours}:00'" for hours in (1, 2, 1, 2)], 2),
    "binary": (["X'00'", "X''", "X'0000'", "NULL"], 4),
    "months": (["INTERVAL '1' YEAR", "INTERVAL '12' MONTH", "INTERVAL '1' MONTH", "NULL"], 3),
    "inside": ([f"array(INTERVAL '{n}' MONTH)" for n in (1, 1, 2, 3)], 3),
    "days": (["INTERVAL '1' DAY", "INTERVAL '24' HOUR", "INTERVAL '1' SECOND", "NULL"], 3),
    "calendar": (
        [f"make_interval(0, {m}, 0, {d})" for m, d in ((1, 0), (0, 30), (1, 0), (1, 1))],
        3,
    ),
    "void": (["NULL"] * 4, 1),
    "nulls": (["string(NULL)"] * 4, 1),
    "other": (["'a'", "'b'", "'\\u001e'", "NULL"], 4),
}
if pyspark.__version__.startswith("3."):  # it cannot describe such a column
    del SPARK_VALUES["calendar"]


@pytest.mark.parametrize(("engine", "ansi"), [("local", True), ("spark", True), ("spark", False)])
def test_sparks_types_have_sparks_equality(spark, engine, ansi):
    settings = {"spark.sql.ansi.enabled": ansi, "spark.sql.session.timeZone": "Europe/Oslo"}
    before = {key: spark.conf.get(key) for key in settings}
    columns = [
        f"array({', '.join(cells)})[int(id)] `{name}`" for name, (cells, _) in SPARK_VALUES.items()
    ]
    try:
        for key, value in settings.items():
            spark.conf.set(key, value)
        found = distinct(spark.range(4, numPartitions=2).selectExpr(*columns), engine=engine)
    finally:
        for key, value in before.items():
            spark.conf.set(key, value)
    assert found == (4, {name: count for name, (_, count) in SPARK_VALUES.items()})


def test_parquet_types_that_spark_lacks(tmp_path, engine):
    nans = np.array([0x7FF8000000000000, 0xFFF8000000000123, 0], np.uint64).view(np.float64)
    columns = {
        "nanoseconds": (pa.array([1, 2, 1001], pa.timestamp("ns")), 3),
        "unsigned": (pa.array([2**64 - 1, 2**64 - 2, 2**63], pa.uint64()), 3),
        "time": (pa.array([1, 2, 1], pa.time64("ns")), 2),
        "duration": (pa.array([1, 2, None], pa.duration("ns")), 3),
        "wide": (pa.array([Decimal(10**70), Decimal(10**70 + 1), None], pa.decimal256(76)), 3),
        "void": (pa.nulls(3), 1),
        "nans": (pa.array(nans), 2),
        "coded": (pa.array(["a", None, "a"]).dictionary_encode(), 2),
    }
    pq.write_table(
        pa.table({n: array for n, (array, _) in columns.items()}), tmp_path / "t.parquet"
    )
    found = distinct(tmp_path / "t.parquet", engine=engine)
    assert found == (3, {name: count for name, (_, count) in columns.items()})


@pytest.mark.parametrize("kind", ["parquet", "dataframe"])
def test_any_name_will_do(tmp_path, engine, kind, request):
    """Column i has i + 1 values, so a column that is taken for another shows."""
    size = len(NAMES)
    if kind == "parquet":
        columns = [[f"{min(row, at)}" for row in range(size)] for at in range(size)]
        pq.write_table(pa.table(columns, NAMES), data := tmp_path / "t.parquet")
    else:
        columns = [f"string(least(id, {at})) x{at}" for at in range(size)]
        data = request.getfixturevalue("spark").range(size).selectExpr(*columns).toDF(*NAMES)
    expected = {name: at + 1 for at, name in enumerate([*NAMES[:-2], "id_2", f"_c{size - 1}"])}
    del expected["a b"]
    assert distinct(data, engine=engine, exclude="a b") == (size, expected)


def test_rows_are_told_apart_across_columns():
    table = pa.table({"a": [None, "1", "1-", "1"] * 2, "b": ["1", None, "2", "-2"] * 2})
    assert (
        distinct(table.append_column("both", table.to_batches()[0].to_struct_array()))[1]["both"]
        == 4
    )
    assert fds(table, rhs="a") == ["b -> a"]


@pytest.mark.parametrize("kind", ["arrow", "dataframe"])
def test_flatten_profiles_fields(kind, request):
    addresses = [{"zip": 1, "geo": {"city": "x"}}] * 2 + [{"zip": 2, "geo": {"city": "x"}}, None]
    data = pa.table({"address": addresses, "id": range(4)})
    if kind == "dataframe":
        schema = "address struct<zip: long, geo: struct<city: string>>, id long"
        data = request.getfixturevalue("spark").createDataFrame(data.to_pylist(), schema)
    assert fds(data, flatten=True) == ["address.zip -> address.geo.city"]


def test_a_type_without_equality_is_left_out_with_a_warning():
    union = pa.UnionArray.from_sparse(pa.array([0, 0], pa.int8()), [pa.array([1, 2])])
    profile = sdp_spark.discover(pa.table({"u": union, "a": [1, 2]}))
    assert [column.name for column in profile.columns] == ["a"]
    assert "'u' is left out" in profile.warnings[0]


@pytest.mark.heavy
def test_variants_are_left_out_and_collations_are_binary(spark):
    columns = "parse_json('1') v", "collate(if(id = 0, 'a', 'A'), 'UTF8_LCASE') c"
    assert distinct(spark.range(2).selectExpr(*columns)) == (2, {"c": 2})


def test_too_many_columns_or_levels_are_refused():
    with pytest.raises(sdp_spark.InputError, match="10,001 columns, and the limit is 10,000"):
        distinct(pa.table([pa.nulls(1)] * 10_001, list(map(str, range(10_001)))))
    nested = {0: [1, 2]}
    for depth in range(1, 42):
        nested[depth] = [[cell] for cell in nested[depth - 1]]
    assert distinct(pa.table({"a": nested[40]})) == (2, {"a": 2})
    with pytest.raises(sdp_spark.InputError, match="'a' is nested more than 40 levels"):
        distinct(pa.table({"a": nested[41]}))


@pytest.mark.parametrize("module", [loading, source], ids=["by its size", "while it is read"])
def test_a_file_too_large_for_memory_goes_to_spark(spark, figure_1, monkeypatch, module):
    monkeypatch.setattr(module, "usable_bytes", lambda: 100)
    assert sdp_spark.discover(figure_1, max_lhs=0).stats.engine == "spark"
    monkeypatch.setattr(loading, "has_pyspark", lambda: False)
    with pytest.raises(sdp_spark.InputError, match=r"too large .*sdp-spark\[spark\]"):
        sdp_spark.discover(figure_1)
