"""Lists of flat arrays as bytes. Unlike a pickle, this reads the same under every numpy."""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = Sequence[NDArray[Any]]
Bytes: TypeAlias = NDArray[np.uint8]

_TYPES = ("<u1", "<u2", "<i4", "<i8", "<u8")


def pack(arrays: Arrays) -> Bytes:
    """A count, each array's type and length, then the arrays, each padded to whole words."""
    types = [np.dtype(name) for name in _TYPES]
    header = [len(arrays)] + [n for a in arrays for n in (types.index(a.dtype), len(a))]
    padding = np.zeros(8, np.uint8)
    parts = [np.array(header, "<i8").view(np.uint8)]
    for array in arrays:
        parts += [np.ascontiguousarray(array).view(np.uint8), padding[: -array.nbytes % 8]]
    return np.concatenate(parts)


def unpack(data: Bytes) -> Arrays:
    count = int(data[:8].view("<i8")[0])
    at = 8 + 16 * count
    arrays = []
    for kind, length in data[8:at].view("<i8").reshape(count, 2).tolist():
        size = length * np.dtype(_TYPES[kind]).itemsize
        arrays.append(data[at : at + size].view(_TYPES[kind]))
        at += size + -size % 8
    return arrays


def from_message(message: object) -> Arrays:
    """For small results, whose integers may be longer than any array type."""
    return [np.frombuffer(json.dumps(message).encode(), np.uint8)]


def to_message(arrays: Arrays) -> Any:
    return json.loads(arrays[0].tobytes())
