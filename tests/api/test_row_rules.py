"""Orders of times, sums and products."""

import json
import random
from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.cli.main import main
from tests.dirty import invoices, table_of

RULES = {
    "ordered <= shipped": 2,
    "shipped <= paid": 0,
    "net + tax = gross": 1,
    "qty * price = net": 3,
}


def found_in(audit):
    return {rule.text: rule.rows_to_fix for rule in audit.row_rules}


def test_each_is_found_once_with_its_rows(engine):
    audit = sdp_spark.audit(table_of(invoices()), engine=engine, max_lhs=1)
    assert found_in(audit) == RULES
    cells = audit.suspects()
    cells = cells.to_pylist() if engine == "local" else [row.asDict() for row in cells.collect()]
    assert sorted((c["invoice_id"], c["column"], c["rule"]) for c in cells) == [
        *((at, "shipped", "ordered <= shipped") for at in (10, 11)),
        *((at, "net", "qty * price = net") for at in (20, 21, 22)),
        (30, "gross", "net + tax = gross"),
    ]
    (gross,) = (cell for cell in cells if cell["column"] == "gross")
    assert float(gross["value"]) - float(gross["expected"]) == pytest.approx(1)
    assert {cell["expected"] for cell in cells if cell["column"] == "net"} == {None}
    assert "qty * price = net: 3 rows to fix" in str(audit)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d",
        "%Y/%m/%dT%H:%M:%S.5Z",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%d/%m/%y",
        "%m/%d/%y %H:%M",
        "%d-%b-%y",
    ],
)
def test_text_is_read_in_the_one_format_that_fits(layout):
    rows = invoices(layout)
    rows[40] |= {"ordered": "soon", "net": "n/a"}
    assert found_in(sdp_spark.audit(table_of(rows))) == RULES


def test_nothing_is_claimed_where_day_and_month_could_be_either():
    rng, rows = random.Random(0), []
    for _ in range(400):
        first, last = sorted(rng.sample(range(1, 13), 2))
        rows.append({"start": f"{first}/{first}/2024", "end": f"{last}/{last}/2024"})
    assert sdp_spark.audit(table_of(rows)).row_rules == ()


def test_nothing_is_claimed_where_a_short_year_may_come_first():
    """Read with the day first, the shifts that end in the next month would be reversed."""
    starts = [datetime(2023, 1, 1) + timedelta(hours=7 * at) for at in range(2000)]
    shifts = [{"start": start, "end": start + timedelta(hours=8)} for start in starts]
    rows = [{name: f"{time:%y/%m/%d %H:%M}" for name, time in row.items()} for row in shifts]
    assert sdp_spark.audit(table_of(rows)).row_rules == ()


def test_the_last_day_of_year_99_may_be_an_open_end():
    rows = invoices("%d-%b-%y")
    for at in range(50, 53):
        rows[at]["paid"] = "31-DEC-99"
    assert found_in(sdp_spark.audit(table_of(rows))) == RULES


def test_a_day_is_not_before_an_instant_of_that_day_and_a_placeholder_breaks_nothing():
    rng, rows = random.Random(0), []
    for at in range(400):
        seen = datetime(2024, 1, 1) + timedelta(hours=rng.randrange(3000))
        closed = seen.date() + timedelta(rng.randrange(4)) if at % 10 else date(1900, 1, 1)
        rows.append({"seen": seen, "closed": closed})
    audit = sdp_spark.audit(table_of(rows))
    assert found_in(audit) == {"seen <= closed": 0}
    assert sdp_spark.check(table_of(rows), against=audit).row_rules[0].checked == 360


def test_what_says_nothing_or_is_only_usual_is_no_rule():
    rng, rows, day = random.Random(0), [], date(2024, 1, 1)
    for _ in range(3000):
        due, flag, amount = day + timedelta(rng.randrange(60)), rng.random() < 0.1, rng.random()
        rows.append(
            {"born": day - timedelta(rng.randrange(7000, 20000)), "due": due}
            | {"delivered": due - timedelta(round(rng.gauss(14, 6)))}
            | {"amount": amount, "extra": rng.random() if flag else 0.0, "same": amount}
        )
    assert sdp_spark.audit(table_of(rows)).row_rules == ()


