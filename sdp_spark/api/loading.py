"""Brings a source's columns to an engine, the one that suits it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pyarrow as pa

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.session import has_pyspark
from sdp_spark.engines.local.engine import LocalEngine
from sdp_spark.engines.local.flow import LocalFlow
from sdp_spark.engines.local.load import LocalTable
from sdp_spark.engines.narrow import Shortfall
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


@dataclass(frozen=True)
class Loaded:
    engine_name: str
    engine: Engine
    flow: Flow
    """Of the columns that were read whole."""
    statistics: Statistics
    contents: Sequence[Contents | None]
    """None for a column that was not read whole."""
    notes: Mapping[str, int]
    spellings: Sequence[Spelling]
    warnings: Sequence[str] = ()
    mend: Callable[[Shortfall], "Loaded"] | None = None
    """If the engine lacks columns: reads what a search fell short of, for a new attempt."""
    reloaded: Callable[[], "Loaded"] | None = None
    """If `mend` may have closed this one: that which is open."""


def columns_in(loaded: Loaded, columns: Sequence[SourceColumn]) -> tuple[Column, ...]:
    measured = zip(columns, loaded.statistics.distinct, loaded.contents, strict=False)
    return tuple(
        Column(column.name, distinct, column.field.type, *contents, column.parts)
        if contents
        else Column(column.name, None, column.field.type, None, None, None, column.parts)
        for column, distinct, contents in measured
    )


def rules_for(source: Source, reading: Reading) -> Rules:
    """In a text file, a field that is empty once trimmed is NULL like any empty field."""
    null = (*reading.null, "") if source.is_text and reading.trim else reading.null
    return Rules(reading.trim, reading.ignore_case, null, reading.nulls == "distinct")


@contextmanager
def load(
    source: Source,
    columns: Sequence[FieldPath],
    rules: Rules,
    where: Placement,
    *,
    searches: bool = True,
    keep_values: bool = False,
) -> Iterator[Loaded]:
    """Only a search needs sampled difference sets, and only examples and audits need values."""

    def attempt() -> Loaded:
        notes = Notes()
        source.keep_dictionaries()
        with unchanged(source):
            rows = fetch(source, columns, where.engine, notes)
        if not isinstance(rows, SparkInput):
            table = LocalTable(rows, rules, keep_values)
            del rows
            local = LocalEngine(table.codes, searches)
            facts = local.statistics(), table.contents, notes, table.spellings
            return Loaded("local", local, LocalFlow(table), *facts)
        from sdp_spark.engines.spark.engine import SparkEngine

        place = where.most_driver_rows(len(columns)), where.scratch
        spark = SparkEngine(rows, rules, *place, searches=searches, keep_values=keep_values)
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


def fetch(
    source: Source, columns: Sequence[FieldPath], engine: str, notes: Notes
) -> pa.Table | SparkInput:
    """The rows themselves for the local engine, or the way to them for Spark."""
    for problem in filter(None, (source.fields[top].problem for top, *_ in columns)):
        raise InputError(problem)
    needed = source.bytes_in_process * len(columns) / max(len(columns), len(source.fields))
    fits = needed <= usable_bytes() / 2
    if engine == "local" or (engine == "auto" and fits):
        try:
            return source.to_arrow(columns, notes)
        except TooLarge:
            if engine == "local" or not has_pyspark():
                raise
    elif engine == "auto" and math.isfinite(needed) and not has_pyspark():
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
