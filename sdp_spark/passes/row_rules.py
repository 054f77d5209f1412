"""Row rules: screened on the uniform sample, and counted block by block."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import add

import numpy as np

from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.arrays.buffers import texts_of
from sdp_spark.kernels.arrays.grouping import find
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, from_message, kind_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.counts import Counts, ViolatingGroup
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.row_screening import identities, layout_of, orders
from sdp_spark.kernels.rules.samples import UNIFORM
from sdp_spark.kernels.rules.terms import (
    Floats,
    breaks,
    from_texts,
    from_words,
    is_read_from_words,
    without_blanks,
)
from sdp_spark.kernels.values.equality import is_string
from sdp_spark.kernels.values.fingerprints import null_fingerprint
from sdp_spark.kernels.values.raw import as_text
from sdp_spark.model.constraints import ROW_KINDS, Constraint, Term
from sdp_spark.model.errors import SourceChanged
from sdp_spark.model.layouts import ISO
from sdp_spark.passes.counting import COUNTS, add_up, summing
from sdp_spark.passes.exceptions import Breaches, Marked
from sdp_spark.passes.flow import Data, Flow, total
from sdp_spark.passes.meeting import OWN_VALUES, Met, meet
from sdp_spark.passes.values import Replies, replies, request

_SAMPLE_CELLS = 1 << 18
_FEWEST_ROWS = 4096
_TEXTS, _SAMPLE = range(2)


def screen(
    flow: Flow,
    samples: Data,
    blanks: Blanks,
    placeholders: Mapping[int, Sequence[str]],
    times: Sequence[int],
    spans: Collection[tuple[int, int]],
) -> list[Constraint[int]]:
    """Among the columns of `placeholders`. Those that are no `times` are numbers."""
    types = flow.types
    texts = [at for at in placeholders if not is_read_from_words(types[at])]
    size = max(_SAMPLE_CELLS // len(placeholders), _FEWEST_ROWS)

    def head(kept: Iterable[Keyed]) -> Iterator[Block]:
        for sample in (Block.from_arrays(arrays) for key, arrays in kept if key == UNIFORM):
            yield sample.take(np.arange(min(sample.codes.rows, size)))

    def requests(kept: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for sample in head(kept):
            rows = np.arange(sample.codes.rows)
            yield from ((at, request(0 * rows, sample.words(at, rows))) for at in texts)

    def read(sample: Block, known: Replies | None, column: int) -> tuple[Floats, Term] | None:
        words = sample.words(column, np.arange(sample.codes.rows))
        term, is_blank = Term(ISO if column in times else "number"), blanks.among(column, words)
        if column not in texts:
            values = from_words(words, types[column], term)
        elif known is None:
            return None
        else:
            own = known.texts_of(column, np.where(is_blank, np.uint64(blanks.null), words))
            if column in times and not (term := Term(layout_of(own) or "")).format:
                return None
            values = from_texts(own, term)
        named = from_texts(texts_of([text.encode() for text in placeholders[column]]), term)
        term = replace(term, blanks=tuple(sorted(set(named[np.isfinite(named)].tolist()))))
        return without_blanks(np.where(is_blank, np.nan, values), term), term

    def search(sample: Block, known: Replies | None) -> Keyed:
        columns = {at: found for at in placeholders if (found := read(sample, known, at))}
        rules = [*orders({at: each for at, each in columns.items() if at in times}, spans)]
        rules += identities({at: each for at, each in columns.items() if at not in times})
        return 0, from_message(
            [[0, [[r.kind.name, r.columns, list(map(vars, r.terms))] for r in rules]]]
        )

    def with_texts(arrived: Buckets) -> Iterator[Keyed]:
        for *known, last in (list(pieces) for _, pieces in arrived):
            if kind_of(last) == _SAMPLE:
                yield search(Block.from_arrays(last), Replies.join(known) if known else None)

    if texts:
        sources = [
            (
                replies(flow, texts, [(samples, requests)]),
                lambda d: _whole(_TEXTS, (a for _, a in d)),
            ),
            (samples, lambda kept: _whole(_SAMPLE, (each.to_arrays() for each in head(kept)))),
        ]
        joins = {kind: lambda pieces: Hashed.whole(pieces[0]) for kind in (_TEXTS, _SAMPLE)}
        messages = flow.shuffle(sources, {0: Lane.of_kinds(1, joins, uncut=joins)}, with_texts)
    else:
        messages = flow.transform(samples, lambda kept: (search(each, None) for each in head(kept)))
    return [
        Constraint(
            ROW_KINDS[kind],
            tuple(columns),
            tuple(Term(**t | {"blanks": tuple(t["blanks"])}) for t in own),
        )
        for kind, columns, own in total(flow, messages, add, "screening row rules").get(0, ())
    ]


def _whole(kind: int, pieces: Iterable[Arrays]) -> Iterator[tuple[int, Hashed]]:
    return ((0, Hashed.whole(piece).labelled(kind)) for piece in pieces)


def count_rows(flow: Flow, rules: Sequence[Constraint[int]], examples: int = 0) -> list[Counts]:
    """Each row that a rule checks is a group. Text columns must have their values kept."""
    if not (rules and flow.rows):
        return [Counts()] * len(rules)
    blanks, types = Blanks(null_fingerprint(flow.seed), ()), flow.types
    columns = {at for rule in rules for at in rule.columns}

    def task(met: Met) -> Iterator[Keyed]:
        for number, rule in enumerate(rules):
            values = values_of(met, rule, types, blanks)
            rows = np.flatnonzero(breaks(rule.kind, values, [t.rounding for t in rule.terms]))
            words = np.array([met.marked.block.words(at, rows) for at in rule.columns]).view(
                np.int64
            )
            least = np.unique(words.T, axis=0)[:examples].tolist() if examples and len(rows) else []
            worst = [ViolatingGroup(1, 1, cells, 0, []) for cells in least]
            checked = int(np.isfinite(values).all(axis=0).sum())
            yield (
                COUNTS,
                from_message([[number, Counts(checked, len(rows), len(rows), worst=worst)]]),
            )

    def in_place(blocks: Iterable[Keyed]) -> Iterator[Keyed]:
        for _, arrays in blocks:
            yield from task(Met(Marked.from_arrays(arrays, blanks), {}, {}))

    def work() -> dict[int, Counts]:
        if texts := text_columns(rules, types):
            more = {OWN_VALUES: flow.raw_values(texts)}
            messages = meet(Breaches(flow, blanks, ()), (), set_of(columns), more, task)
        else:
            messages = flow.transform(flow.blocks(), summing(examples, in_place))
        if not (found := add_up(flow, [messages], examples)):
            raise SourceChanged
        return found

    found = flow.steadily(work)
    return [found[number] for number in range(len(rules))]


def text_columns(rules: Iterable[Constraint[int]], types: Sequence[str]) -> set[int]:
    """Those for which a block needs its own values."""
    return {at for rule in rules for at in rule.columns if not is_read_from_words(types[at])}


def values_of(
    met: Met, rule: Constraint[int], types: Sequence[str], blanks: Blanks
) -> list[Floats]:
    """For each of a rule's columns, the number in each row of the block."""
    block, found = met.marked.block, []
    for column, term in zip(rule.columns, rule.terms, strict=True):
        words = block.fingerprints[column]
        if is_read_from_words(types[column]):
            numbers = from_words(words, types[column], term)
        else:
            raw = met.own_values(column)
            texts = raw.values if is_string(raw.values.type) else as_text(raw.values)
            numbers = np.append(from_texts(texts, term), np.nan).take(find(words, raw.words))
        numbers[words == np.uint64(blanks.null)] = np.nan
        found.append(without_blanks(numbers, term).take(block.codes.columns[column]))
    return found
