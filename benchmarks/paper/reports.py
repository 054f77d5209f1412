"""The paper's tables, as Markdown."""

from collections.abc import Sequence

from benchmarks.harness import print_heading, print_row
from benchmarks.paper.cells import Cell, Cells, Setting
from benchmarks.paper.published import PUBLISHED

ABLATED = ("core", "ordered", "pcm", "full", "auto")
_UNKNOWN = "-"


def overall(cells: Cells, names: Sequence[str]) -> None:
    print("\nTime and memory. The paper's figures are in brackets.\n")
    print_heading(
        "Table", "`fdr`, s", "`full`, s", "`auto`, s", "`fdr`, GB", "`full`, GB", "`auto`, GB"
    )
    for name in names:
        runs = [cells.get(Setting(name), strategy) for strategy in ("fdr", "full", "auto")]
        paper = PUBLISHED.get(name)
        seconds = [paper.fdr_seconds, paper.sdp_seconds, None] if paper else [None] * 3
        memory = [paper.fdr_gigabytes, paper.sdp_gigabytes, None] if paper else [None] * 3
        times = map(_beside, (_seconds(run, cells) for run in runs), seconds)
        print_row([name, *times, *map(_beside, (run.megabytes / 1000 for run in runs), memory)])
    print("\nPruning, against `fdr`.\n")
    measures = ("Speed-up", "PR_S", "PR_C")
    print_heading("Table", *(f"{m}, `{s}`" for s in ("full", "auto") for m in measures), "LIFT_10")
    for name in names:
        print_row([name, *_pruning_row(cells, name)])


def _pruning_row(cells: Cells, name: str) -> list[str]:
    fdr, full, auto = (cells.get(Setting(name), strategy) for strategy in ("fdr", "full", "auto"))
    theirs: list[float | None] = [None] * 7
    if (paper := PUBLISHED.get(name)) and paper.fdr_seconds:
        theirs[:3] = (
            paper.fdr_seconds / paper.sdp_seconds,
            paper.search_pruning,
            paper.candidate_pruning,
        )
        theirs[6] = paper.lift
    ours = [*_savings(full, fdr), *_savings(auto, fdr), fdr.lift or _UNKNOWN]
    return list(map(_beside, ours, theirs))


def _savings(run: Cell, fdr: Cell) -> list[float | str]:
    if not (run.complete and fdr.complete):
        return [_UNKNOWN] * 3
    ours, baseline = run.stats, fdr.stats
    return [
        baseline.seconds / ours.seconds,
        1 - ours.nodes / baseline.nodes,
        1 - ours.validations / baseline.validations,
    ]


def ablation(cells: Cells, names: Sequence[str]) -> None:
    print("\nAblation. A run that met the time limit shows its counts until then.\n")
    print_heading("Table", "Strategy", "Seconds", "GB", "Nodes", "Validations", "FDs found")
    for name in names:
        for strategy in ABLATED:
            run = cells.get(Setting(name), strategy)
            counts = run.stats.nodes, run.stats.validations, run.stats.fds_found
            print_row([name, f"`{strategy}`", _seconds(run, cells), run.megabytes / 1000, *counts])


def _seconds(run: Cell, cells: Cells) -> float | str:
    return run.stats.seconds if run.complete else f"over {cells.time_limit:g}"


def _beside(ours: float | str, theirs: float | None) -> str:
    text = ours if isinstance(ours, str) else _short(ours)
    return text if theirs is None else f"{text} ({_short(theirs)})"


def _short(number: float) -> str:
    if 0.999 < number < 1:
        return ">0.999"
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
