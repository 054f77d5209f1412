"""Catalog tables, views and queries."""

from sdp_spark.cluster.session import get_session
from sdp_spark.model.names import backticked
from sdp_spark.model.profile import Origin
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.spark.dataframe import DataFrameSource
from sdp_spark.sources.spark.versions import pinned_table
from sdp_spark.sources.sql import as_subquery


def open_table(name: str) -> Source:
    frame, origin, proof = pinned_table(get_session(), name)
    return DataFrameSource(frame, origin, proof=proof)


def tables_of_catalog(schema: str) -> dict[str, str]:
    """By its own name, how SQL names each table of a schema, or of the current one."""
    tables = get_session().sql(f"SHOW TABLES{f' IN {schema}' if schema else ''}").collect()
    names = sorted(row["tableName"] for row in tables if not row["isTemporary"])
    return {
        name: (f"{schema}." if schema else "") + (name if name.isidentifier() else backticked(name))
        for name in names
        if not name.startswith("sdp_spark_")  # another run's scratch data
    }


def open_query(query: str) -> Source:
    frame = get_session().sql(f"SELECT * FROM {as_subquery(query)}")
    return DataFrameSource(frame, Origin("query", query))
