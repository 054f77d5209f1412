"""Tables that grow by a load a night, the ways to store them, and what can go wrong with a load."""

import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from benchmarks.tables import flights_path
from sdp_spark.sources.files.formats import without_endings


@dataclass(frozen=True)
class Growing:
    loads: list[pa.Table]
    parents: Mapping[str, pa.Table]
    looked_up: str
    """A column that others determine."""
    filled: str
    foreign: str
    serial: str | None = None
    ordered: tuple[str, str] | None = None


def flights() -> Growing:
    """The real days of 2013."""

    def read(path: Path) -> pa.Table:
        import pandas

        return pa.Table.from_pandas(pandas.read_csv(path), preserve_index=False)

    rows, folder = read(flights_path()), flights_path().parent
    days = pc.add(pc.multiply(rows["month"], 100), rows["day"])
    loads = [rows.filter(pc.equal(days, day)) for day in sorted(pc.unique(days).to_pylist())]
    parents = {without_endings(n): read(folder / n) for n in ("airlines.csv", "planes.csv")}
    return Growing(loads, parents, "distance", "dep_time", "carrier")


def orders(days: int, rows: int = 1000, seed: int = 0) -> Growing:
    """Each kind of dirt is in about 1% of the rows, and varies by a fifth from night to night.
    Weekends are a quarter smaller, and the business grows by half in a year."""
    rng, loads, first = np.random.default_rng(seed), [], 1
    people = 2 * rows
    ids = np.char.mod("C%06d", rng.choice(10**6, people, replace=False))
    homes, kinds = rng.integers(60, size=people), rng.integers(8, size=120)
    prices = rng.integers(200, 9000, size=120)
    for day in range(days):
        n = int(rows * (0.75 if day % 7 > 4 else 1) * (1 + day / 730) * rng.lognormal(0, 0.08))

        def dirty(n: int = n) -> "np.ndarray[tuple[int], np.dtype[np.bool_]]":
            return rng.random(n) < 0.01 * rng.lognormal(0, 0.2)

        who, what, quantity = (
            (people * rng.random(n) ** 2).astype(int),
            rng.integers(120, size=n),
            rng.integers(2, 9, size=n),
        )
        today = np.datetime64(date(2013, 1, 1) + timedelta(day))
        columns = {
            "order_id": np.arange(first, first + n),
            "ordered_on": np.full(n, today),
            "shipped_on": today + np.where(dirty(), -2, rng.integers(0, 6, size=n)),
            "customer_id": np.where(
                dirty(), np.char.mod("X%06d", rng.integers(10**6, size=n)), ids[who]
            ),
            "city": np.char.mod("City %d", np.where(dirty(), rng.integers(60, size=n), homes[who])),
            "product": np.char.mod("P-%03d", what),
            "category": np.char.mod(
                "kind %d", np.where(dirty(), rng.integers(8, size=n), kinds[what])
            ),
            "price": prices[what] / 100,
            "quantity": quantity,
            "total": (prices[what] * quantity + 500 * dirty()) / 100,
            "channel": pa.array(rng.choice(["web", "shop", "phone"], n), mask=dirty()),
        }
        load, first = pa.table(columns), first + n
        loads.append(pa.concat_tables([load, load.filter(rng.random(n) < 0.002)]))
    customers = pa.table({"customer_id": ids, "name": np.char.mod("Name %d", np.arange(people))})
    how = "category", "channel", "customer_id", "order_id", ("ordered_on", "shipped_on")
    return Growing(loads, {"customers": customers}, *how)


def _with(load: pa.Table, name: str, values: object) -> pa.Table:
    return load.set_column(load.column_names.index(name), name, values)


