"""Cells that respell a commoner value of their column."""

import random
import string

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.kernels.arrays.buffers import texts_of
from sdp_spark.kernels.rules.respellings import rough_hashes, spelling_key


def respelt(values, **options):
    audit = sdp_spark.audit(pa.table({"n": range(len(values)), "v": values}), **options)
    cells = audit.suspects()
    found = (
        cells.to_pylist() if isinstance(cells, pa.Table) else [r.asDict() for r in cells.collect()]
    )
    return audit, {
        (c["value"], c["expected"], c["level"]) for c in found if c["rule"] == "spelling"
    }


@pytest.mark.parametrize(
    ("first", "second", "are_one"),
    [
        ("Firm-Fixed-Price", "firm fixed  price ", True),
        ("São Paulo", "Sao Paulo", True),
        ("Sa\u0303o Paulo", "SÃO PAULO", True),
        ("\ufeffS01", "S01\u200b", True),
        ("St. Mary\u2019s", "St Marys", True),
        ("Straße", "STRASSE", True),
        ("Москва", "москва ", True),
        ("1.5", "15", False),
        ("1.5 l", "15 l", False),
        ("lot 1 2", "lot 12", False),
        ("-5 C", "5 C", False),
        ("A-", "A", False),
        ("C++", "C", False),
        ("a.b@c.org", "ab@c.org", False),
        ("мой", "мои", False),
    ],
)
def test_what_is_one_value(first, second, are_one):
    assert (spelling_key(first) == spelling_key(second)) == are_one
    if are_one:
        assert len(set(rough_hashes(texts_of([first.encode(), second.encode()])))) == 1


def test_the_commonest_is_expected_and_likely_needs_a_clear_majority(engine):
    values = ["Oslo"] * 30 + ["OSLO", "oslo "] + ["Bergen"] * 5 + ["bergen"] * 4 + ["n/a", "N/A"]
    values += ["Zurich"] * 9 + ["Zürich", "Tromsø", None]
    audit, cells = respelt(values, engine=engine)
    assert cells == {
        ("OSLO", "Oslo", "likely"),
        ("oslo ", "Oslo", "likely"),
        ("bergen", "Bergen", "possible"),
        ("Zürich", "Zurich", "possible"),
    }
    assert [vars(each) for each in audit.spellings] == [
        {"column": "v", "rows_to_fix": 7, "spellings": 4}
    ]
    assert "v: 7 cells in 4 other spellings" in str(audit)
    assert "differ only" not in str(audit)


def test_what_the_rules_of_equality_merge_or_the_owner_ignores_is_not_listed():
    values = ["Oslo"] * 30 + ["OSLO", "Os-lo"]
    assert {value for value, *_ in respelt(values, ignore_case=True)[1]} == {"Os-lo"}
    assert (
        respelt(values, ignore="spelling of v")[1] == respelt(values, ignore="spelling")[1] == set()
    )


def test_case_stays_apart_in_codes():
    rng = random.Random(0)
    tokens = ["".join(rng.choices(string.ascii_letters, k=8)) for _ in range(200)]
    assert respelt([*tokens * 4, tokens[0].swapcase()])[1] == set()
    assert respelt(rng.choices("aAbBcC", k=300))[1] == set()
    assert respelt(["5 mW"] * 20 + ["5 MW"])[1] == {("5 MW", "5 mW", "possible")}


def test_a_name_that_its_person_always_has_is_not_likely_wrong():
    names = ["Raúl"] * 6 + ["Raul", *(f"Name {letter * 3}" for letter in string.ascii_lowercase)]
    rows = [{"person_id": at, "name": n, "year": y} for at, n in enumerate(names) for y in range(4)]
    cells = sdp_spark.audit(pa.Table.from_pylist(rows)).suspects().to_pylist()
    assert [(cell["value"], cell["level"]) for cell in cells] == [("Raul", "possible")] * 4


@pytest.mark.parametrize("mark", ["\ufeff", "\u200b"])
def test_check_warns_of_a_mark_that_hides_a_duplicate(mark, engine):
    table = pa.table({"id": ["a1", "b2", f"{mark}a1"]})
    (warning,) = sdp_spark.check(table, keys="id", engine=engine).warnings
    assert "invisible" in warning
    assert ascii(f"{mark}a1") in warning


def test_one_line_names_the_columns_that_are_wholly_blank():
    table = pa.table({"n": range(30), "a": [None] * 30, "b": ["N/A", None] * 15, "c": ["x"] * 30})
    audit = sdp_spark.audit(table)
    assert "Wholly blank: a, b." in str(audit)
    assert not any("missing" in text for text in audit.warnings)
