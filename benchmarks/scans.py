"""Each way to run on Spark, local[2], in scans: against Spark reading the table into `noop`.

All run in one warm session, in turns with the scan, and each figure is a median.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import duckdb

import sdp_spark
from benchmarks import harness
from benchmarks.check_fds import confirm
from benchmarks.checking import check
from benchmarks.on_spark import warm_scan, watching
from benchmarks.tables import Table, find_table

_CHECKED_FDS = 6
_SMALL_ROWS = 1000


def measure(table: Table, repeats: int, only: list[str] | None) -> None:
    spark, frame, _ = warm_scan(table, 1)
    first = sdp_spark.discover(table.path, engine="spark", lean=True)  # it starts the workers too
    ways: dict[str, Callable[[], Any]] = {
        "scan": frame.write.format("noop").mode("overwrite").save,
        "path": partial(sdp_spark.discover, table.path, engine="spark"),
        "path,lean": partial(sdp_spark.discover, table.path, engine="spark", lean=True),
        "dataframe": partial(sdp_spark.discover, frame),
        "dataframe,lean": partial(sdp_spark.discover, frame, lean=True),
        "check": partial(sdp_spark.check, frame, first.fds[:_CHECKED_FDS]),
    }
    ways = {name: way for name, way in ways.items() if not only or name in ["scan", *only]}
    seconds = defaultdict[str, list[float]](list)
    with watching(spark) as watched:
        for name, way in [*ways.items()] * repeats:
            taken, result = harness.timed(way)
            seconds[name].append(taken)
            if name == "check":
                checks = result.checks
            elif result is not None and result.fds != first.fds:
                raise SystemExit(f"{name} gives another ranking of {table.name}")
    for name, times in seconds.items():
        harness.print_row(
            [table.name, name, median(times), median(times) / median(seconds["scan"])]
        )
    peaks = harness.peak_megabytes(), watched.worker_megabytes
    print("\nPeak MB: {:.0f} in the driver's Python, {:.0f} in a worker.".format(*peaks))
    small = spark.createDataFrame(frame.limit(_SMALL_ROWS).collect(), frame.schema)
    jobs = spark.sparkContext._jsc.sc().dagScheduler().numTotalJobs
    before, (taken, _) = jobs(), harness.timed(partial(sdp_spark.audit, small))
    print(f"An audit of {_SMALL_ROWS:,} rows: {taken:.1f} s, Spark jobs: {jobs() - before}.")
    spark.stop()
    duckdb.execute("SET enable_progress_bar = false")
    for each in checks if "check" in ways else ():
        confirm(each, table)
    print(f"The ranking is checked: {check(first, table)}.\n")


def main() -> None:
    parser = harness.parser_for(__doc__, ["sales_sf1"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", metavar="WAY", help="such as path,lean")
    arguments = parser.parse_args()
    harness.print_machine()
    for name in arguments.names:
        harness.print_heading("Table", "Way", "Seconds", "Scans")
        table = find_table(name, arguments.tables)
        harness.in_a_new_process(measure, table, arguments.repeats, arguments.only)


if __name__ == "__main__":
    main()
