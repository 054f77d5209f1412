"""A column's raw values, for showing. Codes and fingerprints only tell what is equal."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import from_streams, take, to_stream
from sdp_spark.kernels.arrays.grouping import Ints, Mask, Words, find
from sdp_spark.kernels.arrays.wire import Arrays, from_bytes
from sdp_spark.kernels.values.encoding import Encoded, encode, entries_in, entries_of
from sdp_spark.kernels.values.equality import as_texts, is_string, plain
from sdp_spark.kernels.values.folding import Rules


class RawValues(NamedTuple):
    """Values of one column of one block, each with its fingerprint.

    A string that is read as NULL shows as NULL.
    """

    block: int
    column: int
    words: Words
    rows: Ints
    values: pa.Array
    places: Ints
    """If equal cells may be spelt differently: for each row, its entry. Otherwise empty."""

    @staticmethod
    def of_column(column: pa.ChunkedArray, encoded: Encoded, rules: Rules) -> RawValues:
        """Its words are the column's codes, until `named` gets their fingerprints."""
        is_folded = (rules.trim or rules.ignore_case) and is_string(column.type)
        spelt = encode(column, Rules()) if is_folded else encoded
        rows: Ints = np.zeros(spelt.width, np.intp)
        rows[spelt.codes] = np.arange(len(spelt.codes))
        codes = encoded.codes.take(rows)
        values = cells_at(column, rows, codes < len(encoded.values))
        return RawValues(
            0,
            0,
            codes.astype(np.uint64),
            np.bincount(spelt.codes, minlength=spelt.width),
            values,
            spelt.codes[: None if is_folded else 0],
        )

    def named(self, block: int, column: int, words: Words) -> RawValues:
        return self._replace(
            block=block, column=column, words=words.take(self.words.view(np.int64))
        )

    def to_arrays(self) -> Arrays:
        stream = to_stream(pa.record_batch([self.values], names=["value"]))
        return [
            np.array([self.block, self.column], np.int64),
            self.words,
            self.rows,
            self.places,
            *from_bytes(stream),
        ]

    @staticmethod
    def join(pieces: Iterable[Arrays]) -> RawValues:
        """Pieces of one column."""
        headers, words, rows, places, streams = zip(*pieces, strict=True)
        parts = [batch[0] for batch in from_streams(map(pa.py_buffer, streams))]
        block, column = headers[0].tolist()
        values = pa.concat_arrays(parts) if parts[1:] else parts[0]
        return RawValues(
            block, column, np.concatenate(words), np.concatenate(rows), values, places[0]
        )

    def take(self, entries: Ints) -> RawValues:
        words, values = self.words.take(entries), take(self.values, entries)
        return self._replace(
            words=words, rows=self.rows.take(entries), values=values, places=self.places[:0]
        )

    def of(self, words: Ints) -> tuple[Ints, pa.Array]:
        """Which of the fingerprints are here, and their values."""
        entries = find(words, self.words)
        found = np.flatnonzero(entries >= 0)
        return found, take(self.values, entries.take(found))


def cells_at(column: pa.ChunkedArray, rows: Ints, valid: Mask | None = None) -> pa.Array:
    """As plain values, but NULL where `valid` is False."""
    if pa.types.is_dictionary(column.type) and len(column):
        column, chunks = entries_of(column)
        rows = np.concatenate([entries_in(*chunk) for chunk in chunks]).take(rows) % len(column)
    return take(_whole(column), rows, valid)


def _whole(column: pa.ChunkedArray) -> pa.Array:
    chunks = [plain(chunk) for chunk in column.chunks or [pa.nulls(0, column.type)]]
    if is_string(column.type):
        chunks = [
            as_texts(chunk).cast(pa.large_binary()).view(pa.large_string()) for chunk in chunks
        ]
    elif str(column.type) == "binary_view":
        chunks = list(map(as_texts, chunks))
    return pa.concat_arrays(chunks)


def as_json(cell: pa.Scalar) -> Any:
    """What JSON has a type for keeps it. Dates, decimals and bytes become text."""
    kind = cell.type
    if not cell.is_valid:
        return None
    if isinstance(cell, pa.DictionaryScalar | pa.ExtensionScalar):
        return as_json(cell.value)
    if is_string(kind):
        return cell.as_buffer().to_pybytes().decode("utf-8", "backslashreplace")
    if pa.types.is_struct(kind):
        return [as_json(cell[at]) for at in range(kind.num_fields)]
    if kind.num_fields:
        return list(map(as_json, cell.values))
    if pa.types.is_timestamp(kind):
        instant = pa.array([cell.value], pa.int64()).view(pa.timestamp(kind.unit)).cast(pa.string())
        whole, _, fraction = instant[0].as_py().partition(".")
        return (
            f"{whole}.{fraction}".rstrip("0").rstrip(".") + "Z" * bool(kind.tz)
            if fraction
            else whole + "Z" * bool(kind.tz)
        )
    try:
        value = cell.as_py()
    except (ValueError, OverflowError):  # a date or a duration that Python has no room for
        return f"{cell.value} ({kind})"
    if isinstance(value, bytes):
        return f"0x{value.hex()}"
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else str(value)
    return value if isinstance(value, int) else str(value)


def as_text(values: pa.Array) -> pa.Array:
    """For a column that holds the values of many. NULL stays NULL."""
    if is_string(values.type):
        texts = [
            None if text is None else text.decode(errors="backslashreplace")
            for text in as_texts(values).to_pylist()
        ]
    else:
        shown = map(as_json, values)
        texts = [
            v if v is None or isinstance(v, str) else json.dumps(v, ensure_ascii=False)
            for v in shown
        ]
    return pa.array(texts, pa.string())
