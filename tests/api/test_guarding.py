"""`check` with keys, and against an audit."""

import json
import random
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.engines.spark.flow import SparkFlow
from sdp_spark.model.audit import Key, Rule, SuspectCounts
from sdp_spark.model.constraints import as_stated
from sdp_spark.model.dependency import parse_keys
from tests import oracle
from tests.tables import as_arrow, random_rows

LINES = "id,line,zip,city\nsecret,1,1,Oslo\nsecret,1,1,Oslo\nsecret,2,1,Olso\nb,1,2,Bodø\n"


@pytest.fixture
def lines(tmp_path):
    (tmp_path / "t.csv").write_text(LINES)
    return tmp_path / "t.csv"


def audit_of(rows, keys=(), rules=(), **more):
    return sdp_spark.Audit(rows, True, tuple(keys), tuple(rules), SuspectCounts(0, 0), **more)


def dirty(rows, wrong):
    """So many rows have the id of the first, and another value than the rest."""
    ids = [*range(rows - wrong), *[0] * wrong]
    return pa.table({"id": ids, "value": [*[0] * (rows - wrong), *range(1, wrong + 1)]})


def audit_of_dirty(rows, wrong, **more):
    rule = Rule((), "value", 1, rows - 1, wrong)
    return audit_of(rows, [Key(("id",), wrong), Key(("value",), 0)], [rule], **more)


def test_counts_and_examples_of_keys_equal_brute_force():
    for seed in range(200):
        rng = random.Random(seed)
        rows = random_rows(rng, rng.choice([0, 1, 8, 60]), 5)
        nulls, key = rng.choice(["equal", "distinct"]), rng.sample(range(5), rng.randint(1, 4))
        compared = rows if nulls == "equal" else oracle.with_distinct_nulls(rows)
        (found,) = sdp_spark.check(
            as_arrow(rows, 5), keys=[[f"c{at}" for at in key]], nulls=nulls, examples=200
        ).keys
        assert found.groups == oracle.groups(compared, key), seed
        assert (found.duplicates, found.ok) == (len(rows) - found.groups, len(rows) == found.groups)
        sizes = Counter(tuple(str(row[at]) for at in sorted(key)) for row in compared)
        shown = {tuple(map(str, each.key.values())): each.rows for each in found.examples}
        assert shown == {values: size for values, size in sizes.items() if size > 1}, seed
        assert list(shown.values()) == sorted(shown.values(), reverse=True)
        assert found.violating_groups == len(shown)


@pytest.mark.parametrize("nulls", ["equal", "distinct"])
def test_spark_counts_keys_in_the_pass_of_the_fds_and_shows_the_same(spark, nulls, monkeypatch):
    passes, shuffle = [], SparkFlow.shuffle
    monkeypatch.setattr(SparkFlow, "shuffle", lambda *given: passes.append(1) or shuffle(*given))
    table = as_arrow(random_rows(random.Random(3), 200, 4), 4)
    local, on_spark = (
        sdp_spark.check(table, "c0 -> c1", keys=["c0", "c3, c1", "c2"], nulls=nulls, engine=engine)
        for engine in ("local", "spark")
    )
    assert any(key.examples for key in local.keys)
    assert (on_spark.keys, on_spark.checks, passes) == (local.keys, local.checks, [1])


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("a, b c", [("a", "b c")]),
        (["a", "b"], [("a",), ("b",)]),
        ([["a", "b,c"], '"b,c", a', "d, d"], [("b,c", "a"), ("d",)]),
        (Key(("a -> b",), 0), [("a -> b",)]),
    ],
)
def test_keys_are_parsed(stated, expected):
    assert parse_keys(stated) == parse_keys(map(as_stated, expected)) == expected


@pytest.mark.parametrize("stated", ["", "id,", "id -> zip", "-> id", 'i"d', 5, [[]], [[5]], {1: 2}])
def test_a_bad_key_is_refused(lines, stated):
    with pytest.raises(sdp_spark.InputError, match="is not a key"):
        sdp_spark.check(lines, keys=stated)


def test_the_command_checks_keys_beside_fds(run, lines):
    code, out, _ = run("check", lines, "--key", "line, id", "--key", "city", "--fd", "city -> zip")
    assert code == 1
    assert "FAILED: 2 of 2 keys broken." in out
    assert "id = 'secret', line = '1': 2 rows" in out
    code, out, _ = run("check", lines, "--key", "city", "--fd", "city -> zip", "--max-error", 1)
    assert (code, "OK: 1 key and 1 FD checked." in out) == (0, True)
    assert "Did you mean 'line'?" in run("check", lines, "--key", "id, lime")[2]


