"""What an engine does for a pass: it runs tasks over its blocks, and moves their output.

Tasks are pickled by value for the executors, with every function and module that they name. So a
task may use only numpy, pyarrow and pyspark, and must not name a driver's module such as
`cluster.keyed`. It must hold no numpy array or type as a constant and no `cached_property`, and its
module must postpone annotations, since those pickles differ between numpy 1 and 2.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.lanes import Lane, Lanes, Plus, Split, totals
from sdp_spark.kernels.arrays.wire import Arrays, Merge, Task

T = TypeVar("T")

Data: TypeAlias = Any
"""Keyed arrays, wherever the engine has them."""


class Flow(Protocol):
    is_local: bool
    tick: Callable[[], None]
    """Work in this process calls it often, so that it can stop. Spark's jobs are cancelled."""
    rows: int
    weights: Ints | None
    """Of a condensed table, which only `count` and `look_up` can read: what each row stands for."""
    types: Sequence[str]
    """Arrow's names, as the columns were read."""
    distinct: Sequence[int]
    heaviest: Sequence[int]
    """For each column, the most rows that have one value, or NULL."""
    block_count: int
    senders: int
    """Like `block_count`, but small blocks that share a task count as one."""

    @property
    def seed(self) -> int:
        """Of the fingerprints."""

    def blocks(self) -> Data:
        """A shuffle of them notices if they are no longer those of the scan."""

    def dictionaries(self) -> Data:
        """Each is keyed by its column."""

    def raw_values(self, columns: Collection[int]) -> Data:
        """The table must have been loaded with its values kept."""

    def bucket_rows(self, columns: int) -> int: ...

    def value_buckets(self, column: int) -> int:
        """For the values of all its blocks, however long they are."""

    def shuffle(self, sources: Sequence[tuple[Data, Split]], lanes: Lanes, merge: Merge) -> Data:
        """`merge` gets each bucket of the lanes, with its pieces in the order of their kinds."""

    def transform(self, data: Data, task: Task) -> Data: ...

    def keep(self, data: Data, description: str) -> Data:
        """For data that is used again, and that fits any arrangement of the table's rows."""

    def gather(self, data: Data, lane: Lane, description: str) -> list[Arrays]:
        """Brings small results to the driver. The lane may join them on the way."""

    def steadily(self, work: Callable[[], T]) -> T:
        """If the blocks no longer fit together, but have the same rows, it does the work again."""

    def table(self, streams: Data | None, typed: Mapping[int, str], names: Sequence[str]) -> Any:
        """Arrow streams as the engine's kind of table.

        Its first columns have the values of those in `typed`, which names their types. All others
        are texts.
        """

    def detached(self, table: Any) -> Any:
        """The same table, for use after the working data is gone."""


def total(flow: Flow, messages: Data, plus: Plus, description: str) -> dict[int, Any]:
    """Each message is a list of [number, value]. The values of one number are added up."""
    return totals(plus, flow.gather(messages, Lane.of_totals(plus), description))
