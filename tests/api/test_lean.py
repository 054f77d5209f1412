"""`lean=True` against brute force, on tables whose first rows mislead."""

import json
import random
from contextlib import ExitStack
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

import sdp_spark
from sdp_spark.api import lean, parts
from sdp_spark.api.loading import Wanted
from sdp_spark.cli.main import main
from sdp_spark.engines.spark import condensing
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.model.options import Placement
from sdp_spark.model.reading import Reading
from sdp_spark.reports.formats import PROFILE_FORMATS
from sdp_spark.search import sample
from sdp_spark.sources.opening import open_source
from tests import oracle
from tests.tables import as_arrow, random_options, random_rows


@pytest.fixture
def reads(monkeypatch):
    """With a prefix of 60 rows: the number of columns in each read of the whole source."""
    monkeypatch.setattr(lean, "_FIRST_ROWS", 60)
    monkeypatch.setattr(sample, "_FIRST_ROWS", 60)
    widths, load, condensed = [], parts.load, condensing.condensed

    def loading(wanted):
        widths.append(len(wanted.columns))
        return load(wanted)

    def condensing_(rows, *arguments):
        widths.append(rows.columns)
        return condensed(rows, *arguments)

    monkeypatch.setattr(parts, "load", loading)
    monkeypatch.setattr(condensing, "condensed", condensing_)
    return widths


def ranking(profile):
    return [([int(c[1:]) for c in fd.lhs], int(fd.rhs[1:]), fd.redundancy) for fd in profile.fds]


def orders(height=1000):
    """c0 -> c1 -> c2, c3 is constant, and the other eight have nothing to do with them."""
    rng = random.Random(0)
    return [
        [at % 8, at % 4, at % 2, 7, *(rng.randrange(500) for _ in range(8))] for at in range(height)
    ]


@pytest.mark.heavy
@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 700), marks=pytest.mark.slow)])
def test_a_sorted_table_gives_the_oracles_answer(reads, monkeypatch, seeds):
    narrow, widened, cost = 0, 0, parts.TableInParts._cost
    for seed in seeds:
        rng = random.Random(seed)
        monkeypatch.setattr(lean, "_FIRST_ROWS", rng.choice([2, 20, 60, 60]))
        monkeypatch.setattr(parts.TableInParts, "_cost", rng.choice([cost, *[lambda *_: 0.01] * 3]))
        rows = sorted(random_rows(rng, rng.choice([0, 1, 30, 200, 200, 200]), 8), key=str)
        if rows and rng.random() < 0.5:
            rows.append(tuple(rng.choice([cell, cell, 99]) for cell in rng.choice(rows)))
        options = random_options(rng, 8) | {"k": rng.choice([1, 1, 1, 2, 3, 10, None])}
        named = options | {"rhs": options["rhs"] and [f"c{at}" for at in options["rhs"]]}
        reads.clear()
        profile = sdp_spark.discover(as_arrow(rows, 8), lean=True, **named)
        assert ranking(profile) == oracle.top_fds(rows, 8, **options), seed
        distinct = [oracle.groups(rows, [at]) for at in range(8)]
        assert profile.constants == tuple(f"c{at}" for at in range(8) if distinct[at] == 1), seed
        for column, values in zip(profile.columns, distinct, strict=True):
            assert column.distinct in (None, values), seed
        assert (profile.rows, profile.complete) == (len(rows), True), seed
        narrow += reads[-1] < 8
        widened += len(reads) > 1 and reads[-1] < 8
    assert narrow > len(seeds) / 8
    assert widened >= len(seeds) // 100


def test_it_reads_the_rankings_columns_and_the_constants(reads, engine, tmp_path):
    pq.write_table(as_arrow(orders(), 12), tmp_path / "t.parquet")
    full = sdp_spark.discover(tmp_path / "t.parquet", 3)
    profile = sdp_spark.discover(tmp_path / "t.parquet", 3, lean=True, engine=engine)
    assert (profile.fds, profile.constants, reads) == (full.fds, ("c3",), [12, 4])
    assert profile.columns[:4] == full.columns[:4]
    unread = json.loads(profile.to_json())["columns"][4]
    assert [unread[name] for name in ("distinct", "nulls", "most_frequent", "bytes")] == [None] * 4


