"""A dbt schema file with a test for each guard, and the generic test that it calls."""

import json
import re
from collections.abc import Iterator

from sdp_spark.model.constraints import KEY
from sdp_spark.model.errors import InputError
from sdp_spark.model.layouts import DATE_LAYOUTS
from sdp_spark.reports.exports import yaml
from sdp_spark.reports.exports.guards import (
    Guard,
    Result,
    guards,
    has_distinct_nulls,
    is_strict,
    notes,
    noun,
    unnameable,
)
from sdp_spark.reports.exports.row_rules import as_number, is_broken, value_names
from sdp_spark.reports.exports.sql import table_parts

_FD_TEST = """\
{# Fails for each group of rows that agree on the columns in `lhs` but not on the column `rhs`.
   NULL is a value like any other, unless nulls is "distinct". Written by sdp-spark. #}
{% test functional_dependency(model, lhs, rhs, nulls="equal") %}
{%- set right = functional_dependency_column(rhs) %}
{%- set left = [] %}
{%- for name in lhs %}{% do left.append(functional_dependency_column(name)) %}{% endfor %}
{%- set distinct_values = "count(*)" if nulls == "equal"
    else "count(distinct " ~ right ~ ") + count(*) - count(" ~ right ~ ")" %}

select {{ (left + [distinct_values ~ " as distinct_rhs_values"]) | join(", ") }}
from (
    select {{ "distinct" if nulls == "equal" }} {{ (left + [right]) | join(", ") }} from {{ model }}
) as pairs
{%- if left and nulls != "equal" %}
where {{ left | join(" is not null and ") }} is not null
{%- endif %}
{%- if left %}
group by {{ left | join(", ") }}
{%- endif %}
having {{ distinct_values }} > 1
{% endtest %}
"""
_AUDIT_TEST = """\
{# Fails if a larger share of the rows is wrong than `tolerated` in `of_rows`. The wrong rows are
   the fewest to remove so that the columns in `lhs` determine the column `rhs`, or without one, are
   unique. NULL is a value like any other, unless nulls is "distinct". Written by sdp-spark. #}
{% test no_worse_than_audited(model, lhs, rhs=none, tolerated=0, of_rows=1, nulls="equal") %}
{%- set left = [] %}
{%- set cells = [] %}
{%- for name in lhs %}
    {%- do left.append("lhs" ~ loop.index) %}
    {%- do cells.append(no_worse_than_audited_column(name) ~ " as lhs" ~ loop.index) %}
{%- endfor %}
{#- To a key, no two rows agree. Nor do two NULLs that are distinct. #}
{%- set right = "cast(null as int)" if rhs is none else no_worse_than_audited_column(rhs) %}
{%- set kept = "max(n)" if rhs is not none and nulls == "equal"
    else "max(case when rhs is null then 1 else n end)" %}
{%- if left and nulls != "equal" %}
    {%- set kept = "case when " ~ left | join(" is null or ") ~ " is null then sum(n) else "
        ~ kept ~ " end" %}
{%- endif %}

select sum(n - kept) as wrong_rows, sum(n) as all_rows
from (
    select sum(n) as n, {{ kept }} as kept
    from (
        select {{ (left + ["rhs"]) | join(", ") }}, count(*) as n
        from (select {{ (cells + [right ~ " as rhs"]) | join(", ") }} from {{ model }}) as cells
        group by {{ (left + ["rhs"]) | join(", ") }}
    ) as pairs
    {%- if left %}
    group by {{ left | join(", ") }}
    {%- endif %}
) as lhs_groups
having cast(sum(n - kept) as decimal(19, 0)) * {{ of_rows }}
    > cast(sum(n) as decimal(19, 0)) * {{ tolerated }}
{% endtest %}
"""
_ROW_TEST = """
{# The same for a row rule. `broken` is a condition on v1, v2 and v3, which are the columns as
   numbers. A time is YYYYMMDDhhmmss, and what cannot be read in its format is NULL. #}
{% test no_worse_row_rule(model, columns, formats, broken, tolerated=0, of_rows=1) %}
{%- set readers = READERS %}
{%- set dialect = "spark" if target.type in ("spark", "databricks") else "other" %}

select sum(wrong) as wrong_rows, count(*) as all_rows
from (
    select case when {{ broken }} then 1 else 0 end as wrong
    from (
        select
        {%- for name in columns %}
            {%- set reader = readers[dialect][formats[loop.index0]] %}
            {{ reader.replace("@", no_worse_than_audited_column(name)) }}
                as v{{ loop.index }}{{ "," if not loop.last }}
        {%- endfor %}
        from {{ model }}
    ) as cells
) as judged
having cast(sum(wrong) as decimal(19, 0)) * {{ of_rows }}
    > cast(count(*) as decimal(19, 0)) * {{ tolerated }}
{% endtest %}
"""
_COLUMN_MACRO = """
{# A name that dbt would take for a template comes as a list of code points. #}
{% macro TEST_column(name) %}
{%- set text = name if name is string else ("%c" * (name | length)) | format(*name) %}
{%- set quote = adapter.quote("x")[0] %}
{%- do return(quote ~ text.replace(quote, quote ~ quote) ~ quote) %}
{% endmacro %}
"""

