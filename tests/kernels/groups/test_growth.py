"""What a load is charged with, against counting the table before it and after it."""

from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sdp_spark.kernels.groups.frequencies import Frequencies
from sdp_spark.kernels.groups.growth import Growth

TURNS, BLANK = range(4), 0
tables = st.lists(
    st.tuples(st.integers(0, 4), st.sampled_from(TURNS), st.integers(0, 3)), min_size=1, max_size=60
)


def growth_of(rows):
    columns = [np.array(column, np.int64) for column in zip(*rows, strict=True)]
    return Growth(Frequencies.of_counts(columns, np.ones(len(rows), np.int32)).summed())


def duplicates(rows):
    return {group: n - 1 for group, n in Counter(row[0] for row in rows).items()}


def rows_to_fix(rows):
    values = {group: Counter(v for g, _, v in rows if g == group) for group, *_ in rows}
    return {group: own.total() - max(own.values()) for group, own in values.items()}


def added(count, rows, turn):
    before, after = (count([row for row in rows if row[1] < end]) for end in (turn, turn + 1))
    return [n - before.get(group, 0) for group, n in after.items() if n > before.get(group, 0)]


@settings(max_examples=300)
@given(tables)
def test_duplicates(rows):
    found = dict(growth_of(rows).duplicates())
    for turn in TURNS:
        wrong, own = added(duplicates, rows, turn), sum(row[1] == turn for row in rows)
        assert found.get(turn, [0, 0, 0]) == [sum(wrong), own, len(wrong)]


@settings(max_examples=300)
@given(tables)
def test_rows_to_fix(rows):
    growth, filled = growth_of(rows), [row for row in rows if row[2] != BLANK]
    found = dict(growth.rows_to_fix(2, growth.words(2) != BLANK))
    for turn in TURNS:
        wrong, checked = added(rows_to_fix, filled, turn), sum(added(duplicates, filled, turn))
        assert found.get(turn, [0, 0, 0]) == [sum(wrong), checked, len(wrong)]


@settings(max_examples=300)
@given(tables)
def test_orphans(rows):
    found, known = dict(growth_of(rows).orphans(0)), {row[0] for row in rows if row[1] == 0}
    for turn in TURNS[1:]:
        own = [row[0] for row in rows if row[1] == turn]
        lost = [group for group in own if group not in known]
        assert found.get(turn, [0, 0, 0]) == [len(lost), len(own), len(set(lost))]
