"""Breaking a rule makes a cell possibly wrong. Only a second sign makes that likely.

Real exceptions are as scattered as dirt is, so how they lie proves little.

A witness is another column that follows the same left side. Enough must agree with the row's group,
and one of them must nearly name the thing by itself. They count only for a steady rule. A witness
that differs shows a namesake, and clears the row unless many more agree.

A blank or an odd value is explained by a value of another column whose rows are mostly alike in
this. Values with few rows explain together, if chance would make a tenth as many such rows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints, Mask, find, label_rows, one_of_each
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.exceptions import Exceptions
from sdp_spark.kernels.rules.respellings import are_units, bare, spelling_key
from sdp_spark.kernels.rules.slips import is_cut_short, is_slip
from sdp_spark.kernels.rules.terms import Floats, breaks, result
from sdp_spark.model.causes import FIRST_POSSIBLE, Cause
from sdp_spark.model.constraints import FD, ORDER, Constraint

LookUp: TypeAlias = Callable[[int, Ints], tuple[Sequence[str | None], Ints]]
"""For a column and fingerprints: their texts, and their rows in the table, negated for a value
that clearly respells another."""


class Explainer(NamedTuple):
    """Values of a column that go with a blank on a rule's right, or else with an odd value."""

    column: int
    words: Sequence[int]
    """None at all stand for any that is not blank."""
    is_of_blanks: bool


class Accuser(NamedTuple):
    """A rule, and what the whole table says about its exceptions."""

    constraint: Constraint[int]
    is_listed: bool = True
    """Otherwise it follows from listed ones, and only serves as a witness."""
    is_witness: bool = False
    """Whether to agree on its right-hand side says something."""
    names_the_thing: bool = False
    """Whether that side alone tells most of its groups apart."""
    is_steady: bool = False
    """Whether nothing shows that it has real exceptions, or that its values change."""
    is_required: bool = False
    """Whether a blank on its right is a gap: the rule is no tendency, and blanks are few."""
    explainers: Sequence[Explainer] = ()
    knows_the_fix: bool = False
    """Of a row rule: whether no other has a say in its last column."""
    counts: tuple[int, int] = (0, 0)
    """Of a row rule: the rows that break it, and those that it checks."""

    @property
    def lhs(self) -> Sequence[int]:
        return self.constraint.lhs

    @property
    def rhs(self) -> int:
        return self.constraint.columns[-1]


class Charges(NamedTuple):
    """Rows that break a rule. All arrays are int64."""

    row: Ints
    rule: Ints
    cause: Ints
    detail: Ints
    """The witnesses, or the column that explains the cell."""
    expected: Ints
    """A fingerprint. It is the cell's own where the right value is unknown."""
    expected_rows: Ints
    group_rows: Ints


class _Odd(NamedTuple):
    """The rows that break one rule, and what each one's own cell shows."""

    rows: Ints
    found: Exceptions
    is_blank: Mask
    among_blanks: Mask
    is_rare: Mask
    is_slip: Mask
    is_akin: Mask
    is_commonest: Mask
    """Whether it only respells the expected value, and is the table's usual spelling."""
    expects_a_respelling: Mask


def charges(
    block: Block,
    rules: Sequence[Accuser],
    broken: Mapping[int, Exceptions],
    blanks: Blanks,
    look_up: LookUp,
) -> list[Charges]:
    """For each listed rule that is broken."""
    of_fds = {at: found for at, found in broken.items() if rules[at].constraint.kind == FD}
    odd = {at: _odd(block, rules[at], found, blanks, look_up) for at, found in of_fds.items()}
    found = [_judged(block, at, rules, odd, blanks) for at in odd if rules[at].is_listed]
    for at in broken.keys() - odd.keys():
        is_ruled = np.zeros(block.codes.rows, np.bool_)
        for other, rule in enumerate(rules):
            if rule.constraint.kind == FD and rule.rhs == rules[at].rhs and rule.lhs:
                is_ruled[:] = True
                is_ruled[odd[other].rows if other in odd else []] = False
                break
        found.append(_respelt(block, at, rules[at].rhs, broken[at], is_ruled, look_up))
    return found


def row_charges(number: int, rule: Accuser, values: Sequence[Floats]) -> Charges:
    """Any of its cells may be the wrong one. The last is named, and expects the bits of a float."""
    kind, rounding = rule.constraint.kind, [term.rounding for term in rule.constraint.terms]
    rows = np.flatnonzero(breaks(kind, values, rounding))
    cause = Cause.OUT_OF_ORDER if kind == ORDER else Cause.MISCOUNTED
    expected = result(kind, values[0].take(rows), values[1].take(rows)).view(np.int64)
    return Charges(*np.broadcast_arrays(rows, number, cause, 0, expected, *rule.counts))


def _respelt(
    block: Block, number: int, column: int, found: Exceptions, is_ruled: Mask, look_up: LookUp
) -> Charges:
    """Case and spaces are habits of typing. But Raul and Raúl may be two people, each spelt as
    the rest of their rows are (`is_ruled`), and an accent is seldom added by mistake."""
    texts = list(zip(*(look_up(column, w)[0] for w in (found.value, found.expected)), strict=True))
    is_habit = np.array([bare(a or "") == bare(b or "") for a, b in texts])
    has_accent = np.array([bool(a and b and b.isascii() and not a.isascii()) for a, b in texts])
    is_a_unit = np.array([are_units(a or "", b or "") for a, b in texts])
    entries = find(block.fingerprints[column], found.value).take(block.codes.columns[column])
    rows = np.flatnonzero(entries >= 0)
    found = found.take(entries := entries.take(rows))
    may_be_right = ~is_habit.take(entries) & (has_accent.take(entries) | is_ruled.take(rows))
    may_be_right |= is_a_unit.take(entries)
    cause = np.where(found.is_outvoted & ~may_be_right, Cause.RESPELT, Cause.RIVAL_SPELLING)
    facts = found.expected, found.expected_rows, found.group_rows
    return Charges(*np.broadcast_arrays(rows, number, cause, 0, *facts))


