"""All that the search for joins keeps of a table. It fits JSON, so an executor can make it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from sdp_spark.kernels.arrays.bitsets import members
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.join_keys import family_of
from sdp_spark.model.profile import Column
from sdp_spark.passes.flow import Flow
from sdp_spark.passes.join_samples import Value, sample_values
from sdp_spark.search.rules.inquiry import Inquiry


class ColumnOutline(NamedTuple):
    family: str
    values: int
    """Distinct ones, without NULL."""
    filled: int
    is_period: bool
    sample: Sequence[Value]
    """Empty if it could be in no join."""


class KeyOutline(NamedTuple):
    columns: tuple[int, ...]
    duplicates: int
    copies: int
    is_surrogate: bool


class Outline(NamedTuple):
    rows: int
    columns: Sequence[ColumnOutline]
    keys: Sequence[KeyOutline]

    @staticmethod
    def of(flow: Flow, columns: Sequence[Column], rules: Rules) -> Outline:
        inquiry, keys, sampled = Inquiry(flow, columns), [], dict[int, list[Value]]()
        if flow.rows:
            samples = inquiry.run_for_keys(not rules.distinct_nulls)
            keys = [
                KeyOutline(tuple(members(own)), sum(found), found.copies, is_surrogate)
                for own, found, is_surrogate in inquiry.findings.keys
            ]
            in_keys = {at for key in keys for at in key.columns}
            joinable = [
                at
                for at, known in enumerate(inquiry.known)
                if not any(
                    mark in flow.types[at] for mark in ("<", "bool")
                )  # nested types have one
                and (at in in_keys or not known.is_measure)
                and known.bytes <= limits.LONGEST_JOINED * flow.rows
            ]
            sampled = sample_values(flow, samples, inquiry.findings.blanks, joinable, rules)
        outlines = []
        for at, column in enumerate(columns):
            nulls = column.nulls or 0
            values = (column.distinct or 0) - (nulls if rules.distinct_nulls else min(nulls, 1))
            kind = family_of(flow.types[at])
            is_period = bool(flow.rows) and inquiry.known[at].is_period
            filled = flow.rows - nulls
            outlines.append(ColumnOutline(kind, values, filled, is_period, sampled.get(at, [])))
        return Outline(flow.rows, outlines, keys)

    @staticmethod
    def from_json(found: Any) -> Outline:
        rows, columns, keys = found
        return Outline(
            rows,
            [
                ColumnOutline._make([*rest, list(map(Value._make, sample))])
                for *rest, sample in columns
            ],
            [KeyOutline(tuple(own), *rest) for own, *rest in keys],
        )
