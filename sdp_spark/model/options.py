"""The options of a run, checked before any data is read."""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, get_args

from sdp_spark.model.errors import InputError
from sdp_spark.model.strategy import STRATEGIES

EngineName: TypeAlias = Literal["auto", "local", "spark"]
ENGINES = get_args(EngineName)

_DEFAULT_DRIVER_CELLS = 64_000_000
_MOST_DEFAULT_DRIVER_ROWS = 4_000_000
_MORE_THAN_ANY_TABLE = 10**18
"""A margin ends here, so that it still fits a bigint with an allowance on top."""


@dataclass(frozen=True)
class Options:
    """What to search for."""

    k: int | None = 10
    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    rhs: tuple[str, ...] | None = None
    max_lhs: int | None = None
    min_redundancy: int | float = 1
    rank_constants: bool = False
    time_limit: float | None = None
    strategy: str = "auto"
    lean: bool = False
    max_error: int | float = 0

    @staticmethod
    def of(given: Mapping[str, Any]) -> "Options":
        settings = dict(given)
        for option in ("columns", "exclude", "rhs"):
            if (names := settings.pop(option, None)) is not None:
                settings[option] = as_strings(option, names)
        return Options(**settings)

    def __post_init__(self) -> None:
        require_whole("k", self.k, least=1, remedy=" For all FDs use --all, or k=None.")
        require_whole("max_lhs", self.max_lhs, least=0)
        _require_rows_or_share("min_redundancy", self.min_redundancy)
        _require_rows_or_share("max_error", self.max_error)
        require_one_of("strategy", self.strategy, STRATEGIES)
        for option, is_set in (("lean", self.lean), ("strategy", self.strategy != "auto")):
            if self.max_error and is_set:
                raise InputError(
                    f"{option} is for exact FDs, and cannot go with max_error. Leave one out."
                )
        for option, flag in (("rank_constants", self.rank_constants), ("lean", self.lean)):
            if flag not in (True, False):
                raise InputError(f"{option} takes True or False, not {flag!r}.")
        limit = self.time_limit
        if limit is not None and not (_is_number(limit) and limit > 0):
            raise InputError(f"time_limit must be a positive number of seconds, not {limit!r}.")
        for option, names in (("columns", self.columns), ("rhs", self.rhs)):
            if names == ():
                raise InputError(f"{option} is empty. Name a column, or pass None for all of them.")

    def allowed(self, rows: int) -> int:
        return Tolerance(self.max_error, 0).allowed(rows)

    def least_redundancy(self, rows: int) -> int:
        return math.ceil(_in_rows(self.min_redundancy, rows))


@dataclass(frozen=True)
class Placement:
    """Where to run."""

    engine: str
    driver_rows: int | None
    scratch: str | None

    @staticmethod
    def of(engine: str, driver_rows: int | None, scratch: object) -> "Placement":
        require_one_of("engine", engine, ENGINES)
        require_whole("driver_rows", driver_rows, least=0)
        place = os.fspath(scratch) if isinstance(scratch, os.PathLike) else scratch
        if place is not None and not (isinstance(place, str) and place):
            raise InputError(f"scratch takes a path or the name of a schema, not {scratch!r}.")
        return Placement(engine, driver_rows, place)

    def most_driver_rows(self, columns: int) -> int:
        default = min(_DEFAULT_DRIVER_CELLS // columns, _MOST_DEFAULT_DRIVER_ROWS)
        return default if self.driver_rows is None else self.driver_rows


@dataclass(frozen=True)
class Tolerance:
    """What a check lets pass, and how much it shows."""

    max_error: int | float
    examples: int
    max_duplicates: int | float | None = None

    def __post_init__(self) -> None:
        _require_rows_or_share("max_error", self.max_error)
        if self.max_duplicates is not None:
            _require_rows_or_share("max_duplicates", self.max_duplicates)
        require_whole("examples", -1 if self.examples is None else self.examples, least=0)

    def allowed(self, rows: int) -> int:
        return math.floor(_in_rows(self.max_error, rows))

    def duplicates(self, rows: int, was_unique: bool) -> int:
        """`max_error` stands in, but not for a key that a saved result found without duplicates.

        That margin is for dirt that varies by chance, and would let a small load in twice.
        """
        if self.max_duplicates is None:
            return 0 if was_unique else self.allowed(rows)
        return math.floor(_in_rows(self.max_duplicates, rows))


def rows_or_share(text: str) -> int | float:
    try:
        if not text.endswith("%"):
            return int(text)
        if 0 <= (percent := Decimal(text[:-1])) <= 100:
            return float(percent / 100)
    except (ValueError, InvalidOperation):
        pass
    raise InputError(f"{text!r} is neither rows, as in 1000, nor a share, as in 25%.")


def _in_rows(amount: int | float, rows: int) -> Fraction:
    """A share goes through its digits, so that 7% of 100 rows is 7 and not 7.000000000000001."""
    if _is_whole(amount):
        return Fraction(min(int(amount), _MORE_THAN_ANY_TABLE))
    return Fraction(str(amount)) * rows


def as_strings(option: str, value: str | Iterable[str]) -> tuple[str, ...]:
    """One string counts as a list of one, not as its letters."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | dict)
    items: tuple[Any, ...] = tuple(value) if is_list else (value,)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{option} takes a string or a list of strings, not {value!r}.")
    return items


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _require_rows_or_share(option: str, amount: int | float) -> None:
    if not (_is_number(amount) and 0 <= amount <= (math.inf if _is_whole(amount) else 1)):
        raise InputError(
            f"{option} must be a number of rows, such as 1000, or a share of the rows, "
            f"such as 25% (0.25 in Python), not {amount!r}."
        )


def require_whole(option: str, value: int | None, least: int, remedy: str = "") -> None:
    if value is not None and not (_is_whole(value) and value >= least):
        raise InputError(
            f"{option} must be a whole number, {least} or more, not {value!r}.{remedy}"
        )


def require_one_of(option: str, value: str, choices: Collection[str]) -> None:
    if value not in tuple(choices):
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")
