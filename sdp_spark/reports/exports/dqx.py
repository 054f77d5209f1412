"""Checks for Databricks' DQX."""

from collections.abc import Sequence
from dataclasses import replace

from sdp_spark.model.constraints import KEY
from sdp_spark.reports.exports import yaml
from sdp_spark.reports.exports.guards import (
    PRESENCE,
    Guard,
    Result,
    guards,
    has_distinct_nulls,
    notes,
    unnameable,
)
from sdp_spark.reports.exports.row_rules import is_broken
from sdp_spark.reports.exports.sql import (
    SPARK,
    any_is_blank,
    cells,
    numbers,
    when_missing,
    when_worse,
)

_VIEW = "{{ input_view }}"
_STATEMENTS = (
    "alter|analyze|create|delete|drop|grant|insert|merge|optimize|refresh|replace|revoke|truncate|"
    "update|use|zorder"
)
_DQX = replace(SPARK, misread=rf"(?i)(?<=[${{])\{{|\b(?=(?:{_STATEMENTS})\b).")
"""DQX fills in `{{ a }}`. Before 0.16 it refuses a query with such a word, even in a name."""


def checks(result: Result) -> str:
    """What is exact marks the rows that break it. The rest is one check of the whole table,
    since DQX runs each query on the outcome of the last: every query doubles Spark's plan."""
    lines = yaml.comments(["Written by sdp-spark. Needs DQX 0.12 or later", *notes(result)])
    hidden, of_the_table = unnameable(result), []
    for guard in guards(result):
        if hidden.intersection(guard.columns):
            lines += yaml.comments([f"{guard.label} is left out: SQL cannot name its columns"])
        elif (
            guard.tolerated or not guard.constraint.lhs
        ):  # a window over all rows would be a single task
            of_the_table.append(guard)
        else:
            # Without a name here too, DQX 0.12 makes one of the expression, and fails on two lines.
            expression = [f"name: {guard.identifier}"]
            expression += yaml.block("expression", _holds_in_group(result, guard))
            message, is_weak = f"Broken. {guard.described()}", bool(guard.weaknesses)
            lines += _check(guard.identifier, message, is_weak, "sql_expression", expression)
    # A query has one criticality, so a lost column joins the others only if they are errors too.
    if is_weak := bool(of_the_table) and all(guard.weaknesses for guard in of_the_table):
        lines += _of_the_table(result, "no_worse_than_it_was", of_the_table, tests_presence=False)
    if guards(result):
        name = "no_worse_than_it_was" if of_the_table and not is_weak else "has_values"
        lines += _of_the_table(result, name, [] if is_weak else of_the_table, tests_presence=True)
    if not any(line.startswith("-") for line in lines):
        lines.append("[]")
    return "\n".join(lines) + "\n"


def _check(
    name: str, message: str, is_weak: bool, function: str, argument: Sequence[str]
) -> list[str]:
    return [
        "",
        f"- name: {name}",
        f"  criticality: {'warn' if is_weak else 'error'}",
        "  check:",
        f"    function: {function}",
        "    arguments:",
        *yaml.indented([f"msg: {yaml.string(message)}", *argument], 3),
    ]


def _holds_in_group(result: Result, guard: Guard) -> list[str]:
    """All rows of a row's group agree with it. In a key's group, it is alone."""
    if guard.constraint.terms:
        return [f"NOT coalesce({is_broken(guard.constraint, numbers(result, guard, _DQX))}, false)"]
    sides = cells(result, guard.columns, _DQX)
    lhs, is_distinct = sides[: len(guard.constraint.lhs)], has_distinct_nulls(result)
    pair = f"OVER (PARTITION BY {', '.join(sides)})"
    if guard.constraint.kind == KEY:
        agreeing = "1"
    else:
        agreeing = f"greatest(count({sides[-1]}) {pair}, 1)" if is_distinct else f"count(*) {pair}"
    excuses = [f"{cell} IS NULL" for cell in lhs if is_distinct]
    if guard.allowance.skips_blanks:
        excuses = [any_is_blank(result, guard.constraint.lhs, lhs, _DQX)]
    return [
        f"count(*) OVER (PARTITION BY {', '.join(lhs)}) = {agreeing}",
        *(f"OR {excuse}" for excuse in excuses),
    ]


def _of_the_table(
    result: Result, name: str, tested: Sequence[Guard], tests_presence: bool
) -> list[str]:
    queries = [when_worse(result, guard, _DQX, _VIEW) for guard in tested]
    described = [guard.described() for guard in tested]
    if tests_presence:
        queries.append(when_missing(result, unnameable(result), _DQX, _VIEW))
        described.append(PRESENCE)
    lines = []
    for query in queries:
        lines += ["UNION ALL", "SELECT 1 FROM (", *yaml.indented(query), ") AS failed"]
    lines = ["SELECT count(*) > 0 AS condition FROM (", *yaml.indented(lines[1:]), ") AS worse"]
    message = f"{'One of these is broken' if queries[1:] else 'Broken'}. {'; '.join(described)}"
    return _check(name, message, not tests_presence, "sql_query", yaml.block("query", lines))
