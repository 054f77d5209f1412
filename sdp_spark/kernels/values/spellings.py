"""Finds values that differ as typed but probably mean the same, which would hide real FDs.

All columns are examined as one array, so that a wide table costs no more calls than a narrow one.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdp_spark.kernels.arrays.buffers import (
    as_bytes,
    as_mask,
    cells,
    take,
    text_parts,
    texts_from,
    texts_of,
)
from sdp_spark.kernels.arrays.grouping import Ints, densify, leaders
from sdp_spark.kernels.values.folding import fold

MOST_VALUES = 100_000
"""Of each column's distinct values, this many are examined."""

INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\xad"
"""Joiners are not among them, since some scripts and emoji need those."""

_INVISIBLE_BYTES = "|".join(repr(mark.encode())[2:-1] for mark in INVISIBLE)
_BYTES_AT_A_TIME = 8 << 20
_PAIRS_PER_COLUMN = 50
_LONGEST_NUMBER_OR_DATE = 40
_MISSING = ("", "-", "?", "\\n", "#n/a", "<na>", "(null)", "n/a", "na", "nan", "none", "null")

_NUMBER = r"^[-+]?(\d+([.,]\d+)?|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)(e[-+]?\d{1,2})?$"
_WITH_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$"
_WIDE_DIGITS = r"^(\xef\xbc[\x8c-\x99]|[-.,])*\xef\xbc[\x90-\x99]$"
"""The fullwidth forms, in UTF-8."""

_NOT_THOUSANDS = r"(\d{1,2}|\d{4,})$"
_DECIMAL_MARKS = {
    "point": rf"^[-+]?\d+\.{_NOT_THOUSANDS}",
    "comma": rf"^[-+]?\d+,{_NOT_THOUSANDS}",
}

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PART = r"([0-2]?\d|3[01])"
_TIME = r"([ t]\d\d?:\d\d.*)?$"
_DATE_LAYOUTS = {
    "y-m-d": rf"^\d{{4}}-{_PART}-{_PART}{_TIME}",
    "y/m/d": rf"^\d{{4}}/{_PART}/{_PART}{_TIME}",
    "d/m/y": rf"^{_PART}/{_PART}/\d{{4}}{_TIME}",
    "d/m/yy": rf"^{_PART}/{_PART}/\d\d{_TIME}",
    "d.m.y": rf"^{_PART}\.{_PART}\.\d{{4}}{_TIME}",
    "d-m-y": rf"^{_PART}-{_PART}-\d{{4}}{_TIME}",
    "d month y": rf"^{_PART}[-. ]+{_MONTH}[-., ]+(\d\d)?\d\d{_TIME}",
    "month d y": rf"^{_MONTH}[. ]+{_PART}[, ]+\d{{4}}{_TIME}",
}
DATE = "|".join(_DATE_LAYOUTS.values())
_DATE_HABITS = {
    "layout": _DATE_LAYOUTS,
    **{  # part by part, since a year such as 04 has its zero in any spelling
        f"zeros in part {at}": {
            form: rf"^(\w+[-/., ]+){{{at}}}{digits}(\D|$)"
            for form, digits in (("with", r"0\d"), ("without", r"\d"))
        }
        for at in range(3)
    },
    "time": {"none": "^[^:]*$", "after a space": r"\d \d\d?:", "after a T": r"\dt\d\d?:"},
}


class Spelling(NamedTuple):
    """Two of these that differ in `form` and nothing before it show a mixed column."""

    column: int
    kind: str
    """One of "spaces", "case", "unicode", "invisible", "numbers", "dates", "missing", "dumped"."""
    topic: str
    form: str
    example: str | None
    """None for NULL."""


class Mix(NamedTuple):
    column: int
    kind: str
    first: str | None
    second: str | None


def mixes(spellings: Iterable[Spelling]) -> list[Mix]:
    """One example for each column and kind. The spellings may come from any number of tasks."""
    topics: dict[tuple[int, str, str], dict[str, str | None]] = defaultdict(dict)
    for column, kind, topic, form, example in sorted(spellings, key=lambda s: (s[:4], s[4] or "")):
        topics[column, kind, topic].setdefault(form, example)
    found: dict[tuple[int, str], Mix] = {}
    for (column, kind, _), forms in topics.items():
        if len(forms) > 1:
            found.setdefault((column, kind), Mix(column, kind, *list(forms.values())[:2]))
    return list(found.values())


class SpellingFinder:
    def __init__(self) -> None:
        self._found: list[Spelling] = []
        self._waiting: dict[int, pa.Array] = {}
        self._bytes = 0

    def add(self, column: int, values: pa.Array, has_nulls: bool, most: int = MOST_VALUES) -> None:
        """Takes a string column's distinct values, as a binary array. All are searched for
        invisible marks, and the first `most` for all else."""
        if (text_parts(values)[1] >= 0xC2).any():
            marked = values.filter(pc.match_substring_regex(values, _INVISIBLE_BYTES))
            for text in [pc.min(marked).as_py().decode("utf-8", "replace")] if len(marked) else ():
                forms = text, re.sub(f"[{INVISIBLE}]", "", text)
                self._found += [Spelling(column, "invisible", text, each, each) for each in forms]
        if has_nulls:
            self._found.append(Spelling(column, "missing", "", "", None))
        offsets, data = text_parts(values[:most])
        offsets = offsets[offsets <= _BYTES_AT_A_TIME]
        self._waiting[column] = texts_from(offsets, data)
        self._bytes += int(offsets[-1])
        if self._bytes >= _BYTES_AT_A_TIME:
            self.finish()

    def finish(self) -> list[Spelling]:
        if self._waiting:
            self._found += _examine(_Values.of(self._waiting))
        self._waiting, self._bytes = {}, 0
        return self._found


