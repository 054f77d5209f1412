import random
import uuid
from datetime import date, datetime, timedelta

import pytest

import sdp_spark
from tests.dirty import order_lines, table_of


def keys(rows, **options):
    return [(*key.columns, key.kind) for key in sdp_spark.audit(table_of(rows), **options).keys]


def test_a_surrogate_and_a_natural_key_are_both_shown():
    rows = [{"line_id": 7 + at, **row} for at, row in enumerate(order_lines()[0])]
    assert keys(rows) == [("line_id", "surrogate"), ("order", "line", "natural")]


def test_what_only_happens_to_be_unique_is_no_key():
    rng = random.Random(0)
    rows = [
        {
            "kind": rng.randrange(3),
            "weight": rng.random(),
            "population": rng.randrange(10**9),
            "remark": f"seen by the inspector number {rng.random()}",
            "updated_at": datetime(2024, 1, 1) + timedelta(seconds=rng.randrange(10**8)),
        }
        for _ in range(300)
    ]
    assert keys(rows) == []
    assert "No key" in str(sdp_spark.audit(table_of(rows)))


@pytest.mark.parametrize("sizes", [(30, 20), (10, 9, 8), (6, 5, 4, 7), (60, 40, 30)])
def test_a_panel_with_gaps(sizes):
    rng, rows = random.Random(0), [{}]
    for at, size in enumerate(sizes):
        rows = [{**row, f"k{at}": value} for row in rows for value in range(size)]
    rows = [{"noise": rng.randrange(40), **row} for row in rows if rng.random() < 0.8]
    assert keys(rows) == [(*(f"k{at}" for at in range(len(sizes))), "natural")]


def test_an_attribute_of_a_part_of_the_key_makes_no_second_key():
    rng = random.Random(0)
    rates = {year: round(rng.uniform(4, 10), 1) + year % 7 / 100 for year in range(1982, 1989)}
    rows = [
        {"state": f"S{state}", "year": year, "deaths": rng.random(), "national": rate}
        for state in range(48)
        for year, rate in rates.items()
    ]
    assert keys(rows) == [("state", "year", "natural")]


def test_a_time_series():
    rows = [{"sold": at * 7 % 13, "day": date(2020, 1, 1) + timedelta(at)} for at in range(90)]
    assert keys(rows) == [("day", "natural")]


@pytest.mark.parametrize("has_id", [False, True])
def test_a_broken_key_is_still_the_key(has_id):
    rows = [{"id": at, **row} for at, row in enumerate(order_lines(dirt=0)[0])]
    rows += [rows[5], rows[5], rows[90], {**rows[200], "price": -1.5}, {**rows[300], "price": -2.5}]
    audit = sdp_spark.audit(table_of(rows), exclude=[] if has_id else ["id"])
    key = audit.keys[0]
    assert (key.columns, key.duplicates, key.copies) == (
        ("id",) if has_id else ("order", "line"),
        5,
        3,
    )
    cells = [(c["id"], c["rule"].split(": ")[1]) for c in audit.suspects("id").to_pylist()]
    assert sorted(cells) == [
        *((at, "row loaded again") for at in (5, 5, 90)),
        *((at, "rows in conflict") for at in (200, 200, 300, 300)),
    ]
    assert "3 whole rows loaded again, 2 in conflict" in str(audit)


@pytest.mark.parametrize(
    ("again", "expected"), [("qty", ("order_id",)), ("line", ("order_id", "line"))]
)
def test_a_line_number_completes_an_id_but_a_quantity_does_not(again, expected):
    rng = random.Random(0)
    rows = [{"order_id": at, "line": 1, "qty": rng.randrange(3)} for at in range(2000)]
    rows += [{**row, again: row[again] + 1} for row in rows[::20]]
    assert [key.columns for key in sdp_spark.audit(table_of(rows)).keys] == [expected]


def test_a_table_that_was_loaded_twice():
    rows, _ = order_lines()
    (key,) = sdp_spark.audit(table_of(rows * 2)).keys
    assert (key.columns, key.copies) == (("order", "line"), len(rows))


