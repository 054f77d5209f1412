"""Any source as a DataFrame, so that Spark SQL can filter it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from sdp_spark.cluster import keyed
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import unique
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files.source import Files
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.spark import costs
from sdp_spark.sources.spark.columnar import ColumnarFrame
from sdp_spark.sources.spark.conditions import is_repeatable
from sdp_spark.sources.spark.dataframe import DataFrameSource
from sdp_spark.sources.spark.scans import plans_of

_RUNS_A_UDF = re.compile(r"UDF|EvalPython")


def filtered(source: Source, condition: str) -> Source:
    """The condition sees the columns under the names that a result gives them."""
    frame = as_dataframe(source)
    problems = {field.name: field.problem for field in source.fields if field.problem}
    # Spark evaluates these only if the condition names them.
    refusals = {
        name: F.raise_error(f"InputError: {text}").cast("string") for name, text in problems.items()
    }
    named = frame.toDF(*unique(frame.columns)[0])
    rows = (
        (named.withColumns(refusals) if refusals else named).where(condition).toDF(*frame.columns)
    )
    origin = replace(source.origin, details={**source.origin.details, "where": condition})
    result = DataFrameSource(rows, origin, source.verify, problems=problems)
    result.proof = partial(_proof, source, rows, condition)
    result.warnings, result.is_text = source.warnings, source.is_text
    result.is_large = isinstance(source, Files) and not costs.are_small(source.listing.files)
    return result


def _proof(source: Source, rows: DataFrame, condition: str) -> object:
    """A UDF can take the name of a plain function, and the time zone decides what a day is."""
    if not is_repeatable(condition, source.fields) or not (state := source.current_state()):
        return None
    if _RUNS_A_UDF.search(plans_of(rows).get("Physical Plan", "UDF")):
        return None
    return state, condition, rows.sparkSession.conf.get("spark.sql.session.timeZone")


def as_dataframe(source: Source) -> DataFrame:
    if isinstance(source, DataFrameSource):
        return source.frame
    if not isinstance(source, Files):
        raise InputError(
            "where is Spark SQL, for sources that Spark reads. Filter this table first."
        )
    if source.origin.kind in ("parquet", "orc"):
        by_spark = ColumnarFrame(source.origin.kind, source.listing)
        if by_spark.problems.keys() <= {field.name for field in source.fields if field.problem}:
            return by_spark.frame
    everything = source.to_spark_input([(at,) for at in range(len(source.fields))])
    return _by_our_reader(everything, source.schema)


def _by_our_reader(files: SparkInput, schema: pa.Schema) -> DataFrame:
    read = files.read
    assert read is not None
    small = [_without_views(kind) for kind in schema.types]
    spark_schema = from_arrow_schema(pa.schema((f"c{at}", kind) for at, kind in enumerate(small)))
    expected = to_arrow_schema(spark_schema)

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in read(batches, Notes()):
            yield from pa.Table.from_batches([batch]).cast(expected).to_batches()

    return keyed.map_batches(files.frame, rows, spark_schema).toDF(*schema.names)


def _without_views(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct((field.name, _without_views(field.type)) for field in kind)
    if pa.types.is_map(kind):
        return pa.map_(_without_views(kind.key_type), _without_views(kind.item_type))
    if kind.num_fields:
        return pa.list_(_without_views(kind.value_type))
    return {"string_view": pa.string(), "binary_view": pa.binary()}.get(str(kind), kind)
