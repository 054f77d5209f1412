"""A cell is likely wrong only on a second sign."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.kernels.rules.slips import is_slip
from sdp_spark.passes import samples
from tests.dirty import order_lines, table_of


def word(rng):
    return "".join(rng.choice("bdfgklmnprst") + rng.choice("aeiou") for _ in range(4)).title()


def visits(people=60, years=6):
    """Row 6p + y is person p in year y."""
    rng, rows = random.Random(0), []
    for person in range(people):
        own = {name: word(rng) for name in ("first", "last", "school", "born_in")}
        for year in range(2000, 2000 + years):
            paid = rng.randrange(10**6) / 100
            rows.append({"person_id": 100 + person, "year": year, **own, "paid": paid})
    return rows


def judged(rows, **options):
    """By row and column."""
    table = table_of([{**row, "at": at} for at, row in enumerate(rows)])
    cells = sdp_spark.audit(table, exclude="at", **options).suspects("at").to_pylist()
    return {(cell["at"], cell["column"]): cell for cell in cells}


def levels(rows, **options):
    return {place: cell["level"] for place, cell in judged(rows, **options).items()}


@pytest.mark.parametrize(
    ("value", "expected", "verdict"),
    [
        ("Olso", "Oslo", True),
        ("birminghxm", "birmingham", True),
        ("Z?rich-H?ngg", "Zürich-Höngg", True),
        ("EAST  81 STREET", "East 81 Street", True),
        ("BOOTH MEMRL AVENUE", "BOOTH MEMORIAL AVENUE", True),
        ("35x33", "35233", True),
        ("35234", "35233", False),
        ("1.5", "15", False),
        ("EAST 82 STREET", "EAST 81 STREET", False),
        ("North Main Street", "South Main Street", False),
        ("Plan B", "Plan A", False),
        ("82613C", "82613B", False),
        ("Analyst III", "Analyst II", False),
        ("USN", "USD", False),
        ("female", "male", False),
        ("West Springfield", "Springfield", False),
    ],
)
def test_a_slip_is_the_same_word(value, expected, verdict):
    assert is_slip(value, expected) == verdict


def test_each_sign_is_named():
    rows = visits()
    school, town = rows[0]["school"], rows[14]["born_in"]
    rows[1]["school"], rows[14]["born_in"], rows[27]["last"] = school[:-1], "Elsewhere", None
    cells = judged(rows)
    assert {place: cell["evidence"].split("; ")[1] for place, cell in cells.items()} == {
        (1, "school"): "a near spelling",
        (14, "born_in"): "3 other columns show that this row is about the same thing",
        (27, "last"): "a blank that no other column explains",
    }
    assert {cell["level"] for cell in cells.values()} == {"likely"}
    assert cells[14, "born_in"]["evidence"].startswith(
        f"5 of 6 rows with this person_id have {town!r}"
    )


def test_another_value_with_no_second_sign_is_only_possible():
    rows = [{name: row[name] for name in ("person_id", "year", "school")} for row in visits()]
    rows[8]["school"] = "Elsewhere"
    assert levels(rows) == {(8, "school"): "possible"}


def test_a_witness_that_disagrees_clears_the_row():
    rows = visits()
    rows[8] |= {"first": rows[8]["first"] + "s", "school": "Another", "born_in": "Elsewhere"}
    assert set(levels(rows).values()) == {"possible"}


def test_a_change_in_the_last_year_is_not_likely():
    rows = visits()
    for person in range(5):
        rows[6 * person + 5]["last"] = f"Married {'abcde'[person] * 6}"
    assert list(levels(rows).values()) == ["possible"] * 5


def dated(rows, layout=None):
    """Each person comes on days of their own, so no period holds the first or the last visits."""
    rng = random.Random(1)
    for at, row in enumerate(rows):
        start = at // 6 * 37 + 100 * (row.pop("year") - 2000)
        day = date(2000, 1, 1) + timedelta(start + rng.randrange(90))
        row["visited"] = day.strftime(layout) if layout else day
    return rows


@pytest.mark.parametrize(
    ("layout", "people", "engine"),
    [(None, 60, "local"), ("%m/%d/%Y", 60, "local"), ("%m/%d/%Y", 1100, "spark")],
    indirect=["engine"],
)
def test_a_value_before_or_after_the_usual_ones_may_have_changed(
    layout, people, engine, monkeypatch
):
    """With 1,100 people, their column has a sample of its own."""
    monkeypatch.setattr(samples, "_UNIFORM_ROWS", 1024)
    rows, rng = dated(visits(people), layout), random.Random(2)
    moved, wrong = [0, 11, 17], [20, 27, 29]
    for column, some in (("school", moved), ("born_in", wrong)):
        for at in some:
            rows[at][column] = word(rng)
    audit = sdp_spark.audit(table_of(rows), engine=engine, max_lhs=1)
    counts = audit.suspect_counts
    assert (counts.likely, counts.possible) == (len(wrong), len(moved))


def test_changes_show_among_dirt():
    rows, rng = dated(visits(people=200)), random.Random(2)
    moved = [6 * person + 5 for person in range(30)]
    for at in moved + [6 * person + 2 for person in range(30, 45)]:
        rows[at]["school"] = word(rng)
    found = levels(rows)
    assert {found[at, "school"] for at in moved} == {"possible"}


@pytest.mark.parametrize(("year", "level"), [(1950, "likely"), (2030, "possible")])
def test_a_date_before_all_visits_cannot_change(year, level):
    rows = dated(visits())
    for row in rows:
        row["due"] = date(year, 1, 1) + timedelta(row["person_id"] ** 2 % 997)
    rows[5]["due"] = date(year + 4, 6, 6)
    assert levels(rows) == {(5, "due"): level}


@pytest.mark.parametrize(("usual", "new"), [(["on", "off"], "ended"), (range(1000, 9000, 137), 77)])
def test_a_status_or_a_quantity_may_have_changed(usual, new):
    rows = [{**row, "now": usual[row["person_id"] ** 2 // 7 % len(usual)]} for row in visits()]
    rows[5]["now"] = new
    assert levels(rows) == {(5, "now"): "possible"}


def test_a_blank_is_explained_by_another_columns_being_filled():
    rows = [{**row, "tutor": None} for row in visits()]
    for at in range(3, 15 * 13, 13):
        rows[at] |= {"tutor": f"number {at}", "school": None}
    assert set(levels(rows).values()) == {"possible"}


def test_blanks_of_the_first_days_are_explained():
    rows = [{**row, "day": at % 6 * 20 + at // 18} for at, row in enumerate(visits())]
    for row in rows:
        row["school"] = None if row["day"] < 5 else row["school"]
    assert list(levels(rows).values()) == ["possible"] * 15


def test_no_likely_fix_is_a_spelling_that_is_wrong_itself():
    rows = visits()
    for row in rows[:42]:
        row["born_in"] = "OSLO" if row["person_id"] == 100 else "Oslo"
    rows[0]["born_in"] = None
    fixes = {cell["expected"] for cell in judged(rows).values() if cell["level"] == "likely"}
    assert fixes == {"Oslo"}


def test_a_blank_that_another_column_explains_is_not_likely():
    rows = [{**row, "how": "by post"} for row in visits()]
    for at in range(3, 15 * 13, 13):
        rows[at] |= {"how": "anonymous", "school": None}
    cells = [cell for (_, column), cell in judged(rows).items() if column == "school"]
    assert [cell["level"] for cell in cells] == ["possible"] * 15
    assert "this one's how" in cells[0]["evidence"]


@pytest.mark.parametrize(
    ("nothing", "kind"),
    [
        (None, int),
        (-1, int),
        (9999, int),
        (float("nan"), float),
        ("UNKNOWN", str),
        ("1900-01-01", lambda n: f"{1950 + n}-05-01"),
        (date(9999, 12, 31), lambda n: date(1950 + n, 5, 1)),
    ],
)
def test_a_real_value_never_yields_to_a_placeholder(nothing, kind):
    rows = [{**row, "since": kind(row["person_id"] - 99)} for row in visits()]
    for at in (*range(5), *range(6, 11)):
        rows[at]["since"] = nothing
    cells = judged(rows)
    assert {place: (c["level"], c["expected"]) for place, c in cells.items()} == {
        (5, "since"): ("possible", None),
        (11, "since"): ("possible", None),
    }
    audit = sdp_spark.audit(table_of(rows))
    is_told = nothing is not None and nothing == nothing
    assert [(p.value, p.rows) for p in audit.placeholders] == [(str(nothing), 10)] * is_told
    assert ("Taken for blanks" in str(audit)) == is_told


@pytest.mark.parametrize(("odd", "is_blank"), [(9999, True), (999, False)])
def test_a_rare_placeholder_must_lie_far_out(odd, is_blank):
    rows = [{**row, "limit": 100 + 11 * (row["person_id"] - 100)} for row in visits()]
    rows[0]["limit"] = rows[6]["limit"] = odd
    found = sdp_spark.audit(table_of(rows)).placeholders
    assert [(p.column, p.value, p.rows) for p in found] == [("limit", str(odd), 2)] * is_blank


def test_a_number_among_its_like_is_no_placeholder():
    rows = [{"change": at % 21 - 10, "room": 90 + at % 20} for at in range(420)]
    assert sdp_spark.audit(table_of(rows)).placeholders == ()


def test_a_placeholder_on_the_left_hides_no_rule_and_is_not_to_fix():
    rng, rows = random.Random(1), visits()
    rows += [{**rows[0], "person_id": -1, "school": word(rng), "paid": at} for at in range(90)]
    audit = sdp_spark.audit(table_of(rows), columns=["person_id", "school", "paid"], examples=3)
    (rule,) = (rule for rule in audit.rules if rule.rhs == "school")
    assert (rule.rows_to_fix, rule.blank_rows_to_fix, rule.examples) == (89, 89, ())
    assert "to fix" not in str(audit)


@pytest.mark.parametrize(
    ("others", "found"), [(["ZA", "BW", "MZ"], 1), (["Spain", "Fiji", "Peru"], 0)]
)
def test_na_is_a_value_among_codes_of_two_letters(others, found):
    names = dict(zip(["NA", *others], ["Namibia", "Alpha", "Bravo", "Charlie"], strict=True))
    rows = [{"code": c, "name": n, "n": at} for at in range(30) for c, n in names.items()]
    rows[0]["name"] = "Nambia"
    assert len(judged(rows, rhs="name")) == found


def test_a_gender_that_goes_with_a_name_accuses_nobody():
    rng = random.Random(0)
    names = {word(rng): rng.choice("FM") for _ in range(80)}
    rows = [{"name": n, "gender": g, "n": rng.random()} for n, g in list(names.items()) * 12]
    for at in range(0, 800, 101):
        rows[at]["gender"] = {"F": "M", "M": "F"}[rows[at]["gender"]]
    rows[5]["gender"] = None
    assert "likely" not in levels(rows).values()


def test_no_fix_rests_on_a_cell_that_is_accused():
    rows, _ = order_lines(dirt=0)
    stranger = next(row for row in rows if row["country"] != rows[0]["country"])
    rows[0]["city"] = stranger["city"]
    cells = judged(rows)
    assert {place: cell["expected"] for place, cell in cells.items()} == {
        (0, "city"): rows[1]["city"]
    }


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("share", [0.3, 1])
def test_a_double_load_changes_no_level(share, stamped):
    rows, _ = order_lines(2)
    again = random.Random(0).sample(rows, int(share * len(rows)))
    stamps = [{"loaded_at": date(2024, 1, day)} if stamped else {} for day in (1, 2)]

    def cells(table):
        found = sdp_spark.audit(table_of(table)).suspects(["order", "line"]).to_pylist()
        return {str(cell) for cell in found if "->" in cell["rule"]}

    first = [row | stamps[0] for row in rows]
    assert cells(first + [row | stamps[1] for row in again]) == cells(first) != set()


@pytest.mark.heavy
def test_ids_and_values_are_the_rows_own(engine):
    rows = [{"ref": f"{'rR'[at % 2]}{at // 2}", **row} for at, row in enumerate(visits())]
    for at, text in ((1, "elsewhere"), (14, " ELSEWHERE")):
        rows[at]["born_in"] = text
    audit = sdp_spark.audit(table_of(rows), ignore_case=True, trim=True, engine=engine, max_lhs=1)
    cells = audit.suspects("ref")
    found = cells.to_pylist() if engine == "local" else [row.asDict() for row in cells.collect()]
    assert sorted((c["ref"], c["value"]) for c in found if "->" in c["rule"]) == [
        ("R0", "elsewhere"),
        ("r7", " ELSEWHERE"),
    ]


def test_restatements_are_left_out():
    rng, rows = random.Random(0), []
    for _ in range(3000):
        start, delay, town = rng.randrange(20), rng.randrange(9), f"T{rng.randrange(30)}"
        day = date(2024, 1, 1 + rng.randrange(28))
        times = {"start": start, "delay": delay, "end": start + delay}
        rows.append({**times, "town": town, "copy": town, "day": day, "weekday": day.weekday()})
    assert sdp_spark.audit(table_of(rows)).rules == ()


def test_a_wide_decimal_is_an_id():
    ids = pa.array([Decimal(at) for at in range(500, 800)], pa.decimal128(38, 10))
    table = pa.table({"kind": [at % 3 for at in range(300)], "EMPNO_X": ids})
    assert [key.columns for key in sdp_spark.audit(table).keys] == [("EMPNO_X",)]
