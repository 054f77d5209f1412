"""Spares the whole table's count for candidates that are out, too narrowly for a sample.

One that fails narrowly has too few wrong rows in a random sample, so such candidates are refuted
together on the rows in dispute. A sample also misses the groups that rare values make, so those
near the cap have their rows hashed into a bitmap, whose set bits bound their groups.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.groups.disputes import Dispute
from sdp_spark.passes.bounds import least_groups, least_rows_to_fix
from sdp_spark.passes.flow import Flow
from sdp_spark.search.tolerant.observations import Observations
from sdp_spark.search.tolerant.queue import Candidate, Outlook

_FEWEST_CANDIDATES = 3
_ROWS_PER_ERROR = 5
_WORTH_A_COLUMN = 0.7
"""A base takes another column if no more than this share of its dissenters is left."""
_SLOTS_PER_GROUP = 4
_MOST_SLOT_BITS = 24
_MOST_GROWTH = 4
"""Of the groups, from a sample to the whole table, that is worth looking for."""


class Refuter:
    def __init__(self, flow: Flow, observed: Observations, rows: int) -> None:
        self._flow, self._observed, self._rows = flow, observed, rows
        self._share = min(1, _ROWS_PER_ERROR * observed.allowed / max(rows, 1))
        self._dissent = lru_cache(1 << 16)(self._share_of_dissenters)

    def rows_to_fix(self, candidates: Iterable[Candidate]) -> dict[tuple[ColumnSet, int], int]:
        """Lower bounds, by their sides, for those that are worth it. It is one request at most."""
        alike = defaultdict[tuple[ColumnSet, int], list[ColumnSet]](list)
        for each in filter(self._needs_no_better_bound, candidates):
            alike[self._base(each.lhs, each.rhs), each.rhs].append(each.lhs)
        disputes = [
            Dispute(*key, some) for key, some in alike.items() if len(some) >= _FEWEST_CANDIDATES
        ]
        counts = least_rows_to_fix(self._flow, disputes, self._share) if disputes else []
        return {
            (lhs, dispute.rhs): rows
            for dispute, wrong in zip(disputes, counts, strict=True)
            for lhs, rows in zip(dispute.candidates, wrong, strict=True)
        }

    def past_the_cap(self, candidates: Iterable[Candidate], cap: int) -> set[ColumnSet]:
        """Left-hand sides with groups that a sample misses, as typos make. One request at most."""
        near = list({c.lhs for c in candidates if c.size > 1 and _MOST_GROWTH * c.bound > cap})
        bits = (_SLOTS_PER_GROUP * cap).bit_length()
        if len(near) < _FEWEST_CANDIDATES or bits > _MOST_SLOT_BITS or 2 * cap > self._rows:
            return set()
        counts = least_groups(self._flow, near, bits)
        return {lhs for lhs, at_least in zip(near, counts, strict=True) if at_least > cap}

    def _needs_no_better_bound(self, candidate: Candidate) -> bool:
        is_doubted = candidate.outlook is Outlook.UNLIKELY
        return is_doubted and not self._observed.is_too_small(-1, candidate.bound)

    def _base(self, lhs: ColumnSet, rhs: int) -> ColumnSet:
        """The columns that tell most of the right-hand side, until all in dispute can be drawn."""
        base = 0
        while base != lhs and 2 * (dissent := self._dissent(base, rhs)) > self._share:
            larger = [base | 1 << column for column in members(lhs & ~base)]
            best = min(larger, key=lambda columns: self._dissent(columns, rhs))
            if self._dissent(best, rhs) > _WORTH_A_COLUMN * dissent:
                break
            base = best
        return base

    def _share_of_dissenters(self, lhs: ColumnSet, rhs: int) -> float:
        found, rows = self._observed.look(lhs, rhs, 0), self._observed.samples[0].table.rows
        return found.rows_to_fix / max(rows - found.groups, 1)
