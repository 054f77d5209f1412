"""What a shuffle must know of its cargo: how to cut it into pieces, and how to join them again."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Words, narrowest
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Labelled, from_message, kind_of, to_message

_LOAD_BYTES = 64 << 20
_WORKING_BYTES_PER_ROW = 48
_BYTES_PER_ARRAY = 200

Plus: TypeAlias = Callable[[Any, Any], Any]


class Hashed(NamedTuple):
    """Rows of any kind, each with the hash that chooses its bucket."""

    rows: int
    hashes: Callable[[], Words]
    take: Callable[[Ints], Arrays]
    """The rows at some positions, as a piece."""

    @staticmethod
    def whole(arrays: Arrays, hashed: int = 0) -> Hashed:
        """Arrays that are never cut."""
        return Hashed(1, lambda: np.array([hashed], np.uint64), lambda _: arrays)

    def labelled(self, kind: int) -> Hashed:
        return self._replace(take=lambda at: Labelled(kind, self.take(at)))

    def pieces(self, buckets: int, stride: int = 1) -> Iterator[tuple[int, Arrays]]:
        """A piece for each run of `stride` buckets that gets any rows, with the run's number."""
        if not self.rows:
            return
        if buckets == 1:
            yield 0, self.take(np.arange(self.rows))
            return
        half = np.uint64(32)
        chosen = ((self.hashes() >> half) * np.uint64(buckets) >> half).view(np.int64)
        if stride > 1:
            chosen //= stride
        least = int(chosen.min())
        chosen -= least
        sizes = np.bincount(chosen)
        order = np.argsort(chosen.astype(narrowest(len(sizes))), kind="stable")  # a radix sort
        ends = np.cumsum(sizes)
        for run in np.flatnonzero(sizes).tolist():
            yield least + run, self.take(order[ends[run] - sizes[run] : ends[run]])


Join: TypeAlias = Callable[[Sequence[Arrays]], Hashed]
Split: TypeAlias = Callable[[Iterable[Keyed]], Iterable[tuple[int, Hashed]]]
"""The first task of a shuffle. It gives rows, and the number of their lane."""


def _longest(piece: Arrays) -> int:
    return max(map(len, piece))


class Lane(NamedTuple):
    """One kind of cargo in a shuffle, with buckets of its own."""

    buckets: int
    rejoin: Callable[[Iterator[Arrays]], Iterable[Hashed]]
    """Between two levels: any number of pieces as rows again, with the hashes that they had.
    It holds a bounded amount at a time, and may drop what the bucket will not need."""

    @staticmethod
    def of_rows(buckets: int, join: Join, rows: Callable[[Arrays], int] = _longest) -> Lane:
        return Lane(buckets, lambda pieces: map(join, loads(pieces, rows)))

    @staticmethod
    def of_kinds(buckets: int, joins: Mapping[int, Join], uncut: Collection[int] = ()) -> Lane:
        """For labelled pieces. Only those of one kind are joined, and `uncut` kinds stay single."""

        def rejoin(pieces: Iterator[Arrays]) -> Iterator[Hashed]:
            for kind, some in groupby(pieces, kind_of):
                parts = loads(some, (lambda _: _LOAD_BYTES) if kind in uncut else _longest)
                yield from (joins[kind](part).labelled(kind) for part in parts)

        return Lane(buckets, rejoin)

    @staticmethod
    def of_one(fold: Callable[[Iterator[Arrays]], Arrays]) -> Lane:
        """For a result whose size does not grow with the number of its parts."""
        return Lane(1, lambda pieces: [Hashed.whole(fold(pieces))])

    @staticmethod
    def of_totals(plus: Plus) -> Lane:
        return Lane.of_one(partial(_add_up, plus))


Lanes: TypeAlias = Mapping[int, Lane]


def loads(
    pieces: Iterable[Arrays], rows: Callable[[Arrays], int] = _longest
) -> Iterator[list[Arrays]]:
    """The pieces, in lists that a worker has the room to join."""
    held, size = list[Arrays](), 0
    for piece in pieces:
        held.append(piece)
        size += sum(array.nbytes + _BYTES_PER_ARRAY for array in piece)
        size += _WORKING_BYTES_PER_ROW * rows(piece)
        if size >= _LOAD_BYTES:
            yield held
            held, size = [], 0
    if held:
        yield held


def totals(plus: Plus, messages: Iterable[Arrays]) -> dict[int, Any]:
    """Each message is a list of [number, value]. The values of one number are added up."""
    found: dict[int, Any] = {}
    for message in messages:
        for number, value in to_message(message):
            found[number] = plus(found[number], value) if number in found else value
    return found


def add_counts(first: Any, second: Any) -> Any:
    """A `Plus` for numbers, or for lists of them of one shape."""
    return np.add(first, second, dtype=np.int64).tolist()


def _add_up(plus: Plus, messages: Iterable[Arrays]) -> Arrays:
    return from_message(list(totals(plus, messages).items()))
