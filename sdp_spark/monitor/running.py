"""A whole run: each source in turn, against its history."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from sdp_spark.model.clock import Clock
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.reading import Reading
from sdp_spark.model.runs import Run, Summary
from sdp_spark.monitor.config import Config, Watch
from sdp_spark.monitor.drift import Past
from sdp_spark.monitor.history.opening import open_history
from sdp_spark.monitor.history.store import History
from sdp_spark.monitor.quiet import QuietNight
from sdp_spark.monitor.source_run import failed, run_source
from sdp_spark.reports.progress import listener_for
from sdp_spark.sources.several import tables_in


@dataclass(frozen=True)
class Request:
    """What one call adds to the configuration."""

    run_id: str | None = None
    only: Sequence[str] = ()
    accept: Sequence[Dependency] = ()
    new_baseline: bool = False
    shows_progress: bool = False
    rescan: bool = False


def run_monitor(config: Config, request: Request, announce: Callable[[str], None]) -> Summary:
    run_id = request.run_id or f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
    history = open_history(config)
    watches = list(_expanded(config, run_id))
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
            accepting = replace(watch, accept=[*watch.accept, *request.accept])
            quiet = QuietNight(config, watch, must_read=request.rescan or request.new_baseline)
            runs.append(_run_one(accepting, history, run_id, request, quiet))
        else:
            runs.append(watch)
    return Summary(run_id, tuple(runs))


def _run_one(
    watch: Watch, history: History, run_id: str, request: Request, quiet: QuietNight
) -> Run:
    run = _blank(watch, run_id)
    try:
        earlier = history.runs(watch.name)
    except SdpError as error:  # nothing is written to a history that cannot be read
        return failed(run, error)
    # A retry takes the place of its first attempt, so later runs are not its past.
    attempt = next((each for each in earlier if each.run_id == run_id), None)
    run = replace(run, started_at=attempt.started_at) if attempt else run
    past = Past.of(
        [each for each in earlier if each is not attempt and each.started_at <= run.started_at]
    )
    if attempt and past.baseline is None:
        past = Past.of([attempt])
    run = replace(run, baseline_run_id=past.baseline.run_id if past.baseline else None)
    with listener_for(request.shows_progress) as listener:
        clock = Clock(watch.options.time_limit, listener)
        run = run_source(watch, past, run, clock, request.new_baseline, quiet)
    if attempt and attempt.is_baseline and not run.is_baseline:  # it would be a step back
        return run
    try:
        history.add(run)
    except SdpError as error:
        return failed(run, error)
    return run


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
