"""All that a run knows about its source."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import pyarrow as pa

from sdp_spark.kernels.equality import is_comparable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Source(Protocol):
    """Opening a source reads only its schema. Columns go by position, since names may repeat."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def incomparable(self) -> Mapping[int, str]:
        """The columns whose values have no equality, with the names of their types."""

    @property
    def warnings(self) -> Sequence[str]:
        """What was guessed or skipped in reading it."""

    @property
    def bytes_in_process(self) -> float:
        """About how much more memory the local engine would need. Infinite for remote data."""

    def to_arrow(self, columns: Sequence[int]) -> pa.Table: ...

    def to_spark(self, columns: Sequence[int]) -> "DataFrame": ...


def incomparable_in(schema: pa.Schema) -> dict[int, str]:
    return {at: str(kind) for at, kind in enumerate(schema.types) if not is_comparable(kind)}
