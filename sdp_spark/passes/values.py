"""From fingerprints back to values. The table must have been loaded with its values kept."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import take, text_parts, texts_from, validity
from sdp_spark.kernels.arrays.grouping import Ints, find
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, Split, loads
from sdp_spark.kernels.arrays.wire import (
    Arrays,
    Buckets,
    Keyed,
    from_message,
    kind_of,
)
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.kernels.values.raw import RawValues, as_json, as_text
from sdp_spark.model.errors import SourceChanged
from sdp_spark.passes.flow import Data, Flow, total

_VALUES, _COUNTS, _RESPELT, _REQUESTS = range(4)


def look_up(
    flow: Flow,
    wanted: Mapping[int, Collection[int]],
    shown: Callable[[pa.Array], Iterable[Any]] = lambda values: map(as_json, values),
) -> dict[tuple[int, int], Any]:
    """For the driver: the value of each wanted fingerprint of each column, fit for JSON."""
    columns = len(flow.distinct)

    def task(raw_values: Iterable[Keyed]) -> Iterator[Keyed]:
        missing = {column: np.array(list(words), np.int64) for column, words in wanted.items()}
        for raw in (RawValues.join([arrays]) for _, arrays in raw_values):
            found, values = raw.of(missing[raw.column])
            numbers = (word * columns + raw.column for word in missing[raw.column][found].tolist())
            yield 0, from_message(list(zip(numbers, shown(values), strict=True)))
            missing[raw.column] = np.delete(missing[raw.column], found)

    messages = flow.transform(flow.raw_values(wanted), task)
    found = total(flow, messages, lambda _, value: value, "fetching example values")
    if len(found) < sum(map(len, wanted.values())):
        raise SourceChanged
    return {(number % columns, number // columns): value for number, value in found.items()}


class Replies(NamedTuple):
    """Values that blocks asked for, but for NULL. Each has its rows in the table, and its text."""

    block: Ints
    column: Ints
    word: Ints
    rows: Ints
    texts: pa.Array

    @staticmethod
    def join(pieces: Iterable[Arrays]) -> Replies:
        *numbers, offsets, data = zip(*pieces, strict=True)
        texts = pa.concat_arrays(list(map(texts_from, offsets, data)))
        return Replies._make([*map(np.concatenate, numbers), texts])

    def piece(self, at: Ints) -> Arrays:
        return [*(array.take(at) for array in self[:4]), *text_parts(take(self.texts, at))]

    def texts_of(self, column: int, words: Ints) -> pa.Array:
        entries = self._entries(column, words)
        return take(self.texts, entries, entries >= 0).view(pa.large_string())

    def look_up(self, column: int, words: Ints) -> tuple[list[str | None], Ints]:
        rows = np.append(self.rows, 0).take(self._entries(column, words))
        return self.texts_of(column, words).to_pylist(), rows

    def _entries(self, column: int, words: Ints) -> Ints:
        own = np.flatnonzero(self.column == column)
        return np.append(own, -1).take(find(words, self.word.take(own)))


def request(blocks: Ints, words: Ints) -> Hashed:
    """For `replies`, in the lane of the column."""
    asked = Frequencies.of_counts([words, blocks], np.ones(len(words), np.int32))
    return asked.summed().hashed(1).labelled(_REQUESTS)


def counted(block: Block, column: int) -> Hashed:
    """The same, for the rows that are to be counted."""
    words = block.fingerprints[column]
    rows = np.bincount(block.codes.columns[column], minlength=len(words))
    cells = Block.of([np.arange(len(words))], [words])
    return Frequencies(cells, rows).hashed(1).labelled(_COUNTS)


def respelt(words: Ints) -> Hashed:
    """The same, for values whose rows are to be negated."""
    return (
        Frequencies.of_counts([words], np.ones(len(words), np.int32)).hashed(1).labelled(_RESPELT)
    )


def replies(flow: Flow, columns: Collection[int], sources: Sequence[tuple[Data, Split]]) -> Data:
    """A block may need a value that only another has. The requests come last, a load at a time."""
    joins = dict.fromkeys(
        [_COUNTS, _RESPELT, _REQUESTS], lambda p: Frequencies.join(p).summed().hashed(1)
    )
    joins[_VALUES] = lambda pieces: _by_word(RawValues.join(pieces))
    lanes = {at: Lane.of_kinds(flow.value_buckets(at), joins) for at in columns}
    return flow.shuffle([*sources, (flow.raw_values(columns), _offer)], lanes, _reply)


def _by_word(raw: RawValues) -> Hashed:
    hashes = partial(scramble, raw.words, 0)
    return Hashed(len(raw.words), hashes, lambda at: raw.take(at).to_arrays())


def _offer(raw_values: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
    for raw in (RawValues.join([arrays]) for _, arrays in raw_values):
        yield raw.column, _by_word(raw).labelled(_VALUES)


def _reply(arrived: Buckets) -> Iterator[Keyed]:
    for _, pieces in arrived:
        held = defaultdict[int, list[Arrays]](list)
        for kind, some in groupby(pieces, kind_of):
            parts = loads(some)
            if kind != _REQUESTS:
                held[kind] = [piece for part in parts for piece in part]
            elif held[_VALUES]:  # a bucket may have only a NULL
                raw = RawValues.join(held[_VALUES])
                yield from (_replied(raw, held, part) for part in parts)


def _replied(
    raw: RawValues, held: Mapping[int, Sequence[Arrays]], requests: Sequence[Arrays]
) -> Keyed:
    asked = Frequencies.join(requests).summed()
    words, blocks = (asked.cells.words(at, np.arange(len(asked.rows))) for at in range(2))
    found, values = raw.of(words)
    rows: Ints = np.zeros(len(words), np.int64)
    for kind in (kind for kind in (_COUNTS, _RESPELT) if held.get(kind)):
        known = Frequencies.join(held[kind]).summed()
        entries = find(words, known.cells.words(0, np.arange(len(known.rows))))
        rows = known.rows.take(entries) if kind == _COUNTS else np.where(entries < 0, rows, -rows)
    numbers = blocks[found], np.full(len(found), raw.column), words[found], rows[found]
    reply = Replies._make([*(array.view(np.int64) for array in numbers), as_text(values)])
    return 0, reply.piece(np.flatnonzero(validity(reply.texts)))
