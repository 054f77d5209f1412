"""What one night leaves for the next. It holds names of columns, counts and hashes, and no value.

Each run stores all of it, so older runs can be deleted. A new field needs a default.
"""

import base64
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

from sdp_spark.kernels.rules.blanks import blank_texts, stand_ins
from sdp_spark.model.constraints import FD, KEY, ROW_KINDS, TYPE, Constraint, Term, as_join
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import quoted
from sdp_spark.model.saved import rebuild

_INCIDENTS = {"key": "duplicates", "content": "duplicates", "join": "join", "type": "columns"}
_FAMILIES = {
    "integer": r"u?int\d*$|(tiny|small|big)int",
    "floating point": "float|double|halffloat",
    "decimal": "decimal",
    "text": "string|(var)?char",
    "date": "date",
    "timestamp": "timestamp",
    "boolean": "bool",
    "nested": "struct|list|array|map|fixed_size_list",
    "": "null|void",
}


def family_of(kind: str) -> str:
    """Of a type as Arrow or Spark names it. A wider one of the same family is no change."""
    return next((name for name, pattern in _FAMILIES.items() if re.match(pattern, kind)), kind)


@dataclass(frozen=True)
class Column:
    name: str
    family: str
    placeholders: tuple[str, ...] = ()
    """Such as -1. Like `codes`, they are from a fixed list, and tell nothing of a row."""
    codes: tuple[str, ...] = ()
    most_blank: float = 0.0
    """The greatest share of blanks that a normal load has had."""

    @property
    def blanks(self) -> list[str]:
        return blank_texts(self.placeholders, self.codes)

    def blank_words(self, kind: str) -> list[int]:
        """Their fingerprints, in a column of that type."""
        texts = set(self.blanks)
        return [word for word, text in stand_ins(kind, 0).items() if text in texts]

    @property
    def measure(self) -> str:
        return f"blank {quoted(self.name)}"


@dataclass(frozen=True)
class Rule:
    """A key, an FD, a row rule or a join."""

    kind: str
    """A row rule's own, or "key", "FD", "join", "type", or "content", which finds a reload."""
    columns: tuple[str, ...]
    terms: tuple[Term, ...] = ()
    parent: str = ""
    """The name of a source."""
    parent_name: str = ""
    """Its table's."""
    parent_columns: tuple[str, ...] = ()
    loose: tuple[bool, ...] = ()

    @property
    def incident(self) -> str:
        return _INCIDENTS.get(self.kind, "rule")

    @property
    def constraint(self) -> Constraint[str]:
        if self.parent:
            join = as_join("", self.columns, self.parent_name, self.parent_columns)
            return Constraint(join.kind, (*self.columns, *join.dependents))
        kind = (ROW_KINDS | {"FD": FD, "type": TYPE}).get(self.kind, KEY)
        return Constraint(kind, self.columns, self.terms)

    @property
    def measure(self) -> str:
        return str(self.constraint)


@dataclass(frozen=True)
class Seen:
    """A piece of the table, as it was when it was judged."""

    id: str
    stamp: str | None
    partition: str
    """A digest."""
    rows: int
    checksum: int
    wrong: Mapping[str, int]
    """By measure, its rows that were blank or wrong, where there were any. Of a bad piece, only
    as many as would have been normal."""
    alarms: tuple[str, ...] = ()
    """The kinds of incident that its load had."""


@dataclass(frozen=True)
class Volume:
    rows: int
    opens: bool
    """Whether the load began a partition."""


@dataclass(frozen=True)
class Memory:
    settings: Mapping[str, object]
    """Those that the counts depend on."""
    columns: tuple[Column, ...]
    rules: tuple[Rule, ...]
    pieces: tuple[Seen, ...] = ()
    normal: Mapping[str, Sequence[Sequence[int]]] = field(default_factory=dict)
    """By measure, the wrong and the checked rows of the latest normal loads."""
    volumes: tuple[Volume, ...] = ()
    guessed_volumes: tuple[Volume, ...] = ()
    """Those that the table itself showed on the first night."""
    sizes: tuple[int, ...] = ()
    """The table's rows after the latest normal changes."""
    changes: int = 0
    """The nights on which it has changed."""
    is_alarmed: bool = False
    """Whether the last of those had an incident."""
    loaded_at: float = 0.0
    looked_at: float = 0.0
    peers: tuple[str, ...] = ()
    """The guarded tables among which joins were sought."""
    parents: Mapping[str, tuple[int, str]] = field(default_factory=dict)
    """How many pieces each had, and their digest."""

    def packed(self) -> str:
        return base64.b64encode(zlib.compress(json.dumps(asdict(self)).encode())).decode()

    @staticmethod
    def unpacked(text: str) -> "Memory":
        try:
            return rebuild(Memory, json.loads(zlib.decompress(base64.b64decode(text))))
        except (zlib.error, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"What the guard has learnt is damaged ({error}). Run once with --new-baseline."
            ) from error
