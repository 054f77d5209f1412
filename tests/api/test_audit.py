import json
import pickle
import random
import threading

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.kernels.rules import unique_sets
from sdp_spark.kernels.rules.screening import Screen
from sdp_spark.model import clock
from sdp_spark.passes.samples import Samples
from tests import oracle
from tests.conftest import REFERENCE_TABLES
from tests.dirty import RULES, implies, order_lines, table_of
from tests.tables import as_arrow, random_rows


@pytest.mark.parametrize("seed", range(5))
def test_the_rules_and_the_wrong_cells_are_found(seed):
    rows, wrong = order_lines(seed)
    audit = sdp_spark.audit(
        table_of([{**row, "at": at} for at, row in enumerate(rows)]), exclude="at"
    )
    assert all(implies(audit, *rule) for rule in RULES)
    assert len(audit.rules) == len(RULES)
    cells = audit.suspects("at").to_pylist()
    likely = {(c["at"], c["column"]): c["expected"] for c in cells if c["level"] == "likely"}
    assert likely.items() <= wrong.items()
    assert len(likely) == audit.suspect_counts.likely >= 0.75 * len(wrong)
    assert {(cell["at"], cell["column"]) for cell in cells} == wrong.keys()
    assert {cell["rule"] for cell in cells} <= set(map(str, audit.rules))
    assert all(rows[cell["at"]][cell["column"]] == cell["value"] for cell in cells)


@pytest.mark.parametrize("nulls", ["equal", "distinct"])
def test_every_count_is_that_of_a_brute_force(nulls):
    seen = 0
    for seed in range(100):
        rng = random.Random(seed)
        rows = [list(row) for row in random_rows(rng, 300, 6)]
        for _ in range(8):
            rng.choice(rows)[rng.randrange(6)] = rng.choice([None, 77])
        audit = sdp_spark.audit(as_arrow(rows, 6), nulls=nulls)
        rows = oracle.with_distinct_nulls(rows) if nulls == "distinct" else rows
        for rule in audit.rules:
            expected = oracle.violations(rows, [int(c[1]) for c in rule.lhs], int(rule.rhs[1]))
            assert (rule.groups, rule.violating_groups, rule.rows_to_fix) == expected, seed
            seen += rule.rows_to_fix > 0
        for key in audit.keys:
            assert key.duplicates == len(rows) - oracle.groups(
                rows, [int(c[1]) for c in key.columns]
            )
    assert seen > 20


def test_shuffled_columns_have_no_rules():
    rng = random.Random(0)
    for seed in range(20):
        columns = table_of(order_lines(seed, 100)[0]).to_pydict()
        audit = sdp_spark.audit(pa.table({n: rng.sample(c, len(c)) for n, c in columns.items()}))
        assert (audit.rules, audit.keys) == ((), ())
        assert "beyond chance" in audit.warnings[0]


def test_a_namesake_is_not_likely_wrong():
    rows, _ = order_lines(dirt=0)
    for row in rows:
        row["city"] = "Town 0" if row["zip"] == "Z47" else row["city"]
    audit = sdp_spark.audit(table_of(rows), exclude=["order", "zip"])
    (rule,) = (rule for rule in audit.rules if rule.rhs == "country")
    assert (rule.lhs, rule.has_exceptions) == (("city",), True)
    assert (audit.suspect_counts.likely, audit.suspect_counts.possible) == (0, rule.rows_to_fix)


@pytest.mark.parametrize("is_swapped", [False, True])
def test_dirt_that_repeats_in_a_few_large_groups(is_swapped):
    rng, money = random.Random(0), ["NOK", "EUR", "EUR", "SEK"]
    rows = [{"land": (at := rng.randrange(4)), "money": money[at]} for _ in range(8000)]
    for row in rng.sample(rows, 80):
        others = [each for each in money if each != row["money"]]
        row["money"] = rng.choice(others) if is_swapped else row["money"].lower()
    (rule,) = sdp_spark.audit(table_of(rows)).rules
    assert (str(rule), rule.rows_to_fix) == ("land -> money", 80)


def test_missing_together_is_no_rule():
    rng = random.Random(0)
    rows = [(None, None) if at % 10 else (at, rng.randrange(50)) for at in range(1000)]
    assert sdp_spark.audit(as_arrow(rows, 2)).rules == ()


