"""The suspect cells: each block meets its exceptions and their values, and its rows are judged."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import add

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.arrays.buffers import take, to_stream
from sdp_spark.kernels.arrays.grouping import Ints, find
from sdp_spark.kernels.arrays.lanes import Hashed
from sdp_spark.kernels.arrays.wire import Keyed, from_bytes, from_message
from sdp_spark.kernels.rules.blame import blame
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.exceptions import Exceptions
from sdp_spark.kernels.rules.signs import Accuser, Charges, LookUp, charges, row_charges
from sdp_spark.kernels.values.raw import as_text
from sdp_spark.model.causes import EVIDENCE, FIRST_POSSIBLE, NAMES, Cause, level_of
from sdp_spark.model.constraints import SPELLING, Constraint
from sdp_spark.passes.exceptions import Breaches, Marked
from sdp_spark.passes.flow import Data, total
from sdp_spark.passes.meeting import OWN_VALUES, REPLIES, Met, meet
from sdp_spark.passes.row_rules import text_columns, values_of
from sdp_spark.passes.values import Replies, counted, replies, request, respelt


@dataclass(frozen=True)
class Accusers:
    """Rules in the order of trust. Marked copies and conflicts count as two more."""

    rules: Sequence[Accuser]
    key: Sequence[int]
    """That of the marks, if there is one."""
    are_copies_wrong: bool = False

    @property
    def constraints(self) -> list[Constraint[int]]:
        return [rule.constraint for rule in self.rules]

    @property
    def columns(self) -> list[int]:
        """The one that each accuses."""
        return [*(rule.rhs for rule in self.rules), *[min(self.key, default=0)] * 2]


def count_suspects(breaches: Breaches, accusers: Accusers) -> dict[tuple[int, int], int]:
    """The cells of each accuser and cause."""
    flow, blanks, types = breaches.flow, breaches.tasks.blanks, breaches.flow.types

    def count(met: Met) -> Iterator[Keyed]:
        found = _suspects(accusers, blanks, types, met, _look_up(met))
        kinds, cells = np.unique(found.rule * len(NAMES) + found.cause, return_counts=True)
        yield 0, from_message(np.stack([kinds, cells], axis=1).tolist())

    messages = flow.keep(_judge(breaches, accusers, None, count), "finding suspects")
    found = total(flow, messages, add, "finding suspects")
    return {divmod(kind, len(NAMES)): cells for kind, cells in sorted(found.items())}


def list_suspects(
    breaches: Breaches,
    accusers: Accusers,
    ids: Sequence[int],
    names: Sequence[str],
    rules: Sequence[str],
) -> Data:
    """Arrow streams of each cell's ids, column, value, expected value, rule, level and evidence."""
    show = partial(_show, accusers, breaches.tasks.blanks, breaches.flow.types, ids, names, rules)
    return breaches.flow.keep(_judge(breaches, accusers, ids, show), "listing suspects")


