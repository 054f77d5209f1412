"""`audit` against `discover`, in one run: in process from the file, and on Spark, local[2].

A name that ends in `+dirt` has 0.1% of the dependent cells of sales wrong. `wide` is 1,500 random
columns by 8,000 rows, of which every hundredth follows from the one before it, but for 1% dirt.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import duckdb
import numpy as np
import pyarrow as pa

import sdp_spark
from benchmarks import harness
from benchmarks.dirt import SALES_RULES
from benchmarks.on_spark import warm_scan, watching
from benchmarks.quality import implies
from benchmarks.tables import Table, find_table
from sdp_spark.search.rules import inquiry
from sdp_spark.search.rules.keys import KeySearch

_DEFAULT = [
    "nycflights13",
    "census",
    "wide",
    "customers",
    "sales_sf1",
    "sales_sf1+dirt",
    "lineitem_sf1",
]


def _without_row_rules_and_spellings() -> Any:
    return patch.multiple(inquiry, find_row_rules=lambda *_: {}, count_spellings=lambda *_: {})


def in_process(table: Table) -> list[object]:
    ranking, _ = harness.timed(lambda: sdp_spark.discover(table.path), repeats=3)
    seconds, audit = harness.timed(lambda: sdp_spark.audit(table.path), repeats=3)
    with patch.object(KeySearch, "run", return_value=[]):
        rest, _ = harness.timed(lambda: sdp_spark.audit(table.path), repeats=3)
    with _without_row_rules_and_spellings():
        plain, _ = harness.timed(lambda: sdp_spark.audit(table.path), repeats=3)
    notes = f"keys add {seconds / rest - 1:.0%}; row rules and spellings {seconds / plain - 1:.0%}"
    return ["in process", ranking, seconds, seconds / ranking, len(audit.rules), notes]


def wide() -> list[object]:
    rng = np.random.default_rng(0)
    columns = [rng.integers(0, rng.integers(2, 500), 8000) for _ in range(1500)]
    for at in range(100, len(columns), 100):
        columns[at] = np.where(rng.random(8000) < 0.01, -1 - columns[at], columns[at - 1] // 2)
    table = pa.table({f"c{at}": column for at, column in enumerate(columns)})
    seconds, audit = harness.timed(lambda: sdp_spark.audit(table))
    return ["in process", "", seconds, "", len(audit.rules), " ".join(audit.warnings)]


def customers() -> list[object]:
    """Pairs of one customer's attributes nearly name the customer, and are no rules."""
    rng = np.random.default_rng(0)
    ids = rng.integers(0, 3000, 30_000)
    columns = {f"a{at}": rng.integers(0, rng.integers(2, 400), 3000)[ids] for at in range(60)}
    table = pa.table({"customer_id": ids, **columns, "amount": rng.random(len(ids))})
    singles, _ = harness.timed(lambda: sdp_spark.audit(table, max_lhs=1), repeats=3)
    seconds, audit = harness.timed(lambda: sdp_spark.audit(table), repeats=3)
    notes = f"{seconds / singles:.1f} times as long as with max_lhs=1"
    return ["in process", "", seconds, "", len(audit.rules), notes]


def with_dirt(table: Table) -> Table:
    """A wrong text gets one more letter, and any other wrong cell is NULL."""
    path, rows = (
        table.path.with_name(f"{table.path.stem}_dirt.parquet"),
        duckdb.read_parquet(str(table.path)),
    )
    is_text = {
        name: str(kind) == "VARCHAR" for name, kind in zip(rows.columns, rows.types, strict=True)
    }
    cells = ", ".join(
        f"CASE WHEN hash(l_orderkey, l_linenumber, '{name}') % 1000 > 0 THEN {name} "
        f"""ELSE {f"{name} || 'x'" if is_text[name] else "NULL"} END AS {name}"""
        for rule in SALES_RULES
        for name in rule.partition("->")[2].split()
    )
    duckdb.execute("SET enable_progress_bar = false")
    rows.project(f"* REPLACE ({cells})").write_parquet(str(path))
    return replace(table, path=path, known={})


def on_spark(clean: Table, table: Table) -> list[object]:
    """`discover` gets the clean table, on which it is faster. On lineitem it would take minutes."""
    spark, frame, scans = warm_scan(clean)
    is_sales = "c_name" in frame.columns
    ranking, _ = harness.timed(lambda: sdp_spark.discover(frame) if is_sales else None)
    with watching(spark) as watched:
        seconds, audit = harness.timed(lambda: sdp_spark.audit(spark.read.parquet(str(table.path))))
    with _without_row_rules_and_spellings():
        plain, _ = harness.timed(lambda: sdp_spark.audit(spark.read.parquet(str(table.path))))
    spark.stop()
    print(audit, file=sys.stderr)
    is_found = implies(audit.rules, ["o_custkey"], "c_name")
    notes = (
        f"{seconds / min(scans):.1f} scans' time; {watched.worker_megabytes:.0f} MB in a worker; "
        f"{audit.suspect_counts.likely:,} likely cells; "
        f"row rules and spellings add {seconds / plain - 1:.0%}; "
        f"key {', '.join(audit.keys[0].columns) if audit.keys else 'not found'}"
    ) + f"; o_custkey -> c_name {'found' if is_found else 'not found'}" * is_sales
    both = [ranking, seconds, seconds / ranking] if is_sales else ["", seconds, ""]
    return ["Spark", *both, len(audit.rules), notes]


def measure(name: str, folder: Path | None) -> list[object]:
    if name in ("wide", "customers"):
        return wide() if name == "wide" else customers()
    table = find_table(name.removesuffix("+dirt"), folder)
    if "_sf" not in name:
        return in_process(table)
    return on_spark(table, with_dirt(table) if name.endswith("+dirt") else table)


def main() -> None:
    arguments = harness.parser_for(__doc__, _DEFAULT).parse_args()
    harness.print_machine()
    harness.print_heading("Table", "Engine", "discover, s", "audit, s", "Ratio", "Rules", "Notes")
    for name in arguments.names:
        harness.print_row([name, *harness.in_a_new_process(measure, name, arguments.tables)])


if __name__ == "__main__":
    main()
