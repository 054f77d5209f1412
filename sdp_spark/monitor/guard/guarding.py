"""One guarded source in one run: from its history to its incidents."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import groupby, takewhile

from sdp_spark.api.growing import GrowingTable
from sdp_spark.model.clock import Clock
from sdp_spark.model.dependency import parse_keys
from sdp_spark.model.errors import InputError
from sdp_spark.model.runs import ACCEPTED, UNCHANGED, Incident, Run
from sdp_spark.monitor.advice import with_keys
from sdp_spark.monitor.guard import learning, queries
from sdp_spark.monitor.guard.change import Change
from sdp_spark.monitor.guard.joins import Joins
from sdp_spark.monitor.guard.judging import Finding
from sdp_spark.monitor.guard.memory import Column, Memory, Rule
from sdp_spark.monitor.guard.night import Night
from sdp_spark.monitor.guard.tables import Peers, opened
from sdp_spark.monitor.settings import Guarding, Watch, fds_among
from sdp_spark.sources.pieces.protocol import Piece, Whole

_FOR_THE_SEARCH = ("guard", "k", "min_redundancy", "max_lhs", "rhs")
_EARLY = 0.05
"""Rows of unknown age are taken to have come so much of a night before they were seen. Otherwise a
daily job would notice a missed load only on nights when it starts later than on the one before."""
_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


class Guard:
    def __init__(
        self, watch: Watch, how: Guarding, peers: Peers, earlier: Sequence[Run], clock: Clock
    ) -> None:
        self._watch, self._how, self._peers, self._clock = watch, how, peers, clock
        self._earlier = [run for run in earlier if run.guard]
        options = json.loads(watch.options_as_json()) | {"new_rows": how.new_rows}
        self._settings = {
            k: v for k, v in options.items() if k not in _FOR_THE_SEARCH and v is not None
        }
        self._notices = list[str]()

    def run(self, blank: Run, now: float, new_baseline: bool, rescan: bool) -> Run:
        """Fills in the `blank` run."""
        if new_baseline or not self._earlier:
            return self._learn(blank, now, new_baseline)
        last = Memory.unpacked(self._earlier[-1].guard or "")
        names = sorted(last.settings.keys() | self._settings.keys())
        if changed := [n for n in names if last.settings.get(n) != self._settings.get(n)]:
            notice = (
                f"Options differ from those that the guard learnt with: {', '.join(changed)}. No "
                "row was judged. If that is intended, run once with --new-baseline."
            )
            return replace(blank, status="options_changed", notices=(notice,))
        if rescan:
            last = replace(last, pieces=tuple(replace(seen, stamp=None) for seen in last.pieces))
        with ExitStack() as cleanup:
            table, joins, night = self._night(last, cleanup)
            if last.is_alarmed and night.memory.changes == last.changes and night.change:
                # Nothing has been mended and nothing loaded, so the same rows are judged again.
                memories = (Memory.unpacked(run.guard or "") for run in reversed(self._earlier))
                if before := next((each for each in memories if each.changes < last.changes), None):
                    self._notices.clear()
                    table, joins, night = self._night(before, cleanup)
            return self._judged(blank, now, last, table, joins, night)

    def _night(self, memory: Memory, cleanup: ExitStack) -> tuple[GrowingTable, Joins, Night]:
        table = cleanup.enter_context(opened(self._watch, self._clock, memory.pieces))
        joins, night = (
            Joins(table, self._watch, self._peers, cleanup),
            Night(table, memory, self._accepts),
        )
        self._clock.announce("checking")
        night.run(joins)
        return table, joins, night

    def _learn(self, blank: Run, now: float, new_baseline: bool) -> Run:
        with opened(self._watch, self._clock, ()) as table, ExitStack() as cleanup:
            if not (learnt := learning.learn(table, self._watch, new_baseline)):
                notice = "The table has no rows, so there is nothing to learn yet."
                return replace(blank, status="empty", complete=True, rows=0, notices=(notice,))
            memory, change = learnt
            memory, _ = Joins(table, self._watch, self._peers, cleanup).learnt(memory, change)
            notices = learning.described(memory, change.rows, isinstance(table.pieces, Whole))
            loaded_at = min(max(piece.time for piece in change.added) or now, now)
            memory = replace(memory, settings=self._settings, loaded_at=loaded_at, looked_at=now)
            run = _with_facts(blank, table, change, replace(memory, pieces=change.remembered()))
            warnings = tuple(map(with_keys, table.pieces.source.warnings))
        return replace(run, new_rows=0, notices=tuple(notices), warnings=warnings)

    def _judged(
        self, blank: Run, now: float, last: Memory, table: GrowingTable, joins: Joins, night: Night
    ) -> Run:
        memory, change, findings, notices = (
            night.memory,
            night.change,
            night.findings,
            self._notices,
        )
        loaded_at = last.loaded_at
        if change:
            if not findings and change.rows:
                memory, found = joins.learnt(memory, change)
                notices += (f"From now on it watches {join.measure} too." for join in found)
            if change.new_rows and memory.changes != last.changes:
                early = now - _EARLY * (now - last.looked_at)
                loaded_at = min(
                    max(last.looked_at, max(p.time for p in change.added) or early), now
                )
            elif not findings and (stale := self._stale(now - loaded_at)):
                loaded_at = now if self._accepts(stale) else loaded_at
                findings += [stale] * (loaded_at != now)
            is_alarmed = any(each.kind != "stale" for each in findings) and bool(
                change.added or change.removed
            )
            memory = replace(memory, pieces=change.remembered(), is_alarmed=is_alarmed)
        memory = replace(memory, loaded_at=loaded_at, looked_at=now)
        if change and last.is_alarmed and not findings and (left := _still_bad(change)):
            notices.append(f"The rows of an earlier incident are still there, {left:,} in all.")
        notices += (
            f"{j.measure} was not checked: {j.parent} could not be read." for j in joins.unchecked
        )
        is_quiet = bool(change) and not (night.has_read or (change and change.removed))
        return replace(
            _with_facts(blank, table, change, memory, night.has_read),
            status="broken" if findings else "incomplete" if joins.unchecked else "ok",
            complete=not joins.unchecked,
            incidents=tuple(self._incident(each, table, joins) for each in findings),
            notices=(*[UNCHANGED] * is_quiet, *notices),
            unchanged=is_quiet,
        )

    def _stale(self, waited: float) -> Finding | None:
        if not self._how.expect_every or waited <= self._how.expect_every:
            return None
        text = f"No row has come for {_as_words(waited)}"
        return Finding(
            "stale", f"{text}, and a load is due every {_as_words(self._how.expect_every)}.", 0
        )

    def _accepts(self, finding: Finding) -> bool:
        for stated in (each for each in self._how.accept if _means(each, finding)):
            end = f" {finding.subject} is no longer watched." * isinstance(finding.about, Rule)
            self._notices.append(f"{ACCEPTED.format(stated)} {finding.message}{end}")
            return True
        return False

    def _incident(self, finding: Finding, table: GrowingTable, joins: Joins) -> Incident:
        def had_it(run: Run) -> bool:
            return any(
                (i.kind, i.subject) == (finding.kind, finding.subject) for i in run.incidents
            )

        spell = len(list(takewhile(had_it, reversed(self._earlier))))
        since = self._earlier[max(len(self._earlier) - spell - 1, 0)].started_at
        parent = (
            joins.parents.get(finding.about.parent) if isinstance(finding.about, Rule) else None
        )
        facts = finding.kind, finding.subject, finding.message, finding.rows, since.isoformat()
        return Incident(*facts, _places(finding.pieces), queries.listing(table, finding, parent))


def _with_facts(
    run: Run, table: GrowingTable, change: Change | None, memory: Memory, is_open: bool = True
) -> Run:
    origin = table.pieces.source.origin if is_open else None
    return replace(
        run,
        status="ok",
        is_baseline=True,
        complete=True,
        rows=change.rows if change else None,
        new_rows=change.new_rows if change else 0,
        source_kind=origin.kind if origin else None,
        source_version=origin.version if origin else None,
        engine=table.engine_name,
        guard=memory.packed(),
    )


def _means(stated: str, finding: Finding) -> bool:
    about, stated = finding.about, stated.strip()
    if stated in (finding.kind, finding.subject):
        return True
    if isinstance(about, Column):
        return stated == about.name
    if about and about.kind == "type":
        return (stated,) == about.columns
    with suppress(InputError):
        if about and about.incident == "duplicates":
            return set(parse_keys(re.sub(r"^unique \((.*)\)$", r"\1", stated))[0]) == {
                *about.columns
            }
    return bool(
        about
        and about.kind == "FD"
        and any(fd.means(about.constraint) for fd in fds_among([stated]))
    )


def _still_bad(change: Change) -> int:
    """More rows elsewhere can mend a short load, or its orphans."""
    return sum(seen.rows for seen in change.kept.values() if set(seen.alarms) - {"volume", "join"})


def _places(pieces: Sequence[Piece]) -> tuple[str, ...]:
    starts = {name: min(p.start for p in some) for name, some in groupby(pieces, lambda p: p.name)}
    return tuple(name + f", after row {start:,}" * (start > 0) for name, start in starts.items())


def _as_words(seconds: float) -> str:
    unit = next((name for name, length in _UNITS.items() if seconds >= 2 * length), "seconds")
    return f"{math.ceil(seconds / _UNITS[unit])} {unit}"
