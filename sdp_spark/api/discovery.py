"""`discover`: from a source, through an engine and the search, to a profile."""

import math
import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from typing import Unpack

from sdp_spark.api.checking import check
from sdp_spark.api.lean import load_by_need
from sdp_spark.api.loading import Loaded, Part, Wanted, columns_in, load_if_small, rules_for
from sdp_spark.api.parts import ReadWhole
from sdp_spark.api.results import Profile
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.kernels.arrays.bitsets import ColumnSet, set_of
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.values.spellings import mixes
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.garbage import uncollected
from sdp_spark.model.options import EngineName, Options, Placement
from sdp_spark.model.profile import EQUALITY_OPTIONS, FD, Origin, Stats, Threshold
from sdp_spark.model.progress import Progress
from sdp_spark.model.reading import Reading, ReadingKeywords
from sdp_spark.model.strategy import STRATEGIES, Strategy
from sdp_spark.reports import caveats
from sdp_spark.reports.progress import listener_for
from sdp_spark.search.accidents import Draw, accidents
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.sdp import Goal, Outcome, search
from sdp_spark.search.tolerant.search import Table, search_within
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.selection import Selection, select


def discover(
    data: object = None,
    k: int | None = 10,
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    rhs: Iterable[str] | None = None,
    max_lhs: int | None = None,
    min_redundancy: int | float = 1,
    rank_constants: bool = False,
    engine: EngineName = "auto",
    driver_rows: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    strategy: str = "auto",
    lean: bool = False,
    max_error: int | float = 0,
    progress: Callable[[Progress], object] | bool | None = None,
    **reading: Unpack[ReadingKeywords],
) -> Profile:
    """Find the k minimal functional dependencies that explain the most redundancy, exactly.

    Args:
        data: A Spark DataFrame; an Arrow, pandas or Polars table; or a path, a pattern, a URI
            or a JDBC URL. None for a catalog `table` or a `query`.
        k: How many FDs to find; None for all of them.
        columns: Profile only these columns.
        exclude: Leave these columns out.
        rhs: Find only FDs that determine these columns.
        max_lhs: The most columns in a left-hand side.
        min_redundancy: The least redundancy: an int is rows, a float a share of the rows.
            0 admits keys.
        rank_constants: Rank constant columns too, as FDs with an empty left-hand side.
        engine: "auto" runs in process for local data that fits in memory, and otherwise on Spark.
        driver_rows: On Spark, the most table rows that the driver may hold; 0 is allowed.
        scratch: On Spark, a path or a schema for working data, in place of Spark's cache.
        time_limit: Seconds after which to stop searching, and return an incomplete profile.
        strategy: "auto" is ours. The paper's variants are in docs/algorithm.md.
        lean: Read only the columns that the ranking needs. The others' statistics are None.
        max_error: Let an FD count with so many rows to fix: an int is rows, a float a share.
        progress: Called with a `Progress` as the run goes on. True draws a display and False
            does not. By default there is one in a notebook.
        table: A catalog table or view, or one of the SQLite file or JDBC URL in `data`.
        query: The same, but a query.
        where: An SQL condition on the rows.
        input_format: The files' format, if it is not to be detected, or any Spark data source.
        options: A dict for Spark's reader, or for JDBC.
        options_env: The same for secrets: for each option, its environment variable.
        password_env: The variable with the JDBC password; SDP_SPARK_JDBC_PASSWORD by default.
        delimiter: For a text file; detected by default.
        encoding: For a text file; detected by default.
        skip_lines: For a text file: the lines above the table; detected by default.
        header: False if the first row of a text file is data.
        quotes: False if quotes are ordinary text in a text file.
        quoting: For a text file: "standard", "backslash", "backslash-anywhere" or "spaced".
        sheet: For an Excel workbook; by default the first with any cells.
        flatten: Profile the fields of structs as columns.
        null: Strings that stand for NULL.
        nulls: "equal", or "distinct" if each NULL is a value of its own.
        trim: Ignore spaces around strings.
        ignore_case: Ignore the case of strings.

    Raises:
        InputError: An argument is wrong, or the table cannot be read.
        EngineError: Spark is missing or failed.
    """
    names = {"columns": columns, "exclude": exclude, "rhs": rhs}
    limits = {"k": k, "max_lhs": max_lhs, "min_redundancy": min_redundancy}
    way = {"rank_constants": rank_constants, "time_limit": time_limit, "strategy": strategy}
    options = Options.of({**names, **limits, **way, "lean": lean, "max_error": max_error})
    how, placement = Reading.of(reading), Placement.of(engine, driver_rows, scratch)
    with listener_for(progress) as listener:
        clock = Clock(time_limit, listener)
        clock.announce("reading")
        try:
            with cancellable(clock.deadline), spark_failures():
                profile = _discover(data, how, options, placement, clock)
        except OutOfTime:
            profile = _unread_profile(options, clock.seconds)
        clock.announce("done")
    recheck = partial(check, data, engine=engine, scratch=scratch, **reading)
    return Profile._of(profile, None if profile.source.location == "-" else recheck)


