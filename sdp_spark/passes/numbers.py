"""Samples whose times and numbers can be compared. Texts are fetched for them, and then read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import add
from typing import Any

import numpy as np

from sdp_spark.kernels.arrays.buffers import texts_of
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import Buckets, Keyed, from_message, kind_of, lane_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.row_screening import Columns, layout_of
from sdp_spark.kernels.rules.terms import (
    Floats,
    from_texts,
    from_words,
    is_read_from_words,
    without_blanks,
)
from sdp_spark.model.constraints import Term
from sdp_spark.model.layouts import ISO
from sdp_spark.passes.flow import Data, Flow, total
from sdp_spark.passes.values import Replies, replies, request

_TEXTS, _SAMPLE = range(2)


@dataclass(frozen=True)
class Numbers:
    """Which columns to read, and how."""

    types: Sequence[str]
    blanks: Blanks
    placeholders: Mapping[int, Sequence[str]]
    """Of each column that is read."""
    times: Sequence[int]
    """All others are plain numbers."""

    @property
    def texts(self) -> list[int]:
        return [at for at in self.placeholders if not is_read_from_words(self.types[at])]

    def of(self, sample: Block, known: Replies | None) -> Columns:
        """Without the columns that cannot be read."""
        return {at: own for at in self.placeholders if (own := self._read(sample, known, at))}

    def _read(self, sample: Block, known: Replies | None, at: int) -> tuple[Floats, Term] | None:
        words = sample.words(at, np.arange(sample.codes.rows))
        term, is_blank = Term(ISO if at in self.times else "number"), self.blanks.among(at, words)
        if is_read_from_words(self.types[at]):
            values = from_words(words, self.types[at], term)
        elif known is None:
            return None
        else:
            own = known.texts_of(at, np.where(is_blank, np.uint64(self.blanks.null), words))
            if at in self.times and not (term := Term(layout_of(own) or "")).format:
                return None
            values = from_texts(own, term)
        named = from_texts(texts_of([text.encode() for text in self.placeholders[at]]), term)
        term = replace(term, blanks=tuple(sorted(set(named[np.isfinite(named)].tolist()))))
        return without_blanks(np.where(is_blank, np.nan, values), term), term


def with_numbers(
    flow: Flow,
    samples: Data,
    sizes: Mapping[int, int],
    numbers: Numbers,
    read: Callable[[int, Block, Columns], list[Any]],
    description: str,
) -> list[Any]:
    """`read` gets the first rows of each sample in `sizes`, by its key. The answers are joined."""
    texts = numbers.texts

    def heads(kept: Iterable[Keyed]) -> Iterator[tuple[int, Block]]:
        for key, sample in ((key, Block.from_arrays(a)) for key, a in kept if key in sizes):
            yield key, sample.take(np.arange(min(sample.codes.rows, sizes[key])))

    def requests(kept: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for key, sample in heads(kept):
            rows = np.arange(sample.codes.rows)
            yield from ((at, request(0 * rows + key, sample.words(at, rows))) for at in texts)

    def send_texts(pieces: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for known in (Replies.join([arrays]) for _, arrays in pieces):
            for key in np.unique(known.block).tolist():
                own = known.piece(np.flatnonzero(known.block == key))
                yield key, Hashed.whole(own).labelled(_TEXTS)

    def send_samples(kept: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        return ((key, Hashed.whole(s.to_arrays()).labelled(_SAMPLE)) for key, s in heads(kept))

    def answer(key: int, sample: Block, known: Replies | None) -> Keyed:
        return 0, from_message([[key, read(key, sample, numbers.of(sample, known))]])

    def with_texts(arrived: Buckets) -> Iterator[Keyed]:
        for bucket, (*known, last) in arrived:
            if kind_of(last) == _SAMPLE:
                sample = Block.from_arrays(last)
                yield answer(lane_of(bucket), sample, Replies.join(known) if known else None)

    if texts:
        sources = [
            (replies(flow, texts, [(samples, requests)]), send_texts),
            (samples, send_samples),
        ]
        joins = {kind: lambda pieces: Hashed.whole(pieces[0]) for kind in (_TEXTS, _SAMPLE)}
        lanes = dict.fromkeys(sizes, Lane.of_kinds(1, joins, uncut=joins))
        messages = flow.shuffle(sources, lanes, with_texts)
    else:
        messages = flow.transform(samples, lambda kept: (answer(*h, None) for h in heads(kept)))
    found = total(flow, messages, add, description)
    return [each for key in sizes for each in found.get(key, ())]
