"""What changed since the last complete run. It knows neither engines nor storage."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sdp_spark.model.checks import Verdict
from sdp_spark.model.constraints import KEY, Constraint, as_fd
from sdp_spark.model.demands import Demands
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.options import Tolerance
from sdp_spark.model.profile import FD, Column
from sdp_spark.model.runs import ColumnChange, Run, Watched, WatchedKey

Identity: TypeAlias = Constraint[str]

_ENDED = ("accepted", "lapsed")
_SELECTING_OPTIONS = {"columns", "exclude", "flatten", "header", "query", "table"}


@dataclass(frozen=True)
class Past:
    """What earlier runs of one source leave for this one."""

    baseline: Run | None
    latest: Mapping[Identity, Watched]
    """Each FD to check again, as it was last seen."""
    keys: Sequence[WatchedKey]
    """Those of the last run that had rows to check."""
    last: Run | None

    @staticmethod
    def of(runs: Sequence[Run]) -> "Past":
        """A run that is no baseline, such as an incomplete one, still tells of what it checked."""
        latest: dict[Identity, Watched] = {}
        for run in runs:
            for fd in run.fds:
                key = fd.dependency.key
                stays = (
                    fd.rank is not None or fd.state == "repaired"
                    if run.is_baseline
                    else key in latest
                )
                if fd.state not in _ENDED and (
                    stays or fd.required or fd.broken_runs or _is_untested(fd, run)
                ):
                    latest[key] = fd
                else:
                    latest.pop(key, None)
        baseline = next((run for run in reversed(runs) if run.is_baseline), None)
        keys = next((run.keys for run in reversed(runs) if run.rows), ())
        return Past(baseline, latest, keys, runs[-1] if runs else None)

    def to_check(self, demands: Demands) -> list[Constraint[str]]:
        """An FD watched only because it is required goes with that demand, unless it broke."""
        ranked = self.ranked
        watched = [
            fd.dependency.constraint
            for key, fd in self.latest.items()
            if not fd.required or key in ranked or (fd.held_runs and fd.broken_runs)
        ]
        return list({each.identity: each for each in (*watched, *demands.constraints)}.values())

    @property
    def ranked(self) -> set[Identity]:
        """A repaired FD counts as one, so that it never leaves without a word."""
        fds = self.baseline.fds if self.baseline else ()
        return {
            f.dependency.key for f in fds if f.rank or (f.state == "repaired" and not f.required)
        }

    def has_same_selection(self, options: str) -> bool:
        return _SELECTING_OPTIONS.isdisjoint(self.changed_options(options))

    def changed_options(self, options: str) -> list[str]:
        if self.baseline is None:
            return []
        then, now = json.loads(self.baseline.options), json.loads(options)
        return sorted(
            key for key in then.keys() | now.keys() if then.get(key, ...) != now.get(key, ...)
        )


def _is_untested(fd: Watched, run: Run) -> bool:
    """Whether no row could have broken it, as on a night when a column is missing or all NULL."""
    is_constant = fd.lhs and any(c.name == fd.rhs and c.distinct == 1 for c in run.columns)
    is_apart = fd.groups == run.rows and json.loads(run.options).get("nulls") == "distinct"
    return fd.groups is None or bool(is_constant) or is_apart


@dataclass(frozen=True)
class Today:
    rows: int
    verdicts: Mapping[Identity, Verdict]
    """Of the constraints to check, those whose columns are still there."""
    ranking: Sequence[FD]
    is_comparable: bool
    """Whether the ranking is complete, and made with the baseline's options."""
    implied: Collection[Identity]
    """The FDs that hold with a column less."""
    tolerance: Tolerance

    def is_worse(self, found: Verdict, demands: Demands) -> bool:
        """Than it may be without the user's margin."""
        margin = demands.margin(found.constraint, self.tolerance, self.rows)
        return found.wrong_rows > found.allowed - margin


def watch_keys(past: Past, today: Today, demands: Demands) -> Iterator[WatchedKey]:
    spells = {k.verdict.constraint.identity: (k.held_runs, k.broken_runs) for k in past.keys}
    for key in demands.of_kind(KEY):
        found, (held, broken) = today.verdicts[key.identity], spells.get(key.identity, (0, 0))
        if today.is_worse(found, demands):
            state, broken = "tolerated" if found.ok else "broken", broken + 1
        else:
            state, held, broken = ("repaired", 1, 0) if broken else ("held", held + 1, 0)
        counts = *found[1:4], found.allowed, held, broken
        yield WatchedKey(found.constraint.columns, state, *counts, found.examples)