def _judge(
    breaches: Breaches,
    accusers: Accusers,
    ids: Sequence[int] | None,
    task: Callable[[Met], Iterable[Keyed]],
) -> Data:
    flow, blanks, more = breaches.flow, breaches.tasks.blanks, {}
    broken = [each for each in accusers.constraints if each in breaches.found]
    rhs = {breaches.numbers[each]: each.columns[-1] for each in broken}
    columns = sorted(set(rhs.values()))
    spellings = {breaches.numbers[each] for each in broken if each.kind == SPELLING}

    def requests(kept: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for number, found in ((number, Exceptions(*arrays)) for number, arrays in kept):
            yield (
                rhs[number],
                request(np.tile(found.block, 2), np.append(found.value, found.expected)),
            )
            if number in spellings and len(outvoted := found.value[found.is_outvoted]):
                yield rhs[number], respelt(outvoted)

    def counts(blocks: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        for _, arrays in blocks:
            block, _ = Marked.from_arrays(arrays, blanks).without_copies()
            yield from ((column, counted(block, column)) for column in columns)

    if broken:
        sources = [*breaches.sources(broken, requests), (breaches.blocks, counts)]
        more[REPLIES] = replies(flow, columns, sources)
    of_rows = [each for each in accusers.constraints if each.terms]
    shown = {*(ids or ()), *columns, accusers.columns[-1], *(each.columns[-1] for each in of_rows)}
    if own := text_columns(of_rows, flow.types) | (set() if ids is None else shown):
        more[OWN_VALUES] = flow.raw_values(own)
    lefts = {each.lhs for each in (*broken, *of_rows)}
    used = [rule for rule in accusers.rules if tuple(rule.lhs) in lefts]
    wanted = {at for rule in used for at in (*rule.lhs, rule.rhs, *(e[0] for e in rule.explainers))}
    return meet(breaches, accusers.constraints, set_of(shown | wanted), more, task)


def _look_up(met: Met) -> LookUp:
    if met.more[REPLIES]:
        return Replies.join(met.more[REPLIES]).look_up
    return lambda _, words: ([None] * len(words), np.zeros(len(words), np.int64))


def _suspects(
    accusers: Accusers, blanks: Blanks, types: Sequence[str], met: Met, look_up: LookUp
) -> Charges:
    (block, copies, conflicts), rules = met.marked, accusers.rules
    found = charges(block, rules, met.broken, blanks, look_up)
    for at, each in ((at, rule) for at, rule in enumerate(rules) if rule.constraint.terms):
        found.append(row_charges(at, each, values_of(met, each.constraint, types, blanks)))
    every = np.concatenate([np.empty((len(Charges._fields), 0), np.int64), *found], axis=1)
    every = every[:, ~np.isin(every[0], copies)]  # a copy is to go, so only its original is judged
    parts = [blame(rules, Charges(*every))] if every.size else []
    causes = Cause.COPY if accusers.are_copies_wrong else Cause.ALIKE, Cause.CONFLICT
    for rule, (rows, cause) in enumerate(zip((copies, conflicts), causes, strict=True), len(rules)):
        own = block.words(accusers.columns[rule], rows).view(np.int64)
        parts.append(Charges(*np.broadcast_arrays(rows, rule, cause, 0, own, 0, 0)))
    return Charges(*np.concatenate(parts, axis=1))


def _show(
    accusers: Accusers,
    blanks: Blanks,
    types: Sequence[str],
    ids: Sequence[int],
    names: Sequence[str],
    rules: Sequence[str],
    met: Met,
) -> Iterator[Keyed]:
    block, look_up = met.marked.block, _look_up(met)
    found = _suspects(accusers, blanks, types, met, look_up)
    column = np.array(accusers.columns).take(found.rule)
    order = np.lexsort((column, found.row, found.cause >= FIRST_POSSIBLE))
    found, column = Charges(*(array.take(order) for array in found)), column.take(order)
    values, expected = np.full((2, len(column)), None, object)
    for at in np.unique(column).tolist():
        cells = np.flatnonzero(column == at)
        values[cells] = as_text(_values(met, at, found.row[cells])).to_pylist()
        cells = cells[found.expected[cells] != block.words(at, found.row[cells]).view(np.int64)]
        expected[cells] = look_up(at, found.expected[cells])[0]
    expected[found.cause == Cause.OUT_OF_ORDER] = None
    for at in np.flatnonzero(found.cause == Cause.MISCOUNTED).tolist():
        rounding = accusers.rules[found.rule[at]].constraint.terms[-1].rounding
        decimals = max(round(-math.log10(2 * rounding)), 0) if rounding else 6
        expected[at] = f"{found.expected[at].view(np.float64):.{decimals}f}"
    lefts = [" and ".join(names[at] for at in rule.lhs) for rule in accusers.rules] + ["", ""]
    evidence = [
        EVIDENCE[cause].format(
            usual=usual,
            rows=rows,
            with_lhs=lefts[rule] and f" with this {lefts[rule]}",
            expected=repr(text),
            lhs=lefts[rule],
            detail=detail,
            explainer=names[detail],
        )
        for _, rule, cause, detail, _, usual, rows, text in zip(
            *(array.tolist() for array in found), expected, strict=True
        )
    ]
    is_unsure = [bool(rule.constraint.terms) and not rule.knows_the_fix for rule in accusers.rules]
    expected[np.array([*is_unsure, False, False]).take(found.rule)] = None
    texts = [
        [names[at] for at in column.tolist()],
        values.tolist(),
        expected.tolist(),
        [rules[rule] for rule in found.rule.tolist()],
        list(map(level_of, found.cause.tolist())),
        evidence,
    ]
    arrays = [_values(met, at, found.row) for at in ids]
    arrays += [pa.array(each, pa.string()) for each in texts]
    yield 0, from_bytes(to_stream(pa.record_batch(arrays, list(map(str, range(len(arrays)))))))


def _values(met: Met, column: int, rows: Ints) -> pa.Array:
    """Each cell as its own row spells it."""
    block, raw = met.marked.block, met.own_values(column)
    entries = (
        raw.places.take(rows) if len(raw.places) else find(block.words(column, rows), raw.words)
    )
    return take(raw.values, entries, entries >= 0)
