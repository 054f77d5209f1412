"""An FD or a key as a user states it."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from sdp_spark.model.constraints import Constraint, as_fd
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import meant_by

_TOKEN = re.compile(r'\s*(?:"((?:[^"]|"")*)"|`([^`]*)`|((?:(?!->)[^,"→])*?))\s*(,|->|→|\Z)')
_QUOTING = "with a name that has a comma, a quote or an arrow in double quotes"


class Dependency(NamedTuple):
    lhs: tuple[str, ...]
    rhs: str

    def __str__(self) -> str:
        return str(self.constraint)

    @property
    def constraint(self) -> Constraint[str]:
        return as_fd(*self)

    @property
    def key(self) -> Constraint[str]:
        """The same in any order of the left-hand side."""
        return self.constraint.identity

    def among(self, names: Collection[str]) -> "Dependency":
        """With each name that was given as printed replaced by the column's own."""
        return Dependency(tuple(meant_by(n, names) for n in self.lhs), meant_by(self.rhs, names))

    def means(self, other: Constraint[str]) -> bool:
        return self.among(other.columns).key == other.identity

    def smaller(self) -> "list[Dependency]":
        """With each left-hand column less. It is minimal if none of these holds."""
        return [Dependency(tuple(c for c in self.lhs if c != gone), self.rhs) for gone in self.lhs]


def is_a_key(stated: Any) -> bool:
    """And not an FD."""
    return len(_sides(stated)) == 1 if isinstance(stated, str) else hasattr(stated, "columns")


def parse_keys(stated: Any) -> list[tuple[str, ...]]:
    """Takes one or many, each a text, a list of names, or anything with `columns`."""
    is_many = isinstance(stated, Iterable) and not isinstance(stated, str | Mapping)
    found = map(_parse_key, stated if is_many else [stated])
    return list({frozenset(key): key for key in found}.values())


def _parse_key(stated: Any) -> tuple[str, ...]:
    names = getattr(stated, "columns", stated)
    if isinstance(names, str):
        sides = _sides(names)
        names = sides[0] if len(sides) == 1 else []
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, Mapping) else []
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{stated!r} is not a key. Write its columns as 'a, b', {_QUOTING}.")
    return tuple(dict.fromkeys(names))


def parse_dependencies(stated: Any) -> list[Dependency]:
    """Takes one or many, each a text, a pair of sides, or anything with `lhs` and `rhs`."""
    is_one = isinstance(stated, str) or hasattr(stated, "lhs") or not isinstance(stated, Iterable)
    found = [fd for each in ([stated] if is_one else stated) for fd in _parse(each)]
    for fd in found:
        if fd.rhs in fd.lhs:
            raise InputError(f"{fd} holds in every table. Take {fd.rhs!r} off its left-hand side.")
    return list({fd.key: fd for fd in found}.values())


def parse_one(stated: Any) -> Dependency:
    fd, *more = parse_dependencies([stated])
    if more:
        raise InputError(f"{stated!r} is several FDs. Give one, with one right-hand column.")
    return fd


def _parse(stated: Any) -> list[Dependency]:
    """Several right-hand columns make an FD each."""
    if isinstance(stated, str):
        sides: Any = _sides(stated)
    else:
        sides = (stated.lhs, stated.rhs) if hasattr(stated, "lhs") else stated
    try:
        lhs, rhs = ([side] if isinstance(side, str) else list(side) for side in sides)
    except (TypeError, ValueError):
        lhs = rhs = []
    if not rhs or not all(isinstance(name, str) and name for name in (*lhs, *rhs)):
        raise InputError(f"{stated!r} is not an FD. Write it as 'a, b -> c', {_QUOTING}.")
    return [Dependency(tuple(dict.fromkeys(lhs)), name) for name in rhs]


def _sides(text: str) -> list[list[str]]:
    """The names on each side of the arrows: an FD has two sides, and a key one."""
    constant = re.match(r"\s*(\(\)|∅)?\s*(->|→)", text)
    sides: list[list[str]] = [[], []] if constant else [[]]
    at = constant.end() if constant else 0
    while token := _TOKEN.match(text, at):
        in_quotes, in_backticks, bare, mark = token.groups()
        sides[-1].append(in_quotes.replace('""', '"') if in_quotes else in_backticks or bare)
        if not mark:
            return sides
        sides += [[]] * (mark != ",")
        at = token.end()
    return []
