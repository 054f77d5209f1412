"""The tables that benchmarks and tests profile, and their known answers."""

import json
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

import sdp_spark
from benchmarks import tpch
from sdp_spark.model.reading import Reading
from sdp_spark.sources.opening import open_source

Ranking: TypeAlias = list[tuple[list[int], int, int]]
"""Each FD's left-hand positions, right-hand position and redundancy."""

GENERATED = Path(__file__).parent / "data"


@dataclass(frozen=True)
class Table:
    name: str
    path: Path
    text_options: dict[str, Any]
    known: dict[str, Any]
    """The content of its answer file; empty if it has none."""

    def read(self) -> pa.Table:
        with open_source(self.path, Reading(**self.text_options), "local") as source:
            table = source.to_arrow([(at,) for at in range(len(source.fields))], Counter())
        return table.rename_columns([field.name for field in source.fields])

    def top(self, k: int | None) -> Ranking:
        return [(fd["lhs"], fd["rhs"], fd["redundancy"]) for fd in self.known["top"][:k]]


def find_table(name: str, folder: Path | None, generated: Path = GENERATED) -> Table:
    """`folder` has `expected/NAME.json`, which names the data file and holds the answer.

    nycflights13 and the TPC-H tables, such as `sales_sf0.1`, need no folder.
    """
    answers = None if folder is None else folder / "expected" / f"{name}.json"
    known = json.loads(answers.read_text()) if answers and answers.exists() else {}
    if name == "nycflights13":
        return Table(name, flights_path(), {}, known)
    table, is_tpch, scale = name.partition("_sf")
    if is_tpch:
        tpch.generate(scale, generated / f"sf{scale}")
        return Table(name, generated / f"sf{scale}" / f"{table}.parquet", {}, known)
    if folder is None or not known:
        raise FileNotFoundError(f"{name} needs --tables FOLDER, with expected/{name}.json in it")
    options = {"delimiter": known["delimiter"], "header": known["header"]}
    return Table(name, folder / known["file"], options, known)


def flights_path() -> Path:
    """Found without importing nycflights13, which would load all of its tables into pandas."""
    return Path(str(distribution("nycflights13").locate_file("nycflights13/data/flights.csv.zip")))


def ranking_of(profile: sdp_spark.Profile) -> Ranking:
    position = {column.name: at for at, column in enumerate(profile.columns)}
    return [([position[c] for c in fd.lhs], position[fd.rhs], fd.redundancy) for fd in profile.fds]
