"""Spark gives the rules, the keys and the cells that the local engine gives."""

from contextlib import closing
from functools import partial

import pyarrow.parquet as pq
import pytest

import sdp_spark
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.engines.local.flow import LocalFlow
from sdp_spark.engines.local.load import LocalTable
from sdp_spark.engines.spark import engine
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays import lanes
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.signs import Accuser
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.model.causes import Cause
from sdp_spark.model.constraints import as_fd, as_key
from sdp_spark.passes import samples
from sdp_spark.passes.exceptions import Breaches
from sdp_spark.passes.meeting import mark_duplicates
from sdp_spark.passes.suspects import Accusers, count_suspects
from tests.dirty import order_lines, table_of
from tests.tables import counting_scans


def frame_of(spark, folder, *parts):
    for at, rows in enumerate(parts):
        pq.write_table(table_of(rows), folder / f"part-{at}.parquet")
    return spark.read.parquet(*map(str, folder.glob("part-*")))


def assert_alike(found, rows, **options):
    expected = sdp_spark.audit(table_of(rows), **options)
    assert (found.engine, expected.suspect_counts.likely > 0) == ("spark", True)
    for name in ("rules", "keys", "suspect_counts", "copies", "placeholders"):
        assert getattr(found, name) == getattr(expected, name)
    return sorted(map(str, expected.suspects().to_pylist()))


def cells_of(audit):
    return sorted(str(row.asDict()) for row in audit.suspects().collect())


def test_one_scan_and_no_row_on_the_driver(spark, tmp_path, tasks_need_only_libraries):
    rows, _ = order_lines(orders=120)
    rows += [rows[7], {**rows[9], "price": 0.5}]
    frame, scans = counting_scans(frame_of(spark, tmp_path, rows), tmp_path)
    found = sdp_spark.audit(frame, driver_rows=0)
    assert scans() == 1
    assert assert_alike(found, rows) == cells_of(found)
    summary = {row.rhs: (row.kind, row.rows_to_fix) for row in found.to_spark(spark).collect()}
    assert summary == {None: ("key", 2)} | {r.rhs: ("rule", r.wrong_rows) for r in found.rules}


@pytest.mark.slow
def test_a_table_so_large_that_columns_get_samples_of_their_own(spark, tmp_path):
    rows, _ = order_lines(orders=11_000, dirt=0.002)
    assert len(rows) > samples._UNIFORM_ROWS
    found = sdp_spark.audit(frame_of(spark, tmp_path, rows[::3], rows[1::3], rows[2::3]))
    assert any(rule.lhs == ("order",) for rule in found.rules)
    assert assert_alike(found, rows) == cells_of(found)


@pytest.mark.slow
def test_many_blocks_buckets_and_levels_and_a_file_that_was_loaded_twice(
    spark, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        engine, "Sizing", partial(Sizing, 16 * 100, bucket_cells=16 * 200, fan_out=4)
    )
    rows, _ = order_lines(1)
    frame = frame_of(spark, tmp_path, rows[:-60], rows[-60:], rows[-60:])
    options = {"nulls": "distinct", "examples": 1}
    found = sdp_spark.audit(frame, scratch=tmp_path / "scratch", **options)
    assert found.keys[0].copies == 60
    assert assert_alike(found, rows + rows[-60:], **options) == cells_of(found)


@pytest.mark.parametrize(
    "fan_out", [pytest.param(256, marks=pytest.mark.heavy), pytest.param(3, marks=pytest.mark.slow)]
)
def test_no_task_holds_a_huge_group_with_varied_values(spark, tmp_path, monkeypatch, fan_out):
    """Most rows have customer 0, each with another town, and half of those are one row's copies."""
    rows = [{"customer": 1 + at % 40, "town": f"town {at % 40}"} for at in range(400)]
    rows += [{"customer": 0, "town": f"guest {min(at, 800)}"} for at in range(1600)]
    rules, keys = [as_fd([0], 1), as_fd([], 1)], [as_key([0])]

    def counted(flow):
        breaches = Breaches(flow, Blanks(1 << 60, ()), [0, 1])
        counts = breaches.count([*keys, *rules])
        mark_duplicates(breaches, keys[0])
        counts += breaches.count(rules)
        return counts, count_suspects(breaches, Accusers([Accuser(rules[0])], [0], True))

    expected = counted(LocalFlow(LocalTable(table_of(rows), Rules(), keep_values=True)))
    assert expected[1] == {(0, Cause.TIE): 801, (1, Cause.COPY): 1159, (2, Cause.CONFLICT): 801}
    join = Frequencies.join

    def bounded(pieces):
        state = join(pieces)
        assert len(state.rows) < 500
        return state

    monkeypatch.setattr(Frequencies, "join", staticmethod(bounded))
    monkeypatch.setattr(lanes, "_LOAD_BYTES", 20_000)
    table = SparkInput(frame_of(spark, tmp_path, rows[::2], rows[1::2]).toDF("c0", "c1"), 2)
    sizing = Sizing(16 * 250, bucket_cells=16 * 250, dictionary_bytes=8000, fan_out=fan_out)
    with closing(engine.SparkEngine(table, Rules(), 0, None, sizing, keep_values=True)) as on_spark:
        on_spark.statistics()
        assert counted(on_spark.flow()) == expected
