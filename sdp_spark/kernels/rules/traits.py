"""What kind of thing a column holds, judged by some of its distinct values."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.buffers import as_bytes, texts_from
from sdp_spark.kernels.rules.blanks import MARKERS, SPELT, WORDS, decimal_scale, stand_ins
from sdp_spark.kernels.rules.thresholds import (
    DOMINANT,
    FRACTIONS,
    LIKENESS,
    LONGEST_CODE,
    MIXED_CASE,
    MOSTLY,
    PLACEHOLDER_GAP,
    PLACEHOLDER_ID,
    PLACEHOLDER_NEIGHBOURS,
    PROSE_SPACES,
    RARE_PLACEHOLDER_GAP,
    STEPS_PER_VALUE,
    STRAY_DATES,
)
from sdp_spark.kernels.values.dictionaries import Dictionary, MergedDictionary
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.kernels.values.spellings import DATE

_VALUES = 256
_LONGEST_TEXT = 200
_NUMBER = re.compile(r"[-+]?[$€£]?(\d[\d,]*)?([.,]\d+)?(e[-+]?\d+)?%?", re.IGNORECASE)
_FRACTION = re.compile(r".*[.,](0*[1-9]\d*)(e.*)?%?|.*e-\d+", re.IGNORECASE)
_PLAIN = re.compile(r"-?\d{1,19}(\.\d*)?")
_GUID = re.compile(r"\W?[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12,}\W?", re.IGNORECASE)


class Traits(NamedTuple):
    is_number: bool = False
    is_fraction: bool = False
    """A measure, such as a price. Its values repeat only by accident."""
    is_time: bool = False
    is_prose: bool = False
    is_misspelt_constant: bool = False
    """One value, but for near spellings of it."""
    places: float = 0
    """How many values would fit between the least and the largest, if they come in steps."""
    is_random: bool = False
    """GUIDs or hashes."""
    keeps_case: bool = False
    """Whether it has codes in which case plainly matters."""
    blanks: Sequence[tuple[int, str, int]] = ()
    """What stands for a missing value in it: a fingerprint, its text, and its rows."""
    codes: Sequence[tuple[str, int]] = ()
    """The markers that do not: each text, and its rows."""


class Shape(NamedTuple):
    """What is known of a column before its values are seen."""

    kind: str
    """The name of its type."""
    is_identifier: bool
    rows: int
    distinct: int
    seed: int


def some_values(parts: Sequence[Dictionary], shape: Shape) -> Dictionary:
    """The commonest value, what may be blank, and those with the least hashes.

    The last two are the same whatever the blocks, and so are their counts.
    """
    merged = MergedDictionary(parts).condensed() if parts[1:] else parts[0]
    hashes = np.where(merged.rows > 0, scramble(merged.fingerprints, 0), ~np.uint64(0))
    least = np.argpartition(hashes, min(_VALUES, len(hashes)) - 1)[:_VALUES]
    wanted = np.array(list(stand_ins(shape.kind, shape.seed)), np.uint64)
    special = np.flatnonzero(np.isin(merged.fingerprints, wanted))
    return merged.take(np.union1d(least, [int(merged.rows.argmax()), *special]))


def traits_of(part: Dictionary, shape: Shape) -> Traits:
    """Takes `some_values` of the whole column."""
    (kind, _, rows, distinct, seed), order = shape, np.argsort(scramble(part.fingerprints, 0))
    part = part.take(order[part.rows.take(order) > 0])
    counts = dict(zip(part.fingerprints.tolist(), part.rows.tolist(), strict=True))
    texts = dict(zip(counts, _texts(part, kind), strict=True))
    suspected = {word: text for word, text in stand_ins(kind, seed).items() if word in counts}
    others = [text.strip() for word, text in texts.items() if word not in suspected]
    blanks = [
        (word, text, counts[word])
        for word, text in suspected.items()
        if _is_blank(text, texts[word], counts[word], others, shape)
    ]
    for word, *_ in blanks:
        del texts[word]
    if not (values := [text.strip() for text in texts.values()][:_VALUES]):
        return Traits(blanks=blanks)
    commonest = max(texts, key=counts.__getitem__)
    rest = {text: counts[word] for word, text in texts.items() if word != commonest}
    is_constant = counts[commonest] >= DOMINANT * rows and _are_typos(rest, texts[commonest])
    numbers = [value for value in values if re.search(r"\d", value) and _NUMBER.fullmatch(value)]
    dates = [value for value in values if re.match(DATE, value.lower())]
    is_time = bool(re.match("date|time", kind)) or 2 * len(dates) > len(values)
    is_number = not is_time and len(numbers) >= max(MOSTLY * (len(values) - 1), 1)
    fractions = sum(bool(_FRACTION.fullmatch(number)) for number in numbers)
    plain = [float(value) for value in values if _PLAIN.fullmatch(value)]
    if is_time and not plain:
        with suppress(ValueError, OverflowError):
            plain = [datetime.fromisoformat(v).replace(tzinfo=UTC).timestamp() for v in values]
    return Traits(
        is_number,
        is_number and fractions > FRACTIONS * len(numbers),
        is_time,
        not is_time and sum(value.count(" ") for value in values) >= PROSE_SPACES * len(values),
        is_constant,
        _places(plain, distinct) if is_number or is_time else 0,
        sum(bool(_GUID.fullmatch(value)) for value in values) >= MOSTLY * len(values),
        _keeps_case({text: counts[word] for word, text in texts.items()}),
        blanks,
        [(text, counts[w]) for w, text in suspected.items() if w in texts and text in SPELT],
    )


def _keeps_case(rows: Mapping[str, int]) -> bool:
    """Made-up codes mix both cases. Short ones, such as grades or units, use both in many rows."""
    codes = [text for text in rows if " " not in text.strip()]
    mixed = sum(
        bool(re.search(r"[a-z\d][A-Z].*[a-z][A-Z\d]|\b[a-z]+[A-Z]", code)) for code in codes
    )
    short = [code for code in codes if len(code) <= LONGEST_CODE]
    cases = (sum(rows[code] for code in short if test(code)) for test in (str.islower, str.isupper))
    return mixed > MIXED_CASE * len(rows) or min(cases) > MIXED_CASE * sum(rows.values())


def _is_blank(name: str, text: str, rows: int, others: Sequence[str], shape: Shape) -> bool:
    """A word is, unless it looks like the column's own codes, as NA does among countries.
    A date is only if it lies apart from the others, and a number if it also recurs."""
    if name.lower() in MARKERS + WORDS:
        alike = [other for other in others if _pattern(other) == _pattern(name)]
        return not (alike[1:] and len(alike) >= MOSTLY * len(others) and name.lower() in MARKERS)
    average, is_time = shape.rows / shape.distinct, not _PLAIN.fullmatch(name)
    if len(others) < PLACEHOLDER_NEIGHBOURS or (rows < 2 and not is_time):
        return False
    if name in ("0", "0.0"):
        return shape.is_identifier and rows >= PLACEHOLDER_ID * average
    own, *rest = (_magnitude(each) for each in (text, *others))
    if own is None or not (known := [number for number in rest if number is not None]):
        return True
    low, high = np.quantile(known, [STRAY_DATES, 1 - STRAY_DATES] if is_time else [0, 1]).tolist()
    gap, span = max(low - own, own - high), high - low
    is_apart = (
        gap > (PLACEHOLDER_GAP if is_time or rows >= average else RARE_PLACEHOLDER_GAP) * span
    )
    return bool(is_apart or (not is_time and own < 0 <= low))


def _pattern(text: str) -> list[tuple[bool, bool, bool]]:
    return [(char.isupper(), char.islower(), char.isdigit()) for char in text]


def _magnitude(text: str) -> float | None:
    """A number itself, or the year of a date."""
    if _PLAIN.fullmatch(text):
        return float(text)
    return (
        float(year[0])
        if re.match(DATE, text.lower()) and (year := re.search(r"\d{4}", text))
        else None
    )


def _places(numbers: list[float], distinct: int) -> float:
    """Whole numbers come in steps of their common divisor. Fractions may too, as quarters do."""
    offsets = np.unique(numbers) - min(numbers, default=0)
    if len(offsets) < 3:
        return 0
    if offsets[-1] >= 2**62:
        return 0
    if (offsets == np.round(offsets)).all():
        return float(offsets[-1] / np.gcd.reduce(offsets.astype(np.int64)) + 1)
    gaps = np.diff(offsets)
    steps = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
    places = float(np.round(steps).sum() + 1)
    return (
        places
        if places <= STEPS_PER_VALUE * distinct and np.abs(steps - np.round(steps)).mean() < 0.1
        else 0
    )


def _texts(part: Dictionary, kind: str) -> list[str]:
    if re.match("float|double|halffloat", kind):
        return list(map(str, part.fingerprints.view(np.float64).tolist()))
    numbers = part.fingerprints.view(np.int64).tolist()
    if len(part.offsets):
        found = as_bytes(texts_from(part.offsets, part.data))
        if not kind.startswith("decimal"):
            return [text[:_LONGEST_TEXT].decode(errors="replace") for text in found]
        numbers = [int.from_bytes(text, "little", signed=True) for text in found]
    unit = 10 ** decimal_scale(kind)
    return [str(number / unit if number % unit else number // unit) for number in numbers]


def _are_typos(others: dict[str, int], usual: str) -> bool:
    """Rare categories may look alike too, as "type 1" and "type 2" do, but they are few and
    recur."""

    def is_near(text: str) -> bool:
        has_other_letters = re.sub(r"\d", "", text) != re.sub(r"\d", "", usual)
        is_as_long = abs(len(text) - len(usual)) <= 1 < len(usual) - 3
        likeness = difflib.SequenceMatcher(None, usual.lower(), text.lower(), False)
        return has_other_letters and is_as_long and likeness.ratio() >= LIKENESS

    near = [count for text, count in others.items() if is_near(text)]
    are_varied = len(near) >= 3 or set(near) == {1}
    return are_varied and sum(near) >= DOMINANT * sum(others.values())
