"""pandas and Polars frames."""

from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sdp_spark
from tests.tables import distinct, fds


def test_a_pandas_frame_is_read_without_its_index():
    frame = pd.DataFrame({"a": pd.Categorical(["x", "x", None, None]), 7: [1, 1, 2, 2]})
    profile = sdp_spark.discover(frame.rename_axis("id"))
    assert list(map(str, profile.fds)) == ["a -> 7", "7 -> a"]
    assert "The index 'id' is not profiled" in profile.warnings[0]


def test_python_objects_of_mixed_types_stay_apart(engine):
    columns = {
        "days": ([date(2020, 1, 1), datetime(2020, 1, 1), datetime(2020, 1, 1, 5), None], 4),
        "texts": (["a", b"a", "a", "'a'"], 3),
        "numbers": ([1, "1", 1.0, True], 3),
        "large": ([2**53, 2**53 + 1, 0.5, 2**70], 4),
        "missing": ([None, np.nan, pd.NA, "None"], 2),
        "decimals": ([Decimal("1.0"), Decimal("1.00"), Decimal("1e-40"), None], 3),
        "lists": ([[1], np.array([1]), ["1"], []], 3),
        "dicts": ([{"a": 1, "b": "x"}, {"b": "x", "a": 1}, {"a": "1"}, None], 3),
        "categories": (pd.Categorical([1, "1", 1, None]), 3),
        "nullable": (pd.array([2**53, 2**53 + 1, None, None], "Int64"), 3),
        "sparse": (pd.arrays.SparseArray([0, 0, 1, 2]), 3),
        "complex": (np.array([1j, 1j, 2j, 1]), 3),
        "periods": (pd.period_range("2020", periods=4, freq="D"), 4),
    }
    frame = pd.DataFrame(
        {
            name: pd.Series(cells, dtype=object) if isinstance(cells, list) else cells
            for name, (cells, _) in columns.items()
        }
    )
    assert distinct(frame, engine=engine) == (4, {name: n for name, (_, n) in columns.items()})


def test_missing_objects_are_nulls():
    frame = pd.DataFrame({"a": [None, np.nan, 1, "1"]})
    assert distinct(frame, nulls="distinct") == (4, {"a": 4})


def test_dicts_can_be_flattened():
    frame = pd.DataFrame({"at": [{"zip": 1, "city": "x"}] * 2 + [{"zip": 2}, {"zip": 3}]})
    assert fds(frame, flatten=True) == ["at.zip -> at.city"]


def test_objects_without_equality_are_refused():
    class Unhashable:
        __hash__ = None

    with pytest.raises(sdp_spark.InputError, match="'a' holds objects that cannot be compared"):
        distinct(pd.DataFrame({"a": [Unhashable()]}))


@pytest.mark.parametrize("form", [pl.DataFrame.clone, pl.DataFrame.lazy])
def test_a_polars_frame(form):
    columns = [
        pl.Series("text", ["x", "x", None]),
        pl.Series("category", ["x", "y", None], pl.Categorical),
        pl.Series("objects", [1, "1", 1], pl.Object),
        pl.Series("wide", [2**100, 2**100 + 1, 1], pl.Int128),
    ]
    counts = {"text": 2, "category": 3, "objects": 2, "wide": 3}
    assert distinct(form(pl.DataFrame(columns))) == (3, counts)
