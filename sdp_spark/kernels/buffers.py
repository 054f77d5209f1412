"""Views between Arrow arrays and numpy. Arrow's own conversions import pandas, which is slow."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from sdp_spark.kernels.grouping import Ints, Mask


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
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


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
