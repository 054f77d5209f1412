"""Checking 20 FDs on Spark, local[2], against a warm `noop` scan. DuckDB confirms each figure.

First the table's top 20, which hold. Then the same with every other one reversed, so that most of
those are broken and their examples have to be fetched.
"""

from functools import partial

import duckdb

import sdp_spark
from benchmarks import harness
from benchmarks.on_spark import warm_scan
from benchmarks.tables import Table, find_table
from sdp_spark.model.checks import Check

_FDS = 20


def confirm(check: Check, table: Table) -> None:
    lhs = ", ".join(f'"{name}"' for name in check.lhs)
    pairs = f'SELECT {lhs}, count(*) n FROM source GROUP BY {lhs}, "{check.rhs}"'
    groups = f"SELECT sum(n) - max(n) excess FROM ({pairs}) GROUP BY {lhs}"
    query = f"SELECT count(*), count_if(excess > 0), sum(excess) FROM ({groups})"
    duckdb.read_parquet(str(table.path)).create_view("source")
    found = duckdb.execute(query).fetchall()
    if found != [(check.groups, check.violating_groups, check.rows_to_fix)]:
        raise SystemExit(f"SQL does not confirm the check of {check}")


def main() -> None:
    arguments = harness.parser_for(__doc__, ["sales_sf1"]).parse_args()
    duckdb.execute("SET enable_progress_bar = false")
    harness.print_machine()
    harness.print_heading("Table", "FDs", "Broken", "Scan, s", "Check, s", "Times the scan")
    for name in arguments.names:
        table = find_table(name, arguments.tables)
        holding = [
            (list(fd.lhs), fd.rhs)
            for fd in sdp_spark.discover(table.path, _FDS, engine="local").fds
        ]
        mixed = [([rhs], lhs[0]) if at % 2 else (lhs, rhs) for at, (lhs, rhs) in enumerate(holding)]
        _, frame, scans = warm_scan(table)
        for fds in (holding, mixed):
            seconds, report = harness.timed(partial(sdp_spark.check, frame, fds))
            for check in report.checks:
                confirm(check, table)
            broken = sum(not check.holds for check in report.checks)
            harness.print_row(
                [name, len(report.checks), broken, min(scans), seconds, seconds / min(scans)]
            )


if __name__ == "__main__":
    main()
