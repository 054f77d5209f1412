"""The result of `monitor`. A `Run` is also a row of the history."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from sdp_spark.model.checks import Duplicate, Example, Verdict
from sdp_spark.model.constraints import as_fd, as_key
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.profile import FORMAT_VERSION, Column

FD_CHANGES = (
    "broken",
    "tolerated",
    "accepted",
    "repaired",
    "left_top_k",
    "no_longer_minimal",
    "new",
    "lapsed",
)
COLUMN_CHANGES = (
    "column_added",
    "column_dropped",
    "column_retyped",
    "became_constant",
    "stopped_being_constant",
)
CHANGES = FD_CHANGES + COLUMN_CHANGES

UNCHANGED = "Unchanged since the baseline, so no rows were read. --rescan reads them."
"""A notice. The history knows such a run by its first word."""
ACCEPTED = "Accepted {} as a real change."


@dataclass(frozen=True)
class Watched:
    """One FD in one run."""

    lhs: tuple[str, ...]
    rhs: str
    state: str
    """One of `FD_CHANGES`; or "held"; or "column_dropped", if it could not be checked."""
    required: bool
    """Whether the configuration says that it must hold, itself or through `against`."""
    rank: int | None
    groups: int | None
    violating_groups: int | None
    rows_to_fix: int | None
    held_runs: int
    """The runs in a row in which it has held. While it is broken, those before it broke.

    It stays 0 for an FD that has been seen only beside broken ones, whose dirt may have made it.
    """
    broken_runs: int
    examples: tuple[Example, ...] = ()
    allowed_rows_to_fix: int | None = None
    """Only for an audit's rule, which counts as held while it is no worse than in the audit."""

    @property
    def dependency(self) -> Dependency:
        return Dependency(self.lhs, self.rhs)

    @property
    def verdict(self) -> Verdict:
        counts = self.groups or 0, self.violating_groups or 0, self.rows_to_fix or 0
        return Verdict(
            as_fd(self.lhs, self.rhs), *counts, self.examples, self.allowed_rows_to_fix or 0
        )


@dataclass(frozen=True)
class WatchedKey:
    """One key in one run. An audit's counts as held while it is no worse than in the audit."""

    columns: tuple[str, ...]
    state: str
    """One of "held", "broken", "tolerated" and "repaired"."""
    groups: int
    violating_groups: int
    duplicates: int
    allowed_duplicates: int
    held_runs: int
    broken_runs: int
    examples: tuple[Duplicate, ...] = ()

    @property
    def verdict(self) -> Verdict:
        counts = self.groups, self.violating_groups, self.duplicates
        return Verdict(as_key(self.columns), *counts, self.examples, self.allowed_duplicates)


@dataclass(frozen=True)
class ColumnChange:
    kind: str
    column: str
    detail: str = ""


@dataclass(frozen=True)
class Incident:
    """What the guard found in the new rows."""

    kind: str
    """One of "duplicates", "rule", "join", "blanks", "volume", "stale" and "columns"."""
    subject: str
    """A key, a rule, a join or a column as `--accept` takes it, or else the kind."""
    message: str
    rows: int
    """Those that are wrong, blank or missing."""
    since: str = ""
    """The start of the last run that did not have it, in ISO 8601."""
    found_in: tuple[str, ...] = ()
    """Files or ranges. These and the query may quote values, so they are stored only on request."""
    query: str | None = None
    """It lists the rows."""


@dataclass(frozen=True)
class Run:
    """One source in one run."""

    run_id: str
    source: str
    started_at: datetime
    status: str
    """The first that applies of "failed", "broken", "empty", "options_changed", "incomplete" and
    "ok". "broken" stands for an incident, or any change in `fail_on`."""
    exit_code: int
    is_baseline: bool
    """Whether later runs are compared with this one."""
    options: str
    """As JSON."""
    seconds: float
    notices: tuple[str, ...] = ()
    baseline_run_id: str | None = None
    complete: bool = False
    rows: int | None = None
    source_kind: str | None = None
    source_version: str | None = None
    engine: str | None = None
    scan_seconds: float | None = None
    check_seconds: float | None = None
    search_seconds: float | None = None
    columns: tuple[Column, ...] = ()
    fds: tuple[Watched, ...] = ()
    column_changes: tuple[ColumnChange, ...] = ()
    warnings: tuple[str, ...] = ()
    """These may quote values. They are stored only on request, like the examples."""
    keys: tuple[WatchedKey, ...] = ()
    unchanged: bool = False
    """Whether the counts are the baseline's, since it had the same digest."""
    digest: str | None = None
    """Of the source's state and all its settings. It is stored, and never shown."""
    new_rows: int | None = None
    """Those that the guard judged. None without it."""
    incidents: tuple[Incident, ...] = ()
    guard: str | None = None
    """What the guard leaves for the next night. It too is stored, and never shown."""

    @property
    def is_searched(self) -> bool:
        """Under `guard`, the top k are sought only on request."""
        return "guard" not in json.loads(self.options)

    @property
    def watched(self) -> list[Watched | WatchedKey]:
        return [*self.keys, *self.fds]

    @property
    def states(self) -> list[str]:
        return [each.state for each in self.watched]


@dataclass(frozen=True)
class Summary:
    run_id: str
    runs: tuple[Run, ...]

    @property
    def exit_code(self) -> int:
        """A source that could not be read outranks a broken FD, and that outranks the rest."""
        order = {"failed": 3, "broken": 2}
        return max(
            ((order.get(r.status, r.exit_code > 0), r.exit_code) for r in self.runs), default=(0, 0)
        )[1]

    def to_json(self) -> str:
        return runs_as_json(self.runs, run_id=self.run_id, ok=not self.exit_code)


def runs_as_json(runs: Sequence[Run], **more: object) -> str:
    rows = [
        {
            **{
                name: value
                for name, value in asdict(run).items()
                if name not in ("digest", "guard")
            },
            "started_at": run.started_at.isoformat(),
            "options": json.loads(run.options),
        }
        for run in runs
    ]
    return json.dumps({"format_version": FORMAT_VERSION, **more, "runs": rows}, indent=2)
