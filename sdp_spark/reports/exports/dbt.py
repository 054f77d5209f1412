"""A dbt schema file with a test for each guard, and the generic test that it calls."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from sdp_spark.kernels.rules.blanks import SPELT
from sdp_spark.model.constraints import KEY
from sdp_spark.model.errors import InputError
from sdp_spark.model.layouts import DATE_LAYOUTS
from sdp_spark.reports.exports import dbt_project, yaml
from sdp_spark.reports.exports.guards import (
    PRESENCE,
    Guard,
    Result,
    blanks_in,
    guards,
    has_distinct_nulls,
    is_strict,
    notes,
    noun,
    present,
    unnameable,
)
from sdp_spark.reports.exports.row_rules import FLAVOURS, as_number, is_broken, value_names
from sdp_spark.reports.exports.sql import is_collated, table_parts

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
{# Fails if more rows are wrong than `tolerated`, and a larger share than that of `of_rows`, or of
   `of_filled_rows` without a blank in `lhs`. The wrong rows are the fewest to remove so that the
   columns in `lhs` determine the column `rhs`, or without one, are unique. With `blanks`, a row
   with a blank in `lhs` is never wrong. Otherwise NULL is a value like any other, unless nulls is
   "distinct". Written by sdp-spark. #}
{% test no_worse_than_audited(
    model, lhs, rhs=none, tolerated=0, of_rows=1, nulls="equal", blanks=none, of_filled_rows=none
) %}
{%- set left = [] %}
{%- set cells = [] %}
{%- for name in lhs %}
    {%- do left.append("lhs" ~ loop.index) %}
    {%- do cells.append(no_worse_than_audited_column(name) ~ " as lhs" ~ loop.index) %}
{%- endfor %}
{#- To a key, no two rows agree. Nor do two NULLs that are distinct. #}
{%- set right = dbt.cast("null", dbt.type_int()) if rhs is none
    else no_worse_than_audited_column(rhs) %}
{%- set kept = "max(n)" if rhs is not none and nulls == "equal"
    else "max(case when rhs is null then 1 else n end)" %}
{%- if blanks %}
    {%- set kept = "case when " ~ no_worse_than_audited_blank(left, blanks) ~ " then null else "
        ~ kept ~ " end" %}
{%- elif left and nulls != "equal" %}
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
{%- set exact = "bignumeric" if target.type == "bigquery" else "decimal(19, 0)" %}
{%- set checked = "case when kept > 0 then n end" if of_filled_rows else "n" %}
having sum(n - kept) > {{ tolerated }}
    and cast(sum(n - kept) as {{ exact }}) * {{ of_filled_rows or of_rows }}
        > cast(sum({{ checked }}) as {{ exact }}) * {{ tolerated }}
{% endtest %}

{# Whether a value is NULL or a marker. `blanks` has for each: more `texts` and `literals` that are
   blank, and the `codes` that are not. A backslash needs an escape only in some databases. #}
{% macro no_worse_than_audited_blank(values, blanks) %}
{%- set markers = MARKERS %}
{%- set tests = [] %}
{%- for value in values %}
    {%- set own = blanks[loop.index0] %}
    {%- set texts = [] %}
    {%- for text in markers + own.get("texts", []) if text not in own.get("codes", []) %}
        {%- set escaped = text.replace("'", "''").replace("\\\\", "' || chr(92) || '") %}
        {%- do texts.append("'" ~ escaped ~ "'") %}
    {%- endfor %}
    {%- do tests.append(value ~ " is null") %}
    {%- for literal in own.get("literals", []) %}
        {%- do tests.append(value ~ " = " ~ literal) %}
    {%- endfor %}
    {%- do tests.append(dbt.cast(value, dbt.type_string()) ~ " in (" ~ texts | join(", ") ~ ")") %}
{%- endfor %}
{%- do return(tests | join(" or ")) %}
{% endmacro %}
""".replace("MARKERS", json.dumps(SPELT))
_PRESENCE_TEST = """
{# Fails if the model has no rows, if one of `columns` is NULL in all of them, or if all have a
   blank in one of the `sides`. No other test would fail then. #}
{% test TEST_has_values(model, columns, sides=[]) %}
select count(*) as all_rows from {{ model }}
having count(*) = 0
{%- for name in columns %}
    or count({{ TEST_column(name) }}) = 0
{%- endfor %}
{%- for side in sides %}
    {%- set cells = [] %}
    {%- for name in side.lhs %}{% do cells.append(TEST_column(name)) %}{% endfor %}
    {%- set is_blank = no_worse_than_audited_blank(cells, side.blanks) %}
    or count(case when {{ is_blank }} then null else 1 end) = 0
{%- endfor %}
{% endtest %}
"""
_ROW_TEST = """
{# The same for a row rule. `broken` is a condition on v1, v2 and v3, which are the columns as
   numbers. A time is YYYYMMDDhhmmss, and what cannot be read in its format is NULL. #}
{% test no_worse_row_rule(model, columns, formats, broken, tolerated=0, of_rows=1) %}
{%- set readers = READERS %}
{%- set engine = "spark" if target.type == "databricks" else target.type %}
{%- set exact = "bignumeric" if target.type == "bigquery" else "decimal(19, 0)" %}

select sum(wrong) as wrong_rows, count(*) as all_rows
from (
    select case when {{ broken }} then 1 else 0 end as wrong
    from (
        select
        {%- for name in columns %}
            {%- set reader = readers.get(engine, readers.other)[formats[loop.index0]] %}
            {{ reader.replace("@", no_worse_than_audited_column(name)) }}
                as v{{ loop.index }}{{ "," if not loop.last }}
        {%- endfor %}
        from {{ model }}
    ) as cells
) as judged
having sum(wrong) > {{ tolerated }}
    and cast(sum(wrong) as {{ exact }}) * {{ of_rows }}
        > cast(count(*) as {{ exact }}) * {{ tolerated }}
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
_TEST_ENTRY = re.compile(r"^ {6}# .*\n {6}- .*\n(?: {8}.*\n)+", re.MULTILINE)


def project_files(
    result: Result, table: str | None, project: Path
) -> tuple[dict[str, str], list[str]]:
    """By their paths in the project; and warnings, if its tests would not run there."""
    model = _model(result, table)
    path = dbt_project.placed(project, f"models/sdp_spark_{_identifier(model)}.yml")
    files = {
        path: schema(result, table, _tests_to_keep(project / path, result, model)),
        dbt_project.placed(project, _macro_path(result)): _group_macro(result),
    }
    if _has_row_rules(result):
        files[dbt_project.placed(project, _ROW_MACRO_PATH)] = _row_macro().lstrip()
    warnings = dbt_project.warnings(project, [model], path, "Name it with `report --table`.")
    if model in dbt_project.described(project, path):
        del files[path]
        if (project / path).exists():
            warnings.append(f"dbt refuses a model that is described twice, so delete {path}.")
    return files, warnings


def _tests_to_keep(file: Path, result: Result, model: str) -> list[str]:
    """An audit's and a profile's share a file, since dbt lets only one describe a model."""
    own = ("key", "rule") if noun(result) == "audit" else ("fd",)
    names = [f"name: {_name(model, start)[:-1]}" for start in (*own, _values_of(result))]
    entries = _TEST_ENTRY.findall(file.read_text("utf-8", "replace") if file.is_file() else "")
    kept = (entry for entry in entries if not any(name in entry for name in names))
    return [line[6:] for entry in kept for line in entry.splitlines()]


def macro(result: Result) -> str:
    return _group_macro(result) + (_row_macro() if _has_row_rules(result) else "")


def _has_row_rules(result: Result) -> bool:
    return any(guard.constraint.terms for guard in guards(result))


def _row_macro() -> str:
    """It has every format, since the models of a project share it."""
    readers = {
        engine: {layout: as_number("@", layout, engine) for layout in ("number", *DATE_LAYOUTS)}
        for engine in FLAVOURS
    }
    return _ROW_TEST.replace("READERS", json.dumps(readers, indent=2))


def _group_macro(result: Result) -> str:
    """A project may have both files or either, so they share no macro."""
    test = _FD_TEST if is_strict(result) else _AUDIT_TEST
    return test + shared_macros(_generic_test(result))


def shared_macros(prefix: str) -> str:
    return (_PRESENCE_TEST + _COLUMN_MACRO).replace("TEST", prefix)


def schema(result: Result, table: str | None, kept: Sequence[str] = ()) -> str:
    """A collation on the left merges groups, and would fail the very table that was read."""
    for option in ("trim", "ignore_case", "null", "where"):
        if result.options.get(option) or result.source.details.get(option):
            raise InputError(
                f"dbt's tests compare a model's values as they are, and this {noun(result)} was "
                f"made with --{option.replace('_', '-')}. {noun(result).capitalize()} the model "
                "itself, or use --format sql."
            )
    model = _model(result, table)
    hidden = unnameable(result) | {column.name for column in result.columns if column.path[1:]}
    collated, tests = {column.name for column in result.columns if is_collated(column)}, list(kept)
    for guard in guards(result):
        if hidden.intersection(guard.columns):
            tests.append(f"# {guard.label} is left out: dbt cannot name its columns.")
        elif collated.intersection(guard.constraint.lhs) and not guard.constraint.terms:
            tests.append(f"# {guard.label} is left out: dbt would not compare bytes.")
        else:
            tests += _test(result, guard, model)
    if guards(result):
        tests += _presence(result, hidden, model)
    lines = [
        f"# Written by sdp-spark. Needs dbt 1.10.8 or later, and {_macro_path(result)}.",
        *yaml.comments(notes(result)),
        "version: 2",
        "",
        "models:",
        f"  - name: {yaml.string(model)}",
        "    data_tests:" + " []" * (not tests),
        *yaml.indented(tests, 3),
    ]
    return "\n".join(lines) + "\n"


def _test(result: Result, guard: Guard, model: str) -> Iterator[str]:
    """An FD with weak evidence only warns."""
    yield f"# Key: {guard}" if guard.constraint.kind == KEY else f"# {guard}"
    rule = guard.constraint
    yield f"- {'no_worse_row_rule' if rule.terms else _generic_test(result)}:"
    yield f"    name: {_name(model, guard.identifier)}"
    yield "    arguments:"
    if rule.terms:
        yield f"      columns: {arguments(rule.columns)}"
        yield f"      formats: {json.dumps([term.format for term in rule.terms])}"
        yield f"      broken: {json.dumps(is_broken(rule, value_names(rule)))}"
    else:
        yield f"      lhs: {arguments(rule.lhs)}"
        yield from (f"      rhs: {_argument(name)}" for name in rule.dependents)
    if (allowance := guard.allowance).skips_blanks:
        yield f"      blanks: {_blanks(result, rule.lhs)}"
    if guard.tolerated:
        yield f"      tolerated: {guard.tolerated}"
        yield f"      of_{'filled_' * allowance.is_of_filled_rows}rows: {allowance.of_rows}"
    if has_distinct_nulls(result) and not rule.terms:
        yield "      nulls: distinct"
    if guard.weaknesses:
        yield from ("    config:", f"      severity: warn  # {', '.join(guard.weaknesses)}")


def _presence(result: Result, hidden: Collection[str], model: str) -> Iterator[str]:
    columns, sides = present(result, hidden)
    yield f"# {PRESENCE}."
    yield f"- {_generic_test(result)}_has_values:"
    yield f"    name: {_name(model, _values_of(result))}"
    yield "    arguments:"
    yield f"      columns: {arguments(columns)}"
    yield from ["      sides:"] * bool(sides)
    for side in sides:
        yield f"        - {{lhs: {arguments(side)}, blanks: {_blanks(result, side)}}}"


def _name(model: str, test: str) -> str:
    return json.dumps(f"{_identifier(model)}_{test}")


def _values_of(result: Result) -> str:
    return f"values_of_the_{noun(result)}"


def _blanks(result: Result, names: Sequence[str]) -> str:
    own = (zip(("texts", "codes", "literals"), blanks_in(result, n), strict=True) for n in names)
    return json.dumps([{key: values for key, values in each if values} for each in own])


def _generic_test(result: Result) -> str:
    return "functional_dependency" if is_strict(result) else "no_worse_than_audited"


def _macro_path(result: Result) -> str:
    return f"macros/{_generic_test(result)}.sql"


def _model(result: Result, table: str | None) -> str:
    return table or table_parts(result, None)[-1]


def _identifier(model: str) -> str:
    return re.sub(r"\W", "_", model)


def arguments(names: Sequence[str]) -> str:
    return f"[{', '.join(map(_argument, names))}]"


def _argument(name: str) -> str:
    """dbt renders each argument as a template, and calls one that looks like `ref(...)`."""
    return yaml.string(name) if _is_inert(name) else str(list(map(ord, name)))


def is_literal(name: str) -> bool:
    """Whether dbt's own tests can take it for a column, which they quote but do not escape."""
    return _is_inert(name) and not re.search("[\"`']", name)


def _is_inert(name: str) -> bool:
    return name.isprintable() and not _LIKE_A_TEMPLATE.search(name)
