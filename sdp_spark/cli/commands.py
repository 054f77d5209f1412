"""The commands for one table or one schema, from their arguments to their exit codes."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from sdp_spark.api.auditing import Request
from sdp_spark.api.checking import check
from sdp_spark.api.discovery import discover
from sdp_spark.api.mapping import schema
from sdp_spark.api.results import Audit, Profile, Schema, load_any
from sdp_spark.cli.interruption import Interruption
from sdp_spark.cli.output import Output, tell
from sdp_spark.cli.reading import reading_keywords
from sdp_spark.cluster.session import requested
from sdp_spark.model.dependency import parse_dependencies
from sdp_spark.model.errors import InputError
from sdp_spark.model.ignoring import Ignored, without
from sdp_spark.model.names import printable
from sdp_spark.model.options import Options, Placement, Tolerance
from sdp_spark.model.profile import EQUALITY_OPTIONS
from sdp_spark.model.reading import Reading
from sdp_spark.reports import formats

_BROKEN, _INCOMPLETE = 1, 3


def run_audit(arguments: Namespace) -> int:
    from sdp_spark.cli.suspects import SuspectsFile

    _request_session(arguments)
    output = Output(arguments, formats.AUDIT_FORMATS, [arguments.path])
    if arguments.id and not arguments.suspects:
        raise InputError("--id names the rows of --suspects. Add --suspects FILE.")
    file = arguments.suspects and SuspectsFile(arguments)
    names = {"columns": arguments.column, "exclude": arguments.exclude, "rhs": arguments.rhs}
    request = Request(
        arguments.path,
        Reading.of(reading_keywords(arguments)),
        Options.of({**names, "max_lhs": arguments.max_lhs, "time_limit": arguments.time_limit}),
        Placement.of(
            file.engine if file else arguments.engine, arguments.driver_rows, arguments.scratch
        ),
        Tolerance(0, arguments.examples),
        Ignored(arguments.ignore),
    )
    audit = request.run(not arguments.quiet, arguments.id, file.write if file else None)
    _write(audit, output, formats.Style(dialect=arguments.dialect))
    if file:
        file.confirm(audit)
    return _INCOMPLETE if audit.timed_out else 0


def run_discover(arguments: Namespace) -> int:
    _request_session(arguments)
    output = Output(arguments, formats.PROFILE_FORMATS, [arguments.path])
    interruption = Interruption()
    with interruption.watching(not arguments.quiet) as progress:
        profile = discover(
            arguments.path,
            None if arguments.all else 10 if arguments.k is None else arguments.k,
            columns=arguments.column,
            exclude=arguments.exclude,
            rhs=arguments.rhs,
            max_lhs=arguments.max_lhs,
            min_redundancy=arguments.min_redundancy,
            rank_constants=arguments.rank_constants,
            engine=arguments.engine,
            driver_rows=arguments.driver_rows,
            scratch=arguments.scratch,
            time_limit=arguments.time_limit,
            strategy=arguments.strategy,
            lean=arguments.lean,
            max_error=arguments.max_error,
            progress=progress,
            **reading_keywords(arguments),
        )
    _write(profile, output, formats.Style(dialect=arguments.dialect))
    if interruption.has_happened:
        raise KeyboardInterrupt
    return 0 if profile.complete else _INCOMPLETE


def run_schema(arguments: Namespace) -> int:
    _request_session(arguments)
    output = Output(arguments, formats.SCHEMA_FORMATS, [arguments.path, *arguments.more_paths])
    found = schema(
        _paths(arguments),
        engine=arguments.engine,
        driver_rows=arguments.driver_rows,
        scratch=arguments.scratch,
        time_limit=arguments.time_limit,
        progress=not arguments.quiet,
        **reading_keywords(arguments),
    )
    _write(found, output, formats.Style(dialect=arguments.dialect))
    return 0 if found.complete else _INCOMPLETE


def _paths(arguments: Namespace) -> object:
    return [arguments.path, *arguments.more_paths] if arguments.more_paths else arguments.path


def run_report(arguments: Namespace) -> int:
    output = Output(arguments, formats.PROFILE_FORMATS, [arguments.profile])
    result = load_any(arguments.profile)
    if isinstance(result, Schema) and (arguments.ignore or arguments.explain or arguments.table):
        raise InputError(
            "--ignore, --explain and --table do not apply to a schema. Leave them out."
        )
    if arguments.ignore and not isinstance(result, Audit):
        raise InputError("--ignore needs an audit, and this is a profile. Leave it out.")
    if isinstance(result, Audit):
        result = Audit._of(without(result, arguments.ignore), None)
    if not arguments.explain:
        _write(result, output, formats.Style(dialect=arguments.dialect, table=arguments.table))
        return 0
    if not isinstance(result, Profile):
        raise InputError("--explain needs a profile, and this is an audit. Use `check --fd`.")
    if set(output.formats.values()) != {"table"}:
        raise InputError("--explain answers in plain text. Leave the format out.")
    lines = [printable(result.explain(fd).text) for fd in parse_dependencies(arguments.explain)]
    output.write(lambda *_: "\n".join(lines) + "\n")
    return 0


def _write(result: Profile | Audit | Schema, output: Output, style: formats.Style) -> None:
    def dbt_files(project: Path) -> Mapping[str, str]:
        from sdp_spark.reports.exports import dbt, of_schema

        if isinstance(result, Schema):
            files, warnings = of_schema.dbt_files(result, project)
        else:
            files, warnings = dbt.project_files(result, style.table, project)
        for warning in warnings:
            tell(f"warning: {warning}")
        return files

    if isinstance(result, Schema):
        output.write(partial(formats.render_schema, result), style, dbt_files)
    elif isinstance(result, Audit):
        output.write(partial(formats.render_audit, result), style, dbt_files)
    else:
        output.write(partial(formats.render_profile, result), style, dbt_files)
    output.warn(result.warnings)


def run_check(arguments: Namespace) -> int:
    _request_session(arguments)
    inputs = [arguments.path, *arguments.more_paths, arguments.against]
    if arguments.more_paths and not (
        arguments.against and isinstance(load_any(arguments.against), Schema)
    ):
        raise InputError(
            "Only a schema has several tables. Name one path, or a 'pattern' in quotes."
        )
    output = Output(arguments, formats.CHECK_FORMATS, inputs)
    for name in EQUALITY_OPTIONS:  # a switch that is left out leaves the saved result's rule
        setattr(arguments, name, getattr(arguments, name) or None)
    report = check(
        _paths(arguments),
        arguments.fd,
        keys=arguments.key,
        against=arguments.against,
        max_error=arguments.max_error,
        max_duplicates=arguments.max_duplicates,
        examples=arguments.examples,
        engine=arguments.engine,
        scratch=arguments.scratch,
        progress=not arguments.quiet,
        **reading_keywords(arguments),
    )
    output.write(partial(formats.render_checks, report))
    output.warn(report.warnings)
    return 0 if report.ok else _BROKEN


def _request_session(arguments: Namespace) -> None:
    """Trying the output may start Spark before the source does."""
    requested.settings.update(arguments.conf or ())
    requested.catalog |= arguments.path is None and bool(arguments.table or arguments.query)
