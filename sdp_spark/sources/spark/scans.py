"""Tells when a DataFrame is a plain scan of files, so that those files fix its rows."""

import io
import re
from collections.abc import Collection
from contextlib import redirect_stdout
from urllib.parse import unquote

from pyspark.sql import DataFrame

from sdp_spark.cluster.filesystem import escape_wildcards
from sdp_spark.sources.spark.browsing import stamps_at

SELF_DESCRIBING = ("parquet", "orc")
"""How other formats are parsed depends on options, which a plan does not show."""
BUILT_IN = (*SELF_DESCRIBING, "csv", "json", "text")

_RELATION = re.compile(r"Relation \S*\[.*\] (\w+)")
_SAME_ROWS = re.compile(r"SubqueryAlias \S+|Project \[\w+#\d+L?(, \w+#\d+L?)*\]")
_LISTED_FILES = re.compile(r"FileScan .* Location: (InMemory|Catalog)FileIndex")
"""Delta and Hudi show as Parquet too, but with a file index of their own."""


def plans_of(frame: DataFrame, mode: str = "extended") -> dict[str, str]:
    """By title, such as "Physical Plan". Only `explain` shows them on every kind of session."""
    with redirect_stdout(io.StringIO()) as printed:
        frame.explain(mode=mode)
    parts = re.split(r"^== (.+) ==$", printed.getvalue(), flags=re.MULTILINE)
    return {title: plan.strip() for title, plan in zip(parts[1::2], parts[2::2], strict=True)}


def scanned_files(frame: DataFrame, formats: Collection[str] = SELF_DESCRIBING) -> object:
    """The columns, and the files with their sizes and times. None if it does anything but scan.

    The analyzed plan tells that, since the optimizer turns `current_date()` into a literal.
    """
    plans = plans_of(frame)
    _, *steps = plans.get("Analyzed Logical Plan", "").split("\n")
    *above, leaf = [step.lstrip(" +-") for step in steps] or [""]
    relation, physical = _RELATION.fullmatch(leaf), plans.get("Physical Plan", "")
    is_scan = relation and relation[1] in formats and all(map(_SAME_ROWS.fullmatch, above))
    if not (is_scan and _LISTED_FILES.search(physical)) or "InMemoryRelation" in physical:
        return None
    if not (files := sorted(frame.inputFiles())):  # not every platform tells
        return None
    stamps = stamps_at(frame.sparkSession, [escape_wildcards(unquote(uri)) for uri in files])
    return (frame.schema.json(), files, stamps) if stamps else None
