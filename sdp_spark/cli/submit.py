"""Runs a command under spark-submit."""

import io
import os
from collections.abc import Sequence
from contextlib import redirect_stderr
from typing import Any

from sdp_spark.cli.main import run_command


def run_job(arguments: Sequence[str]) -> None:
    """spark-submit merges Python's standard error into standard output, where only the result
    belongs. So messages go to the JVM's standard error instead."""
    if "PYSPARK_GATEWAY_PORT" not in os.environ:
        run_command("spark", arguments)
        return
    from pyspark.java_gateway import launch_gateway

    gateway = launch_gateway()  # type: ignore[no-untyped-call]  # joins spark-submit's JVM
    with redirect_stderr(_JvmStream(gateway.jvm.System.err)):
        run_command("spark", arguments)


class _JvmStream(io.StringIO):
    def __init__(self, print_stream: Any) -> None:
        super().__init__()
        self._print_stream = print_stream

    def write(self, text: str) -> int:
        try:
            self._print_stream.print(text)
        except Exception:  # the JVM has died, and this may be the message that says so
            os.write(2, text.encode())
        return len(text)