def faults(table: Growing, day: int) -> dict[str, tuple[str, pa.Table]]:
    """By name: the kind of incident, and what comes in place of that day's load."""
    load, before = table.loads[day], table.loads[day - 1]
    rng, rows = np.random.default_rng(day), len(load)

    def mixed(name: str, other: pa.ChunkedArray, share: float) -> pa.Table:
        return _with(load, name, pc.if_else(pa.array(rng.random(rows) < share), other, load[name]))

    shifted = load[table.looked_up].take(np.roll(np.arange(rows), 1))
    nulls = pa.nulls(rows, load[table.filled].type)
    unknown = pa.array(np.char.mod("?%d", rng.integers(50, size=rows)).tolist())
    found = {
        "loaded twice": ("duplicates", pa.concat_tables([load, load])),
        "yesterday's again": ("duplicates", before),
        "a shifted lookup": ("rule", mixed(table.looked_up, shifted, 1)),
        "5% dirt": ("rule", mixed(table.looked_up, shifted, 0.046)),
        "a column all NULL": ("blanks", mixed(table.filled, nulls, 1)),
        "an empty load": ("volume", load.slice(0, 0)),
        "a third of a load": ("volume", load.slice(0, rows // 3)),
        "a dropped column": ("columns", load.drop_columns(table.filled)),
        "a renamed column": (
            "columns",
            load.rename_columns([n + "_2" * (n == table.filled) for n in load.column_names]),
        ),
        "a retyped column": ("columns", _with(load, table.foreign, pa.array(np.arange(rows)))),
        "10% orphans": ("join", mixed(table.foreign, unknown, 0.1)),
    }
    if table.serial:
        again = _with(before, table.serial, pc.add(before[table.serial], 10**9))
        found["yesterday's, under fresh ids"] = "duplicates", again
        found["a column 30% NULL"] = "blanks", mixed(table.filled, nulls, 0.3)
    if table.ordered:
        start, end = table.ordered
        early = pa.array(load[start].to_numpy() - np.timedelta64(3, "D"))
        found["10% end before they start"] = "rule", mixed(end, early, 0.1)
    return found


Loads = Mapping[int, pa.Table]
Write = Callable[[Path, Loads, Loads], None]
"""Takes the loads that the table should have, and those that it has."""


def _partitions(path: Path, loads: Loads, old: Loads) -> None:
    for day in old.keys() | loads.keys():
        if old.get(day) is not loads.get(day):
            folder = path / f"loaded={date(2013, 1, 1) + timedelta(day)}"
            shutil.rmtree(folder, ignore_errors=True)
            if day in loads:
                folder.mkdir(parents=True)
                pq.write_table(loads[day], folder / "part-0.parquet")


def _only_grows(loads: Loads, old: Loads) -> bool:
    return bool(old) and all(loads.get(day) is load for day, load in old.items())


def _appended(path: Path, loads: Loads, old: Loads) -> None:
    old = old if _only_grows(loads, old) else {}
    with path.open("ab" if old else "wb") as file:
        for day in (day for day in loads if day not in old):
            csv.write_csv(loads[day], file, csv.WriteOptions(include_header=not file.tell()))


def _delta(path: Path, loads: Loads, old: Loads) -> None:
    """It is compacted every tenth night."""
    from deltalake import DeltaTable, write_deltalake

    if gone := [str(day) for day in old if loads.get(day) is not old[day]]:
        DeltaTable(path).delete(f"batch IN ({', '.join(gone)})")
    for day in (day for day in loads if loads[day] is not old.get(day)):
        if old and day % 10 == 0:
            DeltaTable(path).optimize.compact()
        write_deltalake(path, _stamped(loads[day], day), mode="append")


def _stamped(load: pa.Table, day: int) -> pa.Table:
    return load.append_column("batch", pa.array(np.full(len(load), day)))


def _rebuilt(path: Path, loads: Loads, old: Loads) -> None:
    rows = pa.concat_tables(_stamped(load, day) for day, load in loads.items())
    pq.write_table(rows.take(np.random.default_rng(len(rows)).permutation(len(rows))), path)


@dataclass(frozen=True)
class Layout:
    ending: str
    write: Write
    lacks: tuple[str, ...] = ()
    """The faults that it cannot have, or that leave no trace in it."""
    settings: str = ""


_ONE_SCHEMA = ("a dropped column", "a renamed column", "a retyped column", "an empty load")
LAYOUTS = {
    "partitions": Layout("", _partitions),
    "appended": Layout(".csv", _appended, _ONE_SCHEMA),
    "delta": Layout("", _delta, _ONE_SCHEMA[:-1]),
    "new_rows": Layout(".parquet", _rebuilt, _ONE_SCHEMA, 'new_rows = "batch"'),
    "rebuilt": Layout(".parquet", _rebuilt, _ONE_SCHEMA),
}


class Stored:
    """A table on disk, whose files bear the times of a made-up clock."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self._layout, self.loads = path, layout, dict[int, pa.Table]()

    def write(self, loads: Loads, now: float) -> None:
        self._layout.write(self.path, loads, self.loads)
        self.loads = dict(loads)
        for file in (self.path, *self.path.rglob("*.parquet")):
            if file.stat().st_mtime > now:
                os.utime(file, (now, now))