def test_a_text_key_survives_a_conflict():
    rows = [{"kind": at % 3, "email": f"user{at}@example.org"} for at in range(1000)]
    (key,) = sdp_spark.audit(table_of([*rows, {**rows[0], "kind": 1}])).keys
    assert (key.columns, key.duplicates) == (("email",), 1)


@pytest.mark.parametrize("kind", [lambda time: time, str])
def test_a_day_is_a_key_and_a_random_instant_is_not(kind):
    rng, start = random.Random(0), datetime(2024, 1, 1)
    days = [start + timedelta(at) for at in range(300)]
    rows = [
        {"seen": kind(start + timedelta(0, rng.randrange(10**8))), "exchange_date": kind(day)}
        for day in days
    ]
    assert keys(rows) == [("exchange_date", "natural")]


@pytest.mark.parametrize(
    ("change", "time", "copies"),
    [({"plan": "gold"}, "valid_from", 0), ({}, "paid_date", 0), ({}, "ts", 26)],
)
def test_versions_of_an_id_are_no_duplicates_unless_only_their_time_differs(change, time, copies):
    rng, start = random.Random(0), date(2020, 1, 1)
    rows = [
        {"customer_id": at, "plan": "basic", time: start + timedelta(rng.randrange(300))}
        for at in range(2000)
    ]
    rows += [{**row, **change, time: date(2021, 5, 1)} for row in rows[:26]]
    audit = sdp_spark.audit(table_of(rows))
    key, columns = audit.keys[0], ("customer_id",) if copies else ("customer_id", time)
    assert (key.columns, key.duplicates, key.copies) == (columns, copies, copies)
    assert (audit.suspect_counts.likely, audit.suspect_counts.possible) == (0, copies)


@pytest.mark.parametrize("shared", [[], ["name"]])
def test_rows_that_share_only_their_id_are_no_versions(shared):
    rng, start = random.Random(0), date(1950, 1, 1)
    rows = [
        {
            "member_id": at,
            "day": start + timedelta(rng.randrange(20_000)),
            "name": f"name {rng.randrange(900)}",
            "city": f"city {rng.randrange(300)}",
        }
        for at in range(2000)
    ]
    for at in range(5):
        rows[100 + at] |= {column: rows[at][column] for column in ("member_id", *shared)}
    key = sdp_spark.audit(table_of(rows)).keys[0]
    expected = (("member_id", "day"), 0) if shared else (("member_id",), 5)
    assert (key.columns, key.duplicates) == expected


def test_a_natural_pair_comes_before_a_guid():
    rng = random.Random(0)
    rows = [{"row_id": str(uuid.UUID(int=rng.getrandbits(128))), **r} for r in order_lines()[0]]
    assert keys(rows) == [("order", "line", "natural"), ("row_id", "surrogate")]


def test_tables_too_small_or_sparse_to_beat_chance():
    lookup = [{"code": code, "label": "x" * len(code)} for code in ("a", "bb", "ccc")]
    links = [{"user_id": at // 2, "role_id": at % 7} for at in range(24)]
    dotted = [{"section_id": f"{at // 9}.{at % 9 + 1}", "pages": at % 5} for at in range(50)]
    assert [keys(rows)[0][:-1] for rows in (lookup, links, dotted)] == [
        ("code",),
        ("user_id", "role_id"),
        ("section_id",),
    ]


@pytest.mark.parametrize(("values", "listed"), [(10**6, 7), (3, 0)])
def test_whole_rows_that_repeat_are_told_without_a_key(values, listed):
    rng = random.Random(0)
    rows = [{name: rng.randrange(values) + 0.5 for name in "abcdef"} for _ in range(200)]
    rows += rows[:7]
    audit = sdp_spark.audit(table_of(rows))
    assert (audit.keys, audit.copies) == ((), len(rows) - len({str(row) for row in rows}))
    assert f"{audit.copies} rows repeat" in " ".join(str(audit).split())
    assert (audit.suspect_counts.likely, audit.suspects().num_rows) == (0, listed)
