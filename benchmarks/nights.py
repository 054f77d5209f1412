"""The guard over a year of nights: what it catches, its false alarms, and what a night costs.

It learns from four weeks. Every tenth night first gets a faulty load, which is then mended.
"""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import cycle
from pathlib import Path
from unittest import mock

import pyarrow.parquet as pq

from benchmarks import growing, harness
from benchmarks.growing import LAYOUTS, Growing, Loads, Stored
from benchmarks.tables import find_table
from sdp_spark.model.runs import Run
from sdp_spark.monitor import running
from sdp_spark.monitor.config import load_config

_START, _DAY = datetime(2013, 1, 2, 1, tzinfo=UTC).timestamp(), 86_400
_LEARNT_FROM, _KEPT_RUNS = 28, 10
_TABLES: dict[str, Callable[[], Growing]] = {
    "nycflights13": growing.flights,
    "orders": lambda: growing.orders(365, seed=1),
}


def _monitor(config: Path) -> Run:
    return running.run_monitor(load_config(str(config)), running.Request(), lambda _: None).runs[0]


class Nights:
    def __init__(self, folder: Path, table: Growing, layout: str) -> None:
        self._table, self._layout, self._config = table, LAYOUTS[layout], folder / "monitor.toml"
        self._stored, self._now = (
            Stored(folder / f"facts{self._layout.ending}", self._layout),
            _START,
        )
        lines = ["[defaults]\nguard = true", f'[[sources]]\npath = "{self._stored.path.name}"']
        lines += ['expect_every = "1d"', self._layout.settings]
        for name, parent in table.parents.items():
            pq.write_table(parent, folder / f"{name}.parquet")
            lines.append(f'[[sources]]\npath = "{name}.parquet"')
        self._config.write_text("\n".join(lines))

    def night(self, loads: Loads | None, later: float = _DAY) -> Run:
        """The job starts an hour after the load."""
        self._now += later
        if loads is not None:
            self._stored.write(loads, self._now)
        with mock.patch.object(running, "time") as clock:
            clock.time.return_value = self._now + 3600
            run = _monitor(self._config)
        for folder in self._config.with_name("history").glob("*/"):
            for file in sorted(folder.iterdir(), key=os.path.getmtime)[:-_KEPT_RUNS]:
                file.unlink()
        if run.exit_code > 1:
            raise RuntimeError(f"{run.status}: {run.warnings}")
        return run

    def year(self) -> Iterator[tuple[int, str, str | None, Run]]:
        """Each night's day, what happened, and the kind of incident that is due."""
        loads, table = dict(enumerate(self._table.loads[:_LEARNT_FROM])), self._table
        self.night(loads, _LEARNT_FROM * _DAY)
        names = [name for name in growing.faults(table, 1) if name not in self._layout.lacks]
        faults = cycle([*names, "no load", "shrinking"])
        for day in range(_LEARNT_FROM, len(table.loads)):
            fault = next(faults) if day % 10 == 5 else None
            if fault == "no load":
                yield day, fault, "stale", self.night(None)
            elif fault == "shrinking":
                cuts = (len(loads) * step // 25 for step in (1, 2, 3))
                runs = [self.night(dict(list(loads.items())[cut:]), 600) for cut in cuts]
                yield day, fault, "volume", runs[-1]
            elif fault:
                kind, load = growing.faults(table, day)[fault]
                yield day, fault, kind, self.night(loads | {day: load})
            loads[day] = table.loads[day]
            yield day, "mended" if fault else "", None, self.night(loads, 7200 if fault else _DAY)


def report_year(name: str, layout: str) -> None:
    counts, lines = Counter[str](), []
    with tempfile.TemporaryDirectory() as folder:
        for day, what, due, run in Nights(Path(folder), _TABLES[name](), layout).year():
            kinds, when = [each.kind for each in run.incidents], _START + (day - 1) * _DAY
            counts.update(["faults", *["caught"] * (due in kinds)] if due else ["harmless"])
            counts["alarms"] += bool(kinds and not due)
            if due not in kinds and (due or kinds):
                found = [f"{i.kind} {i.subject}: {i.message}" for i in run.incidents[:1]]
                found += (f"{i.kind} {i.subject}" for i in run.incidents[1:])
                told = f"MISSED {what}" if due else what or "harmless"
                lines.append(
                    f"- {datetime.fromtimestamp(when, UTC):%b %d}, {told}. {' | '.join(found)}"
                )
    harness.print_heading("Table", "Stored as", "Faults", "Caught", "Harmless nights", "Alarms")
    harness.print_row(
        [name, layout, *(counts[n] for n in ("faults", "caught", "harmless", "alarms"))]
    )
    print("", *lines, "", sep="\n", flush=True)


def report_cost(name: str, engine: str) -> None:
    """The table comes in a hundred files, and the last of them is a night's load."""
    rows = pq.read_table(find_table(name, None).path)
    size = -(-len(rows) // 100)
    with tempfile.TemporaryDirectory() as folder:
        config, seconds = Path(folder, "monitor.toml"), []
        config.write_text(f'[[sources]]\npath = "table"\nguard = true\nengine = "{engine}"')
        Path(folder, "table").mkdir()
        for numbers in (range(99), [99], []):
            for at in numbers:
                pq.write_table(rows.slice(at * size, size), f"{folder}/table/part-{at:03}.parquet")
            took, run = harness.timed(lambda: _monitor(config))
            if run.exit_code:
                raise RuntimeError(f"{run.status}: {run.incidents or run.warnings}")
            seconds.append(took)
    harness.print_heading("Table", "Engine", "First run, s", "1% new, s", "Share", "Nothing new, s")
    harness.print_row([name, engine, *seconds[:2], seconds[1] / seconds[0], seconds[2]])


def main() -> None:
    parser = harness.parser_for(__doc__, [*_TABLES, "sales_sf1"])
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=["partitions"])
    parser.add_argument("--engine", choices=["local", "spark"], default="local")
    arguments = parser.parse_args()
    harness.print_machine()
    for name in arguments.names:
        if name not in _TABLES:
            report_cost(name, arguments.engine)
        for layout in arguments.layouts if name in _TABLES else ():
            report_year(name, layout)


if __name__ == "__main__":
    main()
