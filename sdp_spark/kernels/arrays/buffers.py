"""Views between Arrow arrays and numpy. Arrow's own conversions import pandas, which is slow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from sdp_spark.kernels.arrays.grouping import Ints, Mask


def cells(array: pa.Array, dtype: DTypeLike, per_cell: int = 1) -> NDArray[Any]:
    """The values of a fixed-width array, with arbitrary ones in place of NULLs."""
    if len(array) == 0:
        return np.empty(0, dtype)
    skipped = array.offset * per_cell * np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[1], dtype, len(array) * per_cell, skipped)


def validity(array: pa.Array) -> Mask:
    """True where the cell is not NULL."""
    if array.null_count in (0, len(array)):
        return np.full(len(array), array.null_count == 0)
    return _bits(array, 0)


def as_mask(array: pa.Array) -> Mask:
    """A boolean array without NULLs."""
    return _bits(array, 1) if len(array) else np.empty(0, np.bool_)


def _bits(array: pa.Array, buffer: int) -> Mask:
    bits = np.unpackbits(np.frombuffer(array.buffers()[buffer], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def mask_array(mask: Mask) -> pa.Array:
    """The inverse of `as_mask`."""
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, _packed(mask)])


def _packed(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def take(array: pa.Array, positions: Ints, valid: Mask | None = None) -> pa.Array:
    """The cells at the positions, but NULL where `valid` is False."""
    buffers = [None if valid is None else _packed(valid), pa.py_buffer(positions.astype(np.int64))]
    return array.take(pa.Array.from_buffers(pa.int64(), len(positions), buffers))


def text_parts(texts: pa.Array) -> tuple[Ints, NDArray[np.uint8]]:
    """A binary array as `offsets, data`: cell i is data[offsets[i] : offsets[i + 1]]."""
    if len(texts) == 0:
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    _, offset_buffer, data = texts.cast(pa.large_binary()).buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def texts_from(offsets: Ints, data: NDArray[np.uint8]) -> pa.Array:
    """The inverse of `text_parts`."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def texts_of(texts: Sequence[bytes]) -> pa.Array:
    offsets = np.cumsum([0, *map(len, texts)])
    return texts_from(offsets, np.frombuffer(b"".join(texts), np.uint8))


def as_bytes(texts: pa.Array) -> list[bytes]:
    """The inverse of `texts_of`."""
    offsets, data = text_parts(texts)
    joined = data.tobytes()
    return [joined[start:end] for start, end in pairwise(offsets.tolist())]


def to_stream(batch: pa.RecordBatch, compression: str | None = None) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression=compression)
    with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def from_streams(streams: Iterable[pa.Buffer]) -> Iterator[pa.RecordBatch]:
    """Each is copied first: Arrow expects its buffers to be aligned."""
    for stream in streams:
        yield from pa.ipc.open_stream(bytes(stream))


def empty_table(columns: int) -> pa.Table:
    return pa.schema({f"c{at}": pa.null() for at in range(columns)}).empty_table()
