"""Runs the paper's experiments: tables go to standard output, and plots to a folder."""

from pathlib import Path

from benchmarks.harness import parser_for, print_machine
from benchmarks.paper import plots, reports
from benchmarks.paper.cells import Cells, Setting
from benchmarks.paper.published import PUBLISHED
from benchmarks.tables import find_table

_PERCENTS = (20, 40, 60, 80, 100)
_KS = (1, 10, 50, 100, 500)


def main() -> None:
    parser = parser_for(__doc__, list(PUBLISHED))
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for each cell")
    parser.add_argument("--plots", type=Path, default=Path("docs/images"), metavar="FOLDER")
    parser.add_argument("--tall", default="lineitem_sf0.1", help="the table for scaling in rows")
    parser.add_argument("--wide", default="superconductivity_1999", help="for scaling in columns")
    parser.add_argument("--for-k", default="gendergap", help="for scaling in k")
    parser.add_argument("--ablate", nargs="+", default=["census", "horse", "gendergap"])
    parser.add_argument("--overall", action="store_true", help="only the overall table")
    arguments = parser.parse_args()
    tall, wide, for_k, folder = arguments.tall, arguments.wide, arguments.for_k, arguments.plots
    names = {*arguments.names, tall, wide, for_k, *arguments.ablate}
    cells = Cells(
        {name: find_table(name, arguments.tables) for name in names}, arguments.time_limit
    )
    print_machine()
    reports.overall(cells, arguments.names)
    if arguments.overall:
        return
    folder.mkdir(parents=True, exist_ok=True)
    reports.ablation(cells, arguments.ablate)
    plots.thresholds(cells, arguments.ablate, folder / "thresholds.png")
    by_rows = {percent: Setting(tall, percent_of_rows=percent) for percent in _PERCENTS}
    plots.scaling(cells, by_rows, "% of the rows", folder / "scaling-rows.png")
    by_columns = {percent: Setting(wide, percent_of_columns=percent) for percent in _PERCENTS}
    plots.scaling(cells, by_columns, "% of the columns", folder / "scaling-columns.png")
    plots.scaling(cells, {k: Setting(for_k, k) for k in _KS}, "k", folder / "scaling-k.png")
    print(f"\nThe plots are in {folder}.")


if __name__ == "__main__":
    main()
