"""Whether one text is a slip of another: the same word typed differently, and not another word."""

from __future__ import annotations

import re
import unicodedata
from itertools import takewhile

from sdp_spark.kernels.rules.thresholds import KEPT_LETTERS, SHORTEST_SPELLING


def words_of(text: str) -> list[str]:
    """Without case, accents, punctuation and invisible marks."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f']", "", plain))


def is_slip(value: str, expected: str) -> bool:
    """One key wrong, two swapped, or a few letters left out. Another number is never a slip."""
    own_words, words = words_of(value), words_of(expected)
    own, right = "".join(own_words), "".join(words)
    if (own + right).isdigit() or not own:
        return False
    is_a_code = len(right) < SHORTEST_SPELLING + (1 if expected.isupper() else 0)
    if own == right or is_a_code:
        return own == right
    others = set(own_words) ^ set(words)
    if all(re.fullmatch("[ivx]+", word) for word in others):  # Roman numbers
        return False
    if len(value) == len(expected):  # one faulty key, or a character that an encoding lost
        typed = "".join(a for a, b in zip(value, expected, strict=True) if a != b)
        if len(set(typed)) == 1 < len(typed) <= len(value) / 2 and not typed.isdigit():
            return True
    start = _shared(own, right)
    end = _shared(own[start:][::-1], right[start:][::-1])
    typed, meant = own[start : len(own) - end], right[start : len(right) - end]
    if len(typed) == len(meant) == 1:
        return _is_wrong_key(typed, start, words)
    if re.search(r"\d", typed + meant):
        return False
    if len(typed + meant) == 1 or (len(typed) == 2 and typed == meant[::-1]):
        return len(own_words) == len(words)
    short, long = sorted([typed, meant], key=len)
    letters, lengths = iter(long), (len(own), len(right))
    is_shortened = start > 0 and len(own_words) == len(words) and all(c in letters for c in short)
    return is_shortened and min(lengths) >= KEPT_LETTERS * max(lengths)


def is_cut_short(value: str, expected: str) -> bool:
    """Whether one is the beginning of the other, so that both may mean one thing."""
    short, long = sorted([value, expected], key=len)
    return len(short) > SHORTEST_SPELLING and long.startswith(short) and not short[-1].isdigit()


def _shared(first: str, second: str) -> int:
    """The length of their common beginning."""
    return sum(1 for _ in takewhile(bool, map(str.__eq__, first, second)))


def _is_wrong_key(typed: str, place: int, words: list[str]) -> bool:
    """A letter in a number or in a word is. Plan A and plan B, or 12A and 12B, are two things."""
    runs = [run for word in words for run in re.findall(r"\d+|\D+", word)]
    run = [run for run in runs for _ in run][place]
    return len(run) > 2 and not (run.isdigit() and typed.isdigit())