@pytest.mark.parametrize(("max_lhs", "found"), [(2, False), (3, True)])
def test_max_lhs_goes_further(max_lhs, found):
    rng = random.Random(0)
    sides = [[rng.randrange(5) for _ in range(3)] for _ in range(2000)]
    audit = sdp_spark.audit(
        as_arrow([(*s, sum(s) % 5) for s in sides], 4), max_lhs=max_lhs, rhs="c3"
    )
    assert list(map(str, audit.rules)) == ["c0, c1, c2 -> c3"] * found


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"a": pa.array([], pa.string()), "b": pa.array([], pa.int8())}, "0 rows"),
        ({"a": [1], "b": [1]}, "1 row,"),
        ({"a": [1, 1, 2, 2], "b": [1, 1, 2, 2]}, "too few"),
        ({"a": [1, 2] * 50}, "only one column"),
        ({"a": [1] * 50, "b": [None] * 50}, "constant"),
    ],
)
def test_an_empty_result_says_why(columns, why):
    audit = sdp_spark.audit(pa.table(columns))
    assert (audit.complete, audit.rules, audit.suspects().num_rows) == (True, (), 0)
    assert why in " ".join(str(audit).split())


def test_the_time_limit_makes_it_incomplete():
    audit = sdp_spark.audit(table_of(order_lines()[0]), time_limit=1e-9)
    assert (audit.complete, "INCOMPLETE" in str(audit)) == (False, True)
    with pytest.raises(sdp_spark.InputError, match="time limit"):
        audit.suspects()


@pytest.mark.heavy
@pytest.mark.heavy
def test_a_wide_table_says_where_pairs_were_limited():
    rng = random.Random(0)
    rows = [[rng.randrange(2) for _ in range(160)] for _ in range(30)]
    audit = sdp_spark.audit(as_arrow(rows, 160))
    assert not audit.complete
    assert any("pairs" in warning for warning in audit.warnings)


