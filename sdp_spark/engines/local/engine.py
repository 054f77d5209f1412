"""Answers the search's questions at once, on the whole table."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.difference_sets import sample_differences
from sdp_spark.kernels.groups.partitions import Partitions
from sdp_spark.kernels.groups.sampling import sample_rows
from sdp_spark.kernels.groups.validation import (
    ROWS_WORTH_THREADS,
    Answer,
    Question,
    answer,
    answer_all,
)
from sdp_spark.search.protocol import Statistics

_CACHE_BYTES = 256 << 20


class LocalEngine:
    immediate = True

    def __init__(self, table: Codes, searches: bool = True, weights: Ints | None = None) -> None:
        """With `weights`, each row stands for so many."""
        self._table, self._searches = table, searches
        self._ends = None if weights is None else np.cumsum(weights)
        self._partitions = Partitions(table, _CACHE_BYTES)
        self._rng = np.random.default_rng(0)
        self.sample_limit = table.rows if self._ends is None else int(self._ends[-1])

    def statistics(self) -> Statistics:
        table = self._table
        differences = sample_differences(table, self._rng) if self._searches else ()
        return Statistics(self.sample_limit, table.widths, differences)

    def sample(self, rows: int) -> Codes:
        if self._ends is None:
            return self._table.take(sample_rows(self._table, rows, self._rng))
        drawn = self._rng.choice(self.sample_limit, min(rows, self.sample_limit), replace=False)
        return self._table.take(np.searchsorted(self._ends, drawn, "right"))

    def validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        """Questions that begin with the same columns share their costliest step, and a thread."""
        if self._table.rows < ROWS_WORTH_THREADS:
            return [answer(self._partitions, question, cap) for question in questions]
        alike: dict[tuple[int, ...], dict[int, Question]] = defaultdict(dict)
        for at, question in enumerate(questions):
            alike[tuple(self._partitions.order(question.lhs)[:2])][at] = question

        def work(some: dict[int, Question]) -> list[tuple[int, Answer]]:
            return [(at, found) for at, found, _ in answer_all(self._partitions, some, cap)]

        answers = dict(chain(*in_threads(work, list(alike.values()))))
        return [answers[at] for at in range(len(questions))]
