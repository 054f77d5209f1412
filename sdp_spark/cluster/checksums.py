"""Notices if Spark read the source again and got other rows. Runs on the executors.

Each block comes with the sum of its rows' hashes. These add up to the table's, however the rows are
ordered or cut into blocks. The sums travel beside the pieces and are added up on the way, so each
bucket can check that it was made from the whole table, in the state of the scan.

The same rows in other blocks are another arrangement. Any one gives the right answer, but buckets
from two need not fit together, so each result says which it came from.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Labelled, Task, kind_of
from sdp_spark.model.errors import SourceChanged

KEY = -(1 << 62)
"""Of a checksum that is on its way to no bucket."""
_KIND = -1


@dataclass
class Checksum:
    total: int = 0
    arrangement: int = 0
    """Like the total, a sum over blocks, but one that depends on which rows each has."""
    verified: set[int] = field(default_factory=set)
    """The arrangements that whole buckets came from. Two are enough to tell that they differ."""

    def to_arrays(self) -> Arrays:
        words = [self.total, self.arrangement, *sorted(self.verified)[:2]]
        return Labelled(_KIND, [np.array(words, np.uint64)])

    def takes(self, arrays: Arrays) -> bool:
        """Adds the arrays, if they are a checksum."""
        if kind_of(arrays) != _KIND:
            return False
        total, arrangement, *verified = arrays[0].tolist()
        self.total = (self.total + total) % 2**64
        self.arrangement = (self.arrangement + arrangement) % 2**64
        self.verified.update(verified)
        return True

    def without(self, items: Iterable[Keyed]) -> Iterator[Keyed]:
        """Takes the checksums, and gives the rest."""
        return (item for item in items if not self.takes(item[1]))

    def verify(self, expected: int) -> set[int]:
        """Returns the arrangements that were seen."""
        if self.total != expected:
            raise SourceChanged
        return self.verified | ({self.arrangement} - {0})


def with_checksums(task: Task) -> Task:
    """`task` sees no checksums. Their sum follows its own output."""

    def checked(arrived: Iterable[Keyed]) -> Iterator[Keyed]:
        seen = Checksum()
        yield from task(seen.without(arrived))
        yield KEY, seen.to_arrays()

    return checked
