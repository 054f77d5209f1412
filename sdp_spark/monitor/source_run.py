"""One source in one run: a single scan serves both the checks and the search."""

from collections.abc import Sequence
from dataclasses import replace

from sdp_spark.api.checking import check_demands
from sdp_spark.api.discovery import load_for_search, profile_of
from sdp_spark.api.loading import Loaded, Wanted, columns_in, load, rules_for
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.model.checks import Verdict
from sdp_spark.model.clock import Clock
from sdp_spark.model.demands import Demands
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import meant_by, position_of
from sdp_spark.model.options import Options, Tolerance
from sdp_spark.model.profile import Profile
from sdp_spark.model.runs import Run
from sdp_spark.monitor.advice import with_keys
from sdp_spark.monitor.drift import Past, Today, column_changes, watch_fds, watch_keys
from sdp_spark.monitor.quiet import QuietNight
from sdp_spark.monitor.settings import Watch
from sdp_spark.reports.phrases import counted
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.selection import columns_of, named_columns, select

_SHRINKAGE = 10
_TO_REBASE = "If that is intended, run once with --new-baseline."


def run_source(
    watch: Watch, past: Past, blank: Run, clock: Clock, new_baseline: bool, quiet: QuietNight
) -> Run:
    """Fills in the `blank` run."""
    _require_demands(watch.demands)
    run = replace(blank, digest=quiet.digest())
    examine = _examine if watch.searches else _check
    run = quiet.repeated(past, run, watch.accept) or examine(watch, past, run, clock, quiet)
    return _judge(run, watch, past, new_baseline)


def _require_demands(demands: Demands) -> None:
    if demands.against and not (demands.against.complete or demands.constraints):
        raise InputError(
            "The result that against names is incomplete and lists nothing, so it would guard "
            "nothing. Make it again, with a higher time limit."
        )


def _examine(watch: Watch, past: Past, run: Run, clock: Clock, quiet: QuietNight) -> Run:
    reading, shows = watch.reading, watch.tolerance.examples > 0
    with open_source(watch.location, reading, watch.placement.engine) as source:
        present = [column.name for column in columns_of(source.fields, reading.flatten)[0]]
        watch = _with_own_names(
            watch, [*present, *(name for fd in past.latest for name in fd.columns)]
        )
        options = _without_dropped_columns(
            watch, {*present, *(f.name for f in source.fields)}, past, run
        )
        known = [column.name for column in past.baseline.columns] if past.baseline else []
        known += watch.demands.columns
        selection = select(source.fields, reading.flatten, options, known)
        names = [column.name for column in selection.columns]
        due = _to_check(watch, past, names)
        wanted = [set_of(position_of(name, names) for name in c.columns) for c in due.constraints]
        how = reading, options, watch.placement, clock
        keeps_values = (shows and bool(wanted)) or due.reads_values
        with load_for_search(source, selection, *how, wanted, keeps_values) as loaded:
            scanned = clock.seconds
            clock.announce("checking")
            verdicts = check_demands(loaded, names, due, watch.tolerance)
            checked = clock.seconds
            profile = profile_of(source, selection, reading, options, loaded, clock, shows)
            run = _with_facts(run, profile, scanned, checked, clock.seconds)
            run = replace(run, warnings=(*map(with_keys, due.warnings(reading)), *run.warnings))
            run = quiet.confirmed(run, source)
            if not profile.rows:  # then every FD holds, which must not count as a repair
                return run
            today = _today(loaded, profile, verdicts, past, run, watch.tolerance)
    if past.baseline and past.has_same_selection(run.options):
        run = replace(run, column_changes=(*column_changes(past.baseline.columns, run.columns),))
    fds = watch_fds(past, today, watch.demands, watch.accept)
    return replace(run, fds=tuple(fds), keys=tuple(watch_keys(past, today, watch.demands)))


def _check(watch: Watch, past: Past, run: Run, clock: Clock, quiet: QuietNight) -> Run:
    """Beside the guard, and with no search: only the demanded columns are read."""
    reading, demands = watch.reading, watch.demands
    with open_source(watch.location, reading, watch.placement.engine) as source:
        columns = named_columns(demands.columns, source.fields, reading.flatten)
        names, paths = [column.name for column in columns], [column.path for column in columns]
        demands, rules = demands.among(names), rules_for(source, reading)
        with load(Wanted(source, paths, rules, watch.placement, False, True)) as loaded:
            verdicts = check_demands(loaded, names, demands, watch.tolerance)
            rows, own = loaded.statistics.rows, columns_in(loaded, columns)
        warnings = tuple(map(with_keys, demands.warnings(reading)))
        run = replace(run, complete=True, rows=rows, columns=own, warnings=warnings)
        run = quiet.confirmed(run, source)
    known = {each.constraint.identity: each for each in verdicts}
    today = Today(rows, known, (), False, (), watch.tolerance)
    fds, keys = watch_fds(past, today, demands, ()), watch_keys(past, today, demands)
    return replace(run, fds=tuple(fds), keys=tuple(keys)) if rows else run


