"""Values that differ only in case, spaces, punctuation, accents or invisible marks."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import as_bytes, take, text_parts, texts_from, texts_of
from sdp_spark.kernels.arrays.grouping import Ints, Words, leaders
from sdp_spark.kernels.values.fingerprints import hash_texts
from sdp_spark.kernels.values.spellings import INVISIBLE

_UNSEEN = re.compile(f"[{INVISIBLE}]")
_ACCENTS = re.compile(r"(?<=[A-Za-z\u0370-\u03ff])[\u0300-\u036f]+")
_SOFT = r"""[-\s.,;:!'"`/&()_\u2010-\u2015\u2018-\u201f]"""
_NEEDLESS = re.compile(rf"(?<=\d)({_SOFT}+)(?=\d)|((?<!\w)[-.]+(?=\d)|-$)|{_SOFT}")


def bare(text: str) -> str:
    """Without case, needless spaces and invisible marks, and in one Unicode form."""
    return unicodedata.normalize("NFC", " ".join(_UNSEEN.sub("", text).split()).casefold())


def are_units(first: str, second: str) -> bool:
    """Whether case may be all the meaning, as in mW and MW, or Co and CO."""
    letters = ["".join(filter(str.isalpha, text)) for text in (first, second)]
    is_mixed = any(not (each.islower() or each.isupper()) for each in letters)
    return len(letters[0]) == 2 and letters[0] != letters[1] and is_mixed


def spelling_key(text: str, keeps_case: bool = False) -> str:
    """Equal for the spellings of one value.

    What may change the meaning stays: all of a number, of an address with @ or ://, the signs in
    A- and C++, and what stands between two digits.
    """
    text = " ".join(_UNSEEN.sub("", text).split())
    text = _ACCENTS.sub("", unicodedata.normalize("NFD", text))
    text = text if keeps_case else text.casefold()
    if re.search("@|://", text) or not any(map(str.isalpha, text)):
        return text
    return _NEEDLESS.sub(lambda found: found[1] or found[2] or "", text)


def rough_hashes(texts: pa.Array) -> Words:
    """Equal where `spelling_key` is, and far quicker: of the ASCII letters and digits alone."""
    hashes = _of_letters(texts)
    offsets, data = text_parts(texts)
    beyond = np.unique(np.searchsorted(offsets, np.flatnonzero(data > 0x7F), "right") - 1)
    keys = [
        spelling_key(t.decode(errors="replace")).encode() for t in as_bytes(take(texts, beyond))
    ]
    hashes[beyond] = _of_letters(texts_of(keys))
    return hashes


def _of_letters(texts: pa.Array) -> Words:
    offsets, data = text_parts(texts)
    lower = data | np.uint8(0x20)
    kept = (lower - np.uint8(ord("a")) < 26) | (data - np.uint8(ord("0")) < 10) | (data > 0x7F)
    dropped = np.searchsorted(np.flatnonzero(~kept), offsets)
    return hash_texts(texts_from(offsets - dropped, lower[kept]), 0)


def respellings(
    words: Ints, rows: Ints, texts: pa.Array, keeps_case: bool
) -> Iterator[tuple[int, int, int, int, int]]:
    """Takes entries of whole sets of spellings. For each fingerprint that respells a commoner one:
    itself, its rows, the commonest, the rows of that, and those of all the spellings."""
    alike = leaders(rough_hashes(texts).view(np.int64))
    is_mixed = np.zeros(len(words), np.bool_)
    is_mixed[alike[words.take(alike) != words]] = True
    entries = np.flatnonzero(is_mixed.take(alike))
    sets, spelt = defaultdict[str, Counter[int]](Counter), dict[int, str]()
    for at, data in zip(entries.tolist(), as_bytes(take(texts, entries)), strict=True):
        word, text = int(words[at]), data.decode(errors="replace")
        spelt[word] = min(spelt.get(word, text), text)
        sets[spelling_key(text, keeps_case)][word] += int(rows[at])
    for counts in sets.values():
        # In a tie, the shortest has no stray space or mark.
        usual, *others = sorted(counts, key=lambda w: (-counts[w], len(spelt[w]), spelt[w]))
        yield from ((w, counts[w], usual, counts[usual], counts.total()) for w in others)