@pytest.mark.parametrize("column", [1, 2, 3], ids=["one FD", "two FDs", "a constant"])
def test_one_late_row_breaks(reads, column):
    rows = orders()
    rows[-1][column] = 99
    profile = sdp_spark.discover(as_arrow(rows, 12), 3, lean=True, max_lhs=2)
    assert ranking(profile) == oracle.top_fds(rows, 12, 3, max_lhs=2)
    assert profile.constants == (() if column == 3 else ("c3",))


def test_a_refuted_fd_is_mended_by_a_column_that_was_not_read(reads, monkeypatch):
    monkeypatch.setattr(parts.TableInParts, "_cost", lambda *_: 0.01)
    rows = [[*row, int(at % 3 == 0)] for at, row in enumerate(orders())]
    for row in rows[900:]:
        row[2] += 2 * (row[12] == 1 and row[1] == 0)
    for row in rows[:900]:
        row[12] *= row[1] != 0
    profile = sdp_spark.discover(as_arrow(rows, 13), 1, lean=True, rhs="c2")
    assert (list(map(str, profile.fds)), reads) == (["c1, c12 -> c2"], [3, 2, 4])


def test_a_candidate_with_too_many_groups_is_ruled_out_by_a_read_of_its_own(
    reads, engine, tmp_path
):
    """c12, c13 -> c14 has 12 groups, and c0 -> c1 has 11. The first rows show 10 and 8."""
    rows = orders()
    for at, row in enumerate(rows):
        pair = at // 8 % (12 if at > 800 else 10)
        row += [pair % 3, pair % 4, int(pair in (0, 1, 5, 8))]
        row[0] += 8 * (at > 900 and row[0] < 3 and at % 3 == 0)
    pq.write_table(as_arrow(rows, 15), table := tmp_path / "t.parquet")
    profile = sdp_spark.discover(table, 3, lean=True, engine=engine, driver_rows=100)
    assert reads == [4, 3]
    assert profile.fds == sdp_spark.discover(table, 3).fds


def test_a_longer_prefix_of_few_columns_saves_that_read(reads, monkeypatch):
    """c10, c11 -> c12 has 81 groups, and c0 -> c1 has 50. The prefix shows under 50 of them."""
    rng, rows, prefixes, prefix_of = random.Random(1), [], [], parts.prefix_of
    for _ in range(4000):
        group, a, b = rng.randrange(50), rng.randrange(9), rng.randrange(9)
        rows.append([group, group % 25, *rng.sample(range(4000), 8), a, b, (a * a + 3 * b) % 7])

    def noting(source, columns, rows):
        prefixes.append((len(columns), rows))
        return prefix_of(source, columns, rows)

    monkeypatch.setattr(parts, "prefix_of", noting)
    with ExitStack() as cleanup, open_source(as_arrow(rows, 13), Reading(), "auto") as source:
        where = Placement("auto", None, None)
        table = parts.TableInParts(
            Wanted(source, [(at,) for at in range(13)], Rules(), where), cleanup
        )
        table.read_prefix(60)
        table.serving([0b11])
        (answer,) = table.so_far().engine.validate([Question(0b11 << 10, 1 << 12)], 50)
    assert (answer.groups > 50, reads, prefixes) == (True, [2], [(13, 60), (2, 400)])


@pytest.mark.parametrize("kind", ["path", "dataframe"])
def test_on_spark_it_caches_nothing_and_a_late_row_still_breaks(
    reads, spark, tmp_path, monkeypatch, kind
):
    monkeypatch.setattr(SparkEngine, "__init__", None)
    rows = orders()
    rows[-1][2:4] = [99, None]
    pq.write_table(as_arrow(rows, 12), table := tmp_path / "t.parquet")
    data = table if kind == "path" else spark.read.parquet(str(table))
    profile = sdp_spark.discover(data, 1, lean=True, engine="spark")
    full = sdp_spark.discover(table, 1)
    assert (profile.fds, profile.constants, profile.stats.engine) == (full.fds, (), "spark")
    assert profile.columns[1:4] == tuple(
        replace(theirs, type=ours.type)
        for ours, theirs in zip(profile.columns[1:], full.columns[1:4], strict=False)
    )


