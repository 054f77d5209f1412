"""A dbt schema file with a test for each FD, and the generic test that it calls."""

import json
import re

from sdp_spark.insights.evidence import weigh
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import printable
from sdp_spark.model.profile import Profile
from sdp_spark.reports.exports.sql import constants_note, table_parts, unnameable

MACRO_PATH = "macros/functional_dependency.sql"
MACRO = """\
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

{# A name that dbt would take for a template comes as a list of code points. #}
{% macro functional_dependency_column(name) %}
{%- set text = name if name is string else ("%c" * (name | length)) | format(*name) %}
{%- set quote = adapter.quote("x")[0] %}
{%- do return(quote ~ text.replace(quote, quote ~ quote) ~ quote) %}
{% endmacro %}
"""

_LIKE_A_TEMPLATE = re.compile(r"[{}()\\]")


def model_name(profile: Profile, table: str | None) -> str:
    return table or table_parts(profile, None)[-1]


def identifier(model: str) -> str:
    return re.sub(r"\W", "_", model)


def schema(profile: Profile, table: str | None) -> str:
    """An FD with weak evidence only warns."""
    for option in ("trim", "ignore_case", "null", "where"):
        if profile.options.get(option) or profile.source.details.get(option):
            raise InputError(
                f"dbt's tests compare a model's values as they are, and this profile was made with "
                f"--{option.replace('_', '-')}. Profile the model itself, or use --format sql."
            )
    model = model_name(profile, table)
    hidden = unnameable(profile) | {column.name for column in profile.columns if column.path[1:]}
    tests = []
    for fd, evidence in zip(profile.fds, weigh(profile), strict=True):
        if hidden.intersection((*fd.lhs, fd.rhs)):
            tests.append(f"# Rank {fd.rank} is left out: dbt cannot name its columns.")
            continue
        words = re.sub(r"[^a-z0-9]+", "_", f"{' '.join(fd.lhs)} determines {fd.rhs}".lower())[
            :60
        ].strip("_")
        tests += [
            f"# {printable(str(fd))}",
            "- functional_dependency:",
            f"    name: {json.dumps(f'{identifier(model)}_fd{fd.rank}_{words}')}",
            "    arguments:",
            f"      lhs: [{', '.join(map(_name, fd.lhs))}]",
            f"      rhs: {_name(fd.rhs)}",
            *["      nulls: distinct"] * (profile.options.get("nulls") == "distinct"),
        ]
        if evidence.weaknesses:
            tests += ["    config:", f"      severity: warn  # {', '.join(evidence.weaknesses)}"]
    has_tests = any(line.startswith("-") for line in tests)
    lines = [
        f"# Written by sdp-spark. Needs dbt 1.10.8 or later, and {MACRO_PATH}.",
        *["# The profile is incomplete: better FDs may be missing."] * (not profile.complete),
        *(f"# {note}." for note in constants_note(profile)),
        "version: 2",
        "",
        "models:",
        f"  - name: {json.dumps(model, ensure_ascii=False)}",
        "    data_tests:" + " []" * (not has_tests),
        *(f"      {line}" for line in tests),
    ]
    return "\n".join(lines) + "\n"


def _name(name: str) -> str:
    """dbt renders each argument as a template, and calls one that looks like `ref(...)`."""
    if _LIKE_A_TEMPLATE.search(name) or not name.isprintable():
        return str(list(map(ord, name)))
    return json.dumps(name, ensure_ascii=False)