def _discover(
    data: object, reading: Reading, options: Options, placement: Placement, clock: Clock
) -> Profile:
    with open_source(data, reading, placement.engine) as source:
        selection = select(source.fields, reading.flatten, options)
        with load_for_search(source, selection, reading, options, placement, clock) as loaded:
            return profile_of(source, selection, reading, options, loaded, clock)


def load_for_search(
    source: Source,
    selection: Selection,
    reading: Reading,
    options: Options,
    placement: Placement,
    clock: Clock,
    checked: Sequence[ColumnSet] = (),
    keep_values: bool = False,
) -> AbstractContextManager[Loaded]:
    """Even a lean run reads the sets of columns that are to be `checked`."""
    paths, rules = [column.path for column in selection.columns], rules_for(source, reading)
    wanted = Wanted(source, paths, rules, placement, keep_values=keep_values)
    clock.announce("statistics")

    def trial(engine: Engine, statistics: Statistics) -> None:
        goal = _goal(options, selection, statistics.rows)
        search(engine, statistics, goal, _without_pairs(options), clock.silent())

    return load_if_small(wanted) or load_by_need(wanted, options, trial, checked)


def _without_pairs(options: Options) -> Strategy:
    """Counts that no candidate asks for are not worth reading a column."""
    return replace(STRATEGIES[options.strategy], pairs=False)


def _search(loaded: Loaded, goal: Goal, options: Options, clock: Clock) -> tuple[Loaded, Outcome]:
    loaded = loaded.parts.so_far() if loaded.parts else loaded
    if allowed := options.allowed(loaded.statistics.rows):
        most_frequent = [contents.most_frequent for contents in loaded.contents if contents]
        table = Table(loaded.engine, loaded.flow, loaded.statistics, most_frequent)
        return loaded, search_within(table, goal, allowed, clock)
    if parts := loaded.parts:
        with suppress(ReadWhole):
            found = search(loaded.engine, loaded.statistics, goal, _without_pairs(options), clock)
            return parts.so_far(), found
        loaded = parts.so_far()
    strategy = STRATEGIES[options.strategy]
    return loaded, search(loaded.engine, loaded.statistics, goal, strategy, clock)


def _sampler(loaded: Loaded, outcome: Outcome) -> Draw:
    """The search's own sample saves a Spark job, unless it is only a prefix."""
    samples = dict[Engine, Codes | None]()

    def draw(columns: Sequence[int], rows: int) -> list[Ints] | None:
        own, part = Part(range(len(loaded.contents)), loaded)
        with cancellable(math.inf):  # the search is over, and should not be lost for this
            if loaded.parts:
                ((own, part),) = loaded.parts.serving([set_of(columns)])
            if (engine := part.engine) not in samples:
                is_drawn, rows = (
                    engine.immediate or loaded.parts,
                    min(rows, loaded.engine.sample_limit),
                )
                samples[engine] = engine.sample(rows) if is_drawn else outcome.sample
        if (sample := samples[engine]) is None or not sample.rows:
            return None
        return [sample.columns[own.index(at)][:rows] for at in columns]

    return draw


