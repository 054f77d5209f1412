"""A few values of each column, as hashes that compare across tables, with their shares of rows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sdp_spark.kernels.arrays.buffers import as_bytes, validity
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.values.fingerprints import hash_texts, scramble
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.join_keys import comparable
from sdp_spark.passes.flow import Flow
from sdp_spark.passes.samples import Samples
from sdp_spark.passes.values import look_up

VALUES = 512
_COMMONEST = 128
"""A sample by value alone would miss five statuses among a thousand mistyped ones."""
_WHOLE = re.compile(rb"-?\d{1,18}")


class Value(NamedTuple):
    rows: float
    """That it stands for in the table's sample."""
    hash: int
    number: int | None
    length: int
    has_point: bool
    """Whether it is a text such as "7.0", as pandas writes ids among NULLs."""


def sample_values(
    flow: Flow, samples: Samples, blanks: Blanks, columns: Sequence[int], rules: Rules
) -> dict[int, list[Value]]:
    """They depend on the rows alone, not on their order or their blocks. Blanks are left out."""
    chosen = dict(samples.read_uniform(columns, partial(_choose, blanks), "joins"))
    wanted = {at: [word for word, _ in some] for at, some in chosen.items() if some}
    found = look_up(flow, wanted, partial(_described, rules)) if wanted else {}
    return {
        at: [Value(rows, *found[at, word]) for word, rows in some] for at, some in chosen.items()
    }


def _choose(blanks: Blanks, sample: Block, columns: Iterable[int]) -> Iterator[Any]:
    for at in columns:
        words = sample.fingerprints[at]
        rows = np.bincount(sample.codes.columns[at], minlength=len(words)).astype(np.float64)
        used = np.flatnonzero((rows > 0) & ~blanks.among(at, words))
        by_hash = used.take(np.argsort(scramble(words.take(used), 0)))
        common = by_hash.take(np.argsort(-rows.take(by_hash), kind="stable")[:_COMMONEST])
        rest = by_hash[~np.isin(by_hash, common)]
        rows[rest] *= max(1, len(rest) / (VALUES - _COMMONEST))
        kept = np.concatenate([common, rest[: VALUES - _COMMONEST]])
        yield at, list(zip(words[kept].view(np.int64).tolist(), rows[kept].tolist(), strict=True))


def _described(rules: Rules, values: pa.Array) -> Iterator[Any]:
    texts = comparable(values, rules, is_loose=True).fill_null(b"")
    strict = as_bytes(comparable(values, rules, is_loose=False).fill_null(b""))
    for word, text, own in zip(hashes_of(texts).tolist(), as_bytes(texts), strict, strict=True):
        number = int(text) if _WHOLE.fullmatch(text) else None
        yield word, number, len(text), number is not None and b"." in own


def hashes_of(texts: pa.Array) -> Any:
    """They only screen, so a collision costs a count."""
    return hash_texts(texts, 0).view(np.int64)[validity(texts)]
