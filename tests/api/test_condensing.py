"""`check` on condensed families, and on blocks, against brute force."""

import math
import random
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest
from pyspark.sql import functions as F

import sdp_spark
from sdp_spark.api import parts
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.engines.spark import condensing
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files import source
from tests import oracle
from tests.tables import counting_scans

NAN = float("nan")
COLUMNS = {
    "text": (pa.string(), ["a", "A", " a", "é", "e\u0301", "", "n/a", "\x1f"]),
    "other": (pa.string(), ["x", "X ", "y"]),
    "real": (pa.float64(), [0.0, -0.0, NAN, -NAN, 1.5]),
    "long": (pa.int64(), [2**53, 2**53 + 1, 0]),
    "money": (pa.decimal128(30, 2), [Decimal("1.10"), Decimal(10**25)]),
    "day": (pa.date32(), [date(2020, 1, 1), date(2020, 1, 2)]),
    "list": (pa.list_(pa.float64()), [[], [None], [0.0], [-0.0], [NAN], [None, 1.0], [1.0, None]]),
    "tags": (pa.list_(pa.int64()), [[], [None], [0], [None, 1], [1, None]]),
    "pair": (pa.struct([("a", pa.string())]), [{"a": None}, {"a": "A"}, {"a": "a"}]),
    "map": (pa.map_(pa.string(), pa.int64()), [[("a", 1), ("b", 2)], [("b", 2), ("a", 1)], []]),
}
RULES = [{}, {"trim": True}, {"ignore_case": True}, {"null": ["n/a", ""]}, {"nulls": "distinct"}]
HAS_SPARK_4 = not pyspark.__version__.startswith("3.")


@pytest.fixture
def condensed(monkeypatch):
    """With a short prefix to choose by: for each attempt to condense, whether it was done."""
    monkeypatch.setattr(parts, "_ROWS_TO_CHOOSE_BY", 10)
    monkeypatch.setattr("sdp_spark.kernels.groups.families._FEW_GROUPS", 1)
    done, real = [], condensing.condensed

    def noting(*arguments):
        done.append((tables := real(*arguments)) is not None)
        return tables

    monkeypatch.setattr(condensing, "condensed", noting)
    return done


def compared(name, cell, rules):
    if isinstance(cell, str) and name in ("text", "other"):
        cell = cell.strip(" ") if rules.get("trim") else cell
        cell = cell.lower() if rules.get("ignore_case") else cell
        cell = cell.replace("e\u0301", "é") if rules.keys() & {"trim", "ignore_case"} else cell
        cell = None if cell in rules.get("null", ()) else cell
    if cell is None and name and rules.get("nulls"):
        return object()
    if isinstance(cell, float):
        return "NaN" if math.isnan(cell) else cell + 0.0
    if isinstance(cell, list):
        return frozenset(cell) if name == "map" else tuple(compared("", x, {}) for x in cell)
    return tuple(cell.items()) if isinstance(cell, dict) else cell


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 14))]
)
def test_every_way_gives_the_oracles_counts(spark, condensed, tmp_path, monkeypatch, seed):
    rng, rules = random.Random(seed), RULES[seed % len(RULES)]
    names = [name for name in COLUMNS if name not in ("map", "list") or seed % 4 == 3]
    cells = {name: rng.choices([None, *COLUMNS[name][1]], k=150) for name in names}
    table = pa.table({name: pa.array(cells[name], COLUMNS[name][0]) for name in names})
    pq.write_table(table, path := tmp_path / "t.parquet", row_group_size=40)
    monkeypatch.setattr(source, "_BYTES_PER_TASK", 5000)
    rows = [[compared(name, cells[name][at], rules) for name in names] for at in range(150)]
    order = rng.sample(range(len(names)), len(names))
    sets = [order[:2], order[2:5], order[5:7], [order[0], *order[7:]]]
    fds = [([names[at] for at in lhs], names[rhs]) for *lhs, rhs in sets]
    frame = spark.read.parquet(str(path))
    ways = [(path, True), (frame, "map" not in names)]
    ways.append((frame.where(F.rand() < 2), "map" not in names))
    reports = [sdp_spark.check(path, fds, keys=[fds[1][0]], **rules)]
    for data, is_condensed in ways[: None if seed % 2 else 2]:
        reports.append(sdp_spark.check(data, fds, keys=[fds[1][0]], engine="spark", **rules))
        assert condensed == ([] if rules.get("nulls") else [is_condensed])
        condensed.clear()
    if seed > 4:
        monkeypatch.setattr(parts, "_MOST_GROUPS", 0)
        reports.append(sdp_spark.check(frame, fds, keys=[fds[1][0]], **rules))
    for report in reports:
        found = [(c.groups, c.violating_groups, c.rows_to_fix) for c in report.checks]
        assert found == [oracle.violations(rows, lhs, rhs) for *lhs, rhs in sets]
        assert report.keys[0].duplicates == 150 - oracle.groups(rows, sets[1][:-1])
        warned = [{text.split()[1] for text in each.warnings} for each in (report, reports[0])]
        assert (report.rows, warned[0]) == (150, warned[1])
        sizes = [[(e.rows, e.rows_to_fix) for e in c.examples] for c in report.checks]
        assert sizes == [[(e.rows, e.rows_to_fix) for e in c.examples] for c in reports[0].checks]