@pytest.mark.parametrize(("late", "expected"), [(1, [4, 8]), (99, [4, 12])])
def test_a_full_run_on_large_files_is_lean_and_counts_the_rest(
    reads, spark, tmp_path, monkeypatch, late, expected
):
    monkeypatch.setattr(lean, "_LARGE_BYTES", 0)
    rows = orders()
    rows[-1][2] = late
    rows[-1][5] = None
    pq.write_table(as_arrow(rows, 12), table := tmp_path / "t.parquet")
    profile = sdp_spark.discover(table, 3, engine="spark")
    assert reads == expected
    full = sdp_spark.discover(table, 3)
    assert replace(profile, stats=full.stats) == full


def test_near_keys_go_to_a_full_run_straight_from_the_prefix(reads):
    rng = random.Random(0)
    rows = [[rng.randrange(12) for _ in range(8)] for _ in range(1000)]
    profile = sdp_spark.discover(as_arrow(rows, 8), lean=True)
    assert (ranking(profile), reads) == (oracle.top_fds(rows, 8, 10), [8])


def test_a_dataframe_is_read_twice_only_if_that_gives_the_same_rows(reads, spark, tmp_path):
    rows = orders()
    rows[-1][3] = 99
    pq.write_table(as_arrow(rows, 12), tmp_path / "t.parquet")
    frame = spark.read.parquet(str(tmp_path / "t.parquet"))
    expected = sdp_spark.discover(tmp_path / "t.parquet", 3).fds
    profile = sdp_spark.discover(frame, 3, lean=True)
    assert (profile.fds, profile.constants, reads) == (expected, (), [12, 4])
    profile = sdp_spark.discover(frame.where(F.rand() < 2), 3, lean=True)
    assert (profile.fds, reads[2:]) == (expected, [12])
    assert "cannot be shown to see the same rows" in profile.warnings[0]


def test_a_file_that_changes_between_the_reads_gives_no_answer(reads, tmp_path, monkeypatch):
    pq.write_table(as_arrow(orders(), 12), tmp_path / "t.parquet")
    serving = parts.TableInParts.serving

    def overwriting(*arguments):
        pq.write_table(as_arrow(orders(500), 12), tmp_path / "t.parquet")
        return serving(*arguments)

    monkeypatch.setattr(parts.TableInParts, "serving", overwriting)
    with pytest.raises(sdp_spark.SdpError, match="changed"):
        sdp_spark.discover(tmp_path / "t.parquet", 3, lean=True)


def test_without_driver_rows_it_is_a_full_run_that_says_so():
    profile = sdp_spark.discover(as_arrow(orders(), 12), 3, lean=True, driver_rows=0)
    assert all(column.distinct for column in profile.columns)
    assert "Raise --driver-rows" in profile.warnings[0]


def test_string_views_can_be_thinned(reads):
    views = getattr(pa, "string_view", pa.string)()
    table = as_arrow(orders(), 12)
    table = table.set_column(1, "c1", pa.array(table["c1"].to_pylist(), views))
    assert sdp_spark.discover(table, 3, lean=True).fds == sdp_spark.discover(table, 3).fds


def test_reports_cope_with_the_missing_statistics(reads, tmp_path):
    pq.write_table(as_arrow(orders(), 12), table := tmp_path / "t.parquet")
    assert main(["discover", str(table), "-k3", "--lean", "-o", str(tmp_path / "p.json")]) == 0
    profile = sdp_spark.Profile.load(tmp_path / "p.json")
    assert "12 columns (4 read whole)" in str(profile)
    assert "not read" in profile.render("html")
    assert all(profile.render(name) for name in PROFILE_FORMATS)
    assert [profile.explain(fd).status for fd in ("c4 -> c5", "c4 -> c3")] == [
        "unknown",
        "constant",
    ]
    assert sdp_spark.check(table, against=tmp_path / "p.json").ok
