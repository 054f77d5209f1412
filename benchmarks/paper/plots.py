"""The paper's figures, as PNG files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.paper.cells import Cells, Setting
from benchmarks.paper.reports import ABLATED

_STYLES = {
    "fdr": ("#555555", "s"),
    "core": ("#cc79a7", "v"),
    "ordered": ("#e69f00", "^"),
    "pcm": ("#009e73", "D"),
    "full": ("#0072b2", "o"),
    "auto": ("#d55e00", "P"),
}
_MEASURES = ("Seconds", "Peak memory, MB", "Nodes", "Validations")


def scaling(cells: Cells, settings: Mapping[int, Setting], across: str, file: Path) -> None:
    """One panel for each measure. A hollow mark is a run that met the time limit."""
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    panels = figure.subplots(1, len(_MEASURES))
    was_stopped = False
    for strategy in ("fdr", "full", "auto"):
        # FDR's work does not depend on k.
        runs = [
            cells.get(Setting(s.table) if strategy == "fdr" and across == "k" else s, strategy)
            for s in settings.values()
        ]
        series = [(r.stats.seconds, r.megabytes, r.stats.nodes, r.stats.validations) for r in runs]
        colour, marker = _STYLES[strategy]
        for panel, values in zip(panels, zip(*series, strict=True), strict=True):
            panel.plot(values, color=colour, marker=marker, label=strategy)
            unfinished = [at for at, run in enumerate(runs) if not run.complete]
            was_stopped |= bool(unfinished)
            heights = [values[at] for at in unfinished]
            panel.plot(unfinished, heights, marker, color=colour, markerfacecolor="white")
    for panel, measure in zip(panels, _MEASURES, strict=True):
        panel.set(title=measure, xlabel=across, yscale="linear" if "MB" in measure else "log")
        panel.set_xticks(range(len(settings)), map(str, settings))
        _tidy(panel)
    panels[1].set_ylim(0, 1.1 * panels[1].get_ylim()[1])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    table = next(iter(settings.values())).table
    figure.suptitle(table + f" (a hollow mark: stopped at {cells.time_limit:g} s)" * was_stopped)
    figure.savefig(file, dpi=90)


def thresholds(cells: Cells, names: Sequence[str], file: Path) -> None:
    """The threshold as a cap on groups, since near the top all redundancies look alike."""
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    panels = figure.subplots(1, len(names), squeeze=False)[0]
    for panel, name in zip(panels, names, strict=True):
        for strategy in ABLATED:
            run = cells.get(Setting(name), strategy)
            steps = run.stats.thresholds
            seconds = [*(step.seconds for step in steps), run.stats.seconds]
            caps = [run.rows - step.redundancy for step in (*steps, steps[-1])]
            colour, marker = _STYLES[strategy]
            panel.step(seconds, caps, where="post", color=colour, label=strategy)
            face = colour if run.complete else "white"
            panel.plot(seconds[-1], caps[-1], marker, color=colour, markerfacecolor=face)
        panel.set(
            title=name, xlabel="Seconds", ylabel="Rows - threshold", xscale="log", yscale="log"
        )
        _tidy(panel)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle("Lower prunes more. A mark ends each run, hollow at the time limit.")
    figure.savefig(file, dpi=90)


def _tidy(panel: Axes) -> None:
    """Plain numbers on a log axis, and more of them the fewer decades it spans."""
    panel.grid(alpha=0.3)
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            steps = [1] if high > 200 * low else [1, 2, 5] if high > 5 * low else range(1, 10)
            axis.set_major_locator(LogLocator(subs=tuple(steps)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axis.set_minor_formatter(NullFormatter())