_ROW_MACRO_PATH = "macros/no_worse_row_rule.sql"
_LIKE_A_TEMPLATE = re.compile(r"[{}()\\]")


def project_files(result: Result, table: str | None) -> dict[str, str]:
    """By their paths in a dbt project."""
    path = f"models/sdp_spark_{_identifier(_model(result, table))}.yml"
    files = {path: schema(result, table), _macro_path(result): _group_macro(result)}
    return files | ({_ROW_MACRO_PATH: _row_macro().lstrip()} if _has_row_rules(result) else {})


def macro(result: Result) -> str:
    return _group_macro(result) + (_row_macro() if _has_row_rules(result) else "")


def _has_row_rules(result: Result) -> bool:
    return any(guard.constraint.terms for guard in guards(result))


def _row_macro() -> str:
    """It has every format, since the models of a project share it."""
    readers = {
        name: {
            layout: as_number("@", layout, name == "spark") for layout in ("number", *DATE_LAYOUTS)
        }
        for name in ("spark", "other")
    }
    return _ROW_TEST.replace("READERS", json.dumps(readers, indent=2))


def _group_macro(result: Result) -> str:
    """A project may have both files or either, so they share no macro."""
    test = _FD_TEST if is_strict(result) else _AUDIT_TEST
    return test + column_macro(_generic_test(result))


def column_macro(prefix: str) -> str:
    return _COLUMN_MACRO.replace("TEST", prefix)


def schema(result: Result, table: str | None) -> str:
    for option in ("trim", "ignore_case", "null", "where"):
        if result.options.get(option) or result.source.details.get(option):
            raise InputError(
                f"dbt's tests compare a model's values as they are, and this {noun(result)} was "
                f"made with --{option.replace('_', '-')}. {noun(result).capitalize()} the model "
                "itself, or use --format sql."
            )
    model = _model(result, table)
    hidden = unnameable(result) | {column.name for column in result.columns if column.path[1:]}
    tests = []
    for guard in guards(result):
        if hidden.intersection(guard.columns):
            tests.append(f"# {guard.label} is left out: dbt cannot name its columns.")
        else:
            tests += _test(result, guard, model)
    has_tests = any(line.startswith("-") for line in tests)
    lines = [
        f"# Written by sdp-spark. Needs dbt 1.10.8 or later, and {_macro_path(result)}.",
        *yaml.comments(notes(result)),
        "version: 2",
        "",
        "models:",
        f"  - name: {yaml.string(model)}",
        "    data_tests:" + " []" * (not has_tests),
        *yaml.indented(tests, 3),
    ]
    return "\n".join(lines) + "\n"


def _test(result: Result, guard: Guard, model: str) -> Iterator[str]:
    """An FD with weak evidence only warns."""
    yield f"# Key: {guard}" if guard.constraint.kind == KEY else f"# {guard}"
    rule = guard.constraint
    yield f"- {'no_worse_row_rule' if rule.terms else _generic_test(result)}:"
    yield f"    name: {json.dumps(f'{_identifier(model)}_{guard.identifier}')}"
    yield "    arguments:"
    if rule.terms:
        yield f"      columns: [{', '.join(map(argument, rule.columns))}]"
        yield f"      formats: {json.dumps([term.format for term in rule.terms])}"
        yield f"      broken: {json.dumps(is_broken(rule, value_names(rule)))}"
    else:
        yield f"      lhs: [{', '.join(map(argument, rule.lhs))}]"
        yield from (f"      rhs: {argument(name)}" for name in rule.dependents)
    if guard.tolerated:
        yield from (f"      tolerated: {guard.tolerated}", f"      of_rows: {result.rows}")
    if has_distinct_nulls(result) and not rule.terms:
        yield "      nulls: distinct"
    if guard.weaknesses:
        yield from ("    config:", f"      severity: warn  # {', '.join(guard.weaknesses)}")


def _generic_test(result: Result) -> str:
    return "functional_dependency" if is_strict(result) else "no_worse_than_audited"


def _macro_path(result: Result) -> str:
    return f"macros/{_generic_test(result)}.sql"


def _model(result: Result, table: str | None) -> str:
    return table or table_parts(result, None)[-1]


def _identifier(model: str) -> str:
    return re.sub(r"\W", "_", model)


def argument(name: str) -> str:
    """dbt renders each argument as a template, and calls one that looks like `ref(...)`."""
    return yaml.string(name) if _is_inert(name) else str(list(map(ord, name)))


def is_literal(name: str) -> bool:
    """Whether dbt's own tests can take it for a column, which they quote but do not escape."""
    return _is_inert(name) and not re.search("[\"`']", name)


def _is_inert(name: str) -> bool:
    return name.isprintable() and not _LIKE_A_TEMPLATE.search(name)
