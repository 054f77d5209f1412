"""`check` and `violating_rows`, on both engines."""

import json
import random
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from xml.etree import ElementTree

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.api import loading
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.bitsets import members
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.model.constraints import as_fd, as_key
from sdp_spark.model.dependency import Dependency, parse_dependencies
from sdp_spark.passes.counting import count
from tests import oracle
from tests.tables import as_arrow, as_dataframe, random_rows

ADDRESSES = "zip,city,country\n1,Oslo,NO\n1,Oslo,NO\n1,Olso,NO\n2,Bergen,NO\n2,,NO\n3,Bodø,NO\n"


@pytest.fixture
def addresses(tmp_path):
    (tmp_path / "t.csv").write_text(ADDRESSES)
    return tmp_path / "t.csv"


def test_counts_and_rows_equal_brute_force():
    for seed in range(300):
        rng = random.Random(seed)
        rows, nulls = (
            random_rows(rng, rng.choice([0, 1, 8, 60]), 5),
            rng.choice(["equal", "distinct"]),
        )
        rhs, *lhs = rng.sample(range(5), rng.randint(1, 4))
        fd, table = ([f"c{at}" for at in lhs], f"c{rhs}"), as_arrow(rows, 5)
        compared = rows if nulls == "equal" else oracle.with_distinct_nulls(rows)
        (found,) = sdp_spark.check(table, [fd], nulls=nulls, examples=100).checks
        assert (found.groups, found.violating_groups, found.rows_to_fix) == oracle.violations(
            compared, lhs, rhs
        ), seed
        assert sum(group.rows_to_fix for group in found.examples) == found.rows_to_fix
        violating = sdp_spark.violating_rows(table, fd, nulls=nulls)
        assert violating.num_rows == sum(group.rows for group in found.examples), seed


@pytest.mark.slow
def test_spark_adds_up_many_blocks_and_buckets_even_for_one_huge_group(spark):
    rows = [(*row, at) for at, row in enumerate(random_rows(random.Random(3), 300, 4))]
    fds = [(lhs, rhs) for lhs in (0, 1, 6, 16) for rhs in range(5) if not lhs >> rhs & 1]
    constraints = [as_fd(members(lhs), rhs) for lhs, rhs in fds]
    keys, rows_apart = [1, 6, 15, 16], [(*row, at) for at, row in enumerate(rows)]
    table = SparkInput(as_dataframe(spark, rows, 5, 2), 5)
    sizing = Sizing(16 * 70, bucket_cells=16 * 90)
    with closing(SparkEngine(table, Rules(), 0, None, sizing)) as engine:
        engine.statistics()
        counts = count(engine.flow(), [*constraints, *(as_key(members(key)) for key in keys)], 1)
    found, of_keys = counts[: len(fds)], counts[len(fds) :]
    assert [counts[:3] for counts in of_keys] == [
        oracle.violations(rows_apart, members(key), 5) for key in keys
    ]
    assert [counts[:3] for counts in found] == [
        oracle.violations(rows, members(lhs), rhs) for lhs, rhs in fds
    ]
    (everything,) = found[fds.index((0, 4))].worst
    assert (everything.rows, everything.distinct, len(everything.values)) == (
        len(rows),
        len(rows),
        5,
    )


def test_both_engines_show_the_same_real_values(engine):
    kinds = {
        "day": [date(2024, 1, 5), date(2024, 1, 6)],
        "instant": [datetime(2024, 1, 5, 10, 20, tzinfo=UTC), None],
        "price": [Decimal("1.50"), Decimal("2.00")],
        "ratio": [float("nan"), 0.5],
        "tags": [["a", None], []],
        "raw": [b"\x00", b""],
        "text": ["NULL", None],
    }
    table = pa.table({"k": [7, 7, 7, 8], **{n: [b, a, a, a] for n, (a, b) in kinds.items()}})
    report = sdp_spark.check(table, [f"k -> {name}" for name in kinds], engine=engine)
    assert [[each.value for each in check.examples[0].values] for check in report.checks] == [
        ["2024-01-05", "2024-01-06"],
        ["2024-01-05 10:20:00Z", None],
        ["1.50", "2.00"],
        ["nan", 0.5],
        [["a", None], []],
        ["0x00", "0x"],
        ["NULL", None],
    ]
    assert json.loads(report.to_json())["checks"][0]["examples"][0]["lhs"] == {"k": 7}
    assert report.engine == engine