def _goal(options: Options, selection: Selection, rows: int) -> Goal:
    return Goal(
        k=options.k,
        rhs=set_of(selection.rhs),
        max_lhs=len(selection.columns) if options.max_lhs is None else options.max_lhs,
        min_redundancy=options.least_redundancy(rows),
        rank_constants=options.rank_constants,
    )


def profile_of(
    source: Source,
    selection: Selection,
    reading: Reading,
    options: Options,
    loaded: Loaded,
    clock: Clock,
    show_values: bool = True,
) -> Profile:
    """Search a table that is loaded."""
    names, rows = [column.name for column in selection.columns], loaded.statistics.rows
    goal = _goal(options, selection, rows)
    loaded, outcome = _search(loaded, goal, options, clock)
    lucky = tuple(accidents(outcome.fds, loaded.statistics, _sampler(loaded, outcome)))
    seconds = clock.seconds
    columns = columns_in(loaded, selection.columns)
    to_fix = outcome.rows_to_fix.get
    bound = {"max_error": options.allowed(rows)} if options.max_error else {}
    with uncollected():
        fds = tuple(
            FD(
                rank,
                tuple([names[at] for at in lhs]),
                names[rhs],
                rows - groups,
                groups,
                to_fix((lhs, rhs), 0),
            )
            for rank, (groups, _, lhs, rhs) in enumerate(outcome.fds, start=1)
        )
    # An FD past the last cap is not missing from the ranking, but it is not listed either.
    fewest_unlisted = int(min(outcome.fewest_missing_groups, outcome.caps[-1][1], rows))
    profile = Profile(
        rows=rows,
        columns=columns,
        constants=tuple(column.name for column in columns if column.distinct == 1),
        complete=outcome.complete,
        fds=fds,
        final_ranks=bisect_left(fds, outcome.fewest_missing_groups, key=lambda fd: fd.groups),
        max_missing_redundancy=None if outcome.complete else rows - fewest_unlisted,
        warnings=(),
        source=source.origin.after_reading(loaded.notes, (field.name for field in source.fields)),
        options={
            "k": options.k and int(options.k),
            "rhs": options.rhs and [names[at] for at in selection.rhs],
            "max_lhs": options.max_lhs and int(options.max_lhs),
            "min_redundancy": goal.min_redundancy,
            "rank_constants": bool(options.rank_constants),
            **{name: getattr(reading, name) for name in EQUALITY_OPTIONS},
            "null": list(reading.null),
            **bound,
        },
        accidents=lucky,
        near_constants=tuple(
            column.name
            for column in columns
            if bound and rows and rows - (column.most_frequent or 0) <= bound["max_error"]
        ),
        stats=Stats(
            engine=loaded.engine_name,
            strategy=options.strategy,
            nodes=outcome.nodes,
            validations=outcome.validations,
            batches=outcome.batches,
            fds_found=outcome.fds_found,
            thresholds=tuple(Threshold(round(at, 4), rows - cap) for at, cap in outcome.caps),
            sample_rows=outcome.sample_rows,
            seconds=round(seconds, 3),
        ),
    )
    ranking = caveats.about_ranking(profile, options)
    warnings = (
        *ranking * (not profile.complete),
        *source.warnings,
        *loaded.warnings,
        *caveats.about_reading(loaded.notes),
        *selection.warnings,
        *ranking * profile.complete,
        *caveats.about_values(mixes(loaded.spellings), names, show_values),
    )
    return replace(profile, warnings=warnings)


def _unread_profile(options: Options, seconds: float) -> Profile:
    """The time limit ended Spark's first scan."""
    stats = Stats("spark", options.strategy, 0, 0, 0, 0, (), 0, round(seconds, 3))
    profile = Profile(0, (), (), False, (), 0, None, (), Origin("unread"), stats)
    return replace(profile, warnings=tuple(caveats.about_ranking(profile, options)))
