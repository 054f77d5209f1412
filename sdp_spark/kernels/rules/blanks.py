"""Missing values. Two rows that both lack a value do not agree on it, so they show no rule."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from sdp_spark.kernels.arrays.buffers import texts_of
from sdp_spark.kernels.arrays.grouping import Ints, Mask
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.values.equality import names_a_string
from sdp_spark.kernels.values.fingerprints import hash_texts, null_fingerprint

MARKERS = ("", " ", "-", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", r"\n", "empty", "missing")
WORDS = ("unknown", "unspecified", "undefined", "not available", "not applicable", "tbd")
SPELT = sorted(
    {"NaN", *map(str.capitalize, WORDS)}
    | {case(text) for text in MARKERS + WORDS for case in (str, str.upper, str.title)}
)
"""The markers and the words, as tables have them."""
_NUMBERS = (0, -1, *(sign * (10**digits - 1) for digits in range(2, 10) for sign in (1, -1)), -9)
_DAYS = ("0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01")
_LAST_DAYS = ("2099-12-31", "2999-12-31", "9999-01-01", "9999-12-31")
_TICKS_PER_DAY = (1, *(86_400 * 1000**power for power in range(4)))


def stand_ins(kind: str, seed: int) -> dict[int, str]:
    """By fingerprint, what may stand for a missing value in a column of that type."""
    days = {text: date.fromisoformat(text) for text in (*_DAYS, *_LAST_DAYS)}
    if re.match("float|double|halffloat", kind):
        words = np.array([*_NUMBERS, np.nan], np.float64).view(np.uint64).tolist()
        return dict(zip(words, [*map(str, _NUMBERS), "NaN"], strict=True))
    if re.match("date|timestamp", kind):
        since = {text: (day - date(1970, 1, 1)).days for text, day in days.items()}
        return {n * ticks % 2**64: text for text, n in since.items() for ticks in _TICKS_PER_DAY}
    if not names_a_string(kind):
        return {n * 10 ** decimal_scale(kind) % 2**64: str(n) for n in _NUMBERS}
    texts = {*SPELT, *(f"{n}{end}" for n in _NUMBERS for end in ("", ".0"))}
    texts |= {f"{day}{time}" for day in (*days, "0000-00-00") for time in ("", " 00:00:00")}
    texts |= {"01/01/1900", "1/1/1900", "01.01.1900", "12/31/9999", "31/12/9999", "31.12.9999"}
    words = hash_texts(texts_of([text.encode() for text in sorted(texts)]), seed).tolist()
    return dict(zip(words, sorted(texts), strict=True))


def blank_texts(placeholders: Iterable[str], codes: Iterable[str]) -> list[str]:
    """What is blank in an audited column from now on. A marker is, even if it is new there."""
    return sorted({*SPELT, *placeholders}.difference(codes))


def decimal_scale(kind: str) -> int:
    return int(found[1]) if (found := re.match(r"decimal\w*\(\d+, ?(\d+)", kind)) else 0


@dataclass(frozen=True)
class Blanks:
    """The fingerprint of NULL, and for each audited column, those of what stands for it there."""

    null: int
    words: Sequence[Sequence[int]]

    @staticmethod
    def of(texts: Sequence[Collection[str]], kinds: Sequence[str], seed: int) -> Blanks:
        """From each column's blank texts, and its type."""
        words = [
            [word for word, text in stand_ins(kind, seed).items() if text in own] if own else []
            for own, kind in zip(texts, kinds, strict=True)
        ]
        return Blanks(null_fingerprint(seed), words)

    def among(self, column: int, words: Ints) -> Mask:
        own = self.words[column] if column < len(self.words) else ()
        return np.isin(words.view(np.uint64), np.array([self.null, *own], np.uint64))

    def rows(self, block: Block, columns: Iterable[int], rows: Ints | None = None) -> Mask:
        """For each row, or each of some, whether any of the columns is blank."""
        found = np.zeros(block.codes.rows if rows is None else len(rows), np.bool_)
        for column in columns:
            if (is_blank := self.among(column, block.fingerprints[column])).any():
                codes = block.codes.columns[column]
                found |= is_blank.take(codes if rows is None else codes.take(rows))
        return found

    def with_one_null(self, block: Block) -> Block:
        """A block of the scan. Where NULLs are distinct, they become one value again."""
        columns, fingerprints = list(block.codes.columns), list(block.fingerprints)
        for at, count in enumerate(block.null_codes):
            if count:
                values = len(fingerprints[at]) - count
                columns[at] = np.minimum(columns[at], values) if count > 1 else columns[at]
                fingerprints[at] = np.append(fingerprints[at][:values], np.uint64(self.null))
        return replace(Block.of(columns, fingerprints), name=block.name)
