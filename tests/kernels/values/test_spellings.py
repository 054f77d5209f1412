"""Values that differ as typed but probably mean the same."""

import pyarrow as pa
import pytest

import sdp_spark
from tests.tables import distinct

DIRTY = {
    "case": (["Oslo", "OSLO", "x"], "only by case, as in 'OSLO' and 'Oslo'"),
    "sharp": (["Straße", "STRASSE", "x"], "only by case, as in 'STRASSE' and 'Straße'"),
    "spaces": (["a", "a ", "x"], "only by surrounding spaces, as in 'a' and 'a '"),
    "nbsp": (["a", "\xa0a", "x"], r"only by surrounding spaces, as in 'a' and '\xa0a'"),
    "form": (["é", "e\u0301", "x"], r"only by Unicode form, as in 'e\u0301' and '\xe9'"),
    "zeros": (["007", "7", "8"], "of numbers, as in '007' and '7'"),
    "point": (["1", "1.0", "2"], "of numbers, as in '1' and '1.0'"),
    "thousands": (["1,000", "1000", "2"], "of numbers, as in '1,000' and '1000'"),
    "marks": (["1,5", "2.5", "2"], "of numbers, as in '1,5' and '2.5'"),
    "wide": (["\uff11\uff12", "12", "2"], "of numbers, as in '12' and '\uff11\uff12'"),
    "layouts": (["2024-01-05", "31/12/2024", "x"], "of dates, as in '31/12/2024' and '2024-01-05'"),
    "months": (
        ["Jan 15, 2024", "15.11.2024", "x"],
        "of dates, as in '15.11.2024' and 'Jan 15, 2024'",
    ),
    "padding": (["01/02/2024", "1/2/2024", "x"], "of dates, as in '01/02/2024' and '1/2/2024'"),
    "days": (["2024-01-05", "2024-01-6", "x"], "of dates, as in '2024-01-05' and '2024-01-6'"),
    "missing": (["N/A", "null", "x"], "of a missing value, as in 'N/A' and 'null'"),
    "absent": (["NA", None, "x"], "of a missing value, as in NULL and 'NA'"),
}
CLEAN = {
    "words": ["Oslo", "Bergen", None],
    "ids": ["12345678901234567890", "12345678901234567891", "007"],
    "prices": ["1,234.50", "999.5", "1,000"],
    "dates": ["2024-01-05", "2024-11-25", "2023-10-01"],
    "short years": ["1/21/04", "1/1/74", "12/31/00"],
    "named months": ["5-Jan-04", "15-Oct-99", "1-Feb-00"],
    "padded months": ["1/02/2024", "15/03/2024", "9/12/2024"],
    "one marker": ["NA", "x", "y"],
    "typed": [1.0, None, float("nan")],
}


def test_each_kind_gets_a_warning_with_an_example_and_clean_columns_get_none(engine, request):
    table = pa.table({**{name: cells for name, (cells, _) in DIRTY.items()}, **CLEAN})
    if engine == "spark":  # each row in a partition of its own
        table = (
            request.getfixturevalue("spark")
            .createDataFrame(table.to_pylist())
            .select(table.column_names)
            .repartition(3)
        )
    warnings = sdp_spark.discover(table, max_lhs=0).warnings[1:]
    assert len(warnings) == len(DIRTY)
    for warning, (name, (_, example)) in zip(warnings, DIRTY.items(), strict=True):
        assert warning.startswith(f"Column {name!r}")
        assert example in warning


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"trim": True}, [3, 3, 2, 2, 2]),
        ({"ignore_case": True}, [2, 2, 3, 3, 2]),
        ({"null": ["x", "a"]}, [3, 3, 2, 2, 3]),
    ],
)
def test_each_option_merges_its_own_kind(options, counts):
    table = pa.table({name: cells for name, (cells, _) in list(DIRTY.items())[:5]})
    assert list(distinct(table, **options)[1].values()) == counts


def test_a_field_that_is_empty_once_trimmed_is_null(tmp_path, engine):
    (tmp_path / "t.csv").write_text("a,b\n  ,É \n,e\u0301\n Na ,x\n")
    options = {"trim": True, "ignore_case": True, "null": "NA", "engine": engine}
    profile = sdp_spark.discover(tmp_path / "t.csv", max_lhs=0, **options)
    assert [column.distinct for column in profile.columns] == [1, 2]
    assert not any("Column" in warning for warning in profile.warnings)
