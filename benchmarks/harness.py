"""What the benchmarks share: arguments, timing, isolation and Markdown output."""

import argparse
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def parser_for(description: str | None, default_names: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=default_names, help="default: %(default)s")
    parser.add_argument(
        "--tables", type=Path, metavar="FOLDER", help="the real tables and the known answers"
    )
    return parser


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def in_a_new_process(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """So that peak memory is that of this work alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *args, **kwargs).result()


def peak_megabytes(pid: int | str = "self") -> float:
    """A process's highest resident memory so far. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def print_machine() -> None:
    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].splitlines()[:1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pyarrow", "pyspark"))
    name = processor[0].strip("\t: ") if processor else platform.machine()
    print(f"{name}, {os.cpu_count()} cores, {memory:.0f} GiB;", end=" ")
    print(f"Python {platform.python_version()}, {libraries}\n", flush=True)


def print_heading(*cells: str) -> None:
    print_row(cells)
    print("|---" * len(cells) + "|")


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(_formatted, cells)), "|", flush=True)


def _formatted(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
