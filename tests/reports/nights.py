"""Audits of a table with hostile names, what it becomes on later nights, and what must fail."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import product

import pyarrow as pa

import sdp_spark
from sdp_spark.model.audit import Key, Rule
from tests.dirty import invoices
from tests.reports.conftest import HOSTILE

NAMES = [*HOSTILE, "n"]
KEY = (NAMES[0], "n")
RULES = {"rule1": ((NAMES[0],), NAMES[1]), "rule2": ((), NAMES[3])}


@dataclass(frozen=True)
class Night:
    name: str
    audit: sdp_spark.Audit
    table: pa.Table
    failing: set[str]


def nights():
    for dirt, nulls in product(("clean", "dirty"), ("equal", "distinct")):
        rows = [
            [None if at % 4 == 3 else f"a{at % 4}", f"b{at % 2}", "c", "d", f"n{at // 4}"]
            for at in range(16)
        ]
        if dirt == "dirty":
            rows = [*changed(changed(rows, 0, 1, None), 1, 3, "typo"), rows[2]]
        audit = audit_of(table_of(rows), nulls)
        before = wrong_rows(table_of(rows), nulls)
        for change, (later, failing) in {
            "same": (rows, ""),
            "duplicate": ([*rows, rows[5]], "key"),
            "wrong": (changed(changed(rows, 4, 1, "typo"), 5, 3, None), "rule1 rule2"),
            "nulled": (changed(rows, 4, 1, None), "rule1"),
            "null_key": ([*changed(rows, 7, 1, "x"), rows[3]], "key rule1" * (nulls == "equal")),
            "grown": ([*rows, *([a and a * 2, *rest[:3], rest[3] * 2] for a, *rest in rows)], ""),
        }.items():
            table = table_of(later)
            now = wrong_rows(table, nulls)
            worse = {name for name in now if now[name] * len(rows) > before[name] * len(later)}
            assert worse == set(failing.split()), (dirt, nulls, change)
            yield Night(f"{dirt}_{nulls}_{change}", audit, table, worse)


def row_rule_nights():
    """Two rules tolerate some rows, and two none. The names are hostile to a template."""
    layouts = {"iso": "%Y-%m-%d", "us": "%m/%d/%Y %I:%M %p", "named": "%d %b %Y"}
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
    return pa.table(list(map(list, zip(*rows, strict=True))), NAMES)


def wrong_rows(table, nulls):
    keys = list(zip(*(table[name].to_pylist() for name in KEY), strict=True))
    keys = [key for key in keys if nulls == "equal" or None not in key]
    checks = sdp_spark.check(table, list(RULES.values()), nulls=nulls).checks
    counts = {name: check.rows_to_fix for name, check in zip(RULES, checks, strict=True)}
    return {"key": len(keys) - len(set(keys)), **counts}


def audit_of(table, nulls):
    """The second key is broken, and must not be exported."""
    wrong = wrong_rows(table, nulls)
    return replace(
        sdp_spark.audit(table, nulls=nulls),
        keys=(Key(KEY, wrong["key"]), Key(("n",), 0)),
        rules=tuple(Rule(*sides, 1, 1, wrong[name]) for name, sides in RULES.items()),
    )