class _Values(NamedTuple):
    owners: Ints
    """The column of each value."""
    typed: pa.Array
    folded: pa.Array

    @staticmethod
    def of(columns: Mapping[int, pa.Array]) -> _Values:
        typed = pa.concat_arrays(list(columns.values()))
        owners = np.repeat(list(columns), [len(values) for values in columns.values()])
        return _Values(owners, typed, fold(typed, trim=True, ignore_case=True))

    def at(self, positions: Ints) -> _Values:
        typed, folded = take(self.typed, positions), take(self.folded, positions)
        return _Values(self.owners.take(positions), typed, folded)

    def matching(self, pattern: str) -> _Values:
        return self.at(np.flatnonzero(as_mask(pc.match_substring_regex(self.folded, pattern))))

    def texts(self) -> list[str]:
        return [text.decode("utf-8", "replace") for text in as_bytes(self.typed)]

    def pairs(self, keys: Ints) -> Iterator[tuple[int, str, str]]:
        """Some pairs of values of one column that have the same key, a code under 2**31."""
        leader = leaders(self.owners.astype(np.int64) << 31 | keys)
        followers = np.flatnonzero(leader != np.arange(len(leader)))
        owners = self.owners.take(followers)
        for column in set(owners.tolist()):
            some = followers[owners == column][:_PAIRS_PER_COLUMN]
            for pair in zip(self.at(leader.take(some)).texts(), self.at(some).texts(), strict=True):
                yield column, min(pair), max(pair)

    def forms(self, kind: str, topic: str, patterns: Mapping[str, str]) -> Iterator[Spelling]:
        """For each column and pattern, the least value that matches."""
        for form, pattern in patterns.items() if len(self.owners) else ():
            matches = self.matching(pattern)
            columns, starts, counts = np.unique(
                matches.owners, return_index=True, return_counts=True
            )
            for column, start, count in zip(columns.tolist(), starts, counts, strict=True):
                least = pc.min(matches.typed.slice(start, count)).as_py()
                yield Spelling(column, kind, topic, form, least.decode("utf-8", "replace"))


def _examine(values: _Values) -> Iterator[Spelling]:
    if not len(values.owners):
        return
    if not values.folded.equals(values.typed):
        yield from _near_twins(values)
    markers = texts_of([marker.encode() for marker in _MISSING])
    missing = values.at(np.flatnonzero(as_mask(pc.is_in(values.folded, markers))))
    for column, text in zip(missing.owners.tolist(), missing.texts(), strict=True):
        yield Spelling(column, "missing", "", f"as {text.strip().lower()}", text)
        if text == r"\N":  # it is telling even as a column's only way to say so
            yield from (Spelling(column, "dumped", "", form, text) for form in ("value", "NULL"))
    short = values.at(_may_be_numbers_or_dates(values.folded))
    numbers, dates = short.matching(_NUMBER), short.matching(DATE)
    yield from _equal_numbers(numbers)
    yield from numbers.matching("[.,]").forms("numbers", "mark", _DECIMAL_MARKS)
    if wide := list(values.forms("numbers", "digits", {"wide": _WIDE_DIGITS})):
        yield from (*wide, *numbers.forms("numbers", "digits", {"plain": ""}))
    for topic, patterns in _DATE_HABITS.items():
        yield from dates.forms("dates", topic, patterns)


def _may_be_numbers_or_dates(texts: pa.Array) -> Ints:
    offsets, data = text_parts(texts)
    lengths = np.diff(offsets)
    short = np.flatnonzero((lengths > 0) & (lengths <= _LONGEST_NUMBER_OR_DATE))
    first, last = data.take(offsets.take(short)), data.take(offsets.take(short + 1) - 1)
    return short[(first - np.uint8(ord("0")) < 10) | (last - np.uint8(ord("0")) < 10)]


def _near_twins(values: _Values) -> Iterator[Spelling]:
    keys = cells(values.folded.dictionary_encode().indices, np.int32)
    for column, first, second in values.pairs(keys):
        if first.strip() == second.strip():
            kind = "spaces"
        elif unicodedata.normalize("NFC", first) == unicodedata.normalize("NFC", second):
            kind = "unicode"
        else:
            kind = "case"
        yield from (Spelling(column, kind, first, text, text) for text in (first, second))


def _equal_numbers(numbers: _Values) -> Iterator[Spelling]:
    """Floats find the pairs, and decimals confirm them: long identifiers share floats."""
    if not len(numbers.owners):
        return
    floats = cells(_plain_numbers(numbers.folded).cast(pa.float64()), np.uint64)
    pairs = [(c, a, b) for c, a, b in numbers.pairs(densify(floats)[0]) if a.strip() != b.strip()]
    if not pairs:
        return
    texts = texts_of([text.strip().encode() for _, *pair in pairs for text in pair])
    exact = [Decimal(text.decode()) for text in as_bytes(_plain_numbers(texts))]
    for (column, first, second), a, b in zip(pairs, exact[::2], exact[1::2], strict=True):
        if a == b:
            yield from (Spelling(column, "numbers", first, text, text) for text in (first, second))


def _plain_numbers(texts: pa.Array) -> pa.Array:
    """With a decimal point, and with neither plus sign nor thousands separator."""
    strings = pc.ascii_ltrim(texts.view(pa.large_string()), "+")
    if not (text_parts(texts)[1] == ord(",")).any():
        return strings
    return pc.if_else(
        pc.match_substring_regex(strings, _WITH_THOUSANDS + r"|,.*[.,]"),
        pc.replace_substring(strings, ",", ""),
        pc.replace_substring(strings, ",", "."),
    )
