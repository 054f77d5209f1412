"""The options of a run, checked before any data is read."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real

from sdp_spark.model.errors import InputError

ENGINES = ("auto", "local", "spark")
STRATEGY_NAMES = ("auto", "fdr", "core", "ordered", "pcm", "full")


@dataclass(frozen=True)
class Options:
    k: int | None
    columns: tuple[str, ...] | None
    exclude: tuple[str, ...]
    rhs: tuple[str, ...] | None
    max_lhs: int | None
    min_redundancy: int | float
    rank_constants: bool
    engine: str
    driver_rows: int | None
    scratch: str | None
    time_limit: float | None
    strategy: str

    def __post_init__(self) -> None:
        require_whole("k", self.k, least=1, remedy=" For all FDs use --all, or k=None.")
        require_whole("max_lhs", self.max_lhs, least=0)
        require_whole("driver_rows", self.driver_rows, least=0)
        floor = self.min_redundancy
        is_share = _is_number(floor) and not isinstance(floor, Integral) and 0 <= floor <= 1
        if not is_share and not (_is_whole(floor) and floor >= 0):
            raise InputError(
                "min_redundancy must be a number of rows, such as 1000, or a share of the rows, "
                f"such as 25% (0.25 in Python), not {floor!r}."
            )
        require_one_of("engine", self.engine, ENGINES)
        require_one_of("strategy", self.strategy, STRATEGY_NAMES)
        if self.scratch is not None and not (isinstance(self.scratch, str) and self.scratch):
            raise InputError(f"scratch takes a path or the name of a schema, not {self.scratch!r}.")
        limit = self.time_limit
        if limit is not None and not (_is_number(limit) and limit > 0):
            raise InputError(f"time_limit must be a positive number of seconds, not {limit!r}.")
        for option, names in (("columns", self.columns), ("rhs", self.rhs)):
            if names == ():
                raise InputError(f"{option} is empty. Name a column, or pass None for all of them.")

    def least_redundancy(self, rows: int) -> int:
        if isinstance(self.min_redundancy, Integral):
            return int(self.min_redundancy)
        # Through its digits, so that 7% of 100 rows is 7 and not 7.000000000000001.
        return math.ceil(Fraction(str(self.min_redundancy)) * rows)


def as_strings(option: str, value: str | Iterable[str]) -> tuple[str, ...]:
    """One string counts as a list of one, not as its letters."""
    items = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{option} takes a string or a list of strings, not {value!r}.")
    return items


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def require_whole(option: str, value: int | None, least: int, remedy: str = "") -> None:
    if value is not None and not (_is_whole(value) and value >= least):
        raise InputError(
            f"{option} must be a whole number, {least} or more, not {value!r}.{remedy}"
        )


def require_one_of(option: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")
