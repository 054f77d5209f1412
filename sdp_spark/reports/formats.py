"""Each kind of result in each of its formats. What is seldom needed is imported on demand."""

from dataclasses import dataclass, replace

from sdp_spark.model.audit import Audit
from sdp_spark.model.checks import CheckReport
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import require_one_of
from sdp_spark.model.profile import Profile
from sdp_spark.model.runs import Summary
from sdp_spark.model.schema import Schema
from sdp_spark.reports import of_profile
from sdp_spark.reports.document import Document
from sdp_spark.reports.exports.sql import DIALECTS, queries
from sdp_spark.reports.in_python import in_python
from sdp_spark.reports.render.terminal import as_text

PAGE_FORMATS = ("table", "json", "markdown", "html")
GUARD_FORMATS = ("sql", "dbt", "dbt-macro", "dqx", "odcs")
PROFILE_FORMATS = (*PAGE_FORMATS, "csv", "splits", *GUARD_FORMATS)
AUDIT_FORMATS = (*PAGE_FORMATS, *GUARD_FORMATS)
SCHEMA_FORMATS = (*PAGE_FORMATS, "sql", "ddl", "dbt", "dbt-macro")
CHECK_FORMATS = (*PAGE_FORMATS, "junit")


_LINES = 60
"""Of an audit in a terminal, apart from the examples that were asked for."""


@dataclass(frozen=True)
class Style:
    width: int = 80
    dialect: str = "spark"
    table: str | None = None
    """The table's name in SQL. By default it follows from the source."""
    is_embedded: bool = False
    """Whether HTML is for a notebook, and not a page of its own."""
    is_for_python: bool = False
    """Whether an audit's advice names calls, and not flags."""

    def __post_init__(self) -> None:
        require_one_of("dialect", self.dialect, DIALECTS)
        if self.table is not None and not (isinstance(self.table, str) and self.table):
            raise InputError(f"table takes a name, not {self.table!r}.")


def render_profile(profile: Profile, name: str, style: Style) -> str:
    require_one_of("format", name, PROFILE_FORMATS)
    if name == "json":
        return profile.to_json() + "\n"
    if name == "csv":
        from sdp_spark.reports.exports.spreadsheet import as_csv

        return as_csv(profile)
    if name in GUARD_FORMATS:
        return _render_guards(profile, name, style)
    if name == "splits":
        from sdp_spark.reports.exports.splits import split_statements

        require_one_of("For splits, dialect", style.dialect, ("spark",))
        return split_statements(profile, style.table)
    document = (
        of_profile.brief(profile) if name == "table" else of_profile.full(profile, style.table)
    )
    return render(document, name, style)


def render_checks(report: CheckReport, name: str, style: Style) -> str:
    from sdp_spark.reports import of_checks

    require_one_of("format", name, CHECK_FORMATS)
    if name == "json":
        return report.to_json() + "\n"
    return (
        of_checks.as_junit(report)
        if name == "junit"
        else render(of_checks.report(report), name, style)
    )


def render_audit(audit: Audit, name: str, style: Style) -> str:
    from sdp_spark.reports import of_audit

    require_one_of("format", name, AUDIT_FORMATS)
    if name == "json":
        return audit.to_json() + "\n"
    if name in GUARD_FORMATS:
        return _render_guards(audit, name, style)

    def shown(document: Document) -> str:
        return render(in_python(document) if style.is_for_python else document, name, style)

    if name != "table":
        return shown(of_audit.full(audit))
    bare = replace(audit, rules=tuple(replace(rule, examples=()) for rule in audit.rules))
    fits = (n for n in range(12, 0, -1) if shown(of_audit.brief(bare, n)).count("\n") <= _LINES)
    return shown(of_audit.brief(audit, next(fits, 1)))


def render_schema(schema: Schema, name: str, style: Style) -> str:
    from sdp_spark.reports import of_schema
    from sdp_spark.reports.exports import of_schema as exports

    require_one_of("format", name, SCHEMA_FORMATS)
    if name == "json":
        return schema.to_json() + "\n"
    if name == "sql":
        return exports.orphan_queries(schema, DIALECTS[style.dialect])
    if name == "ddl":
        require_one_of("For ddl, dialect", style.dialect, ("spark", "postgres"))
        return exports.constraints(schema, DIALECTS[style.dialect])
    if name in ("dbt", "dbt-macro"):
        return exports.dbt_schema(schema) if name == "dbt" else exports.dbt_macro()
    return render((of_schema.brief if name == "table" else of_schema.full)(schema), name, style)


def _render_guards(result: Profile | Audit, name: str, style: Style) -> str:
    from sdp_spark.reports.exports import dbt, dqx, odcs

    if name == "sql":
        return queries(result, DIALECTS[style.dialect], style.table)
    if name == "odcs":
        return odcs.contract(result, DIALECTS[style.dialect], style.table)
    if name == "dqx":
        require_one_of("For dqx, dialect", style.dialect, ("spark",))
        return dqx.checks(result)
    return dbt.schema(result, style.table) if name == "dbt" else dbt.macro(result)


def render_summary(summary: Summary, name: str, style: Style) -> str:
    from sdp_spark.reports import of_runs

    return (
        summary.to_json() + "\n"
        if name == "json"
        else render(of_runs.summary(summary), name, style)
    )


def render(document: Document, name: str, style: Style) -> str:
    if name == "html":
        from sdp_spark.reports.render.page import as_html

        return as_html(document, style.is_embedded)
    if name == "markdown":
        from sdp_spark.reports.render.markdown import as_markdown

        return as_markdown(document)
    return as_text(document, style.width)
