"""What Spark's plan tells of a DataFrame's size and cost. No answer depends on it."""

import re
from collections.abc import Iterable
from itertools import pairwise

from pyspark.sql import DataFrame

from sdp_spark.sources.files.content import File
from sdp_spark.sources.spark.scans import plans_of

_SMALL_BYTES = 16 << 20
_UNKNOWN_BYTES = 1 << 62
_ROWS_OF_A_GUESS = 100_000
"""If the plan has no size, this many are read to find out, and may be read in vain."""
_STEP = re.compile(r"^([ :+-]*)(\w.*), Statistics\(sizeInBytes=([\d.E+]+) (\w)", re.MULTILINE)
_COSTLY = re.compile("Exchange|Python|Pandas|InArrow|RDD|JDBC")


def if_small(frame: DataFrame, most: int, may_query: bool) -> tuple[int, bool] | None:
    """How many rows to ask for, and whether one task should read them. None if it looks large.

    One task stops at the limit, where many would each read that far. But it must not be left to
    filter or compute all of a table. A database is asked only with `may_query`.
    """
    plan = plans_of(frame, "cost").get("Optimized Logical Plan", "")
    if not (steps := _STEP.findall(plan)) or ("JDBC" in plan and not may_query):
        return None
    sized = [
        (len(indent), text, float(size) * 1024 ** "BKMGTPE".index(unit))
        for indent, text, size, unit in steps
    ]
    leaves = [step for step, after in pairwise([*sized, (0, "", 0)]) if after[0] <= step[0]]
    large = [(text, size) for _, text, size in leaves if size > _SMALL_BYTES]
    if not large or sized[0][2] <= _SMALL_BYTES:
        return most, False
    if any(size < _UNKNOWN_BYTES for _, size in large):
        return None
    is_plain = all(text.startswith("Project") and "UDF" not in text for _, text, _ in sized[:-1])
    if is_plain or all("RDD" in text for text, _ in large):  # as from `createDataFrame`
        return min(most, _ROWS_OF_A_GUESS), is_plain
    return None


def are_small(files: Iterable[File]) -> bool:
    return sum(file.size for file in files) <= _SMALL_BYTES


def is_cheap_to_read(frame: DataFrame) -> bool:
    """Whether a second read would repeat no shuffle, no Python function and no database's work."""
    return not _COSTLY.search(plans_of(frame).get("Physical Plan", "Exchange"))
