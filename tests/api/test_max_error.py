"""`discover` under an error bound, from end to end."""

import csv
import io
import json
import random

import duckdb
import pytest

import sdp_spark
from sdp_spark.cli.main import main
from sdp_spark.model import clock
from sdp_spark.reports.formats import PROFILE_FORMATS
from tests import oracle
from tests.tables import as_arrow, as_dataframe, random_options, random_rows


def ranking(profile):
    return [
        ([int(name[1:]) for name in fd.lhs], int(fd.rhs[1:]), fd.redundancy, fd.rows_to_fix)
        for fd in profile.fds
    ]


def assert_as_the_oracle(table_of, seed, nulls, **placement):
    rng = random.Random(seed)
    rows, options = random_rows(rng, rng.choice([0, 8, 40, 40, 40]), 5), random_options(rng, 5)
    named = options | {"rhs": options["rhs"] and [f"c{at}" for at in options["rhs"]]}
    bound = rng.choice([1, 2, 3, 0.1])
    profile = sdp_spark.discover(table_of(rows), max_error=bound, nulls=nulls, **named, **placement)
    if nulls == "distinct":
        rows = [[object() if cell is None else cell for cell in row] for row in rows]
    allowed = bound if bound >= 1 else len(rows) // 10
    assert ranking(profile) == oracle.tolerant_fds(rows, 5, allowed, **options), seed
    assert profile.near_constants == tuple(
        f"c{at}" for at in range(5) if rows and oracle.violations(rows, [], at)[2] <= allowed
    ), seed


@pytest.mark.parametrize("nulls", ["equal", "distinct"])
def test_local_answers_equal_brute_force(nulls):
    for seed in range(100):
        assert_as_the_oracle(lambda rows: as_arrow(rows, 5), seed, nulls)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 9))]
)
def test_spark_answers_equal_brute_force(spark, seed):
    nulls, driver_rows = ["equal", "distinct"][seed % 2], [15, 0, None][seed % 3]
    assert_as_the_oracle(
        lambda rows: as_dataframe(spark, rows, 5, 3), seed, nulls, driver_rows=driver_rows
    )


def orders(wrong=2):
    """c0 -> c1 is wrong in some rows, c0 -> c2 holds, and c3 is constant but for one row."""
    return as_arrow(
        [[at % 10, 9 if at < wrong else at % 5, at % 2, int(at == 50)] for at in range(200)], 4
    )


@pytest.fixture
def profile():
    return sdp_spark.discover(orders(), 2, max_error=0.01)


def test_at_0_it_is_the_exact_search_in_the_first_format():
    exact, at_0 = (sdp_spark.discover(orders(), **more) for more in ({}, {"max_error": 0}))
    assert (at_0.fds, at_0.options, at_0.stats.nodes) == (
        exact.fds,
        exact.options,
        exact.stats.nodes,
    )
    assert json.loads(at_0.to_json())["format_version"] == 1
    assert "rows_to_fix" not in at_0.to_arrow().column_names


def test_a_saved_profile_has_a_version_that_the_first_release_refuses(profile, tmp_path):
    (tmp_path / "p.json").write_text(profile.to_json())
    assert json.loads(profile.to_json())["format_version"] == 2
    assert sdp_spark.Profile.load(tmp_path / "p.json").to_json() == profile.to_json()


def test_every_report_shows_the_rows_to_fix(profile):
    assert ranking(profile) == [([0], 1, 190, 2), ([0], 2, 190, 0)]
    for name in ("table", "markdown", "html"):
        assert all(text in profile.render(name) for text in ("Rows to fix", "Nearly constant"))
    assert [row["rows_to_fix"] for row in csv.DictReader(io.StringIO(profile.render("csv")))] == [
        "2",
        "0",
    ]
    assert profile.to_arrow()["rows_to_fix"].to_pylist() == [2, 0]
    assert all(profile.render(name) for name in PROFILE_FORMATS)
    assert "holds but for 2 rows" in profile.explain("c0 -> c1").text
    statuses = [profile.explain(fd).status for fd in ("c0 -> c3", "c1, c2 -> c0", "c2 -> c1")]
    assert statuses == ["constant", "below_threshold", "broken"]


def test_no_split_would_lose_a_row(profile):
    assert [(split.key, split.moved) for split in profile.splits] == [(("c0",), ("c2",))]
    lossy = sdp_spark.discover(orders(), rhs=["c1"], max_error=2)
    assert all("would lose them" in lossy.render(name) for name in ("splits", "markdown"))


@pytest.mark.parametrize(("wrong", "passes"), [(2, True), (3, False)])
def test_checks_and_exports_carry_the_bound(profile, wrong, passes):
    report = sdp_spark.check(orders(wrong), against=profile)
    assert (report.ok, [check.allowed_rows_to_fix for check in report.checks]) == (passes, [2] * 3)
    assert "audit" not in str(report)
    database = duckdb.connect()
    database.register("t", orders(wrong))
    queries = database.extract_statements(profile.render("sql", dialect="duckdb", table="t"))
    assert [not database.execute(query).fetchall() for query in queries] == [passes, True, True]


@pytest.mark.parametrize("option", [{"lean": True}, {"strategy": "full"}])
def test_an_option_that_cannot_apply_is_refused_by_name(option):
    with pytest.raises(sdp_spark.InputError, match=f"{min(option)} is for exact FDs"):
        sdp_spark.discover(orders(), max_error=1, **option)


def test_a_bound_that_swallows_every_column_says_so(capsys):
    assert main(["discover", "conf/example/orders.csv", "--max-error", "100%"]) == 0
    assert "Lower --max-error" in " ".join(capsys.readouterr().out.split())


def test_the_advice_names_a_flag_that_ends_the_search_with_what_it_has(monkeypatch):
    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr(clock, "_PATIENT_SECONDS", -1)
    rng, seen = random.Random(0), []
    table = as_arrow([[at % 4, at % 2, *rng.choices(range(5), k=5)] for at in range(200)], 7)
    sdp_spark.discover(table, None, max_error=2, progress=seen.append)
    last = next(each for each in seen if "accidents" in each.advice)
    least = int(last.advice.split("--min-redundancy ")[1].split()[0])
    assert len(sdp_spark.discover(table, None, max_error=2, min_redundancy=least).fds) == last.found
