"""Row rules: screened on the uniform sample, and counted block by block."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.arrays.grouping import find
from sdp_spark.kernels.arrays.wire import Keyed, from_message
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.counts import Counts, ViolatingGroup
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.row_screening import Columns, identities, orders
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
from sdp_spark.passes.counting import COUNTS, add_up, summing
from sdp_spark.passes.exceptions import Breaches, Marked
from sdp_spark.passes.flow import Data, Flow
from sdp_spark.passes.meeting import OWN_VALUES, Met, meet
from sdp_spark.passes.numbers import Numbers, with_numbers

_SAMPLE_CELLS = 1 << 18
_FEWEST_ROWS = 4096


def screen(
    flow: Flow, samples: Data, numbers: Numbers, spans: Collection[tuple[int, int]]
) -> list[Constraint[int]]:
    def search(_: int, __: Block, columns: Columns) -> list[Any]:
        times = {at: each for at, each in columns.items() if at in numbers.times}
        rules = [*orders(times, spans)]
        rules += identities({at: each for at, each in columns.items() if at not in times})
        return [[rule.kind.name, rule.columns, list(map(vars, rule.terms))] for rule in rules]

    sizes = {UNIFORM: max(_SAMPLE_CELLS // len(numbers.placeholders), _FEWEST_ROWS)}
    found = with_numbers(flow, samples, sizes, numbers, search, "screening row rules")
    return [
        Constraint(
            ROW_KINDS[kind],
            tuple(columns),
            tuple(Term(**t | {"blanks": tuple(t["blanks"])}) for t in own),
        )
        for kind, columns, own in found
    ]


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
