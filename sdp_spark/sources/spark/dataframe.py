"""A Spark DataFrame, classic or Connect."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote, urlparse

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from sdp_spark.cluster.collecting import collect
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.model.errors import InputError, SourceChanged
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Notes
from sdp_spark.sources.fields import DEEPEST_NESTING, Field, FieldPath
from sdp_spark.sources.files.listing import stamp, verify_stamps
from sdp_spark.sources.protocol import Proof, Source
from sdp_spark.sources.spark import costs

_WITHOUT_EQUALITY = ("VariantType", "GeometryType", "GeographyType")
_STAND_INS = {"YearMonthIntervalType": "int", "CalendarIntervalType": "string"}
"""pyarrow has no arrays for these. Their stand-ins are just as equal."""


class DataFrameSource(Source):
    bytes_in_process = math.inf
    is_large = False
    """For when its plan would not show that."""

    def __init__(
        self,
        frame: DataFrame,
        origin: Origin | None = None,
        verify: Callable[[], None] | None = None,
        is_atomic: bool = True,
        problems: Mapping[str, str] | None = None,
        proof: Proof | None = None,
    ) -> None:
        if frame.isStreaming:
            raise InputError("A streaming DataFrame has no last row. Read it with spark.read.")
        self.frame = frame
        self._schema = frame.schema
        self._verify = verify or _watch_local_files(frame)
        self._is_atomic = is_atomic
        fields = (_field(field.name, field.dataType) for field in self._schema)
        self.fields = [replace(f, problem=(problems or {}).get(f.name)) for f in fields]
        self.origin = origin or Origin("dataframe")
        self.proof = proof

    def to_spark_input(self, columns: Sequence[FieldPath]) -> SparkInput:
        """Columns and fields are renamed by position, so that no later step has a name to quote."""
        frame = self.frame.toDF(*(f"c{at}" for at in range(len(self.fields))))
        cells = []
        for at, (top, *steps) in enumerate(columns):
            kind, cell = self._schema[top].dataType, f"c{top}"
            if _needs_a_cast(kind):
                cell = f"CAST({cell} AS {_positional(kind)})"
            cells.append(f"{cell}{''.join(f'.f{step}' for step in steps)} c{at}")
        return SparkInput(frame.selectExpr(*cells), len(columns), is_atomic=self._is_atomic)

    def to_arrow(self, columns: Sequence[FieldPath], notes: Notes) -> pa.Table:
        return collect(self.to_spark_input(columns), notes)

    def if_small(self, columns: Sequence[FieldPath], most: int) -> tuple[SparkInput, int] | None:
        """Only a plain table of a database is cheap to ask twice."""
        may_query = self._is_atomic and self.origin.details.keys() == {"table"}
        if self.is_large or not (found := costs.if_small(self.frame, most, may_query)):
            return None
        rows, (most, in_one_task) = self.to_spark_input(columns), found
        return replace(rows, frame=rows.frame.coalesce(1)) if in_one_task else rows, most

    def is_cheap_to_read(self) -> bool:
        return costs.is_cheap_to_read(self.frame)

    def as_it_was(self, rows: DataFrame) -> DataFrame:
        """Gives all columns of a `to_spark_input` their own names and types again."""
        never_null = r'("(?:nullable|containsNull|valueContainsNull)":)false'
        nullable = re.sub(never_null, r"\1true", self._schema.json())
        kinds = [field.dataType for field in T.StructType.fromJson(json.loads(nullable))]
        cells = [rows[at].cast(k) if _needs_a_cast(k) else rows[at] for at, k in enumerate(kinds)]
        return rows.select(*cells).toDF(*self.frame.columns)

    def verify(self) -> None:
        """A catalog looks for a table's partitions anew in each read."""
        self._verify()
        if self._state and self._state != self.current_state():
            raise SourceChanged()


def _watch_local_files(frame: DataFrame) -> Callable[[], None]:
    """Spark would read half of the files before they are overwritten, and half after."""
    stamps = {}
    with suppress(Exception):  # not every platform tells
        paths = (unquote(urlparse(uri).path) for uri in frame.inputFiles() if uri[:5] == "file:")
        stamps = {path: stamp(path) for path in paths}
    return lambda: verify_stamps(stamps)


def _inner(kind: T.DataType) -> list[T.DataType]:
    if isinstance(kind, T.StructType):
        return [field.dataType for field in kind]
    if isinstance(kind, T.ArrayType):
        return [kind.elementType]
    return [kind.keyType, kind.valueType] if isinstance(kind, T.MapType) else []


def _levels(kind: T.DataType) -> list[list[T.DataType]]:
    levels = [[kind]]
    while inner := [each for outer in levels[-1] for each in _inner(outer)]:
        levels.append(inner)
    return levels


def _field(name: str, kind: T.DataType) -> Field:
    levels = _levels(kind)
    if (depth := len(levels) - 1) > DEEPEST_NESTING:
        return Field(name, "nested", depth=depth)
    is_comparable = all(type(t).__name__ not in _WITHOUT_EQUALITY for ts in levels for t in ts)
    children = [_field(f.name, f.dataType) for f in kind] if isinstance(kind, T.StructType) else []
    return Field(name, kind.simpleString(), is_comparable, depth, tuple(children))


def _needs_a_cast(kind: T.DataType) -> bool:
    return any(
        isinstance(each, T.StructType) or type(each).__name__ in _STAND_INS
        for level in _levels(kind)
        for each in level
    )


def _positional(kind: T.DataType) -> str:
    inner = list(map(_positional, _inner(kind)))
    if isinstance(kind, T.StructType):
        return f"struct<{', '.join(f'f{at}: {name}' for at, name in enumerate(inner))}>"
    if inner:
        return f"{kind.typeName()}<{', '.join(inner)}>"
    if isinstance(kind, T.StringType | T.CharType | T.VarcharType):
        return "string"
    return _STAND_INS.get(type(kind).__name__) or kind.simpleString()
