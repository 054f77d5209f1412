"""The top 10 under an error bound, in process, against Desbordante's Tane (g3) and Pyro.

They list every approximate FD, and Pyro's measure is not ours, so they are baselines for speed
only. Each has a process of its own, and is stopped at the time limit or at 20 GiB.

A TPC-H table, such as `sales_sf1`, runs on Spark instead, with 0.1% of its dependent cells wrong,
against the exact top 10 of the clean table. DuckDB confirms each FD's groups and rows to fix.
"""

import multiprocessing
import resource
from functools import partial
from pathlib import Path
from typing import Any

import desbordante
import duckdb

import sdp_spark
from benchmarks import harness
from benchmarks.auditing import with_dirt
from benchmarks.hyfd import as_pandas
from benchmarks.on_spark import warm_scan
from benchmarks.tables import find_table


def list_all(name: str, folder: Path, algorithm: str, error: float, seconds: Any) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (20 << 30, 20 << 30))
    frame = as_pandas(find_table(name, folder).read())
    options = {"afd_error_measure": "g3"} if algorithm == "Tane" else {"threads": 2}

    def run() -> None:
        search = getattr(desbordante.afd.algorithms, algorithm)()
        search.load_data(table=frame)
        search.execute(error=error, **options)

    seconds.value = harness.timed(run)[0]


def baseline(name: str, folder: Path, algorithm: str, error: float, limit: float) -> float | str:
    context = multiprocessing.get_context("spawn")
    seconds = context.Value("d", 0)
    process = context.Process(target=list_all, args=(name, folder, algorithm, error, seconds))
    process.start()
    process.join(limit)
    if process.is_alive():
        process.kill()
        return f"over {limit:g}"
    return float(seconds.value) or "out of memory, or failed"


def on_spark(name: str, folder: Path | None, error: float) -> list[object]:
    dirty = with_dirt(clean := find_table(name, folder)).path
    spark, frame, _ = warm_scan(clean)
    exact, _ = harness.timed(lambda: sdp_spark.discover(frame))
    frame = spark.read.parquet(str(dirty))
    seconds, profile = harness.timed(lambda: sdp_spark.discover(frame, max_error=error))
    spark.stop()
    duckdb.execute("SET enable_progress_bar = false")
    for fd in profile.fds:
        lhs = ", ".join(fd.lhs)
        pairs = f"SELECT {lhs}, count(*) n FROM read_parquet(?) GROUP BY {lhs}, {fd.rhs}"
        groups = f"SELECT sum(n) - max(n) wrong FROM ({pairs}) GROUP BY {lhs}"
        found = duckdb.execute(f"SELECT count(*), sum(wrong) FROM ({groups})", [str(dirty)])
        assert found.fetchone() == (fd.groups, fd.rows_to_fix)
    return [name, exact, seconds, seconds / exact, profile.stats.nodes]


def main() -> None:
    parser = harness.parser_for(__doc__, ["nycflights13", "census"])
    parser.add_argument("--max-error", type=float, default=0.01, metavar="SHARE")
    parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS")
    arguments = parser.parse_args()
    error, folder = arguments.max_error, arguments.tables
    harness.print_machine()
    if large := [name for name in arguments.names if "_sf" in name]:
        harness.print_heading("Table", "Exact and clean, s", "Dirty, s", "Ratio", "Nodes")
        for name in large:
            harness.print_row(harness.in_a_new_process(on_spark, name, folder, error))
    if small := [name for name in arguments.names if name not in large]:
        harness.print_heading("Table", "Ours, s", "Tane, s", "Pyro, s")
    for name in small:
        table = find_table(name, folder).read()
        ours, _ = harness.timed(partial(sdp_spark.discover, table, max_error=error), repeats=3)
        theirs = [baseline(name, folder, a, error, arguments.time_limit) for a in ("Tane", "Pyro")]
        harness.print_row([name, ours, *theirs])


if __name__ == "__main__":
    main()
