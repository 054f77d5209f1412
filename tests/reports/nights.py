"""Audits of a table with hostile names, what it becomes on later nights, and what must fail."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import date
from itertools import product

import pyarrow as pa

import sdp_spark
from sdp_spark.model.audit import Key, Placeholder, Rule
from tests.dirty import invoices
from tests.reports.conftest import HOSTILE

NAMES = [*HOSTILE, "n"]
KEYS = {"key": (NAMES[0], "n"), "key2": (NAMES[2], "n")}
RULES = {"rule1": ((NAMES[0],), NAMES[1]), "rule2": ((), NAMES[3])}
GUARDS = [*KEYS, *RULES, "values"]
BLANKS = (None, "N/A", "\\N", "-1")
"""The audit has -1 for a placeholder, and NA for a code."""


@dataclass(frozen=True)
class Night:
    name: str
    audit: sdp_spark.Audit
    table: pa.Table
    failing: set[str]


def nights():
    for dirt, nulls in product(("clean", "dirty"), ("equal", "distinct")):
        left = ["a0", "NA", "a2", None]
        rows = [[left[at % 4], f"b{at % 2}", f"c{at % 4}", "d", f"n{at // 4}"] for at in range(16)]
        if dirt == "dirty":
            rows = [*changed(changed(changed(rows, 0, 1, None), 1, 3, "typo"), 3, 1, "x"), rows[2]]
        audit, is_equal = audit_of(table_of(rows), nulls), nulls == "equal"
        guests = [[a, f"x{at}", "c", "d", f"g{at}"] for at, a in enumerate(BLANKS * 8)]
        for change, (later, failing) in {
            "same": (rows, ""),
            "duplicate": ([*rows, rows[5]], "key key2"),
            "second_key": (changed(rows, 5, 2, "c0"), "key2"),
            "wrong": (changed(changed(rows, 4, 1, "typo"), 5, 3, None), "rule1 rule2"),
            "nulled": (changed(rows, 4, 1, None), "rule1"),
            "null_key": ([*rows, [None, "x", "c", "d", "n0"]], "key" * is_equal),
            "grown": ([*rows, *([a and a * 2, *rest[:3], rest[3] * 2] for a, *rest in rows)], ""),
            "shrunk": ([*rows[:12], *rows[13:]], ""),
            "guests": ([*rows, *guests], ""),
            "guests_and_code": ([*changed(rows, 5, 1, "typo"), *guests], "rule1"),
            "only_guests": (guests, "values"),
            "column_gone": (
                [[*row[:3], None, row[4]] for row in rows],
                "values" + " rule2" * (not is_equal),
            ),
            "empty": ([], "values"),
        }.items():
            yield Night(f"{dirt}_{nulls}_{change}", audit, table_of(later), set(failing.split()))


def row_rule_nights():
    """Two rules tolerate some rows, and two none. The names are hostile to a template."""
    layouts = {"iso": "%Y-%m-%d", "us": "%m/%d/%Y %I:%M %p", "named": "%d %b %Y"}
    layouts["short"] = "%d-%b-%y"
    for name, layout in layouts.items():
        rows = invoices(layout)
        rows[30]["gross"], rows[0]["paid"], rows[1]["tax"] = None, "1900-01-01", "it's 5"
        audit = sdp_spark.audit(_renamed(rows), max_lhs=0)
        number = {rule.columns[-1]: f"rule{at}" for at, rule in enumerate(audit.row_rules, 1)}
        assert len(number) == 4
        early = (date(2020, 5, 1)).strftime(layout)
        for change, (cells, failing) in {
            "same": ({}, []),
            "late": ({"shipped": "2031-01-01", "gross": "0.5"}, ["paid", "gross"]),
            "early": ({"shipped": early, "qty": "1e2"}, ["shipped", "net {"]),
        }.items():
            table = _renamed([*rows[:-1], rows[-1] | cells])
            yield Night(f"{name}_{change}", audit, table, {number[each] for each in failing})


def _renamed(rows):
    table = pa.Table.from_pylist(rows)
    return table.rename_columns([name.replace("net", "net {") for name in table.column_names])


def changed(rows, row, column, value):
    rows = list(map(list, rows))
    rows[row][column] = value
    return rows


def table_of(rows):
    return pa.table([pa.array([row[at] for row in rows], pa.string()) for at in range(5)], NAMES)


def wrong_rows(rows, lhs, rhs, nulls):
    """By brute force. Without `rhs`, of a key."""
    groups = defaultdict(Counter)
    for row in rows:
        cells = {n: object() if v is None and nulls == "distinct" else v for n, v in row.items()}
        groups[tuple(cells[name] for name in lhs)][cells[rhs] if rhs else object()] += 1
    return sum(values.total() - max(values.values()) for values in groups.values())


def audit_of(table, nulls):
    def rule(lhs, rhs):
        filled = [row for row in rows if all(row[name] not in BLANKS for name in lhs)]
        whole, own = (wrong_rows(some, lhs, rhs, nulls) for some in (rows, filled))
        blank = {"blank_rows_to_fix": whole - own, "blank_rows": len(rows) - len(filled)}
        return Rule(lhs, rhs, 1, 1, whole, **blank)

    rows = table.to_pylist()
    return replace(
        sdp_spark.audit(table, nulls=nulls),
        keys=tuple(Key(key, wrong_rows(rows, key, None, nulls)) for key in KEYS.values()),
        rules=tuple(rule(*sides) for sides in RULES.values()),
        placeholders=(Placeholder(NAMES[0], "-1", 0),),
        codes=(Placeholder(NAMES[0], "NA", 4),),
    )
