"""The command line's grammar."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from sdp_spark import __version__
from sdp_spark.cli.reading import add_reading_options, add_source_options, key_and_value
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import ENGINES, rows_or_share
from sdp_spark.model.strategy import STRATEGIES
from sdp_spark.reports.exports.sql import DIALECTS
from sdp_spark.reports.formats import (
    AUDIT_FORMATS,
    CHECK_FORMATS,
    PAGE_FORMATS,
    PROFILE_FORMATS,
    SCHEMA_FORMATS,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _Store(argparse.Action):
    """Stores all values of a repeated flag, each once."""

    def __call__(self, _: object, found: argparse.Namespace, value: object, *__: object) -> None:
        setattr(found, self.dest, [*dict.fromkeys([*(getattr(found, self.dest) or ()), value])])


def build_parser(default_engine: str) -> argparse.ArgumentParser:
    # Abbreviations are off: a script that used one would break when a flag is added.
    parser = _Parser(
        prog="sdp-spark",
        description="Rank a table's functional dependencies (FDs), audit it, map a schema, or "
        "guard it each night.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sdp-spark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, usage: str, exit_codes: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"%(prog)s {usage} [options]",
            epilog=f"Exit codes: 0 done, {exit_codes}.",
            allow_abbrev=False,
        )

    source, failures = "(PATH | --table NAME | --query SQL)", "2 bad arguments or input"
    audit = command(
        "audit",
        "find the rules of a dirty table, and the cells that break them",
        source,
        f"{failures}, 3 time limit, 4 engine failure",
    )
    add_source_options(audit)
    _add_audit_options(audit)
    add_reading_options(audit)
    _add_limits(_add_run_options(audit, default_engine))
    _add_dialect(_add_output_options(audit, AUDIT_FORMATS))
    discover = command(
        "discover",
        "rank a table's FDs by the redundancy that they explain",
        source,
        f"{failures}, 3 time limit, 4 engine failure",
    )
    add_source_options(discover)
    _add_search_options(discover)
    add_reading_options(discover)
    running = _add_run_options(discover, default_engine)
    _add_limits(running)
    running.add_argument(
        "--strategy", choices=STRATEGIES, default="auto", help="auto, or a variant of the paper"
    )
    _add_dialect(_add_output_options(discover, PROFILE_FORMATS))
    schema = command(
        "schema",
        "find the keys of many tables, and the joins among them",
        "(FOLDER | PATH PATH ... | [JDBC_URL] --table 'SCHEMA.*')",
        f"{failures}, 3 incomplete: a table was lost, or the time limit, 4 engine failure",
    )
    add_source_options(schema, is_one_table=False)
    _add_more_paths(schema)
    add_reading_options(schema)
    _add_limits(_add_run_options(schema, default_engine))
    _add_dialect(_add_output_options(schema, SCHEMA_FORMATS))
    check = command(
        "check",
        "tell how far known FDs and keys are from holding",
        f"{source} (--fd FD | --key COLUMNS | --against FILE)",
        f"1 an FD or a key is broken, {failures}, 4 engine failure",
    )
    add_source_options(check)
    _add_more_paths(check)
    _add_check_options(check)
    add_reading_options(check)
    _add_run_options(check, default_engine)
    _add_output_options(check, CHECK_FORMATS)
    _add_report_options(
        command("report", "show a saved result in any format", "PROFILE.json", failures)
    )
    monitor = command(
        "monitor",
        "guard many tables: judge their new rows, and report what changed since the last run",
        "CONFIG.toml",
        "1 an incident, or an FD or a key broke, 2 bad input or a doubtful run, 3 incomplete, "
        "4 engine failure",
    )
    history = command(
        "history",
        "list the monitor's runs, or show one FD or key over time",
        "CONFIG.toml",
        failures,
    )
    for each, add_options in ((monitor, _add_monitor_options), (history, _add_history_options)):
        each.add_argument("config", metavar="CONFIG.toml")
        each.set_defaults(engine=default_engine)
        add_options(each)
        _add_output_options(each, PAGE_FORMATS)
    return parser


def _add_more_paths(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("more_paths", nargs="*", metavar="MORE", help="a schema's other tables")


def _add_audit_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to find")
    _add_column_options(group)
    add = group.add_argument
    add(
        "--max-lhs",
        type=int,
        default=2,
        metavar="N",
        help="the largest left-hand side (default: 2)",
    )
    add("--suspects", metavar="FILE", help="write the suspect cells to this .csv or .parquet")
    add(
        "--id",
        action="extend",
        nargs="+",
        metavar="COLUMN",
        help="what names a suspect's row (default: the best key)",
    )
    add("--examples", type=int, default=0, metavar="N", help="show each rule's N worst groups")
    _add_ignore(group)


def _add_ignore(group: "argparse._ActionsContainer") -> None:
    meaning = 'leave out a finding, such as the rule "a -> b" or the key "a, b" (repeatable)'
    group.add_argument("--ignore", action="append", metavar="RULE", help=meaning)


def _add_column_options(group: "argparse._ArgumentGroup") -> None:
    for flag, meaning in (
        ("--column", "profile only this column"),
        ("--exclude", "leave this column out"),
        ("--rhs", "only FDs that determine this column"),
    ):
        group.add_argument(flag, action="append", metavar="NAME", help=f"{meaning} (repeatable)")


def _add_check_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to check").add_argument
    add("--fd", action="append", help='an FD, as in "a, b -> c" (repeatable)')
    add("--key", action="append", metavar="COLUMNS", help='unique together: "a, b" (repeatable)')
    add(
        "--against",
        metavar="FILE",
        help="a saved audit: its keys and its rules, each no worse than it was; "
        "a saved profile: its FDs and its constants; or a saved schema: its keys and joins",
    )
    add(
        "--max-error",
        type=_rows_or_share,
        default=0,
        metavar="N[%]",
        help="rows to fix that are tolerated, on top of an audit's",
    )
    add(
        "--max-duplicates",
        type=_rows_or_share,
        metavar="N[%]",
        help="the same for keys (default: --max-error, but none for a saved key that was unique)",
    )
    add(
        "--examples",
        type=int,
        default=3,
        metavar="N",
        help="groups to show (default: 3; 0 shows no values)",
    )


def _add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profile",
        metavar="PROFILE.json",
        help="as `discover`, `audit` or `schema` writes it with --format json",
    )
    parser.add_argument(
        "--explain", action="append", metavar="FD", help="say only where this FD stands"
    )
    _add_ignore(parser)
    output = _add_output_options(parser, (*PROFILE_FORMATS, "ddl"))
    _add_dialect(output)
    output.add_argument(
        "--table", metavar="NAME", help="the table's name in SQL, in dbt or in a contract"
    )


def _add_monitor_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--run-id", metavar="ID", help="a retry with the same one replaces the first attempt")
    add("--only", action="append", metavar="SOURCE", help="run only this source (repeatable)")
    add(
        "--accept",
        action="append",
        metavar="WHAT",
        help="take this incident, or broken FD, as a real change (repeatable)",
    )
    add("--new-baseline", action="store_true", help="learn each table anew, as it is now")
    add("--rescan", action="store_true", help="read even the sources that have not changed")


def _add_history_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--source", metavar="NAME", help="only this source")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--fd", help='show this FD over time, as in "a, b -> c"')
    one.add_argument("--key", metavar="COLUMNS", help='show this key over time, as in "a, b"')
    parser.add_argument(
        "--last", type=int, default=50, metavar="N", help="the rows to show (default: 50)"
    )


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to find")
    how_many = group.add_mutually_exclusive_group()
    how_many.add_argument("-k", type=int, metavar="N", help="how many FDs (default: 10)")
    how_many.add_argument("--all", action="store_true", help="all of them")
    _add_column_options(group)
    group.add_argument("--max-lhs", type=int, metavar="N", help="the largest left-hand side")
    group.add_argument(
        "--min-redundancy",
        type=_rows_or_share,
        default=1,
        metavar="N[%]",
        help="rows, or a share such as 25%% (default: 1; 0 admits keys)",
    )
    group.add_argument(
        "--max-error",
        type=_rows_or_share,
        default=0,
        metavar="N[%]",
        help="let an FD count with so many rows to fix, or a share such as 1%%",
    )
    group.add_argument("--rank-constants", action="store_true", help="rank constant columns too")
    group.add_argument(
        "--lean", action="store_true", help="read only the columns that the ranking needs"
    )


def _add_run_options(
    parser: argparse.ArgumentParser, default_engine: str
) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("how to run")
    group.add_argument(
        "--engine",
        choices=ENGINES,
        default=default_engine,
        help="auto stays in process if the table fits in memory (default: %(default)s)",
    )
    group.add_argument(
        "--scratch", metavar="PATH_OR_SCHEMA", help="on Spark, keep working data here, not cached"
    )
    group.add_argument(
        "--conf",
        action="append",
        type=key_and_value,
        metavar="KEY=VALUE",
        help="a setting for the Spark session that this command starts (repeatable)",
    )
    return group


def _add_limits(group: "argparse._ArgumentGroup") -> None:
    add = group.add_argument
    add("--driver-rows", type=int, metavar="N", help="on Spark, the most table rows on the driver")
    add("--time-limit", type=float, metavar="SECONDS", help="stop, and write what is confirmed")


def _add_output_options(
    parser: argparse.ArgumentParser, formats: Sequence[str]
) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=formats, help="default: by -o's ending, or else table")
    group.add_argument(
        "-o",
        "--output",
        action=_Store,
        metavar="FILE",
        help="write the result to this path or URI (repeatable)",
    )
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return group


def _add_dialect(group: "argparse._ArgumentGroup") -> None:
    group.add_argument(
        "--dialect", choices=DIALECTS, default="spark", help="for --format sql, ddl and odcs"
    )


def _rows_or_share(text: str) -> int | float:
    try:
        return rows_or_share(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from error
