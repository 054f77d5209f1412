"""All that a run knows about its source."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TypeAlias

import pyarrow as pa

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.model.errors import SdpError
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Notes
from sdp_spark.sources.fields import Field, FieldPath

Proof: TypeAlias = Callable[[], object]
"""Finds the plain values that fix a source's rows, such as a version. None if there are none."""

Batches: TypeAlias = Iterable[pa.RecordBatch]


def digest(facts: object) -> str:
    """For values whose `repr` tells all, and is the same in every process."""
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


class Source(ABC):
    """Opening a source reads only its schema. Columns go by position, since names may repeat."""

    fields: Sequence[Field]
    origin: Origin
    warnings: Sequence[str] = ()
    """What was guessed or skipped in opening it."""
    bytes_in_process: float
    """About how much more memory the local engine would need. Infinite for remote data."""
    is_text: bool = False
    """Whether an empty string stands for NULL."""
    is_columnar: bool = False
    """Whether our own readers can read some of its columns, and not pay for the others."""
    proof: Proof | None = None
    _state: str | None = None

    @abstractmethod
    def to_arrow(self, columns: Sequence[FieldPath], notes: Notes) -> pa.Table: ...

    @abstractmethod
    def to_spark_input(self, columns: Sequence[FieldPath]) -> SparkInput: ...

    def stretches(self, columns: Sequence[FieldPath], wanted: int) -> list[Batches] | None:
        """The rows, lazily, in up to so many runs. None unless this process can read them."""
        return None

    def if_small(self, columns: Sequence[FieldPath], most: int) -> tuple[SparkInput, int] | None:
        """If only Spark can read it, and it may be small: how to find out, and at how many rows
        to give up."""
        return None

    def is_cheap_to_read(self) -> bool:
        """Whether one more read is a fair price for a quicker way."""
        return True

    def adapts_to(self, error: SdpError) -> bool:
        """Whether a failed read has shown a better way to read it, which it will now take."""
        return False

    def keep_dictionaries(self) -> None:  # noqa: B027
        """From now on a column may come as a dictionary, whatever its type: it is only counted."""

    def verify(self) -> None:  # noqa: B027
        """Raise `SourceChanged` if it is known to have changed since it was opened."""

    def state(self) -> str | None:
        """A digest: under equal reading settings, equal states prove equal rows. None if unknown.

        Once there is one, all reads that `verify` lets pass have seen the same rows.
        """
        self._state = self._state or self.current_state()
        return self._state

    def current_state(self) -> str | None:
        """The same digest, taken anew and with no promise about later reads."""
        with suppress(SdpError), spark_failures():  # what cannot be looked up proves nothing
            if self.proof and (facts := self.proof()) is not None:
                return digest((facts, list(self.fields)))
        return None
