"""What counts as equal: each Arrow type becomes 64-bit words or byte strings.

Two cells get the same word or the same bytes exactly when Spark's GROUP BY puts them together.
The form depends on the cell and its type alone, so every executor agrees on it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sdp_spark.kernels.arrays.buffers import cells, texts_from, validity
from sdp_spark.kernels.arrays.grouping import Words

_DIGITS_IN_A_WORD = 18


def is_comparable(kind: pa.DataType) -> bool:
    kind = plain_type(kind)
    if pa.types.is_union(kind) or pa.types.is_run_end_encoded(kind):
        return False
    return all(is_comparable(kind.field(i).type) for i in range(kind.num_fields))


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type of the values behind a dictionary or an extension type."""
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(kind.storage_type)
    return plain_type(kind.value_type) if pa.types.is_dictionary(kind) else kind


def plain(array: pa.Array) -> pa.Array:
    if isinstance(array.type, pa.BaseExtensionType):
        return plain(array.storage)
    if pa.types.is_dictionary(array.type):
        values = plain(array.dictionary)
        return (as_texts(values) if _is_text(values.type) else values).take(array.indices)
    return array


def fits_a_word(kind: pa.DataType) -> bool:
    if pa.types.is_decimal(kind):
        return bool(kind.precision <= _DIGITS_IN_A_WORD)
    return bool(pa.types.is_null(kind) or (pa.types.is_primitive(kind) and kind.bit_width <= 64))


def word_bytes(kind: pa.DataType) -> int:
    """The size of a value of a type that `fits_a_word`."""
    return int(min(-(-plain_type(kind).bit_width // 8), 8))


def as_words(array: pa.Array) -> Words:
    """One word for each cell of a type that `fits_a_word`; arbitrary for a NULL."""
    kind = array.type
    if pa.types.is_null(kind):
        return np.zeros(len(array), np.uint64)
    if pa.types.is_boolean(kind):
        return as_words(array.cast(pa.int8()))
    size = kind.bit_width // 8
    if pa.types.is_floating(kind):
        with np.errstate(invalid="ignore"):
            numbers = cells(array, f"f{size}").astype(np.float64) + 0.0  # -0.0 + 0.0 is 0.0
        numbers[np.isnan(numbers)] = np.nan
        return numbers.view(np.uint64)
    if size > 8:  # a short decimal: its upper words only repeat the sign
        return np.ascontiguousarray(cells(array, np.uint64, size // 8)[:: size // 8])
    return cells(array, f"i{size}").astype(np.int64, copy=False).view(np.uint64)


def as_texts(array: pa.Array) -> pa.Array:
    """A binary array with one byte string for each cell, and NULL for NULL."""
    kind = array.type
    if pa.types.is_string(kind) or pa.types.is_binary(kind):
        return array.cast(pa.binary())
    if _is_text(kind):
        return array.cast(pa.large_binary())
    if fits_a_word(kind):
        texts = _fixed_size(as_words(array).view(np.uint8), len(array), 8)
    elif pa.types.is_struct(kind):
        texts = joined(array.flatten(), len(array))
    elif kind.num_fields:
        texts = _collection(array)
    else:
        size = kind.bit_width // 8
        texts = _fixed_size(cells(array, np.uint8, size), len(array), size)
    return pc.if_else(array.is_valid(), texts, pa.scalar(None, pa.large_binary()))


def joined(arrays: Sequence[pa.Array], rows: int) -> pa.Array:
    """One byte string for each row of the arrays. It is never NULL."""
    return _concatenate([_delimited(array) for array in arrays], rows)


def is_string(kind: pa.DataType) -> bool:
    return names_a_string(str(plain_type(kind)))


def names_a_string(kind: str) -> bool:
    return kind in ("string", "large_string", "string_view")


def _is_text(kind: pa.DataType) -> bool:
    return is_string(kind) or str(kind) in ("binary", "large_binary", "binary_view")


def _fixed_size(data: NDArray[np.uint8], rows: int, size: int) -> pa.Array:
    return texts_from(np.arange(rows + 1) * size, data)


def _concatenate(parts: list[pa.Array], rows: int) -> pa.Array:
    nothing = pa.scalar(b"", pa.large_binary())
    return pc.binary_join_element_wise(*parts, nothing) if parts else pa.repeat(nothing, rows)


def _delimited(array: pa.Array) -> pa.Array:
    """Each cell behind its length, or -1 for NULL, so that a run of cells has one reading."""
    texts = as_texts(plain(array)).cast(pa.large_binary())
    lengths = np.where(validity(texts), cells(pc.binary_length(texts), np.int64), -1)
    return _concatenate(
        [_fixed_size(lengths.view(np.uint8), len(array), 8), texts.fill_null(b"")], len(array)
    )


def _collection(array: pa.Array) -> pa.Array:
    """Lists as their items in order, maps as their entries in sorted order."""
    is_map = pa.types.is_map(array.type)
    if is_map:
        entries = pa.list_(array.type.field(0))
        own_buffers = array.buffers()[:2]
        array = pa.Array.from_buffers(
            entries, len(array), own_buffers, offset=array.offset, children=[array.values]
        )
    lengths = cells(pc.list_value_length(array).cast(pa.int64()).fill_null(0), np.int64)
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    items = _delimited(array.flatten())
    if is_map:
        owners = np.repeat(np.arange(len(array)), lengths)
        items = (
            pa.table({"map": owners, "entry": items})
            .sort_by([("map", "ascending"), ("entry", "ascending")])["entry"]
            .combine_chunks()
        )
    lists = pa.LargeListArray.from_arrays(offsets, items)
    return pc.binary_join(lists, pa.scalar(b"", pa.large_binary()))
