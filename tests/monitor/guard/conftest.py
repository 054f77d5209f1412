import json
from unittest import mock

import pyarrow.parquet as pq
import pytest

from benchmarks import growing
from sdp_spark.cli.main import main
from sdp_spark.monitor import running

DAY, LEARNT_FROM = 86_400, 10


class Lake:
    """A table of orders with steady dirt, which gets a load a night, and its guard."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys, self.now = folder, capsys, 1_500_000_000
        self.config, self.table = folder / "monitor.toml", growing.orders(40, 500, seed=3)
        self.loads = dict(enumerate(self.table.loads[:LEARNT_FROM]))

    def start(self, settings="", layout="partitions", above="", parents=False):
        own = growing.LAYOUTS[layout]
        self.stored = growing.Stored(self.folder / f"orders{own.ending}", own)
        self.stored.write(self.loads, self.now)
        if parents:
            pq.write_table(self.table.parents["customers"], self.folder / "customers.parquet")
            settings += '\n[[sources]]\npath = "customers.parquet"\nguard = true'
        self.configure(f"{own.settings}\n{settings}", above)
        assert self.night() == (0, [])
        return self

    def configure(self, settings="", above=""):
        source = f'name = "orders"\npath = "{self.stored.path.name}"\nguard = true'
        self.config.write_text(f"{above}\n[[sources]]\n{source}\n{settings}")

    @property
    def day(self):
        return max(self.loads) + 1

    def fault(self, name):
        return growing.faults(self.table, self.day)[name][1]

    def load(self, rows=None, *flags):
        """Tonight's rows come, or others in their place."""
        self.loads[self.day] = self.table.loads[self.day] if rows is None else rows
        return self.night(*flags, later=DAY)

    def mend(self):
        self.loads[self.day - 1] = self.table.loads[self.day - 1]
        return self.night()

    def night(self, *flags, later=3600):
        """The exit code, and the kinds of incident."""
        self.now += later
        if self.stored.loads.keys() != self.loads.keys() or any(
            self.stored.loads[day] is not load for day, load in self.loads.items()
        ):
            self.stored.write(self.loads, self.now)
        code, out, _ = self.command("monitor", "--format", "json", *flags)
        self.runs = json.loads(out)["runs"]
        self.run, self.incidents = self.runs[0], self.runs[0]["incidents"]
        return code, list(dict.fromkeys(each["kind"] for each in self.incidents))

    def command(self, name, *flags):
        with mock.patch.object(running, "time") as clock:
            clock.time.return_value = self.now + 60
            code = main([name, str(self.config), "-q", *flags])
        return code, *self._capsys.readouterr()


@pytest.fixture
def lake(tmp_path, capsys):
    return Lake(tmp_path, capsys)
