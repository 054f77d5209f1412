"""On Spark, local[2], against a warm `noop` scan and against one `groupBy` for each candidate.

A name may end in `:N`, for N driver rows. `lineitem_sf1+nulls` has its two best
pivots, l_partkey and l_extendedprice, NULL in the same 90% of the rows.
`lineitem_sf0.01+wide` has 30 kB of text in each row.
"""

import os
import random
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import duckdb
import psutil
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

import sdp_spark
from benchmarks import harness
from benchmarks.checking import check
from benchmarks.tables import Table, find_table
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.kernels.arrays.bitsets import members
from sdp_spark.kernels.groups.validation import Question

_DEFAULT = ["sales_sf1", "lineitem_sf1:100000"]
_GROUP_BYS = 3
_TENTH = "CASE WHEN (l_orderkey + l_linenumber) % 10 = 0 THEN {0} END AS {0}"
_VARIANTS = {
    "nulls": f"* REPLACE ({_TENTH.format('l_partkey')}, {_TENTH.format('l_extendedprice')})",
    "wide": "*, repeat(md5(l_orderkey || '/' || l_linenumber), 940) AS document",
}


@dataclass
class Watched:
    """What a run did that its result does not say."""

    candidates: list[tuple[list[int], list[int]]]
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By the engine's method."""
    worker_megabytes: float = 0
    cached_megabytes: float = 0


@contextmanager
def watching(spark: SparkSession) -> Iterator[Watched]:
    watched, finished = Watched([]), threading.Event()
    close = SparkEngine.close

    def timing(method: str) -> Any:
        untimed = getattr(SparkEngine, method)

        def timed(*arguments: Any) -> Any:
            seconds, result = harness.timed(lambda: untimed(*arguments))
            watched.seconds[method] += seconds
            print(f"{method}: {seconds:.1f} s", file=sys.stderr)
            return result

        return timed

    validate = timing("validate")

    def noting_questions(self: SparkEngine, questions: Sequence[Question], cap: int) -> Any:
        for lhs, rhs, _ in questions:
            watched.candidates += [(members(lhs), [a]) for a in members(rhs)] or [
                (members(lhs), [])
            ]
        return validate(self, questions, cap)

    def noting_the_cache(self: SparkEngine) -> None:
        frames = _jvm_context(spark).getRDDStorageInfo()
        watched.cached_megabytes = sum(f.diskSize() + f.memSize() for f in frames) / 1e6
        close(self)

    def poll_workers() -> None:
        while not finished.wait(1):
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error, OSError, IndexError):  # it has just ended
                    if "pyspark.daemon" in process.cmdline():
                        peak = harness.peak_megabytes(process.pid)
                        watched.worker_megabytes = max(watched.worker_megabytes, peak)

    threading.Thread(target=poll_workers, daemon=True).start()
    timed = {method: timing(method) for method in ("statistics", "sample")}
    with patch.multiple(SparkEngine, validate=noting_questions, close=noting_the_cache, **timed):
        yield watched
    finished.set()


def _jvm_context(spark: SparkSession) -> Any:
    return spark.sparkContext._jsc.sc()


def _shuffled_megabytes(spark: SparkSession) -> float:
    return float(
        _jvm_context(spark).statusStore().executorList(True).head().totalShuffleWrite() / 1e6
    )


def group_by(frame: DataFrame, lhs: list[int], rhs: list[int]) -> None:
    """What one would write by hand: the groups, and whether each has one right-hand value."""
    left, right = [frame.columns[at] for at in lhs], [frame.columns[at] for at in rhs]
    values = F.count_distinct(F.struct(*right)) if right else F.count("*")
    frame.groupBy(*left).agg(values.alias("values")).agg(F.count("*"), F.max("values")).collect()


def warm_scan(table: Table, repeats: int = 3) -> tuple[SparkSession, DataFrame, list[float]]:
    """A session, the table in it, and the seconds of some scans."""
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    spark = (
        SparkSession.builder.master("local[2]")
        .config("spark.driver.memory", "4g")
        .config("spark.log.level", "ERROR")
        .config("spark.ui.enabled", False)
        .config("spark.ui.showConsoleProgress", False)
        .getOrCreate()
    )
    frame = spark.read.parquet(str(table.path))
    sdp_spark.discover(frame.limit(50_000), 1, engine="spark")  # starts the Python workers
    scans = [
        harness.timed(frame.write.format("noop").mode("overwrite").save)[0] for _ in range(repeats)
    ]
    return spark, frame, scans


def measure(table: Table, options: dict[str, Any], group_bys: int) -> dict[str, Any]:
    spark, frame, scans = warm_scan(table)
    shuffled_before = _shuffled_megabytes(spark)
    with watching(spark) as watched:
        seconds, profile = harness.timed(lambda: sdp_spark.discover(frame, **options))
    figures: dict[str, Any] = {
        "Rows": profile.rows,
        "Groups of the tenth FD": profile.fds[-1].groups,
        "Fastest of three scans, s": min(scans),
        "Top 10, s": seconds,
        "Times the scan": seconds / min(scans),
        "Scan and cardinalities, s": watched.seconds["statistics"],
        "Samples, s": watched.seconds["sample"],
        "Validation, s": watched.seconds["validate"],
        "The driver's search, s": seconds - sum(watched.seconds.values()),
        "Batches": profile.stats.batches,
        "Candidates and pairs": len(watched.candidates),
        "Rows on the driver": profile.stats.sample_rows,
        "Driver's Python, peak MB": harness.peak_megabytes(),
        "Largest Python worker, peak MB": watched.worker_megabytes,
        "Cached, MB": watched.cached_megabytes,
        "Shuffled, MB": _shuffled_megabytes(spark) - shuffled_before,
    }
    if group_bys:
        subset = iter(random.Random(0).sample(watched.candidates, group_bys))
        each, _ = harness.timed(lambda: group_by(frame, *next(subset)), repeats=group_bys)
        figures[f"One groupBy, median of {group_bys}, s"] = each
        figures["A groupBy for each, projected, s"] = each * len(watched.candidates)
    spark.stop()
    return {**figures, "Checked": check(profile, table)}


def variant_of(table: Table, variant: str) -> Table:
    path = table.path.with_name(f"{table.path.stem}_{variant}.parquet")
    duckdb.execute("SET enable_progress_bar = false")
    rows = duckdb.read_parquet(str(table.path)).project(_VARIANTS[variant])
    rows.write_parquet(str(path), row_group_size=2048 if variant == "wide" else None)
    return replace(table, path=path, known={})


def measure_by_name(name: str, folder: Path | None, group_bys: int) -> dict[str, Any]:
    source, _, driver_rows = name.partition(":")
    source, _, variant = source.partition("+")
    table = find_table(source, folder)
    if variant:
        table = variant_of(table, variant)
    options = {"driver_rows": int(driver_rows) if driver_rows else None}
    figures = harness.in_a_new_process(measure, table, options, group_bys)
    print(name, figures, file=sys.stderr)  # a later run may take an hour, or fail
    return figures


def main() -> None:
    parser = harness.parser_for(__doc__, _DEFAULT)
    parser.add_argument(
        "--group-bys", type=int, default=_GROUP_BYS, help="how many candidates to time by hand"
    )
    arguments = parser.parse_args()
    harness.print_machine()
    runs = [
        measure_by_name(name, arguments.tables, arguments.group_bys) for name in arguments.names
    ]
    harness.print_heading("", *arguments.names)
    for figure in runs[0]:
        harness.print_row([figure, *(run[figure] for run in runs)])


if __name__ == "__main__":
    main()
