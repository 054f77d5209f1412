"""Keyed arrays, the one thing that tasks send, as Arrow rows and back. Runs on the executors.

Each travels as a run of small rows. Spark hands Python 10,000 rows at a time whatever their
size, and some platforms forbid changing that, so a whole block in one row could fill a worker.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import cells, text_parts, texts_from, texts_of
from sdp_spark.kernels.arrays.wire import Bytes, Keyed, kind_of, pack, unpack

COMPRESSED = -1
"""In place of `remaining`: this row is a key's whole arrays, compressed."""

_FIELDS = ["key", "kind", "turn", "remaining", "data"]
_ROW_BYTES = 4096
_BATCH_ROWS = 2048
_LOAD_BYTES = 1 << 20


def to_rows(items: Iterable[Keyed]) -> Iterator[pa.RecordBatch]:
    """`turn` numbers a task's rows, and `remaining` counts down the rows of one `Keyed`."""
    turn = 0
    for keys, packed in _loads(items):
        sizes = np.array(list(map(len, packed)), np.int64)
        counts = -(-sizes // _ROW_BYTES)
        rows = np.arange(counts.sum(), dtype=np.int64)
        remaining = np.repeat(np.cumsum(counts), counts) - 1 - rows
        starts = np.repeat(np.cumsum(sizes) - sizes + (counts - 1) * _ROW_BYTES, counts)
        offsets = np.append(starts - remaining * _ROW_BYTES, sizes.sum())
        data = np.frombuffer(b"".join(packed), np.uint8)
        numbers = [*np.repeat(np.array(keys, np.int64).T, counts, 1), turn + rows, remaining]
        for first in range(0, len(rows), _BATCH_ROWS):
            part = offsets[first : first + _BATCH_ROWS + 1]
            payload = texts_from(part - part[0], data[part[0] : part[-1]]).cast(pa.binary())
            columns = [column[first : first + _BATCH_ROWS] for column in numbers]
            yield pa.record_batch([*columns, payload], names=_FIELDS)
        turn += len(rows)


def _loads(items: Iterable[Keyed]) -> Iterator[tuple[list[list[int]], list[bytes]]]:
    """Each one's key and kind, and its bytes. Small ones travel together, since each Arrow batch
    costs the JVM a millisecond."""
    keys, packed, size = list[list[int]](), list[bytes](), 0
    for key, arrays in items:
        keys.append([key, kind_of(arrays)])
        packed.append(pack(arrays))
        size += len(packed[-1])
        del arrays  # or the next ones would be made while these are still held
        if size >= _LOAD_BYTES:
            yield keys, packed
            keys, packed, size = [], [], 0
    if keys:
        yield keys, packed


def from_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[Keyed]:
    parts: list[Bytes] = []
    expected = 0
    for batch in batches:
        keys, remaining = cells(batch["key"], np.int64), cells(batch["remaining"], np.int64)
        offsets, data = text_parts(batch["data"])
        if len(batch) and remaining[0] == COMPRESSED:
            for key, (start, end) in zip(keys.tolist(), pairwise(offsets), strict=True):
                size = int.from_bytes(data[start : start + 8].tobytes(), "little")
                unpacked = pa.decompress(data[start + 8 : end], size, "lz4")
                yield key, unpack(np.frombuffer(unpacked, np.uint8))
            continue
        before = np.append(expected, remaining[:-1])
        if np.any((before > 0) & (remaining != before - 1)):
            raise RuntimeError("The rows of some keyed arrays arrived out of order.")
        start = 0
        for last in np.flatnonzero(remaining == 0).tolist():
            parts.append(data[offsets[start] : offsets[last + 1]])
            whole, parts, start = np.concatenate(parts), [], last + 1
            yield int(keys[last]), unpack(whole)
        if start < len(batch):
            parts.append(data[offsets[start] :])
        expected = int(remaining[-1]) if len(batch) else expected


def compress_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """One row for each `Keyed`: its key, and its size and compressed bytes."""
    for keys, packed in _loads(from_rows(batches)):
        texts = [len(d).to_bytes(8, "little") + pa.compress(d, "lz4", asbytes=True) for d in packed]
        columns = [np.array([key for key, _ in keys], np.int64), texts_of(texts).cast(pa.binary())]
        yield pa.record_batch(columns, names=["key", "data"])
