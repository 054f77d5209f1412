import csv
import io

import pyarrow as pa

import sdp_spark
from sdp_spark.reports.spreadsheet import as_csv
from sdp_spark.reports.text import as_text


def profile_of(*names):
    return sdp_spark.discover(pa.table([[1, 1, 2]] * len(names), names=list(names)))


def test_the_table_lines_up_with_wide_characters():
    lines = as_text(profile_of("都市", "b")).splitlines()
    assert lines[:5] == [
        "3 rows, 2 columns",
        "",
        "#  Dependency  Redundancy  Of rows  Groups",
        "1  都市 -> b            1    33.3%       2",
        "2  b -> 都市            1    33.3%       2",
    ]


def test_a_long_dependency_wraps_and_loses_nothing():
    first, second = "the first long column name", "the second long column name"
    lines = as_text(profile_of(first, second), width=70).splitlines()
    assert max(map(len, lines)) <= 70
    assert first in lines[3]
    assert lines[4].strip() == f"-> {second}"


def test_names_cannot_steer_the_terminal_or_pass_for_two_columns():
    text = as_text(profile_of("\x1b[2Jx", "a, b"))
    assert "\x1b" not in text
    assert r'\x1b[2Jx -> "a, b"' in text


def test_csv_cells_are_never_formulas():
    rows = list(csv.reader(io.StringIO(as_csv(profile_of("=1+1", "b")))))
    assert rows[:2] == [
        ["rank", "lhs", "rhs", "redundancy", "groups", "complete"],
        ["1", "'=1+1", "b", "1", "2", "true"],
    ]
