"""`discover`: from a source, through an engine and the search, to a profile."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Literal

from sdp_spark.engines.local import LocalEngine, encode_table
from sdp_spark.engines.spark.failures import spark_failures
from sdp_spark.engines.spark.feed import Feed
from sdp_spark.engines.spark.session import has_pyspark
from sdp_spark.kernels.bitsets import set_of
from sdp_spark.kernels.folding import Rules
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import Options, TextOptions, as_strings
from sdp_spark.model.profile import FD, Column, Profile, Stats, Threshold
from sdp_spark.model.progress import Progress
from sdp_spark.reports.caveats import caveats
from sdp_spark.search.clock import Clock
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.sdp import Goal, Outcome, search
from sdp_spark.search.strategy import STRATEGIES
from sdp_spark.sources.memory import fits_in_memory
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.selection import Selection, select


def discover(
    data: object,
    k: int | None = 10,
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    rhs: Iterable[str] | None = None,
    max_lhs: int | None = None,
    min_redundancy: int | float = 1,
    rank_constants: bool = False,
    engine: Literal["auto", "local", "spark"] = "auto",
    driver_rows: int | None = None,
    time_limit: float | None = None,
    strategy: Literal["auto", "fdr", "core", "ordered", "pcm", "full"] = "auto",
    progress: Callable[[Progress], object] | None = None,
    delimiter: str | None = None,
    header: bool = True,
    encoding: str | None = None,
    null: Iterable[str] | None = None,
) -> Profile:
    """Find the k minimal functional dependencies that explain the most redundancy, exactly.

    Args:
        data: A Spark DataFrame, the path of a CSV or Parquet table, or an Arrow, pandas or
            Polars table.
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
        time_limit: Seconds after which to stop searching, and return an incomplete profile.
        strategy: "auto" is the fastest. The others are the paper's variants, for comparison.
        progress: Called with a `Progress` as the run goes on.
        delimiter: For a text file; detected by default.
        header: For a text file: whether its first row holds the names.
        encoding: For a text file; by default UTF-8, or what a byte-order mark says.
        null: For a text file: what else, beside an empty field, stands for NULL.

    Raises:
        InputError: An argument is wrong, or the table cannot be read.
        EngineError: Spark is missing or failed.
    """
    options = Options(
        k=k,
        columns=None if columns is None else as_strings("columns", columns),
        exclude=() if exclude is None else as_strings("exclude", exclude),
        rhs=None if rhs is None else as_strings("rhs", rhs),
        max_lhs=max_lhs,
        min_redundancy=min_redundancy,
        rank_constants=rank_constants,
        engine=engine,
        driver_rows=driver_rows,
        time_limit=time_limit,
        strategy=strategy,
    )
    text = TextOptions(
        delimiter, header, encoding, () if null is None else as_strings("null", null)
    )
    if progress and not callable(progress):
        raise InputError(f"progress takes a function, such as print, not {progress!r}.")
    clock = Clock(time_limit, progress or None)
    clock.announce("reading")
    with spark_failures():
        source = open_source(data, text, engine)
        selection = select(source, options)
        engine_name = _choose_engine(source, options)
        with _start(engine_name, source, selection.positions, options) as running:
            clock.announce("statistics")
            statistics = running.statistics()
            goal = _goal(options, selection, statistics.rows)
            outcome = search(running, statistics, goal, STRATEGIES[strategy], clock)
    clock.announce("done")
    return _profile(selection, options, statistics, outcome, engine_name, clock.seconds)


def _choose_engine(source: Source, options: Options) -> str:
    if options.engine != "auto":
        return options.engine
    if fits_in_memory(source.bytes_in_process):
        return "local"
    if math.isfinite(source.bytes_in_process) and not has_pyspark():
        raise InputError(
            f"The table may need {source.bytes_in_process / 1e9:.0f} GB of memory. Let Spark take "
            "it (pip install 'sdp-spark[spark]'), or insist with --engine local."
        )
    return "spark"


@contextmanager
def _start(name: str, source: Source, columns: Sequence[int], options: Options) -> Iterator[Engine]:
    if name == "local":
        yield LocalEngine(encode_table(source.to_arrow(columns), Rules())[0])
        return
    table = source.to_spark(columns)
    from sdp_spark.engines.spark.engine import SparkEngine

    with closing(SparkEngine(Feed(table, len(columns)), Rules(), options.driver_rows)) as engine:
        yield engine


def _goal(options: Options, selection: Selection, rows: int) -> Goal:
    return Goal(
        k=options.k,
        rhs=set_of(selection.rhs),
        max_lhs=len(selection.names) if options.max_lhs is None else options.max_lhs,
        min_redundancy=options.least_redundancy(rows),
        rank_constants=options.rank_constants,
    )


def _profile(
    selection: Selection,
    options: Options,
    statistics: Statistics,
    outcome: Outcome,
    engine: str,
    seconds: float,
) -> Profile:
    names, rows = selection.names, statistics.rows
    columns = tuple(map(Column, names, statistics.distinct))
    fds = tuple(
        FD(rank, tuple(names[at] for at in fd.lhs), names[fd.rhs], rows - fd.groups, fd.groups)
        for rank, fd in enumerate(outcome.fds, start=1)
    )
    return Profile(
        rows=rows,
        columns=columns,
        constants=tuple(column.name for column in columns if column.distinct == 1),
        complete=outcome.complete,
        fds=fds,
        warnings=(*selection.warnings, *caveats(rows, columns, fds, outcome.complete, options)),
        stats=Stats(
            engine=engine,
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
