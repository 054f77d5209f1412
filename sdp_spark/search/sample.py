"""The rows that the driver holds.

A counterexample among any rows is a counterexample, and any rows' groups are a lower bound on the
table's. So a sample refutes and prunes exactly. It confirms only if it is the whole table.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.arrays.words import Sets
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.difference_sets import differences_within, many_differences
from sdp_spark.kernels.groups.partitions import Partitions
from sdp_spark.kernels.groups.probe import Probe
from sdp_spark.kernels.groups.slots import Tally, count_to_cap, prehashed
from sdp_spark.kernels.groups.validation import ROWS_WORTH_THREADS, Question, answer
from sdp_spark.search.protocol import Engine

_PROBE_ROWS = 2048
_WHOLE_PROBE_ROWS = 5000
_WHOLE_CELLS = 1 << 23
_MOST_ROWS_TO_CONFIRM = 1 << 14
_CELLS_TO_COMPARE = 1 << 21
_NARROW = 32
_FIRST_ROWS = 1 << 17
_MOST_FIRST_ROWS = 1 << 22
_STEP = 8
"""Each nested sample is this many times the one before."""

_CACHE_BYTES = 64 << 20


class Sample:
    """Nested samples: prefixes of one shuffled sample, which is drawn anew when it must grow."""

    def __init__(self, engine: Engine, table_rows: int, limit: int) -> None:
        self._engine = engine
        self._table_rows = table_rows
        self._limit = min(limit, table_rows)
        self.codes = self._counted = Codes(0, [], [])
        self._counts = 0
        self._nested: list[Partitions] = []
        self._asked_for = 0
        self._tried: set[ColumnSet] = set()
        self.probe: Probe | None = None
        self.whole: Probe | None = None
        """The whole table, if it is short enough to count for many nodes."""
        self.can_confirm = engine.immediate and table_rows <= _MOST_ROWS_TO_CONFIRM
        self.most_rows = 0
        if self._limit > 1:
            self._draw(_FIRST_ROWS if engine.immediate else first_remote_rows(table_rows))

    def can_count(self, cap: int) -> bool:
        """Whether a large enough sample is allowed, and would tell more than the probe."""
        return (
            _needed(cap) <= self._limit and self.probe is not None and self.probe.rows < self._limit
        )

    def many_differences(self, pairs: int) -> Sets:
        """From about so many pairs of rows, or fewer of a wide table."""
        columns = len(self.codes.columns)
        pairs = pairs * _NARROW // max(columns, _NARROW)
        table = self.codes.head(max(min(_CELLS_TO_COMPARE // columns, pairs // 8), 2))
        return many_differences(table, pairs, np.random.default_rng(pairs))

    def differences_within(self, columns: ColumnSet, rows: int) -> set[ColumnSet]:
        """Difference sets of the first rows that agree on the columns. Each set is tried once."""
        if columns in self._tried:
            return set()
        self._tried.add(columns)
        return differences_within(self.codes.head(rows), columns)

    def count(self, sets: Sequence[ColumnSet], cap: int) -> dict[ColumnSet, Tally]:
        """Try to show that each set has more than `cap` groups. Empty if no sample could."""
        if not sets or not self.can_count(cap):
            return {}
        needed = _needed(cap)
        if 2 * needed > self._asked_for < self._limit:
            self._draw(4 * needed)
        if needed > self.codes.rows:
            return {}
        self._counts += len(sets)
        if self._counted is self.codes and self._counts >= len(self.codes.columns):
            self._counted = prehashed(self.codes)  # by now that would have paid
        count = partial(count_to_cap, self._counted, cap=cap, table_rows=self._table_rows)
        return dict(zip(sets, in_threads(count, sets, needed >= ROWS_WORTH_THREADS), strict=True))

    def counterexamples(self, lhs: ColumnSet, rhs: int, groups: int) -> Sequence[ColumnSet]:
        """Difference sets against lhs -> rhs, from the smallest sample that has any.

        With far more `groups` than rows, a large sample costs much and compares few pairs.
        """
        for partitions in self._nested:
            if partitions.table.rows > _FIRST_ROWS and groups > 2 * self.codes.rows:
                break
            if found := answer(partitions, Question(lhs, 1 << rhs), self._table_rows).differences:
                return found
        return ()

    def _draw(self, rows: int) -> None:
        # Let go of the old rows first, so that the limit holds at every moment.
        self.codes, self._nested, self.probe, self.whole = Codes(0, [], []), [], None, None
        self._asked_for, self._counted, self._counts = min(rows, self._limit), self.codes, 0
        self.codes = self._counted = codes = self._engine.sample(self._asked_for)
        self.most_rows = max(self.most_rows, codes.rows)
        if codes.rows < 2:
            return
        if codes.rows == self._table_rows <= min(_FIRST_ROWS, _WHOLE_CELLS // len(codes.columns)):
            self.whole = Probe(codes, codes.rows)
        is_small = self.whole is not None and codes.rows <= _WHOLE_PROBE_ROWS
        self.probe = self.whole if is_small else Probe(codes.head(_PROBE_ROWS), self._table_rows)
        self._nested = [Partitions(codes.head(size), _CACHE_BYTES) for size in self._sizes()]

    def _sizes(self) -> list[int]:
        rows, sizes = self.codes.rows, [_PROBE_ROWS]
        while 2 * sizes[-1] <= rows:
            sizes.append(sizes[-1] * _STEP)
        sizes[-1] = rows
        if self._engine.immediate:  # the whole table is at hand: a large sample would save little
            return [size for size in sizes if size * _STEP <= self._table_rows]
        return sizes


def first_remote_rows(table_rows: int) -> int:
    """A remote draw reads the whole table, so on a large one, ask for more at once."""
    return max(_FIRST_ROWS, min(table_rows // (2 * _STEP), _MOST_FIRST_ROWS))


def _needed(cap: int) -> int:
    """The fewest rows that are likely to show more than `cap` groups."""
    return cap * 5 // 4 + 1