def test_neither_a_rare_term_nor_a_time_zone_makes_wrong_rows():
    rng, rows = random.Random(0), []
    for at in range(1000):
        net, tax, fee = rng.randrange(9999), rng.randrange(999), 499 if at % 80 == 0 else 0
        local = datetime(2024, 1, 1) + timedelta(minutes=rng.randrange(500_000))
        shipped = local + timedelta(days=rng.expovariate(0.2), hours=-9)
        amounts = {"net": net, "tax": tax, "fee": fee, "gross": net + tax + fee}
        rows.append({"ordered": local.date(), "shipped_utc": shipped, **amounts})
    assert sdp_spark.audit(table_of(rows)).row_rules == ()


def test_rounding_is_allowed_and_no_more():
    rng, rows = random.Random(0), []
    for _ in range(500):
        hours, rate = rng.uniform(1, 9), rng.uniform(10, 90)
        rows.append(
            {"hours": round(hours, 1), "rate": round(rate, 2), "pay": round(hours * rate, 2)}
        )
    rows[0]["pay"] += 9
    table = table_of([{**row, "rate": Decimal(str(row["rate"]))} for row in rows])
    assert found_in(sdp_spark.audit(table)) == {"hours * rate = pay": 1}


def test_shuffled_columns_have_none():
    for seed in range(10):
        rng, columns = random.Random(seed), table_of(invoices()).to_pydict()
        table = pa.table({name: rng.sample(c, len(c)) for name, c in columns.items()})
        assert sdp_spark.audit(table, max_lhs=0).row_rules == ()


def test_a_limited_search_says_so(monkeypatch):
    monkeypatch.setattr("sdp_spark.search.rules.of_rows._MOST_NUMBERS", 3)
    audit = sdp_spark.audit(table_of(invoices()))
    assert (audit.complete, "first 3 columns of numbers" in audit.warnings[0]) == (False, True)


def test_a_saved_audit_guards_them_in_any_type(tmp_path, engine):
    (path := tmp_path / "a.json").write_text(
        sdp_spark.audit(table_of(invoices("%d.%m.%Y"))).to_json()
    )
    rows = [{**row, "net": str(row["net"])} for row in invoices()]
    rows[50]["paid"] = date(2001, 2, 3)
    report = sdp_spark.check(table_of(rows), against=path, engine=engine)
    assert {str(c): (c.ok, c.rows_to_fix) for c in report.row_rules} == {
        **{text: (True, wrong) for text, wrong in RULES.items()},
        "shipped <= paid": (False, 1),
    }
    assert not report.ok
    assert "1 of 4 row rules broken" in str(report)
    for name in ("table", "json", "junit", "html", "markdown"):
        assert "2001-02-03" in report.render(name)


def test_a_rule_that_can_read_nothing_does_not_pass_in_silence():
    audit = sdp_spark.audit(table_of(invoices("%Y-%m-%d")))
    report = sdp_spark.check(table_of(invoices("day %j")), against=audit)
    assert sum("was not tested" in warning for warning in report.warnings) == 2


def test_one_is_ignored_and_a_damaged_one_is_refused(tmp_path, capsys):
    audit, path = (
        sdp_spark.audit(table_of(invoices()), ignore="net + tax = gross"),
        tmp_path / "a.json",
    )
    path.write_text(audit.to_json())
    assert sdp_spark.Audit.load(path) == audit
    assert main(["report", str(path), "--ignore", "ordered <= shipped", "--format", "json"]) == 0
    saved = json.loads(capsys.readouterr().out)
    assert [rule["text"] for rule in saved["row_rules"]] == ["shipped <= paid", "qty * price = net"]
    assert saved["suspects"]["possible"] == 3
    saved["row_rules"][0]["terms"][0]["format"] = "'; DROP"
    path.write_text(json.dumps(saved))
    with pytest.raises(sdp_spark.InputError, match="no row rule"):
        sdp_spark.Audit.load(path)
