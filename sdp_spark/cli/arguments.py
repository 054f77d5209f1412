"""The command line's grammar."""

import argparse
from decimal import Decimal, InvalidOperation
from typing import NoReturn

from sdp_spark import __version__
from sdp_spark.cli.output import FORMATS
from sdp_spark.cli.reading import add_reading_options, add_source_options, key_and_value
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import ENGINES, STRATEGY_NAMES


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def build_parser(default_engine: str) -> argparse.ArgumentParser:
    # Abbreviations are off: a script that used one would break when a flag is added.
    parser = _Parser(
        prog="sdp-spark",
        description="Find the exact top-k functional dependencies (FDs) of a table.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sdp-spark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    discover = commands.add_parser(
        "discover",
        help="rank a table's FDs by the redundancy that they explain",
        description="Rank a table's FDs by redundancy: rows minus distinct left-hand values.",
        usage="%(prog)s (PATH | --table NAME | --query SQL) [options]",
        epilog="Exit codes: 0 done, 2 bad arguments or input, 3 time limit, 4 engine failure.",
        allow_abbrev=False,
    )
    add_source_options(discover)
    _add_search_options(discover)
    add_reading_options(discover)
    _add_run_options(discover, default_engine)
    _add_output_options(discover)
    return parser


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to find")
    how_many = group.add_mutually_exclusive_group()
    how_many.add_argument("-k", type=int, metavar="N", help="how many FDs (default: 10)")
    how_many.add_argument("--all", action="store_true", help="all of them")
    for flag, meaning in (
        ("--column", "profile only this column"),
        ("--exclude", "leave this column out"),
        ("--rhs", "only FDs that determine this column"),
    ):
        group.add_argument(flag, action="append", metavar="NAME", help=f"{meaning} (repeatable)")
    group.add_argument("--max-lhs", type=int, metavar="N", help="the largest left-hand side")
    group.add_argument(
        "--min-redundancy",
        type=_rows_or_share,
        default=1,
        metavar="N[%]",
        help="rows, or a share such as 25%% (default: 1; 0 admits keys)",
    )
    group.add_argument("--rank-constants", action="store_true", help="rank constant columns too")


def _add_run_options(parser: argparse.ArgumentParser, default_engine: str) -> None:
    group = parser.add_argument_group("how to run")
    group.add_argument(
        "--engine",
        choices=ENGINES,
        default=default_engine,
        help="auto stays in process if the table fits in memory (default: %(default)s)",
    )
    group.add_argument(
        "--driver-rows", type=int, metavar="N", help="on Spark, the most table rows on the driver"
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
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop, and write what is confirmed, marked incomplete",
    )
    group.add_argument(
        "--strategy",
        choices=STRATEGY_NAMES,
        default="auto",
        help="auto is the fastest; the others are the paper's variants",
    )


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=FORMATS, help="default: by -o's ending, or else table")
    group.add_argument(
        "-o", "--output", metavar="FILE", help="write the result to this path or URI"
    )
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def _rows_or_share(text: str) -> int | float:
    try:
        if not text.endswith("%"):
            return int(text)
        if 0 <= (percent := Decimal(text[:-1])) <= 100:
            return float(percent / 100)
    except (ValueError, InvalidOperation):
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither rows, as in 1000, nor a share, as in 25%"
    )
