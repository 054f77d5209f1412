"""A whole run: each source in turn, against its history."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial, reduce

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.reading import Reading
from sdp_spark.model.runs import UNCHANGED, Run, Summary
from sdp_spark.monitor.advice import with_keys
from sdp_spark.monitor.drift import Past
from sdp_spark.monitor.guard.guarding import Guard
from sdp_spark.monitor.guard.tables import Peers
from sdp_spark.monitor.history.opening import open_history
from sdp_spark.monitor.history.store import History
from sdp_spark.monitor.quiet import QuietNight
from sdp_spark.monitor.settings import Config, Watch
from sdp_spark.monitor.source_run import run_source
from sdp_spark.reports.progress import listener_for
from sdp_spark.sources.several import tables_in

_EXIT_CODES = {"broken": 1, "empty": 2, "options_changed": 2, "incomplete": 3, "ok": 0}
"""The gravest first."""


@dataclass(frozen=True)
class Request:
    """What one call adds to the configuration."""

    run_id: str | None = None
    only: Sequence[str] = ()
    accept: Sequence[str] = ()
    new_baseline: bool = False
    shows_progress: bool = False
    rescan: bool = False


def run_monitor(config: Config, request: Request, announce: Callable[[str], None]) -> Summary:
    run_id = request.run_id or f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
    history = open_history(config)
    watches = list(_expanded(config, run_id))
    peers = Peers([each for each in watches if isinstance(each, Watch)])
    if request.only:
        named = {each.name: each for each in watches if isinstance(each, Watch)}
        watches = [each for name, each in named.items() if name in request.only]
        if unknown := set(request.only) - named.keys():
            raise InputError(f"No source is called {min(unknown)!r}. Check --only.")
    history.prepare()
    runs = []
    for watch in watches:
        if isinstance(watch, Watch):
            announce(watch.name)
            accepting = watch.accepting(request.accept)
            quiet = QuietNight(config, watch, must_read=request.rescan or request.new_baseline)
            runs.append(_run_one(accepting, history, run_id, request, quiet, peers))
        else:
            runs.append(watch)
    return Summary(run_id, tuple(runs))


def _run_one(
    watch: Watch, history: History, run_id: str, request: Request, quiet: QuietNight, peers: Peers
) -> Run:
    run = _blank(watch, run_id)
    try:
        earlier = history.runs(watch.name)
    except SdpError as error:  # nothing is written to a history that cannot be read
        return failed(run, error)
    # A retry takes the place of its first attempt, so later runs are not its past.
    attempt = next((each for each in earlier if each.run_id == run_id), None)
    run = replace(run, started_at=attempt.started_at) if attempt else run
    earlier = [
        each for each in earlier if each is not attempt and each.started_at <= run.started_at
    ]
    past = Past.of([each for each in earlier if _is_like(each, watch)])
    if attempt and past.baseline is None and _is_like(attempt, watch):
        past = Past.of([attempt])
    if attempt and not any(each.guard for each in earlier):
        earlier = [attempt]
    run = replace(run, baseline_run_id=past.baseline.run_id if past.baseline else None)
    with listener_for(request.shows_progress) as listener:
        clock, parts, is_new = Clock(watch.options.time_limit, listener), [], request.new_baseline
        if watch.guard:
            guard = Guard(watch, watch.guard, peers, earlier, clock)
            parts.append(
                _attempted(partial(guard.run, run, time.time(), is_new, request.rescan), run, clock)
            )
        if watch.searches or watch.demands.constraints or watch.against:
            parts.append(
                _attempted(partial(run_source, watch, past, run, clock, is_new, quiet), run, clock)
            )
    run = replace(reduce(_together, parts), seconds=round(clock.seconds, 3))
    if attempt and (attempt.is_baseline > run.is_baseline or bool(attempt.guard) > bool(run.guard)):
        return run  # it would be a step back
    try:
        history.add(run)
    except SdpError as error:
        return failed(run, error)
    return run


def _is_like(run: Run, watch: Watch) -> bool:
    """A run of the guard alone is no past of the checks, nor one of checks alone of the search."""
    return run.is_searched == watch.searches and bool(run.columns or not run.guard)


def _attempted(part: Callable[[], Run], blank: Run, clock: Clock) -> Run:
    """It never raises: one source must not stop the others."""
    try:
        with cancellable(clock.deadline), spark_failures():
            run = part()
    except OutOfTime:
        notice = "The time limit was reached before anything was checked. Raise time_limit."
        run = replace(blank, status="incomplete", notices=(notice,))
    except Exception as error:
        return failed(blank, error)
    return replace(run, exit_code=_EXIT_CODES[run.status])


def _together(guarded: Run, checked: Run) -> Run:
    worse = min(guarded, checked, key=lambda run: ["failed", *_EXIT_CODES].index(run.status))
    other, unchanged = (
        checked if worse is guarded else guarded,
        guarded.unchanged and checked.unchanged,
    )
    notices = [
        text for text in (*guarded.notices, *checked.notices) if unchanged or text != UNCHANGED
    ]
    return replace(
        checked if checked.columns else guarded,
        status=worse.status,
        exit_code=worse.exit_code,
        is_baseline=checked.is_baseline,
        source_kind=checked.source_kind or guarded.source_kind,
        complete=guarded.complete and checked.complete,
        notices=tuple(dict.fromkeys(notices)),
        warnings=tuple(dict.fromkeys([*worse.warnings, *other.warnings])),
        unchanged=unchanged,
        new_rows=guarded.new_rows,
        incidents=guarded.incidents,
        guard=guarded.guard,
    )


def failed(run: Run, error: Exception) -> Run:
    """The message may quote a value, so it is a warning, which the history keeps only if asked."""
    code = 2 if isinstance(error, InputError) else 4
    warnings = (with_keys(str(error)) or repr(error), *run.warnings)
    notices = (f"It failed with {type(error).__name__}.", *run.notices)
    return replace(
        run, status="failed", exit_code=code, is_baseline=False, notices=notices, warnings=warnings
    )


def _blank(watch: Watch, run_id: str) -> Run:
    return Run(
        run_id, watch.name, datetime.now(UTC), "failed", 4, False, watch.options_as_json(), 0.0
    )


def _expanded(config: Config, run_id: str) -> Iterator[Watch | Run]:
    """A table's own section wins over a pattern. A pattern that finds nothing is a failed run."""
    own = [watch for watch in config.watches if not watch.is_pattern]
    taken = {(w.reading.table or "").lower() for w in own if not w.location}
    taken.update([w.name.lower() for w in own], [(config.history_table or "").lower()])
    for watch in config.watches:
        if not watch.is_pattern:
            yield watch
            continue
        try:
            names = _matching(watch.name)
        except SdpError as error:
            yield failed(_blank(watch, run_id), error)
            continue
        for name in names:
            if name.lower() not in taken:
                taken.add(name.lower())
                yield replace(watch, name=name, reading=replace(watch.reading, table=name))


def _matching(pattern: str) -> list[str]:
    return [str(each.reading.table) for each in tables_in(None, Reading(table=pattern), "auto")]
