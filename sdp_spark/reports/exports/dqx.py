"""Checks for Databricks' DQX."""

from collections.abc import Sequence

from sdp_spark.model.constraints import KEY
from sdp_spark.reports.exports import yaml
from sdp_spark.reports.exports.guards import (
    Guard,
    Result,
    guards,
    has_distinct_nulls,
    notes,
    unnameable,
)
from sdp_spark.reports.exports.row_rules import is_broken
from sdp_spark.reports.exports.sql import SPARK, cells, numbers, when_worse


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
            expression = yaml.block("expression", _holds_in_group(result, guard))
            lines += _check(result, [guard], guard.identifier, "sql_expression", expression)
    if of_the_table:
        query = yaml.block("query", _any_is_worse(result, of_the_table))
        lines += _check(result, of_the_table, "no_worse_than_it_was", "sql_query", query)
    if not any(line.startswith("-") for line in lines):
        lines.append("[]")
    return "\n".join(lines) + "\n"


def _check(
    result: Result, tested: Sequence[Guard], name: str, function: str, argument: Sequence[str]
) -> list[str]:
    described = "; ".join(guard.described(result.rows) for guard in tested)
    message = f"{'One of these is broken' if tested[1:] else 'Broken'}. {described}"
    return [
        "",
        f"- name: {name}",
        f"  criticality: {'warn' if all(guard.weaknesses for guard in tested) else 'error'}",
        "  check:",
        f"    function: {function}",
        "    arguments:",
        *yaml.indented([f"msg: {yaml.string(message)}", *argument], 3),
    ]


def _holds_in_group(result: Result, guard: Guard) -> list[str]:
    """All rows of a row's group agree with it. In a key's group, it is alone."""
    if guard.constraint.terms:
        return [
            f"NOT coalesce({is_broken(guard.constraint, numbers(result, guard, SPARK))}, false)"
        ]
    sides = cells(result, guard.columns, SPARK)
    lhs, is_distinct = sides[: len(guard.constraint.lhs)], has_distinct_nulls(result)
    pair = f"OVER (PARTITION BY {', '.join(sides)})"
    if guard.constraint.kind == KEY:
        agreeing = "1"
    else:
        agreeing = f"greatest(count({sides[-1]}) {pair}, 1)" if is_distinct else f"count(*) {pair}"
    return [
        f"count(*) OVER (PARTITION BY {', '.join(lhs)}) = {agreeing}",
        *(f"OR {cell} IS NULL" for cell in lhs if is_distinct),
    ]


def _any_is_worse(result: Result, tested: Sequence[Guard]) -> list[str]:
    lines = []
    for guard in tested:
        lines += ["UNION ALL", *when_worse(result, guard, SPARK, "{{ input_view }}")]
    return ["SELECT count(*) > 0 AS condition FROM (", *yaml.indented(lines[1:]), ") AS worse"]
