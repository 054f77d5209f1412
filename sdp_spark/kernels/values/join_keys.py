"""Values that compare across tables. Fingerprints do not: each is proved within one column.

A value becomes the text that it would have in a CSV file, so the number 7 equals the text "7".
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdp_spark.kernels.arrays.buffers import cells, take, validity
from sdp_spark.kernels.arrays.grouping import Ints, Mask
from sdp_spark.kernels.values.condensing import condense
from sdp_spark.kernels.values.equality import as_texts, is_string, joined, names_a_string
from sdp_spark.kernels.values.folding import Rules, apply_rules

_WHOLE_NUMBER = r"^\+?(-?)0*(\d+)(\.0*)?$", r"\1\2"
_NO_TRAILING_ZEROS = (r"(\.\d*[1-9])0+$", r"\1"), (r"\.0*$|^(0)E[-+]\d+$", r"\1")
_NO_MIDNIGHT = r"^(\d{4}-\d\d-\d\d)[ T]00:00:00$", r"\1"


def family_of(kind: str) -> str:
    """Of an Arrow type's name. SQL compares the types of one family without a cast."""
    if names_a_string(kind):
        return "text"
    if re.match("u?int|float|double|halffloat|decimal", kind):
        return "number"
    return "time" if re.match("date|timestamp", kind) else kind.replace("large_", "")


def comparable(values: pa.Array, rules: Rules, is_loose: bool) -> pa.Array:
    """A binary array. With `is_loose`, the texts "007" and "7.0" are the number 7 too."""
    kind, mends = values.type, list[tuple[str, str]]()
    if is_string(kind):
        values = apply_rules(as_texts(values), rules) if rules.change_strings else values
        mends = [_WHOLE_NUMBER, _NO_MIDNIGHT] if is_loose else []
    elif pa.types.is_floating(kind):
        values = values.cast(pa.float64())
        is_whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 2.0**63))
        whole = pc.if_else(is_whole, values, 0.0).cast(pa.int64(), safe=False)
        values = pc.if_else(is_whole, whole.cast(pa.string()), values.cast(pa.string()))
    elif pa.types.is_timestamp(kind):
        values = values.view(pa.timestamp(kind.unit)).cast(pa.string())
        mends = [*_NO_TRAILING_ZEROS, _NO_MIDNIGHT]
    elif pa.types.is_decimal(kind):
        values, mends = values.cast(pa.string()), list(_NO_TRAILING_ZEROS)
    elif pa.types.is_integer(kind) or pa.types.is_date(kind) or pa.types.is_boolean(kind):
        values = values.cast(pa.string())
    texts = as_texts(values).cast(pa.large_binary())
    for pattern, replacement in mends:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


class Side(NamedTuple):
    """Some columns of one table, as one side of joins, or as a key."""

    columns: tuple[int, ...]
    loose: tuple[bool, ...]


class Entries(NamedTuple):
    """Entry i stands for rows[i] rows. Several may have one key."""

    keys: pa.Array
    rows: Ints
    has_null: Mask

    @staticmethod
    def of(table: pa.Table, side: Side, rules: Rules) -> Entries:
        """Only the distinct values of each column are turned into text."""
        *columns, rows = condense(table.select(side.columns)).columns
        parts: Sequence[pa.Array] = [
            take(comparable(column.dictionary, rules, is_loose), cells(column.indices, np.int32))
            for column, is_loose in zip(columns, side.loose, strict=True)
        ]
        has_null = ~np.logical_and.reduce([validity(part) for part in parts])
        return Entries(joined(parts, len(rows)), cells(rows, np.int64), has_null)
