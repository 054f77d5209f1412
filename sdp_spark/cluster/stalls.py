"""Keeps a worker's socket from stalling. Runs on the executors.

Rows come in and results go out on one socket. If both directions are full, some Linux kernels
discard the JVM's acknowledgements, and the write never ends unless the worker reads again.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

_SECONDS = 3
_MOST_BYTES = 64 << 20


def unstalled(
    task: Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]],
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """While a write takes long, a thread reads ahead. It has ended before the task goes on."""
    coming, ahead = iter(batches), deque[pa.RecordBatch | BaseException]()

    def read_ahead(is_written: threading.Event) -> None:
        held = sum(getattr(each, "nbytes", _MOST_BYTES) for each in ahead)
        try:
            while not is_written.wait(_SECONDS) and held < _MOST_BYTES:
                ahead.append(batch := next(coming))
                held += batch.nbytes
        except StopIteration:
            pass
        except BaseException as error:  # the task must not take it for the end of its rows
            ahead.append(error)

    def rows() -> Iterator[pa.RecordBatch]:
        while (batch := ahead.popleft() if ahead else next(coming, None)) is not None:
            if isinstance(batch, BaseException):
                raise batch
            yield batch

    for result in task(rows()):
        thread = threading.Thread(
            target=read_ahead, args=[is_written := threading.Event()], daemon=True
        )
        thread.start()
        yield result
        is_written.set()
        thread.join()
