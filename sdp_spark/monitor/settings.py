"""What the monitor is to do, once its file is read and found sound."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sdp_spark.model.demands import Demands
from sdp_spark.model.dependency import Dependency, parse_dependencies
from sdp_spark.model.options import Options, Placement, Tolerance
from sdp_spark.model.reading import Reading

_NO_EFFECT_ON_THE_ANSWER = (
    "time_limit",
    "strategy",
    "lean",
    "password_env",
    "options",
    "options_env",
)


@dataclass(frozen=True)
class Guarding:
    expect_every: float | None
    """Seconds."""
    new_rows: str | None
    accept: tuple[str, ...]
    """Besides FDs, it takes what else an incident can be about."""


@dataclass(frozen=True)
class Watch:
    """One source, with the defaults filled in."""

    name: str
    location: str | None
    reading: Reading
    options: Options
    placement: Placement
    tolerance: Tolerance
    demands: Demands
    against: str | None
    """The file that some of the demands come from."""
    accept: list[Dependency]
    fail_on: tuple[str, ...]
    guard: Guarding | None
    searches: bool

    @property
    def is_pattern(self) -> bool:
        return self.location is None and "*" in (self.reading.table or "")

    def options_as_json(self) -> str:
        """What the answer depends on, where it is not the default. Never a reader's options, which
        may be secrets, nor the path, which differs from machine to machine."""
        chosen = {
            key: sorted(value) if isinstance(value, tuple) else value
            for given, plain in ((self.options, Options()), (self.reading, Reading()))
            for key, value in vars(given).items()
            if value != getattr(plain, key) and key not in _NO_EFFECT_ON_THE_ANSWER
        }
        return json.dumps(chosen | ({} if self.searches else {"guard": True}), sort_keys=True)

    def accepting(self, stated: Sequence[str]) -> "Watch":
        guard = self.guard and replace(self.guard, accept=(*self.guard.accept, *stated))
        return replace(self, accept=[*self.accept, *fds_among(stated)], guard=guard)


def fds_among(stated: Sequence[str]) -> list[Dependency]:
    return parse_dependencies([text for text in stated if re.search("->|→", text)])


@dataclass(frozen=True)
class Config:
    watches: list[Watch]
    history_path: str | None
    history_table: str | None
    keep_values: bool
    spark: Mapping[str, str]

    @property
    def needs_catalog(self) -> bool:
        return bool(self.history_table) or any(watch.location is None for watch in self.watches)
