"""Lists of flat arrays as bytes. Unlike a pickle, this reads the same under every numpy.

The JVM's work is by the byte, so arrays of small numbers travel in narrower types.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = Sequence[NDArray[Any]]
Bytes: TypeAlias = NDArray[np.uint8]
Keyed: TypeAlias = tuple[int, Arrays]
Task: TypeAlias = Callable[[Iterable[Keyed]], Iterable[Keyed]]
Buckets: TypeAlias = Iterable[tuple[int, Iterator[Arrays]]]
Merge: TypeAlias = Callable[[Buckets], Iterable[Keyed]]

_BUCKET_BITS = 32
_WORTH_NARROWING = 4096
_TYPES = [np.dtype(name) for name in ("<u1", "<u2", "<i4", "<i8", "<u8")]
_NUMBER_OF_TYPE = {kind: number for number, kind in enumerate(_TYPES)}


class Labelled(list[NDArray[Any]]):
    """Arrays that say what they are, where several kinds travel under one key.

    After an `exchange`, a key's kinds arrive in ascending order. Plain arrays are of kind 0.
    """

    def __init__(self, kind: int, arrays: Arrays) -> None:
        super().__init__(arrays)
        self.kind = kind


def kind_of(arrays: Arrays) -> int:
    return arrays.kind if isinstance(arrays, Labelled) else 0


def by_key(items: Iterable[Keyed]) -> Iterator[tuple[int, Iterator[Arrays]]]:
    """In a task after an `exchange`: each key with all that was sent to it."""
    for key, run in groupby(items, itemgetter(0)):
        yield key, (arrays for _, arrays in run)


def bucket_key(lane: int, bucket: int) -> int:
    """One shuffle can carry several lanes, each with buckets of its own."""
    return lane << _BUCKET_BITS | bucket


def lane_of(key: int) -> int:
    return key >> _BUCKET_BITS


def bucket_of(key: int) -> int:
    return key & (1 << _BUCKET_BITS) - 1


def pack(arrays: Arrays) -> bytes:
    """The kind, a count, each array's two types and its length, then the arrays, in whole words.

    The JVM's work is by the byte, so a long array of small numbers travels in a narrower type.
    """
    sent = [_narrowed(array) for array in arrays]
    shapes = [
        number
        for own, array in zip(arrays, sent, strict=True)
        for number in (_NUMBER_OF_TYPE[own.dtype] << 8 | _NUMBER_OF_TYPE[array.dtype], len(array))
    ]
    parts: list[Any] = [np.array([kind_of(arrays), len(arrays), *shapes], "<i8")]
    for array in filter(len, sent):
        parts += [np.ascontiguousarray(array), bytes(-array.nbytes % 8)]
    return b"".join(parts)


def _narrowed(array: NDArray[Any]) -> NDArray[Any]:
    if len(array) < _WORTH_NARROWING or array.itemsize < 4:
        return array
    bits = int(np.bitwise_or.reduce(array))
    fitting = (kind for kind in _TYPES[:3] if 0 <= bits <= np.iinfo(kind).max)
    return array.astype(next(fitting, array.dtype), copy=False)


def unpack(data: Bytes) -> Arrays:
    kind, count = data[:16].view("<i8").tolist()
    at, arrays = 16 + 16 * count, Labelled(kind, [])
    for types, length in data[16:at].view("<i8").reshape(count, 2).tolist():
        sent = np.frombuffer(data.data, _TYPES[types & 255], length, at)
        arrays.append(sent.astype(_TYPES[types >> 8], copy=False))
        at += -(-sent.nbytes // 8) * 8
    return arrays


def from_message(message: object) -> Arrays:
    """For small results, whose integers may be longer than any array type."""
    return from_bytes(json.dumps(message).encode())


def from_bytes(data: bytes) -> Arrays:
    return [np.frombuffer(data, np.uint8)]


def to_message(arrays: Arrays) -> Any:
    return json.loads(arrays[0].tobytes())
