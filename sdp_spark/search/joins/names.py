"""How far a column's name points at a table. It knows no words but the endings of identifiers."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from sdp_spark.search.rules.columns import words_in

Words: TypeAlias = tuple[str, ...]

EXACT, WITH_A_ROLE, IN_PART = 1.0, 0.8, 0.5
"""As with customer_id, billing_customer_id and cust_ref, for a table of customers."""

_ENDINGS = ("id", "key", "code", "pk", "fk", "sk", "no", "nr", "num", "number", "ref")
_JOINED_ENDING = re.compile(r"(?<=\w{3})(id|key|code)$")
_SHORTEST_STEM = 4
_LONGEST_PREFIX = 3


def words_of(name: str) -> Words:
    """In the singular, and without numbers: country2 is another country."""
    words = re.findall(r"[^\W\d_]+", words_in(name))
    return tuple(re.sub(r"(ie|y)$", "i", re.sub(r"(?<=\w\w[^s])s$", "", word)) for word in words)


def stems_of(names: Sequence[str]) -> list[Words]:
    """What each of a table's columns is about: without a prefix that all have, or an ending."""
    names = [" ".join(words_in(name).replace("_", " ").split()) for name in names]
    prefix = {name.partition(" ")[0] for name in names}
    if names[1:] and len(prefix) == 1 and len(min(prefix)) <= _LONGEST_PREFIX:
        names = [name.partition(" ")[2] for name in names]
    stems = []
    for name in names:
        words = [word for word in re.findall(r"[^\W\d_]+", name) if word not in _ENDINGS]
        stem = words_of(_JOINED_ENDING.sub("", " ".join(words)))
        stems.append(stem if len("".join(stem)) > 1 else ())  # c1 says nothing
    return stems if len(set(stems)) > 1 or len(stems) < 3 else [()] * len(stems)  # nor does col1


@lru_cache(maxsize=1 << 16)
def likeness(stem: Words, thing: Words) -> float:
    """`thing` is the name of a table, or the stem of its key."""
    if not (stem and thing):
        return 0
    if _are_alike("".join(stem), "".join(thing)):
        return EXACT
    if _are_alike("".join(stem[-len(thing) :]), "".join(thing)):  # but race_laps are laps
        return WITH_A_ROLE
    if _are_alike("".join(stem), "".join(thing[-len(stem) :])):  # as with dim_customer
        return WITH_A_ROLE
    return IN_PART if any(_share_a_stem(a, b) for a in stem for b in thing) else 0


def _are_alike(first: str, second: str) -> bool:
    """A plural in -es leaves an e behind."""
    return first.removesuffix("e") == second.removesuffix("e")


def _share_a_stem(first: str, second: str) -> bool:
    short, long = sorted([first, second], key=len)
    return _are_alike(first, second) or (len(short) >= _SHORTEST_STEM and long.startswith(short))
