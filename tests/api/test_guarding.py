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
from sdp_spark.model.profile import Origin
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
    return audit_of(rows, [Key(("id",), wrong)], [rule], **more)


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


def test_a_key_that_was_unique_gets_only_a_margin_of_its_own():
    table, audit = dirty(200, 1), audit_of_dirty(100, 0)
    report = sdp_spark.check(table, against=audit, max_error=0.05)
    assert (report.checks[0].ok, report.keys[0].ok) == (True, False)
    assert sdp_spark.check(table, against=audit, max_error=1, max_duplicates=0.005).ok


def test_margins_come_on_top_and_what_is_stated_is_strict():
    table, audit = dirty(200, 11), audit_of_dirty(100, 3)
    report = sdp_spark.check(table, against=audit, max_error=5, max_duplicates=0)
    assert (report.checks[0].ok, report.keys[0].ok) == (True, False)
    report = sdp_spark.check(table, against=audit, max_duplicates=5)
    assert (report.checks[0].ok, report.keys[0].ok) == (False, True)
    assert not sdp_spark.check(table, keys="id", max_error=11, max_duplicates=0).ok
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


def customers(guests, blank, wrong=0, rows=400):
    """A customer has one town, but for so many rows. Guests have any."""
    ids = [100 + at % 40 for at in range(rows)]
    towns = [f"town{each % 10}" if at >= wrong else f"typo{at}" for at, each in enumerate(ids)]
    ids = [str(each) if isinstance(blank, str) else each for each in ids]
    towns += [f"town{at % 10}" for at in range(guests)]
    ids += [blank] * guests
    return pa.table({"order_no": range(len(ids)), "customer_id": ids, "town": towns})


@pytest.mark.parametrize("nulls", ["equal", "distinct"])
@pytest.mark.parametrize("blank", [None, "N/A", "", "unknown", "-1", -1])
def test_rows_with_a_blank_left_side_count_for_nothing(blank, nulls):
    audit = sdp_spark.audit(customers(100, blank, wrong=2), nulls=nulls)
    assert [(str(r), r.wrong_rows, r.blank_rows) for r in audit.rules] == [
        ("customer_id -> town", 2, 100)
    ]

    def counts(*given, against=audit):
        (found,) = sdp_spark.check(customers(given[0], blank, *given[1:]), against=against).checks
        return found.rows_to_fix, found.allowed_rows_to_fix

    assert counts(100, 2) == counts(900, 2) == counts(0, 2) == counts(100, 2, 399) == (2, 2)
    assert counts(900, 3) == (3, 2)
    assert counts(0, 4, 800) == (4, 4)
    early = replace(audit, rules=(replace(audit.rules[0], blank_rows=None),))
    assert (counts(101, 3, against=early), counts(200, 4, 800, against=early)) == ((3, 2), (4, 4))
    stated = sdp_spark.check(customers(100, blank), "customer_id -> town", against=audit)
    assert stated.ok == (blank is None and nulls == "distinct")


@pytest.mark.parametrize("nulls", ["equal", "distinct"])
def test_both_engines_pass_over_blanks_and_miss_a_left_side_of_nothing_else(engine, nulls):
    audit = sdp_spark.audit(customers(50, "-1"), nulls=nulls)
    nameless = customers(30, "x", rows=0).set_column(1, "customer_id", pa.nulls(30, pa.string()))
    guests = pa.concat_tables([nameless, customers(30, "-1", rows=0), customers(30, "n/a", rows=0)])
    table = pa.concat_tables([customers(0, "", wrong=1), guests])
    (found,) = sdp_spark.check(table, against=audit, engine=engine).checks
    assert (found.groups, found.rows_to_fix, len(found.examples)) == (40, 1, 1)
    report = sdp_spark.check(guests, against=audit, engine=engine, examples=0)
    assert report.missing == ("customer_id is blank in every row.",)


def test_a_marker_that_the_audit_took_for_a_code_stays_guarded():
    codes = ["NA", "NO", "SE", "DK", "FI", "DE"] * 50
    names = [f"land of {code}" for code in codes]
    audit = sdp_spark.audit(pa.table({"code": codes, "name": names}), rhs="name")
    later = pa.table({"code": codes, "name": ["typo", *names[1:]]})
    assert not sdp_spark.check(later, against=audit).ok


@pytest.mark.parametrize("save", [sdp_spark.audit, sdp_spark.discover])
def test_an_empty_table_and_a_column_gone_null_fail(save):
    table = customers(0, None).append_column("never", pa.nulls(400))
    saved = save(table)
    assert sdp_spark.check(table, against=saved).ok
    for later, cause in (
        (table[:0], "The table has no rows."),
        (table.set_column(2, "town", pa.nulls(400)), "town is NULL in every row."),
    ):
        report = sdp_spark.check(later, against=saved, max_error=1.0)
        assert (report.ok, report.missing) == (False, (cause,))
        assert f"FAILED: {cause}" in str(report)
        suite = ElementTree.fromstring(report.render("junit"))[0]
        assert (suite.get("failures"), suite[-1][0].get("message")) == ("1", cause)


@pytest.mark.parametrize("still_open", [None, "9999-12-31"])
def test_an_id_may_have_one_open_version_though_the_best_key_is_another(still_open):
    rng = random.Random(1)
    rows = [
        (
            at,
            still_open if nth == 0 else f"{2020 + nth}-{rng.randint(10, 12)}-{rng.randint(10, 28)}",
        )
        for at in range(60)
        for nth in range(1 + at % 3)
    ]

    def versions(rows):
        ids, ends = zip(*rows, strict=True)
        return pa.table({"id": range(len(rows)), "account_id": ids, "valid_to": ends})

    audit = sdp_spark.audit(versions(rows))
    report = sdp_spark.check(versions([*rows, (7, still_open)]), against=audit)
    assert [(key.columns, key.ok) for key in report.keys] == [
        (("id",), True),
        (("account_id", "valid_to"), False),
    ]


def test_a_saved_filter_is_named():
    audit = audit_of_dirty(10, 1, source=Origin("csv", details={"where": "NOT deleted"}))
    (warning,) = sdp_spark.check(dirty(10, 1), against=audit).warnings
    assert "only of the rows where NOT deleted" in warning


def test_an_explicit_rule_of_equality_wins_even_if_it_is_false():
    table = pa.table({"id": [1, 1, 2, 2, 3], "name": ["a", "A", "-", None, "a"]})
    profile = sdp_spark.discover(table, ignore_case=True, null="-")
    verdicts = [
        sdp_spark.check(table, against=profile, **given).ok
        for given in ({}, {"ignore_case": False}, {"null": []}, {"null": None})
    ]
    assert verdicts == [True, False, False, True]


def test_an_audit_that_cannot_be_trusted_gives_a_warning_and_an_empty_one_an_error():
    table, audit = dirty(10, 1), audit_of_dirty(10, 1, options={"trim": False})
    (warning,) = sdp_spark.check(table, against=replace(audit, complete=False)).warnings
    assert "The audit is incomplete" in warning
    (warning,) = sdp_spark.check(table, against=audit, trim=True).warnings
    assert "differ from the audit's, in trim" in warning
    with pytest.raises(sdp_spark.InputError, match="There is no FD to check, and no key"):
        sdp_spark.check(table, against=audit_of(0))
