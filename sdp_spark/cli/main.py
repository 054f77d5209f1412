"""Runs a command, and turns its outcome into an exit code."""

import logging
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

from sdp_spark.cli.arguments import build_parser
from sdp_spark.cli.commands import run_audit, run_check, run_discover, run_report, run_schema
from sdp_spark.cli.output import tell
from sdp_spark.cluster.jobs import Terminated, terminate
from sdp_spark.cluster.session import stop_own_session
from sdp_spark.model.errors import InputError, SdpError


class ExitCode(IntEnum):
    """Of the ways to fail. The commands have their own for results."""

    BAD_INPUT = 2
    ENGINE_FAILED = 4
    INTERRUPTED = 130
    BROKEN_PIPE = 141
    TERMINATED = 143


def run_command(default_engine: str = "auto", arguments: Sequence[str] | None = None) -> None:
    """The whole life of a process. It raises on failure, which is what a Databricks job heeds."""
    signal.signal(signal.SIGTERM, terminate)
    sys.unraisablehook = _tell_unraisable
    code: int = ExitCode.TERMINATED
    with suppress(Terminated, KeyboardInterrupt):  # once there is an outcome, no signal changes it
        try:
            code = main(arguments, default_engine)
        finally:
            with suppress(Exception):  # the JVM may be gone
                stop_own_session()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if code:
        raise SystemExit(int(code))


def _tell_unraisable(lost: "sys.UnraisableHookArgs") -> None:
    """Once the JVM has ended, pyspark's iterators fail to close their sockets."""
    if not isinstance(lost.exc_value, ConnectionError):
        sys.__unraisablehook__(lost)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """py4j logs a traceback if Ctrl-C or the JVM's end cuts a call short. We explain both."""
    return not str(record.msg).endswith(" while sending command.")


def main(arguments: Sequence[str] | None = None, default_engine: str = "auto") -> int:
    logging.getLogger().addFilter(_is_worth_logging)
    try:
        parsed = build_parser(default_engine).parse_args(arguments)
        if parsed.command in ("monitor", "history"):
            from sdp_spark.cli.monitoring import run_history, run_monitor

            return (run_monitor if parsed.command == "monitor" else run_history)(parsed)
        commands = {
            "audit": run_audit,
            "discover": run_discover,
            "schema": run_schema,
            "check": run_check,
            "report": run_report,
        }
        return commands[parsed.command](parsed)
    except SdpError as error:
        tell(f"error: {error}")
        return ExitCode.BAD_INPUT if isinstance(error, InputError) else ExitCode.ENGINE_FAILED
    except MemoryError:
        tell("error: Out of memory. Use --engine spark, or a lower --driver-rows there.")
        return ExitCode.ENGINE_FAILED
    except KeyboardInterrupt:
        tell("interrupted")
        return ExitCode.INTERRUPTED
    except Terminated:
        tell("terminated")
        return ExitCode.TERMINATED
    except BrokenPipeError:  # as under `| head`
        return ExitCode.BROKEN_PIPE
    except Exception:  # Python's own exit code, 1, would say that an FD is broken
        traceback.print_exc()
        tell("error: This is a fault in sdp-spark. Please report it, with the lines above.")
        return ExitCode.ENGINE_FAILED