@pytest.mark.parametrize("is_steady", [True, False])
def test_several_families_take_one_read_unless_every_read_is_alike(spark, is_steady):
    rows = SparkInput(spark.range(12).selectExpr("id % 2 a", "nullif(id % 3, 0) b"), 2)
    tables = condensing.condensed(rows, [[0], [1]], 100, is_steady, Notes())
    if is_steady or HAS_SPARK_4:
        found = [dict(zip(*table.to_pydict().values(), strict=True)) for table in tables]
        assert found == [{0: 6, 1: 6}, {None: 4, 1: 4, 2: 4}]
    else:
        assert tables is None


def cities(spark, rows=400):
    return spark.range(rows).selectExpr("id", "id % 2 zip", "if(id = 7, 'oslo', 'Oslo') city")


def test_examples_have_values_and_their_rows(spark, condensed):
    report = sdp_spark.check(cities(spark), "zip -> city")
    ((example,),) = (check.examples for check in report.checks)
    assert (condensed, report.engine, example.lhs) == ([True], "spark", {"zip": 1})
    assert [(each.value, each.rows) for each in example.values] == [("Oslo", 199), ("oslo", 1)]


def test_a_collation_is_left_to_the_blocks(spark, condensed):
    column = "collate(city, 'UTF8_LCASE')" if HAS_SPARK_4 else "map(1, city)"
    report = sdp_spark.check(cities(spark).selectExpr("zip", f"{column} city"), "zip -> city")
    assert (condensed, report.checks[0].rows_to_fix) == ([False], 1)


@pytest.mark.parametrize("kind", ["path", "dataframe"])
def test_groups_that_the_prefix_hid_go_to_the_blocks(spark, condensed, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(parts, "_MOST_GROUPS", 50)
    table = pa.table({"a": [max(at, 300) for at in range(400)], "b": [0, 1] * 200})
    pq.write_table(table, path := tmp_path / "t.parquet")
    data = path if kind == "path" else spark.read.parquet(str(path))
    (found,) = sdp_spark.check(data, "a -> b", engine="spark").checks
    assert (condensed, found.groups, found.rows_to_fix) == ([False], 100, 150)


def test_a_key_is_not_tried(spark, condensed, monkeypatch):
    monkeypatch.setattr(parts, "_MOST_GROUPS", 50)
    assert (sdp_spark.check(cities(spark), keys="id").ok, condensed) == (True, [])


def test_a_costly_dataframe_is_computed_once(spark, condensed, tmp_path):
    frame, scans = counting_scans(cities(spark).coalesce(1), tmp_path)
    assert sdp_spark.check(frame, "zip -> city").checks[0].rows_to_fix == 1
    assert (condensed, scans()) == ([], 1)


def test_workers_merge_in_levels_and_keep_the_readers_notes(
    spark, condensed, tmp_path, monkeypatch
):
    monkeypatch.setattr(source, "_BYTES_PER_TASK", 1)
    monkeypatch.setattr(condensing, "_FAN_IN", 2)
    for part in range(5):
        own = [(at % 3, (at + part) % 4 // 3) for at in range(40)]
        lines = "".join(f"{a},{b}\n" for a, b in own)
        (tmp_path / f"{part}.csv").write_text(f"a,b\n{lines}" + "a,b\n" * (part == 4))
    report = sdp_spark.check(tmp_path, "a -> b", engine="spark")
    local = sdp_spark.check(tmp_path, "a -> b")
    assert (condensed, report.checks, report.warnings) == ([True], local.checks, local.warnings)
    assert report.warnings
