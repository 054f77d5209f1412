"""All that the search knows about an engine."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.validation import Answer, Question


@dataclass(frozen=True)
class Statistics:
    rows: int
    distinct: Sequence[int]
    """Each column's number of values, or 2 or more as a lower bound. NULL counts as one."""
    differences: Collection[ColumnSet]
    """A sample of the difference sets. It may be poor, or empty."""


class Engine(Protocol):
    @property
    def immediate(self) -> bool:
        """Whether a request costs so little that no question need wait for a batch."""

    @property
    def sample_limit(self) -> int:
        """The most rows that the search may hold."""

    def statistics(self) -> Statistics:
        """Read the table. Call this once, before anything else."""

    def sample(self, rows: int) -> Codes:
        """At most that many of the table's rows, shuffled."""

    def validate(self, questions: Sequence[Question], cap: int) -> Sequence[Answer]:
        """Answer each question on the whole table. Counting may stop past `cap` groups."""