def watch_fds(
    past: Past, today: Today, demands: Demands, accept: Sequence[Dependency]
) -> list[Watched]:
    """The FDs that were checked again and those that entered the ranking, by rank."""
    rules = _Rules(past, today, demands, {fd.key for fd in accept})
    ranks = {as_fd(fd.lhs, fd.rhs).identity: fd for fd in today.ranking}
    fds = [each for each in past.to_check(demands) if each.kind != KEY]
    watched = [rules.checked(fd, ranks.pop(fd.identity, None)) for fd in fds]
    watched += map(rules.entered, ranks.values())
    watched = [fd for fd in watched if not _is_still_gone(fd, past)]
    return sorted(watched, key=lambda fd: (fd.rank is None, fd.rank))


def _is_still_gone(fd: Watched, past: Past) -> bool:
    """A lost column is news once. Its FD then waits for it in silence, unless it was broken."""
    before = past.latest.get(fd.dependency.key, fd)
    return fd.state == before.state == "column_dropped" and not fd.broken_runs


class _Rules:
    """Gives each FD its state in one run."""

    def __init__(self, past: Past, today: Today, demands: Demands, accepted: set[Identity]) -> None:
        required = {each.identity for each in demands.constraints}
        self._past, self._today, self._was_ranked = past, today, past.ranked
        self._demands, self._required, self._accepted = demands, required, accepted
        never_held = {key for key, fd in past.latest.items() if not fd.held_runs + fd.broken_runs}
        self._unproven, self._excused = never_held - required, (never_held | accepted) - required
        self._is_clean = all(v.ok or key in self._excused for key, v in today.verdicts.items())

    def entered(self, fd: FD) -> Watched:
        state = "new" if self._today.is_comparable else "held"
        held = int(self._is_clean or self._past.baseline is None)
        return Watched(fd.lhs, fd.rhs, state, False, fd.rank, fd.groups, 0, 0, held, 0)

    def checked(self, fd: Constraint[str], ranked: FD | None) -> Watched:
        key = fd.identity
        before, check = self._past.latest.get(key), self._today.verdicts.get(key)
        held, broken = (before.held_runs, before.broken_runs) if before else (0, 0)
        if check is None:
            state = "accepted" if key in self._accepted else "column_dropped"
            return Watched(
                fd.lhs, fd.columns[-1], state, False, None, None, None, None, held, broken
            )
        if self._today.is_worse(check, self._demands):
            state, broken = self._failing(key, check), broken + 1
        elif broken:
            state, held, broken = "repaired", 1, 0
        else:
            state = self._holding(key, ranked) if check.holds else "held"
            held += self._is_clean or key not in self._unproven
        rank, groups = (ranked.rank, ranked.groups) if ranked else (None, check.groups)
        facts = state, key in self._required, rank, groups, *check[2:4]
        allowed = check.allowed if key in self._demands.allowances else None
        return Watched(
            check.constraint.lhs, fd.columns[-1], *facts, held, broken, check.examples, allowed
        )

    def _failing(self, key: Identity, check: Verdict) -> str:
        if key in self._excused:
            return "lapsed" if key in self._unproven else "accepted"
        return "tolerated" if check.ok else "broken"

    def _holding(self, key: Identity, ranked: FD | None) -> str:
        if ranked or not self._today.is_comparable or key not in self._was_ranked:
            return "held"
        return "no_longer_minimal" if key in self._today.implied else "left_top_k"


def column_changes(before: Sequence[Column], after: Sequence[Column]) -> Iterator[ColumnChange]:
    then, now = {c.name: c for c in before}, {c.name: c for c in after}
    yield from (ColumnChange("column_dropped", name) for name in then if name not in now)
    for name, column in now.items():
        if (old := then.get(name)) is None:
            yield ColumnChange("column_added", name, column.type)
            continue
        if old.type != column.type:
            yield ColumnChange("column_retyped", name, f"from {old.type} to {column.type}")
        if column.distinct == 1 and old.varies:
            yield ColumnChange("became_constant", name, f"it had {_values(old)}")
        if old.distinct == 1 and column.varies:
            yield ColumnChange("stopped_being_constant", name, f"it has {_values(column)}")


def _values(column: Column) -> str:
    return "several values" if column.distinct is None else f"{column.distinct:,} values"
