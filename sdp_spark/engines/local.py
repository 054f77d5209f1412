"""The in-process engine: the whole table as numpy codes, and no JVM."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.codes import Codes
from sdp_spark.kernels.differences import sample_differences
from sdp_spark.kernels.encoding import encode
from sdp_spark.kernels.equality import is_string
from sdp_spark.kernels.folding import Rules
from sdp_spark.kernels.partitions import Partitions
from sdp_spark.kernels.sampling import sample_rows
from sdp_spark.kernels.spellings import Spelling, SpellingFinder
from sdp_spark.kernels.validation import Answer, Question, answer
from sdp_spark.search.protocol import Statistics

_CACHE_BYTES = 256 << 20
_ROWS_WORTH_THREADS = 20_000
_MOST_THREADS = 8


def encode_table(table: pa.Table, rules: Rules) -> tuple[Codes, list[Spelling]]:
    codes, widths, finder = [], [], SpellingFinder()
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as threads:
        encode_each = map if table.num_rows < _ROWS_WORTH_THREADS else threads.map
        for at, encoded in enumerate(encode_each(partial(encode, rules=rules), table.columns)):
            codes.append(encoded.codes)
            widths.append(encoded.width)
            if table.num_rows and is_string(table.field(at).type):
                finder.add(at, encoded.values, encoded.null_codes > 0)
    return Codes(table.num_rows, codes, widths), finder.finish()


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
