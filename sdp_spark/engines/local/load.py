"""Encodes an Arrow table in this process, and counts each column's values."""

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.threads import in_threads
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.values.dictionaries import Contents, Dictionary
from sdp_spark.kernels.values.encoding import Encoded, encode
from sdp_spark.kernels.values.equality import is_string, plain_type
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.raw import RawValues
from sdp_spark.kernels.values.spellings import SpellingFinder

_ROWS_WORTH_THREADS = 20_000


class LocalTable:
    def __init__(
        self, table: pa.Table, rules: Rules, keep_values: bool = False, weights: Ints | None = None
    ) -> None:
        """With `weights`, each row stands for so many. NULLs cannot then be distinct."""

        def work(column: pa.ChunkedArray) -> tuple[Encoded, Contents]:
            encoded = encode(column, rules)
            counted = Dictionary.of(encoded, np.empty(0, np.uint64), weights)
            return encoded, counted.contents(column.type)

        codes, widths, finder = [], [], SpellingFinder()
        self.contents: list[Contents] = []
        self.kept: list[tuple[Encoded, RawValues]] = []
        """With `keep_values`: each column's encoding, and its raw values."""
        done = in_threads(work, table.columns, table.num_rows >= _ROWS_WORTH_THREADS)
        for at, (encoded, contents) in enumerate(done):
            codes.append(encoded.codes)
            widths.append(encoded.width)
            self.contents.append(contents)
            if table.num_rows and is_string(table.field(at).type):
                finder.add(at, encoded.values, encoded.null_codes > 0)
            if keep_values:
                self.kept.append((encoded, RawValues.of_column(table.column(at), encoded, rules)))
        self.codes = Codes(table.num_rows, codes, widths)
        self.weights, self.rows = weights, table.num_rows if weights is None else int(weights.sum())
        self.types = [str(plain_type(kind)) for kind in table.schema.types]
        self.spellings = finder.finish()