def _with_own_names(watch: Watch, names: Sequence[str]) -> Watch:
    accept = [fd.among(names) for fd in watch.accept]
    return replace(watch, demands=watch.demands.among(names), accept=accept)


def _to_check(watch: Watch, past: Past, names: Sequence[str]) -> Demands:
    """An FD that has lost a column is left out, unless it is demanded: that is an error."""
    for name in watch.demands.columns:
        position_of(name, names)
    due = [each for each in past.to_check(watch.demands) if set(each.columns) <= set(names)]
    return replace(watch.demands, constraints=due)


def _with_facts(run: Run, profile: Profile, scanned: float, checked: float, searched: float) -> Run:
    return replace(
        run,
        complete=profile.complete,
        rows=profile.rows,
        source_kind=profile.source.kind,
        source_version=profile.source.version,
        engine=profile.stats.engine,
        scan_seconds=round(scanned, 3),
        check_seconds=round(checked - scanned, 3),
        search_seconds=round(searched - checked, 3),
        columns=profile.columns,
        warnings=tuple(map(with_keys, profile.warnings)),
    )


def _today(
    loaded: Loaded,
    profile: Profile,
    verdicts: Sequence[Verdict],
    past: Past,
    run: Run,
    tolerance: Tolerance,
) -> Today:
    """An FD that holds but has left the ranking is checked again with each column less."""
    is_comparable = run.complete and bool(past.baseline) and not past.changed_options(run.options)
    gone = past.ranked - {Dependency(fd.lhs, fd.rhs).key for fd in profile.fds}
    known = {each.constraint.identity: each for each in verdicts}
    left = [fd for fd, each in known.items() if is_comparable and fd in gone and each.holds]
    smaller = [(fd, less) for fd in left for less in Dependency(fd.lhs, fd.columns[-1]).smaller()]
    names, demands = [c.name for c in profile.columns], Demands([s.constraint for _, s in smaller])
    with cancellable(float("inf")):  # the search is complete, and should not be lost for this
        found = check_demands(loaded, names, demands, Tolerance(0, 0))
    implied = {fd for (fd, _), each in zip(smaller, found, strict=True) if each.holds}
    return Today(profile.rows, known, profile.fds, is_comparable, implied, tolerance)


def _without_dropped_columns(watch: Watch, present: set[str], past: Past, run: Run) -> Options:
    """Names that were right for the baseline are no reason to fail now. A mistyped one is."""
    options = watch.options
    if past.baseline is None or not past.has_same_selection(run.options):
        return options
    columns, exclude = (
        tuple(name for name in names if meant_by(name, present) in present)
        for names in (options.columns or (), options.exclude)
    )
    return replace(options, columns=columns or options.columns, exclude=exclude)


def _judge(run: Run, watch: Watch, past: Past, new_baseline: bool) -> Run:
    doubts = {}
    rows, before = run.rows or 0, (past.baseline.rows or 0) if past.baseline else None
    if not new_baseline and (rows == 0 if before is None else _SHRINKAGE * rows < before):
        had = "" if before is None else f", where it had {before:,}"
        doubts["empty"] = f"The table has {counted(rows, 'row')}{had}. {_TO_REBASE}"
    if (changed := past.changed_options(run.options)) and not new_baseline:
        doubts["options_changed"] = (
            f"Options differ from the baseline's: {', '.join(changed)}. Known FDs were checked, "
            f"but the rankings cannot be compared. {_TO_REBASE}"
        )
    if not run.complete:
        doubts["incomplete"] = "Known FDs were checked, but the search met the time limit."
    changes = {*run.states, *(change.kind for change in run.column_changes)}
    verdicts = (each.verdict for each in run.watched if each.groups is not None)
    if rows and (missing := watch.demands.missing(rows, run.columns, verdicts)):
        remedy = "If that is intended, make the file that against names anew."
        doubts["empty"] = " ".join([*missing, doubts.get("empty", remedy)])
        changes.add("broken")
    status = "broken" if changes.intersection(watch.fail_on) else next(iter(doubts), "ok")
    notices = [*run.notices, *doubts.values()]
    if doubts:
        notices.append("This run does not become the baseline.")
    elif watch.searches and (past.baseline is None or new_baseline):
        notices.append("This run is the baseline for the next.")
    return replace(
        run,
        status=status,
        is_baseline=not doubts,
        notices=tuple(notices),
    )