@pytest.mark.parametrize("name", ["table", "json", "markdown", "html", "junit"])
def test_every_format_shows_duplicates_as_text_and_only_if_asked(run, lines, name):
    lines.write_text(LINES.replace("secret", "<b>secret\x1b"))
    arguments = "check", lines, "--key", "id", "--format", name
    out = run(*arguments)[1]
    assert "secret" in out
    assert "\x1b" not in out
    assert name not in ("html", "junit") or "<b>secret" not in out
    code, out, err = run(*arguments, "--examples", 0)
    assert (code, "secret" in out + err) == (1, False)


@pytest.mark.parametrize(("rows", "wrong"), [(3, 1), (49, 1), (100, 7), (100, 29), (997, 0)])
def test_the_audited_table_passes_and_one_more_wrong_row_fails(rows, wrong):
    """With floats, 1/49 of 49 rows and 29/100 of 100 would both be one short."""

    def verdicts(table):
        report = sdp_spark.check(table, against=audit_of_dirty(rows, wrong))
        assert report.ok == report.keys[0].ok
        return [each.ok for each in (*report.keys, *report.checks)]

    assert verdicts(dirty(rows, wrong)) == verdicts(dirty(3 * rows, 3 * wrong)) == [True, True]
    for grown in (rows, rows + 1):
        assert verdicts(dirty(grown, wrong + 1)) == [False, False]
    assert verdicts(dirty(3 * rows, 3 * wrong + 1)) == [False, False]


def test_max_error_comes_on_top_and_what_is_stated_is_strict():
    table, audit = dirty(200, 11), audit_of_dirty(100, 3)
    report = sdp_spark.check(table, against=audit, max_error=5)
    allowed = report.keys[0].allowed_duplicates, report.checks[0].allowed_rows_to_fix
    assert (report.ok, allowed, report.allowed_rows_to_fix) == (True, (11, 11), 5)
    report = sdp_spark.check(table, "() -> value", keys="id", against=audit, max_error=5)
    assert [each.ok for each in (*report.keys, *report.checks)] == [False, False]


def test_junit_has_a_case_for_each_key_and_says_what_is_allowed():
    report = sdp_spark.check(dirty(100, 4), "value -> id", against=audit_of_dirty(100, 3))
    suite = ElementTree.fromstring(report.render("junit"))[0]
    assert (suite.get("tests"), suite.get("failures")) == ("3", "3")
    assert suite[0].get("name") == "unique (id)"
    assert suite[0][0].get("message") == "1 violating group, 4 duplicates, 3 allowed"


def test_a_real_audit_guards_a_dirty_table_under_its_own_equality(run, tmp_path, engine):
    table, saved = tmp_path / "t.csv", tmp_path / "audit.json"
    rows = [[str(at), f"z{at % 10}", f"city{at % 10 // 2}"] for at in range(300)]
    rows[5][2], rows[17][2], rows[28][2], rows[39][2] = "ctiy", "n/a", "", "CITY4"
    table.write_text("\n".join(map(",".join, [["id", "zip", "city"], *rows, []])))
    assert run("audit", table, "--ignore-case", "--null", "n/a", "-o", saved)[0] == 0
    arguments = "check", table, "--against", saved, "--engine", engine, "--examples", 0
    code, out, _ = run(*arguments, "--format", "json")
    assert (code, [fd["rows_to_fix"] for fd in json.loads(out)["checks"]]) == (0, [3])
    assert "audit" not in str(json.loads(out)["warnings"])
    table.write_text(table.read_text() + "7,z1,typo\n")
    code, out, _ = run(*arguments)
    assert (code, "FAILED: 1 of 1 key and 1 of 1 FD broken." in out) == (1, True)


def test_an_audit_that_cannot_be_trusted_gives_a_warning_and_an_empty_one_an_error():
    table, audit = dirty(10, 1), audit_of_dirty(10, 1, options={"trim": False})
    (warning,) = sdp_spark.check(table, against=replace(audit, complete=False)).warnings
    assert "The audit is incomplete" in warning
    (warning,) = sdp_spark.check(table, against=audit, trim=True).warnings
    assert "differ from the audit's, in trim" in warning
    with pytest.raises(sdp_spark.InputError, match="There is no FD to check, and no key"):
        sdp_spark.check(table, against=audit_of(0))
