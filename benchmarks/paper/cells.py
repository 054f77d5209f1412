"""One cell of an experiment: one strategy on one table, in a process of its own."""

import math
from dataclasses import dataclass
from typing import Any

import sdp_spark
from benchmarks.harness import in_a_new_process, peak_megabytes
from benchmarks.tables import Ranking, Table, ranking_of
from sdp_spark.model.profile import Stats


@dataclass(frozen=True)
class Setting:
    table: str
    k: int = 10
    percent_of_rows: int = 100
    percent_of_columns: int = 100


@dataclass(frozen=True)
class Cell:
    complete: bool
    rows: int
    stats: Stats
    megabytes: float
    ranking: Ranking
    lift: float | None
    """The top k's mean redundancy over that of all other FDs. Only FDR knows those."""


class Cells:
    """Runs each cell once, and checks it against the known answer and the other strategies."""

    def __init__(self, tables: dict[str, Table], time_limit: float) -> None:
        self._tables = tables
        self.time_limit = time_limit
        self._cells: dict[tuple[Setting, str], Cell] = {}
        self._answers: dict[Setting, Ranking] = {}

    def get(self, setting: Setting, strategy: str) -> Cell:
        if (setting, strategy) not in self._cells:
            table = self._tables[setting.table]
            cell = in_a_new_process(_run, table, setting, strategy, self.time_limit)
            if cell.complete and not self._agrees(cell.ranking, setting, table):
                raise SystemExit(f"{strategy} gave another answer for {setting}")
            self._cells[setting, strategy] = cell
        return self._cells[setting, strategy]

    def _agrees(self, ranking: Ranking, setting: Setting, table: Table) -> bool:
        if table.known and setting == Setting(table.name, setting.k):
            without_constants = [fd for fd in ranking if fd[0]][: len(table.known["top"])]
            if without_constants != table.top(len(without_constants)):
                return False
        return ranking == self._answers.setdefault(setting, ranking)


def _run(table: Table, setting: Setting, strategy: Any, time_limit: float) -> Cell:
    """Constants are ranked, as in the paper. The table is in memory before the clock starts."""
    data = table.read()
    data = data.slice(0, data.num_rows * setting.percent_of_rows // 100)
    data = data.select(range(data.num_columns * setting.percent_of_columns // 100))
    # FDR lists every FD whatever k is. Keeping them all gives LIFT with no second run.
    keeps_all = strategy == "fdr"
    profile = sdp_spark.discover(
        data,
        None if keeps_all else setting.k,
        min_redundancy=0 if keeps_all else 1,
        rank_constants=True,
        strategy=strategy,
        time_limit=time_limit,
    )
    megabytes = peak_megabytes()
    lift = _lift(profile, setting.k) if keeps_all and profile.complete else None
    ranking = [fd for fd in ranking_of(profile)[: setting.k] if fd[2] > 0]
    return Cell(profile.complete, profile.rows, profile.stats, megabytes, ranking, lift)


def _lift(profile: sdp_spark.Profile, k: int) -> float:
    top, rest = ([fd.redundancy for fd in part] for part in (profile.fds[:k], profile.fds[k:]))
    return sum(top) / k / (sum(rest) / len(rest)) if sum(rest) else math.inf