def rows_like(block: Block, columns: Sequence[int], found: Exceptions) -> tuple[Ints, Ints]:
    """Every row that has the cells of an exception, and for each, which one that is."""
    labels = label_rows([block.codes.columns[at] for at in columns], block.codes.rows)
    entry_of = np.full(block.codes.rows, -1)
    entry_of[labels.take(found.row)] = np.arange(len(found.row))
    rows = np.flatnonzero(entry_of.take(labels) >= 0)
    return rows, entry_of.take(labels.take(rows))


def _odd(block: Block, rule: Accuser, found: Exceptions, blanks: Blanks, look_up: LookUp) -> _Odd:
    is_blank, among_blanks = (blanks.among(rule.rhs, w) for w in (found.value, found.expected))
    pairs = Frequencies.of_counts([found.value, found.expected], found.copies).labels(2)
    (own, own_rows), (right, right_rows) = (
        look_up(rule.rhs, words.take(one_of_each(pairs))) for words in (found.value, found.expected)
    )
    texts, is_respelt = list(zip(own, right, strict=True)), right_rows < 0
    own_rows, right_rows = np.abs(own_rows), np.abs(right_rows)
    slips, cut = (
        np.array([bool(a and b and test(a, b)) for a, b in texts]).take(pairs)
        for test in (is_slip, is_cut_short)
    )
    is_rare = own_rows.take(pairs) - found.value_rows <= limits.RARE * right_rows.take(pairs)
    rows, entries = rows_like(block, [*rule.lhs, rule.rhs], found)
    differs = found.value != found.expected
    facts = is_blank, among_blanks, is_rare, slips & differs & ~is_blank, (slips | cut) & differs
    is_same = np.array([bool(a and b and spelling_key(a) == spelling_key(b)) for a, b in texts])
    is_commonest = (is_same & (own_rows > right_rows)).take(pairs)
    masks = (mask.take(entries) for mask in (*facts, is_commonest, is_respelt.take(pairs)))
    return _Odd._make([rows, found.take(entries), *masks])


def _judged(
    block: Block, number: int, rules: Sequence[Accuser], odd: Mapping[int, _Odd], blanks: Blanks
) -> Charges:
    rule, own = rules[number], odd[number]
    rows, found, is_blank, among_blanks, is_rare, slips, *_ = own
    witnesses, dissent, is_named = _witnesses(block, number, rules, odd, blanks)
    explainer = np.full(len(rows), -1)
    for column, words, is_of_blanks in reversed(rule.explainers):
        has_it = np.isin(block.words(column, rows).view(np.int64), words)
        has_it = has_it if words else ~blanks.rows(block, [column], rows)
        explainer[has_it & (is_blank == is_of_blanks)] = column
    needed = np.where(is_rare, limits.WITNESSES_IF_RARE, limits.WITNESSES)
    is_vouched = rule.is_steady & is_named & (witnesses >= needed)
    tests = {  # the first that applies
        Cause.AMONG_BLANKS: among_blanks,
        Cause.TIE: found.value == found.expected,
        Cause.EXPLAINED_BLANK: is_blank & (explainer >= 0),
        Cause.NAMESAKE: limits.WITNESSES_PER_DISSENT * dissent > witnesses,
        Cause.NEAR_SPELLING: slips & is_rare & (found.expected_rows >= 2 * found.value_rows),
        Cause.EXPLAINED_VALUE: explainer >= 0,
        Cause.CLUMP: found.is_clump,
        Cause.GAP: is_blank & rule.is_required,
        Cause.WITNESSES: ~is_blank & is_vouched,
    }
    cause = np.select(list(tests.values()), list(tests), Cause.ODD)
    cause[own.expects_a_respelling & (cause < FIRST_POSSIBLE)] = Cause.DISPUTED
    cause[is_blank & np.isin(cause, [Cause.NAMESAKE, Cause.CLUMP, Cause.ODD])] = Cause.BLANK
    detail = np.where(cause == Cause.WITNESSES, witnesses, np.maximum(explainer, 0))
    expected = np.where(among_blanks, found.value, found.expected)
    facts = cause, detail, expected, found.expected_rows, found.group_rows
    return Charges(
        *(array[~own.is_commonest] for array in (rows, np.full(len(rows), number), *facts))
    )


def _witnesses(
    block: Block, number: int, rules: Sequence[Accuser], odd: Mapping[int, _Odd], blanks: Blanks
) -> tuple[Ints, Ints, Mask]:
    """Other columns that follow the same left side show whether a row is about the same thing as
    its group. For each row: those that agree, those that differ, and if one names the thing."""
    rows = odd[number].rows
    agreeing, differing = np.zeros((2, len(rows)), np.int64)
    is_named = np.zeros(len(rows), np.bool_)
    for at, other in enumerate(rules):
        if at == number or other.lhs != rules[number].lhs or other.constraint.kind != FD:
            continue
        agrees = ~blanks.rows(block, [other.rhs], rows) & other.is_witness
        if (own := odd.get(at)) is not None:
            agrees &= ~np.isin(rows, own.rows)
            differing += np.isin(rows, own.rows[~(own.is_blank | own.among_blanks | own.is_akin)])
        agreeing += agrees
        is_named |= agrees & other.names_the_thing
    return agreeing, differing, is_named