@pytest.mark.parametrize("has_id", [False, True])
def test_a_limited_search_for_keys_is_incomplete_unless_it_cannot_have_missed_the_best(
    has_id, monkeypatch
):
    monkeypatch.setattr("sdp_spark.search.rules.keys._MOST_COLUMNS", {2: 2})
    columns = {"id": range(600)} if has_id else {}
    columns |= {"store_id": [at // 30 for at in range(600)], "day_id": [*range(30)] * 20}
    columns["kind_id"] = random.Random(0).choices(range(5), k=600)
    audit = sdp_spark.audit(pa.table(columns))
    assert audit.keys
    assert audit.complete == has_id


def test_pairs_of_one_things_attributes_are_not_tried(monkeypatch):
    rng, glance, asked = random.Random(0), Samples.glance, []
    customers = [[at, *(rng.randrange(12) for _ in range(20))] for at in range(100)]
    monkeypatch.setattr(Samples, "glance", lambda *a: asked.append(a[1]) or glance(*a))
    audit = sdp_spark.audit(as_arrow([[n, *rng.choice(customers)] for n in range(900)], 22))
    assert ({rule.lhs for rule in audit.rules}, len(audit.rules)) == ({("c1",)}, 20)
    assert {rhs for sets in asked[1:] for rhs in sets.values()} <= {1}


def test_the_time_limit_stops_a_task_in_this_process(monkeypatch):
    rng, glance, calls = random.Random(0), Screen.glance, []

    def late(self, lhs, wanted):
        calls.append(lhs)
        if len(calls) == 100:
            clock.interrupted.set()
        return glance(self, lhs, wanted)

    monkeypatch.setattr(Screen, "glance", late)
    monkeypatch.setattr(clock, "interrupted", threading.Event())
    rows = [[rng.randrange(3) for _ in range(40)] for _ in range(100)]
    assert sdp_spark.audit(as_arrow(rows, 40), time_limit=3600).timed_out
    assert len(calls) < 200  # of 820


def test_the_time_limit_stops_a_search_for_keys_that_finds_none(monkeypatch):
    rng, found, sizes = random.Random(0), unique_sets._Walk.found, []

    def late(self):
        sizes.append(self._wanted.size)
        clock.interrupted.set()
        return found(self)

    monkeypatch.setattr(unique_sets._Walk, "found", late)
    monkeypatch.setattr(clock, "interrupted", threading.Event())
    rows = [[rng.randrange(3) for _ in range(40)] for _ in range(100)]
    assert sdp_spark.audit(as_arrow(rows, 40), time_limit=3600).timed_out
    assert len(sizes) < 5  # of 40


@pytest.mark.parametrize("dirty", ["sku", "name"])
def test_synonyms_show_their_rows_to_fix_whichever_has_the_typo(dirty):
    rng = random.Random(0)
    things = [{"sku": f"k{rng.random()}", "name": f"n{rng.random()}"} for _ in range(20)]
    rows = [{"id": at, **rng.choice(things)} for at in range(400)]
    rows[0][dirty] += "x"
    assert "99.7% of rows; 1 to fix" in str(sdp_spark.audit(table_of(rows)))


def test_the_report_fits_60_lines_and_names_calls_in_python():
    rng, columns = random.Random(0), {}
    for at in range(25):
        things = [rng.randrange(30) for _ in range(1500)]
        for kind in ("id", "a", "b", "c", "d") if at == 0 else ("id", "name"):
            dirty = (f"{kind} {n}" if rng.random() > 0.01 else None for n in things)
            columns[f"thing {at} {kind}"] = things if kind == "id" else list(dirty)
    audit = sdp_spark.audit(pa.table(columns), max_lhs=1)
    text = audit.render("table")
    assert 45 < text.count("\n") <= 60
    assert max(line.count(" = ") for line in text.splitlines()) == 2
    assert ("--suspects" in text, "more rules" in text) == (True, True)
    assert all(f"thing {at} name" in audit.render("html") for at in range(1, 25))
    for shown in (str(audit), audit._repr_html_().partition("</style>")[2]):
        assert ("audit.suspects()" in shown, " --" in shown) == (True, False)


def test_a_saved_audit_has_values_only_on_request(tmp_path):
    table = table_of(order_lines()[0])
    for examples in (0, 2):
        audit = sdp_spark.audit(table, examples=examples)
        for name in ("json", "html", "markdown", "table"):
            assert ("Town" in audit.render(name)) == bool(examples)
        (tmp_path / "a.json").write_text(audit.to_json())
        assert (
            sdp_spark.Audit.load(tmp_path / "a.json") == audit == pickle.loads(pickle.dumps(audit))
        )
    with pytest.raises(sdp_spark.InputError, match="is an audit"):
        sdp_spark.Profile.load(tmp_path / "a.json")


def test_suspects_of_a_table_that_has_changed_are_refused(tmp_path):
    (path := tmp_path / "t.jsonl").write_text("\n".join(map(json.dumps, order_lines(0)[0])))
    audit = sdp_spark.audit(path)
    path.write_text("\n".join(map(json.dumps, order_lines(1)[0])))
    with pytest.raises(sdp_spark.EngineError, match="changed"):
        audit.suspects()


def test_discover_tells_a_lucky_fd_from_a_real_one():
    rng = random.Random(0)
    rows = [[a := rng.randrange(20), b := rng.randrange(4), a % 5, (a + b) % 3] for _ in range(400)]
    rows.append([0, 9, 1, 0])  # only its odd b tells this wrong c2 from the right ones
    profile = sdp_spark.discover(as_arrow(rows, 4), None, max_lhs=2)
    weak = {str(fd): fd.rank in profile.accidents for fd in profile.fds}
    assert (weak["c0, c1 -> c2"], weak["c0, c1 -> c3"]) == (True, False)
    assert "sdp-spark audit" in str(sdp_spark.discover(as_arrow(rows, 4), rhs="c2"))


@pytest.mark.parametrize(("name", "recall"), [("hospital", 0.75), ("beers", 0.02)])
def test_published_dirty_tables(name, recall):
    if not (REFERENCE_TABLES / "dirty").is_dir():
        pytest.skip("the reference tables and their answers are not beside this checkout")
    from benchmarks import dirt, quality

    dirty = dirt.published(name, REFERENCE_TABLES)
    implied, _, precision, found, _ = quality.score(dirty)
    assert (implied >= 0.9 * len(dirty.rules), precision >= 0.95, found >= recall) == (True,) * 3
