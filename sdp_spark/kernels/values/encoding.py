"""Dictionary encoding: an Arrow column becomes codes and its distinct values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import cells, take, validity
from sdp_spark.kernels.arrays.grouping import Ints, Words, densify, narrowest, occurrences
from sdp_spark.kernels.values.equality import (
    as_texts,
    as_words,
    fits_a_word,
    is_string,
    plain,
    plain_type,
)
from sdp_spark.kernels.values.folding import Rules, apply_rules

_BYTES_IN_A_BINARY_ARRAY = 2**31 - 1


@dataclass(frozen=True)
class Encoded:
    """Code i stands for values[i]. The codes after the last value stand for NULL."""

    codes: Ints
    values: Words | pa.Array
    null_codes: int
    """0 or 1, unless NULLs are distinct: then each has a code of its own."""

    @property
    def width(self) -> int:
        return len(self.values) + self.null_codes


def encode(column: pa.ChunkedArray, rules: Rules) -> Encoded:
    if pa.types.is_dictionary(column.type) and len(column):
        return _encode_entries(*entries_of(column), rules)
    chunks = [plain(chunk) for chunk in column.chunks if len(chunk)]
    if not chunks:
        return Encoded(np.empty(0, np.uint8), np.empty(0, np.uint64), 0)
    if rules.change_strings and is_string(column.type):
        chunks = [apply_rules(as_texts(chunk), rules) for chunk in chunks]
    nulls = sum(chunk.null_count for chunk in chunks)
    valid = np.concatenate([validity(chunk) for chunk in chunks]) if nulls else slice(None)
    if fits_a_word(plain_type(column.type)):
        codes, values = densify(np.concatenate([as_words(chunk) for chunk in chunks])[valid])
    else:
        codes, values = _encode_texts(pa.chunked_array([as_texts(chunk) for chunk in chunks]))
        codes = codes[valid]
    null_codes = nulls if rules.distinct_nulls else min(nulls, 1)
    if isinstance(valid, slice):
        return Encoded(codes.astype(narrowest(len(values)), copy=False), values, 0)
    with_nulls = np.empty(len(column), narrowest(len(values) + null_codes))
    with_nulls[valid] = codes
    with_nulls[~valid] = len(values) + np.arange(null_codes)
    return Encoded(with_nulls, values, null_codes)


def entries_of(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, list[tuple[int, pa.Array]]]:
    """A dictionary column's dictionaries, and then a NULL. And each chunk's indices, with the
    start of its dictionary among those."""
    dictionaries, chunks, start, latest = list[pa.Array](), [], 0, None
    for chunk in filter(len, column.chunks):
        own = chunk.dictionary
        place = own.offset, len(own), [buffer and buffer.address for buffer in own.buffers()]
        if place != latest:  # slices of one array share theirs
            start, latest = start + (len(dictionaries[-1]) if dictionaries else 0), place
            dictionaries.append(own)
        chunks.append((start, chunk.indices))
    dictionaries.append(pa.nulls(1, column.type.value_type))
    return pa.chunked_array(dictionaries), chunks


def entries_in(start: int, indices: pa.Array) -> Ints:
    """For each row of a chunk, its place among the dictionaries. That of a NULL is -1."""
    entries: Ints = np.add(
        cells(indices, str(indices.type)), start, dtype=np.intp, casting="unsafe"
    )
    if indices.null_count:
        entries[~validity(indices)] = -1
    return entries


def _encode_entries(
    dictionaries: pa.ChunkedArray, chunks: list[tuple[int, pa.Array]], rules: Rules
) -> Encoded:
    """Only the dictionaries are folded and hashed. They may repeat a value, or have one that no
    row has."""
    own = encode(dictionaries, replace(rules, distinct_nulls=False))
    codes = np.concatenate([own.codes.take(entries_in(*chunk)) for chunk in chunks])
    counts = occurrences(codes, own.width)
    rows, nulls = counts[:-1], int(counts[-1])
    kept, null_codes = np.flatnonzero(rows), nulls if rules.distinct_nulls else min(nulls, 1)
    values = own.values.take(kept) if isinstance(own.values, np.ndarray) else take(own.values, kept)
    if len(kept) < len(rows):
        renamed = np.full(own.width, len(kept), codes.dtype)
        renamed[kept] = np.arange(len(kept))
        codes = renamed.take(codes)
    codes = codes.astype(narrowest(len(kept) + null_codes), copy=False)
    if null_codes > 1:
        codes[codes == len(kept)] = len(kept) + np.arange(null_codes)
    return Encoded(codes, values, null_codes)


def _encode_texts(texts: pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    if texts.nbytes > _BYTES_IN_A_BINARY_ARRAY:
        texts = texts.cast(pa.large_binary())
    chunks = texts.dictionary_encode().chunks  # the chunks share one dictionary
    codes = np.concatenate([cells(chunk.indices, np.int32) for chunk in chunks])
    return codes, chunks[-1].dictionary
