"""Runs a command, and turns its outcome into an exit code."""

import argparse
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

from sdp_spark.api.discovery import discover
from sdp_spark.cli.arguments import build_parser
from sdp_spark.cli.output import Output
from sdp_spark.cli.reading import reading_keywords
from sdp_spark.engines.spark.jobs import Terminated, terminate
from sdp_spark.engines.spark.session import requested_settings, stop_own_session
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.names import printable


class ExitCode(IntEnum):
    DONE = 0
    BAD_INPUT = 2
    TIME_LIMIT = 3
    ENGINE_FAILED = 4
    INTERRUPTED = 130
    BROKEN_PIPE = 141
    TERMINATED = 143


def run_command(default_engine: str = "auto", arguments: Sequence[str] | None = None) -> None:
    """The whole life of a process. It raises on failure, which is what a Databricks job heeds."""
    signal.signal(signal.SIGTERM, terminate)
    try:
        code = main(arguments, default_engine)
    finally:
        with suppress(Exception):  # the JVM may be gone
            stop_own_session()
    if code:
        raise SystemExit(int(code))


def main(arguments: Sequence[str] | None = None, default_engine: str = "auto") -> int:
    try:
        return _discover(build_parser(default_engine).parse_args(arguments))
    except SdpError as error:
        _tell(f"error: {error}")
        return ExitCode.BAD_INPUT if isinstance(error, InputError) else ExitCode.ENGINE_FAILED
    except MemoryError:
        _tell("error: Out of memory. Use --engine spark, or a lower --driver-rows there.")
        return ExitCode.ENGINE_FAILED
    except KeyboardInterrupt:
        _tell("interrupted")
        return ExitCode.INTERRUPTED
    except Terminated:
        _tell("terminated")
        return ExitCode.TERMINATED
    except BrokenPipeError:  # as under `| head`
        return ExitCode.BROKEN_PIPE


def _discover(arguments: argparse.Namespace) -> ExitCode:
    requested_settings.update(arguments.conf or ())
    needs_catalog = arguments.path is None
    output = Output(arguments.output, arguments.format, arguments.path, needs_catalog)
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
        progress=not arguments.quiet,
        **reading_keywords(arguments),
    )
    output.write(profile)
    if not output.shows_warnings:
        for warning in profile.warnings:
            _tell(f"warning: {warning}")
    return ExitCode.DONE if profile.complete else ExitCode.TIME_LIMIT


def _tell(message: str) -> None:
    print("sdp-spark:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
