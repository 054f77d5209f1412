"""What the guard knows of a source: its pieces, and how to read some of them."""

import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple
from urllib.parse import unquote

from sdp_spark.model.names import backticked
from sdp_spark.sources.fields import Field
from sdp_spark.sources.protocol import Source, digest

PLACE = "sdp_spark_place"
"""The name of a column that is added to tell the pieces apart."""
LAST_PLACE = 2**63 - 1
SPARK = "Spark SQL"

_JOB = re.compile(r"[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}")
_DAY = re.compile(r"(?<!\d)(20\d\d-?[01]\d-?[0-3]\d)[-_.](part|chunk|shard)")
_SPREAD_OUT, _PAUSE = 36 * 3600, 3600
"""Seconds. Files that were not all written in one go show their loads by the pauses between."""


class Piece(NamedTuple):
    """A file, a run of a file's rows, or a range of a column's values.

    Each row has a place, an integer, and belongs to the first piece whose `last` is no less.
    """

    id: str
    """It is stored, so it holds no table value. The runs of one file share it."""
    name: str
    """For people. A file's is its path below the table."""
    stamp: str | None
    """If it is the same, so are the rows. None if only reading them can tell."""
    last: int
    time: float = 0.0
    """When it was written, if that is known."""
    start: int = 0
    """The rows of its file that come before it."""
    partition: str = ""
    rows: int | None = None
    """Only of a range, which is the same for as long as it gains no rows."""

    @staticmethod
    def of_file(name: str, stamp: object, last: int, time: float) -> "Piece":
        folder = name.rpartition("/")[0]
        return Piece(short(name), name, short(stamp), last, time, 0, folder)

    @property
    def job(self) -> str | None:
        """Spark and Arrow put one random id into the names of all files that a job writes."""
        return (found := _JOB.search(self.name)) and found[0]

    @property
    def order(self) -> tuple[list[int], float, str, int]:
        """Oldest first. The numbers in a path outlast a copy of the table, and times do not."""
        numbered = self.partition if self.job else self.name
        return (
            list(map(int, re.findall(r"\d+", unquote(numbered)))),
            self.time,
            self.name,
            self.last,
        )


def _grouped(pieces: Sequence[Piece], labels: Iterable[object]) -> list[list[Piece]]:
    groups = defaultdict(list)
    for piece, label in zip(pieces, labels, strict=True):
        groups[label].append(piece)
    return list(groups.values())


def _day_or_all(name: str) -> str:
    """Files are of one load if their names call them parts of one day."""
    return found[1] if (found := _DAY.search(name)) else name


def short(facts: object) -> str:
    return digest(facts)[:16]


class Pieces(ABC):
    pieces: list[Piece]
    are_loads = True
    """Whether `loads` tells how large a load is."""
    have_own_fields = False

    @property
    @abstractmethod
    def source(self) -> Source: ...

    @abstractmethod
    def placed(self, pieces: Sequence[Piece]) -> tuple[Source, str | None]:
        """At least the rows of those pieces, and the column that has their places."""

    def loads(self, pieces: Iterable[Piece]) -> list[list[Piece]]:
        """How they seem to have come, oldest first. A load that is taken for two does no harm."""
        by_time = sorted(pieces, key=lambda piece: (piece.time, piece.order))
        times = [piece.time for piece in by_time if piece.time]
        if times and times[-1] - times[0] > _SPREAD_OUT:
            pauses = (b.time - a.time > _PAUSE for a, b in pairwise([by_time[0], *by_time]))
            return _grouped(by_time, accumulate(pauses))
        ordered = sorted(by_time, key=lambda piece: piece.order)
        periods = [tuple(re.findall(r"\d+", piece.partition)) for piece in ordered]
        names = [piece.job or _day_or_all(piece.name.rpartition("/")[2]) for piece in ordered]
        uses = Counter(name for name, _ in set(zip(names, periods, strict=True)))
        own = (
            (name, p.start) if uses[name] == 1 else None
            for name, p in zip(names, ordered, strict=True)
        )
        return _grouped(ordered, zip(periods, own, strict=True))

    def cut(self, piece: Piece, rows: Sequence[int]) -> list[Piece]:
        """Runs of so many rows each, and one for the rest, if its rows keep their order."""
        return [piece]

    def lasts(self) -> list[int]:
        """Of all pieces, as they are now cut."""
        return [piece.last for piece in self.pieces]

    def fields_of(self, piece: Piece) -> Sequence[Field]:
        """A file's own may be other than the table's."""
        return self.source.fields

    @property
    def dialect(self) -> str:
        """What can run a query of `relation`."""
        origin = self.source.origin
        if origin.kind == "jdbc":
            return (origin.location or "jdbc:SQL").split(":")[1]
        return "SQLite" if origin.kind == "sqlite" else SPARK

    def quote(self, name: str) -> str:
        if self.dialect in (SPARK, "mysql", "mariadb"):
            return backticked(name)
        return '"' + name.replace('"', '""') + '"'

    def relation(self, pieces: Sequence[Piece] | None = None) -> str:
        """What follows FROM in a query of the whole table, or of some pieces."""
        origin = self.source.origin
        if origin.kind == "query" or "query" in origin.details:
            return f"({origin.details.get('query', origin.location)})"
        name = origin.details.get("table") or (origin.kind == "table" and origin.location)
        table = str(name or f"{origin.kind}.{backticked(origin.location or '')}")
        where = [origin.details.get("where"), pieces and self.condition(pieces)]
        found = " AND ".join(f"({each})" for each in where if each)
        return f"(SELECT * FROM {table} WHERE {found})" if found else table

    def digest(self, first: int) -> str:
        """Of so many of the oldest. It stays the same while the table only grows."""
        oldest = sorted(self.pieces, key=lambda piece: (piece.time, piece.order))[:first]
        stamps = [(piece.id, piece.stamp) for piece in oldest]
        return short(stamps) if all(stamp for _, stamp in stamps) else ""

    def condition(self, pieces: Sequence[Piece]) -> str | None:
        return None


class Whole(Pieces):
    """A source that cannot be taken apart is one piece."""

    def __init__(self, source: Source) -> None:
        self._source, state = source, source.current_state()
        self.pieces = [Piece("whole", "the whole table", state and short(state), LAST_PLACE)]

    @property
    def source(self) -> Source:
        return self._source

    def placed(self, pieces: Sequence[Piece]) -> tuple[Source, None]:
        return self.source, None
