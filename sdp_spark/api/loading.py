"""Brings a source's columns to an engine, the one that suits it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import pyarrow as pa

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.session import has_pyspark
from sdp_spark.engines.local.engine import LocalEngine
from sdp_spark.engines.local.flow import LocalFlow
from sdp_spark.engines.local.load import LocalTable
from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.values.dictionaries import Contents
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.spellings import Spelling
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.memory import TooLarge, usable_bytes
from sdp_spark.model.options import Placement
from sdp_spark.model.profile import Column
from sdp_spark.model.reading import Notes, Reading
from sdp_spark.passes.flow import Flow
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.sources.fields import FieldPath
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.selection import SourceColumn

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SMALL_CELLS = 8_000_000
"""Half a block, which on Spark one task would work on alone."""
_NARROWEST = 16


@dataclass(frozen=True)
class Loaded:
    engine_name: str
    engine: Engine
    flow: Flow
    statistics: Statistics
    contents: Sequence[Contents | None]
    """None for a column that was not read whole."""
    notes: Mapping[str, int]
    spellings: Sequence[Spelling]
    warnings: Sequence[str] = ()
    fetched_from: "SparkSession | None" = None
    """If a small table was brought to this process: where its results belong."""
    parts: "Parts | None" = None
    """If it is read in parts, each with a flow of its own."""


class Part(NamedTuple):
    columns: Sequence[int]
    loaded: Loaded


class Parts(Protocol):
    def serving(self, sets: Sequence[ColumnSet]) -> list[Part]:
        """For each set, a part that has all of its columns. What is missing is read."""

    def so_far(self) -> Loaded: ...


@dataclass(frozen=True)
class Wanted:
    """Only a search needs sampled difference sets, and only examples and audits need values."""

    source: Source
    columns: Sequence[FieldPath]
    rules: Rules
    where: Placement
    searches: bool = True
    keep_values: bool = False
    keep_blocks: bool = True
    """Without them, Spark only counts each column's values."""

    @property
    def driver_rows(self) -> int:
        return self.where.most_driver_rows(len(self.columns))

    def only(self, columns: Iterable[int]) -> "Wanted":
        return replace(self, columns=[self.columns[at] for at in columns], searches=False)


def columns_in(loaded: Loaded, columns: Sequence[SourceColumn]) -> tuple[Column, ...]:
    return columns_with(columns, loaded.statistics.distinct, loaded.contents)


def columns_with(
    columns: Sequence[SourceColumn], distinct: Sequence[int], contents: Sequence[Contents | None]
) -> tuple[Column, ...]:
    return tuple(
        Column(column.name, values, column.field.type, *own, column.parts)
        if own
        else Column(column.name, None, column.field.type, None, None, None, column.parts)
        for column, values, own in zip(columns, distinct, contents, strict=False)
    )


def rules_for(source: Source, reading: Reading) -> Rules:
    """In a text file, a field that is empty once trimmed is NULL like any empty field."""
    null = (*reading.null, "") if source.is_text and reading.trim else reading.null
    return Rules(reading.trim, reading.ignore_case, null, reading.nulls == "distinct")


def in_process(
    table: pa.Table, wanted: Wanted, notes: Notes, weights: Ints | None = None
) -> Loaded:
    encoded = LocalTable(table, wanted.rules, wanted.keep_values, weights)
    local = LocalEngine(encoded.codes, wanted.searches, weights)
    facts = local.statistics(), encoded.contents, notes, encoded.spellings
    return Loaded("local", local, LocalFlow(encoded), *facts)


def load_if_small(wanted: Wanted) -> AbstractContextManager[Loaded] | None:
    if not (small := fetch_if_small(wanted, notes := Notes())):
        return None
    return nullcontext(replace(in_process(small[0], wanted, notes), fetched_from=small[1]))


def small_rows(columns: int) -> int:
    return SMALL_CELLS // max(columns, _NARROWEST)


def fetch_if_small(wanted: Wanted, notes: Notes) -> "tuple[pa.Table, SparkSession] | None":
    """Spark's jobs take seconds however few the rows, so a small table is fetched, in one read."""
    source, columns = wanted.source, wanted.columns
    most = min(wanted.driver_rows, small_rows(len(columns)))
    if wanted.where.engine != "auto" or not most:
        return None
    require_readable(source, columns)
    if not (trial := source.if_small(columns, most)):
        return None
    from sdp_spark.cluster.collecting import collect_if_few

    try:
        with unchanged(source):
            table = collect_if_few(trial[0], notes, trial[1], "fetching a small table")
    except SdpError as error:
        if source.adapts_to(error):
            return fetch_if_small(wanted, notes)
        raise
    return None if table is None else (table, trial[0].frame.sparkSession)


@contextmanager
def load(wanted: Wanted) -> Iterator[Loaded]:
    source, where = wanted.source, wanted.where

    def attempt() -> Loaded:
        notes = Notes()
        source.keep_dictionaries()
        with unchanged(source):
            rows = fetch(source, wanted.columns, where.engine, notes)
        if not isinstance(rows, SparkInput):
            return in_process(rows, wanted, notes)
        from sdp_spark.engines.spark.engine import SparkEngine

        spark = SparkEngine(
            *(rows, wanted.rules, wanted.driver_rows, where.scratch),
            searches=wanted.searches,
            keep_values=wanted.keep_values,
            keep_blocks=wanted.keep_blocks,
        )
        cleanup.callback(spark.close)
        with unchanged(source):
            found = spark.statistics()
        learnt = found, spark.contents, spark.notes, spark.spellings
        return Loaded("spark", spark, spark.flow(), *learnt)

    with ExitStack() as cleanup:
        try:
            loaded = attempt()
        except SdpError as error:
            if not source.adapts_to(error):
                raise
            cleanup.close()
            loaded = attempt()
        yield loaded


def require_readable(source: Source, columns: Sequence[FieldPath]) -> None:
    for problem in filter(None, (source.fields[top].problem for top, *_ in columns)):
        raise InputError(problem)


def needs_spark(source: Source, columns: Sequence[FieldPath], engine: str) -> bool:
    needed = source.bytes_in_process * len(columns) / max(len(columns), len(source.fields))
    return engine == "spark" or (engine == "auto" and needed > usable_bytes() / 2)


def fetch(
    source: Source, columns: Sequence[FieldPath], engine: str, notes: Notes
) -> pa.Table | SparkInput:
    """The rows themselves for the local engine, or the way to them for Spark."""
    require_readable(source, columns)
    if not needs_spark(source, columns, engine):
        try:
            return source.to_arrow(columns, notes)
        except TooLarge:
            if engine == "local" or not has_pyspark():
                raise
    elif engine == "auto" and math.isfinite(source.bytes_in_process) and not has_pyspark():
        raise TooLarge(source.origin.location)
    return source.to_spark_input(columns)


@contextmanager
def unchanged(source: Source) -> Iterator[None]:
    """A file that is overwritten while it is read may look damaged, so errors are checked too."""
    try:
        with spark_failures():
            yield
    except SdpError:
        source.verify()
        raise
    source.verify()
