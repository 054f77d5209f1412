"""The result of `check`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sdp_spark.model.dependency import Dependency, as_stated
from sdp_spark.model.profile import FORMAT_VERSION, Origin


@dataclass(frozen=True)
class ValueRows:
    value: Any
    rows: int


@dataclass(frozen=True)
class Example:
    """A group that has more than one right-hand value."""

    lhs: Mapping[str, Any] = field(hash=False)
    rows: int
    rows_to_fix: int
    distinct: int
    values: tuple[ValueRows, ...]
    """Up to five of the `distinct` right-hand values, the most frequent first."""


@dataclass(frozen=True)
class Check:
    lhs: tuple[str, ...]
    rhs: str
    holds: bool
    """Whether it holds in every row."""
    ok: bool
    """Whether it holds, or `rows_to_fix` is within `allowed_rows_to_fix`."""
    groups: int
    violating_groups: int
    rows_to_fix: int
    """The fewest rows whose removal would make it hold."""
    examples: tuple[Example, ...]
    """The groups with the most rows to fix."""
    allowed_rows_to_fix: int = 0
    """What `max_error` allows, and on top of that, the share of the rows that `against` does."""

    def __str__(self) -> str:
        return str(Dependency(self.lhs, self.rhs))


@dataclass(frozen=True)
class Duplicate:
    """A value of a key that several rows have."""

    key: Mapping[str, Any] = field(hash=False)
    rows: int


@dataclass(frozen=True)
class KeyCheck:
    """As `Check`, with duplicates for the rows to fix."""

    columns: tuple[str, ...]
    holds: bool
    ok: bool
    groups: int
    violating_groups: int
    """The values that several rows have."""
    duplicates: int
    """Rows minus groups."""
    examples: tuple[Duplicate, ...]
    allowed_duplicates: int

    def __str__(self) -> str:
        return f"unique ({as_stated(self.columns)})"


@dataclass(frozen=True)
class CheckReport:
    rows: int
    ok: bool
    checks: tuple[Check, ...]
    allowed_rows_to_fix: int
    """What `max_error` allows."""
    warnings: tuple[str, ...]
    source: Origin
    engine: str
    seconds: float
    keys: tuple[KeyCheck, ...] = ()

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=2)