def test_violating_rows_of_a_dataframe_keep_their_names_and_types(spark):
    frame = spark.sql("""
        SELECT k AS `a.b`, v, named_struct('x', k) AS s, map(1, k) AS m
        FROM VALUES (1, 'a'), (1, NULL), (2, 'b'), (2, 'B '), (NULL, 'c'), (NULL, 'd') t(k, v)
    """)
    rows = sdp_spark.violating_rows(frame, "m, a.b -> v", trim=True, ignore_case=True)
    assert rows.schema.simpleString() == frame.schema.simpleString()
    assert {row["v"] for row in rows.collect()} == {"a", None, "c", "d"}
    rows = sdp_spark.violating_rows(frame, "a.b -> v", nulls="distinct")
    assert {row["v"] for row in rows.collect()} == {"a", None, "b", "B "}


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("a, b c->d", [(("a", "b c"), "d")]),
        ('"a, ""b"" -> c" → `d,e`, f', [(('a, "b" -> c',), "d,e"), (('a, "b" -> c',), "f")]),
        (["() -> a", "-> b"], [((), "a"), ((), "b")]),
        ([(["a", "b"], "c"), "b, a -> c", ("x", "y")], [(("b", "a"), "c"), (("x",), "y")]),
    ],
)
def test_fds_are_parsed(stated, expected):
    assert parse_dependencies(stated) == expected
    assert [parse_dependencies(str(Dependency(*fd)))[0] for fd in expected] == expected


@pytest.mark.parametrize(
    "stated",
    ["zip", "zip ->", "a -> b -> c", 'a" -> b', "a,, b -> c", "zip -> zip", [5], [], "zap -> city"],
)
def test_a_bad_fd_is_refused(addresses, stated):
    with pytest.raises(sdp_spark.InputError):
        sdp_spark.check(addresses, stated)


def test_the_command_shows_the_worst_groups_and_exits_1(run, addresses):
    code, out, _ = run("check", addresses, "--fd", "zip -> city", "--fd", "city -> zip")
    assert code == 1
    assert "zip = '1': 'Oslo' in 2 rows, 'Olso' in 1 row" in out
    assert "NULL in 1 row" in out
    assert run("check", addresses, "--fd", "city -> zip")[0] == 0


@pytest.mark.parametrize(("limit", "code"), [("1", 1), ("2", 0), ("33%", 1), ("33.4%", 0)])
def test_max_error_tolerates_some_rows(run, addresses, limit, code):
    found = run("check", addresses, "--fd", "zip -> city", "--max-error", limit, "--format", "json")
    (check,) = json.loads(found[1])["checks"]
    assert (found[0], check["holds"], check["rows_to_fix"]) == (code, False, 2)


@pytest.mark.parametrize("name", ["table", "json", "markdown", "html", "junit"])
def test_with_no_examples_no_value_is_in_any_output(run, addresses, name):
    addresses.write_text(ADDRESSES + "1,OSLO,NO\n")
    arguments = "check", addresses, "--fd", "zip -> city", "--format", name
    assert "oslo" in run(*arguments)[1].lower()
    code, out, err = run(*arguments, "--examples", 0)
    assert code == 1
    assert "oslo" not in (out + err).lower()
    assert "differ only by case" in " ".join((out + err).split())


def test_against_takes_the_fds_the_constants_and_the_equality_of_a_profile(
    run, addresses, tmp_path
):
    addresses.write_text("zip,city,country\n1,Oslo,NO\n1,OSLO,NO\n2,Oslo,NO\n3,Bodø,NO\n")
    assert run("discover", addresses, "--ignore-case", "-o", tmp_path / "p.json")[0] == 0
    assert run("check", addresses, "--against", tmp_path / "p.json")[0] == 0
    addresses.write_text(addresses.read_text() + "4,Lund,SE\n")
    report = sdp_spark.check(addresses, against=tmp_path / "p.json")
    assert [(str(c), c.holds) for c in report.checks] == [
        ("zip -> city", True),
        ("() -> country", False),
    ]


def test_junit_has_a_case_for_each_fd():
    table = pa.table({"<a>": ["\x00&", "\x00&"], "b": [1, 2]})
    suite = ElementTree.fromstring(
        sdp_spark.check(table, ["<a> -> b", "b -> <a>"]).render("junit")
    )[0]
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [(case.get("name"), len(case)) for case in suite] == [("<a> -> b", 1), ("b -> <a>", 0)]
    assert suite[0][0].get("message") == "1 violating group, 1 row to fix"


def test_a_check_samples_no_difference_sets(figure_1, engine, monkeypatch):
    """Only the search has a use for them."""
    sampled, loaded = [], loading.Loaded

    def noting(name, engine, flow, statistics, *rest):
        sampled.append(bool(statistics.differences))
        return loaded(name, engine, flow, statistics, *rest)

    monkeypatch.setattr(loading, "Loaded", noting)
    sdp_spark.check(figure_1, "Dest -> Origin", engine=engine, examples=0)
    sdp_spark.discover(figure_1, engine=engine, max_lhs=0)
    assert (any(sampled[:-1]), sampled[-1]) == (False, True)


@pytest.mark.parametrize("name", ["net\xa0price", "\xa0a", "two\nlines", "a,\tb", "\x1b[0m"])
def test_a_name_can_be_given_as_it_was_printed(name):
    table = pa.table({"key": [1, 1, 2], name: [1, 1, 2]})
    profile = sdp_spark.discover(table)
    for fd in profile.fds:
        assert str(fd) in str(profile)
        (check,) = sdp_spark.check(table, str(fd)).checks
        assert (check.lhs, check.rhs, profile.explain(str(fd)).rank) == (fd.lhs, fd.rhs, fd.rank)
        assert sdp_spark.violating_rows(table, str(fd)).num_rows == 0
