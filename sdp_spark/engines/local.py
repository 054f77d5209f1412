"""The in-process engine: the whole table as numpy codes, and no JVM."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.codes import Codes
from sdp_spark.kernels.differences import sample_differences
from sdp_spark.kernels.encoding import encode
from sdp_spark.kernels.grouping import Ints
from sdp_spark.kernels.partitions import Partitions
from sdp_spark.kernels.sampling import sample_rows
from sdp_spark.kernels.validation import Answer, Question, answer
from sdp_spark.search.protocol import Statistics

_CACHE_BYTES = 256 << 20
_ROWS_WORTH_THREADS = 20_000
_MOST_THREADS = 8


def encode_table(table: pa.Table) -> Codes:
    def codes_and_width(column: pa.ChunkedArray) -> tuple[Ints, int]:
        encoded = encode(column)
        return encoded.codes, encoded.width

    if table.num_rows < _ROWS_WORTH_THREADS:
        columns = list(map(codes_and_width, table.columns))
    else:
        with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as threads:
            columns = list(threads.map(codes_and_width, table.columns))
    return Codes(table.num_rows, [codes for codes, _ in columns], [width for _, width in columns])


class LocalEngine:
    immediate = True

    def __init__(self, table: Codes) -> None:
        self._table = table
        self._partitions = Partitions(table, _CACHE_BYTES)
        self._rng = np.random.default_rng(0)
        self.sample_limit = table.rows

    def statistics(self) -> Statistics:
        table = self._table
        return Statistics(table.rows, table.widths, sample_differences(table, self._rng))

    def sample(self, rows: int) -> Codes:
        return self._table.take(sample_rows(self._table, rows, self._rng))

    def validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        return [answer(self._partitions, question, cap) for question in questions]
