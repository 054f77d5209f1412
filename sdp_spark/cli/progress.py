"""Progress on standard error: one live line on a terminal, plain log lines elsewhere."""

import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TextIO

from sdp_spark.model.progress import Progress

_SECONDS_BETWEEN_FRAMES = 0.1
_SECONDS_BETWEEN_LOG_LINES = 10
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def progress_display(stream: TextIO) -> Iterator[Callable[[Progress], None]]:
    if stream.isatty() and os.environ.get("TERM") != "dumb":
        with _live_line(stream) as show:
            yield show
    else:
        yield _Log(stream)


def _describe(progress: Progress) -> str:
    line = f"{progress.seconds:6.1f} s  {progress.stage:10}"
    if progress.stage in ("reading", "statistics"):
        return line.rstrip()
    return (
        f"{line}  batch {progress.batch:,}  threshold {progress.threshold:,}  "
        f"FDs {progress.found:,}"
    )


class _Log:
    """A line for each new stage and each batch on Spark, and a sign of life in between."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last: Progress | None = None

    def __call__(self, progress: Progress) -> None:
        last = self._last
        is_routine = (
            last is not None
            and progress.stage == "searching"
            and last.stage in ("searching", "validating")
            and progress.seconds < last.seconds + _SECONDS_BETWEEN_LOG_LINES
        )
        if not is_routine:
            self._last = progress
            print(f"sdp-spark: {_describe(progress)}", file=self._stream, flush=True)


@contextmanager
def _live_line(stream: TextIO) -> Iterator[Callable[[Progress], None]]:
    """A thread redraws the line, so that the time runs on while Spark is busy."""
    latest, start, finished = Progress("reading", 0), time.monotonic(), threading.Event()

    def show(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def draw() -> None:
        while not finished.wait(_SECONDS_BETWEEN_FRAMES):
            line = _describe(replace(latest, seconds=time.monotonic() - start))
            room = shutil.get_terminal_size().columns - 1
            print(_CLEAR_LINE + line[:room], end="", file=stream, flush=True)

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield show
    finally:
        finished.set()
        thread.join()
        print(_CLEAR_LINE, end="", file=stream, flush=True)
