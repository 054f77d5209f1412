"""Brings each block together with what other tasks found out about its rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.lanes import Hashed, Lane, Split
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, kind_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.rules.exceptions import Exceptions
from sdp_spark.kernels.rules.signs import rows_like
from sdp_spark.kernels.values.fingerprints import scramble
from sdp_spark.kernels.values.raw import RawValues
from sdp_spark.model.constraints import Constraint
from sdp_spark.model.errors import SourceChanged
from sdp_spark.passes.exceptions import Breaches, Marked
from sdp_spark.passes.flow import Data
from sdp_spark.passes.values import Replies

_BUCKETS_PER_BLOCK = 2
"""Blocks fall into buckets at random, and few should share one."""
_EXCEPTIONS, REPLIES, OWN_VALUES, _BLOCKS = range(4)


class Met(NamedTuple):
    marked: Marked
    broken: Mapping[int, Exceptions]
    """By the position of their constraint."""
    more: Mapping[int, Sequence[Arrays]]
    """By kind, all else in the bucket, which other blocks may share."""

    def own_values(self, column: int) -> RawValues:
        for piece in self.more[OWN_VALUES]:
            if piece[0].tolist() == [self.marked.block.name, column]:
                return RawValues.join([piece])
        raise SourceChanged  # they were computed again, and apart from their block


def meet(
    breaches: Breaches,
    constraints: Sequence[Constraint[int]],
    wanted: ColumnSet,
    more: Mapping[int, Data],
    task: Callable[[Met], Iterable[Keyed]],
) -> Data:
    """`task` gets each block, with the `wanted` columns."""
    flow, blanks = breaches.flow, breaches.tasks.blanks
    broken = {each: at for at, each in enumerate(constraints) if each in breaches.found}
    positions = {breaches.numbers[each]: at for each, at in broken.items()}

    def exceptions(kept: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for number, arrays in kept:
            found = Exceptions(*arrays)._replace(rule=np.full(len(arrays[0]), positions[number]))
            yield 0, _by_block(_EXCEPTIONS, [found])

    def blocks(arrived: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for marked in (Marked.from_arrays(arrays, blanks) for _, arrays in arrived):
            arrays = marked._replace(block=marked.block.only(wanted)).to_arrays()
            yield 0, _by_block(_BLOCKS, [[np.array([marked.block.name], np.int64), *arrays]])

    def merge(arrived: Buckets) -> Iterator[Keyed]:
        return (item for _, pieces in arrived for met in _met(pieces) for item in task(met))

    sources: list[tuple[Data, Split]] = [(data, partial(_as_kind, k)) for k, data in more.items()]
    sources += [*breaches.sources(broken, exceptions), (breaches.blocks, blocks)]
    joins = {kind: partial(_by_block, kind) for kind in range(_BLOCKS + 1)}
    lane = Lane.of_kinds(_BUCKETS_PER_BLOCK * flow.senders, joins, uncut=(OWN_VALUES, _BLOCKS))
    return flow.shuffle(sources, {0: lane}, merge)


def mark_duplicates(breaches: Breaches, key: Constraint[int]) -> None:
    """From now on no copy of a row has a vote, so that a double load changes no judgement."""
    tasks = breaches.tasks

    def mark(met: Met) -> Iterator[Keyed]:
        marked = met.marked
        for found in met.broken.values():
            firsts, block = (
                found.take(np.flatnonzero(found.is_first)),
                tasks.with_hashes(marked.block),
            )
            copies = np.setdiff1d(rows_like(block, [*key.columns, -1], found)[0], firsts.row)
            marked = Marked(marked.block, copies, firsts.row[firsts.group_rows > firsts.value_rows])
        yield 0, marked.to_arrays()

    breaches.blocks = breaches.flow.keep(meet(breaches, [key], -1, {}, mark), "marking duplicates")


def _as_kind(kind: int, arrived: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
    return ((0, _by_block(kind, [arrays])) for _, arrays in arrived)


def _by_block(kind: int, pieces: Sequence[Arrays]) -> Hashed:
    """Every kind begins with the names of blocks. Blocks and their own values travel whole."""
    piece: Callable[[Ints], Arrays]
    if kind == REPLIES:
        names, piece = (replies := Replies.join(pieces)).block, replies.piece
    elif kind == _EXCEPTIONS:
        names, piece = (found := Exceptions.join(pieces)).block, found.take
    else:
        names, piece = pieces[0][0][:1], lambda _: pieces[0]
    return Hashed(len(names), partial(scramble, names.view(np.uint64), 0), piece).labelled(kind)


def _met(pieces: Iterable[Arrays]) -> Iterator[Met]:
    """The blocks come last, and are taken one at a time."""
    held, seen = defaultdict[int, list[Arrays]](list), set[int]()
    for piece in pieces:
        if kind_of(piece) != _BLOCKS:
            held[kind_of(piece)].append(piece)
            continue
        marked, broken = Marked(Block.from_arrays(piece[3:]), *piece[1:3]), {}
        if held[_EXCEPTIONS]:
            every, name = (Exceptions(*some) for some in held[_EXCEPTIONS]), marked.block.name
            found = Exceptions.join(some.take(np.flatnonzero(some.block == name)) for some in every)
            if name in seen:  # blocks that are alike share a name, and one has all the firsts
                found.is_first[:] = 0
            seen.add(name)
            broken = found.by(found.rule)
        yield Met(marked, broken, held)
    if not all(np.isin(some[0], list(seen)).all() for some in held[_EXCEPTIONS]):
        raise SourceChanged
