"""Cells as the numbers that a row rule compares, and the rows that break it.

A time is the number YYYYMMDDhhmmss, which SQL can make of any text without an error.
What is blank or cannot be read is NaN. `reports/exports/row_rules.py` is the same in SQL.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import count
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdp_spark.kernels.arrays.buffers import cells, take, text_parts, texts_of, validity
from sdp_spark.kernels.arrays.grouping import Mask, Words
from sdp_spark.kernels.rules.blanks import decimal_scale
from sdp_spark.model.constraints import ORDER, SUM, Kind, Term
from sdp_spark.model.layouts import CENTURY, DATE_LAYOUTS, ISO, MONTHS, NUMBER

Floats: TypeAlias = NDArray[np.float64]

DAY = 1e6
FLOAT_ERROR = 1e-12
"""As a share of the result."""


def is_read_from_words(kind: str) -> bool:
    """Whether a value of this type is its own fingerprint."""
    decimal = re.match(r"decimal\d+\((\d+)", kind)
    return (
        int(decimal[1]) <= 18 if decimal else bool(re.match("u?int|float|double|date|timest", kind))
    )


def from_words(words: Words, kind: str, term: Term) -> Floats:
    if (unit := re.match(r"(?:date|timestamp)\d*\[(\w+)", kind)) is None:
        if term.format != "number":
            return np.full(len(words), np.nan)
        is_float = kind in ("float", "double")
        numbers = words.view(np.float64 if is_float else np.uint64 if kind[0] == "u" else np.int64)
        return np.where(np.isfinite(numbers), numbers / 10 ** decimal_scale(kind), np.nan)
    times = words.view(np.int64).view(f"M8[{unit[1].replace('day', 'D')}]").astype("M8[s]")
    months, days = times.astype("M8[M]"), times.astype("M8[D]")
    year, month = np.divmod(months.view(np.int64), 12)
    minutes, second = np.divmod((times - days).view(np.int64), 60)
    parts = [year + 1970, month + 1, (days - months).view(np.int64) + 1, *np.divmod(minutes, 60)]
    return _joined([*parts, second]) * (np.nan if term.format == "number" else 1)


def from_texts(texts: pa.Array, term: Term) -> Floats:
    texts = pc.ascii_lower(texts.cast(pa.large_binary()).view(pa.large_string()))
    if term.format == "number":
        is_read, (numbers,) = _groups(texts, NUMBER)
        return _spread(is_read, _as_floats(pc.ascii_ltrim(numbers, "+")))
    times = in_layout(texts, term.format)
    if term.format == ISO or not np.isnan(times).any():
        return times
    return np.where(np.isnan(times), in_layout(texts, ISO), times)


def in_layout(texts: pa.Array, name: str) -> Floats:
    """Takes lower case."""
    pattern, order = DATE_LAYOUTS[name]
    is_read, (*groups, half) = _groups(texts, pattern)
    parts = dict(zip([*order.replace("Y", "y"), "hour", "minute", "second"], groups, strict=True))
    if "M" in parts:
        names = texts_of(MONTHS.encode().split()).view(pa.large_string())
        parts["m"] = pc.index_in(parts.pop("M"), names).cast(pa.large_string())
    year, month, day, hour, *rest = (
        _as_floats(pc.ascii_lpad(parts[part], 1, "0"))
        for part in (*"ymd", "hour", "minute", "second")
    )
    offsets, letters = text_parts(half)
    has_half = np.diff(offsets) > 0
    hour[has_half] = hour[has_half] % 12 + 12 * (letters[::2] == ord("p"))
    year += CENTURY * ("Y" in order)
    return _spread(is_read, _joined([year, month + ("M" in order), day, hour, *rest]))


def _groups(texts: pa.Array, pattern: str) -> tuple[Mask, list[pa.Array]]:
    """Which texts match, and the groups of those."""
    numbers = count()
    named = re.sub(r"\((?!\?)", lambda _: f"(?P<g{next(numbers)}>", pattern)
    found = pc.extract_regex(texts.view(pa.large_binary()), named)
    groups = take(found, np.flatnonzero(is_read := validity(found))).flatten()
    return is_read, [group.view(pa.large_string()) for group in groups]


def _as_floats(digits: pa.Array) -> Floats:
    return cells(digits.cast(pa.float64()), np.float64).copy()


def _spread(is_read: Mask, numbers: Floats) -> Floats:
    found = np.full(len(is_read), np.nan)
    found[is_read] = numbers
    return found


def _joined(parts: Sequence[Floats]) -> Floats:
    return np.asarray(100.0 ** np.arange(len(parts))[::-1] @ np.array(parts, np.float64))


def without_blanks(values: Floats, term: Term) -> Floats:
    return np.where(np.isin(values, term.blanks), np.nan, values) if term.blanks else values


def result(kind: Kind, a: Floats, b: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return a + b if kind == SUM else a * b


def breaks(kind: Kind, values: Sequence[Floats], rounding: Sequence[float | Floats]) -> Mask:
    """False where a value is missing. The arrays may have any shapes that broadcast."""
    if kind == ORDER:
        unit = DAY if any(rounding) else 1
        return np.asarray(np.floor(values[0] / unit) > np.floor(values[1] / unit))
    (a, b, c), (of_a, of_b, of_c) = values, rounding
    with np.errstate(all="ignore"):
        slack = of_a + of_b if kind == SUM else of_a * np.abs(b) + of_b * np.abs(a)
        return np.asarray(np.abs(result(kind, a, b) - c) > slack + of_c + FLOAT_ERROR * np.abs(c))
