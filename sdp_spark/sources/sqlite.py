"""An SQLite file, read with the standard library. Any column may hold any type, so one scan finds
the Arrow type that keeps each column's values apart as SQLite's GROUP BY does."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sdp_spark.kernels.values.folding import boxed
from sdp_spark.model.errors import InputError, SourceChanged
from sdp_spark.model.names import backticked
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Notes, Reading
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.listing import Listing, local_path, stamp
from sdp_spark.sources.files.readers import FileReader, FileTable
from sdp_spark.sources.files.source import LocalFiles
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.sql import Rows

if TYPE_CHECKING:
    import sqlite3

SIDE_FILES = ("-wal", "-journal", "-shm")

_SMALLEST_PAGE = 512
_BATCH_ROWS = 4096
_MEMORY_PER_CELL = 24
_STEPS_BETWEEN_SIGNALS = 1_000_000
_STORAGE_CLASS = """CASE WHEN typeof({0}) = 'integer' AND {0} NOT BETWEEN -(1 << 53) AND 1 << 53
    THEN 'long' ELSE typeof({0}) END"""
"""A `long` is an integer that a double may not hold."""
_FITTING = {
    "null": set[str](),
    "string": {"text"},
    "int64": {"integer", "long"},
    "double": {"integer", "real"},
    "binary": {"blob"},
}
_IN_PYTHON = {"text": bytearray, "integer": int, "long": int, "real": float, "blob": bytes}
_NOT_PLAIN_TEXT = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?|-?inf|⟨.*".encode(), re.DOTALL)


def sqlite_at(location: object) -> str | None:
    """The file's path, if it is one. Only SQLite may open it: to close a file in any other way
    would drop the locks of the caller's own connections."""
    path = local_path(os.fsdecode(location)) if isinstance(location, str | os.PathLike) else None
    if not (path and os.path.isfile(path)):
        return None
    if (size := os.path.getsize(path)) and not size % _SMALLEST_PAGE:
        with suppress(ImportError):
            if _opens(path, "immutable=1"):
                return os.path.realpath(path)
    return None


def stamps_of(path: str) -> dict[str, object]:
    """A commit may reach only the write-ahead log. Readers leave an empty one behind."""
    with suppress(OSError):
        if os.path.getsize(log := f"{path}-wal"):
            return {path: stamp(path), log: stamp(log)}
    return {path: stamp(path)}


def tables_in_sqlite(location: str, path: str) -> dict[str, bool]:
    """Tables and views, and whether each is stored as it is. SQLite's own are left out."""
    with _connected(location, path) as database:
        kinds = database.execute("PRAGMA table_list")
        indexes = {name for _, name, kind, *_ in kinds if kind == "shadow"}
        listed = database.execute(
            "SELECT name, rootpage > 0 FROM sqlite_master WHERE type IN ('table', 'view') "
            "AND name NOT GLOB 'sqlite_*' ORDER BY name"
        )
        return {name: bool(is_stored) for name, is_stored in listed if name not in indexes}


def open_sqlite(location: str, path: str, reading: Reading) -> Source:
    stamps, tables = stamps_of(path), tables_in_sqlite(location, path)
    table = None if reading.query else _chosen(location, tables, reading.table)
    is_plain = bool(table and tables[table] and not reading.where)
    rows = Rows(table and backticked(table), reading.query, reading.where)
    # Through an index, the order of the rows would depend on the columns that are read.
    clauses = rows.clauses + (" NOT INDEXED" if is_plain else "")
    with _connected(location, path) as database:
        empty = database.execute(f"SELECT * FROM {clauses} LIMIT 0")
        names = [name for name, *_ in empty.description]
        aliases = [f"c{at}" for at in range(len(names))]
        renamed = f"WITH sdp_spark_rows({', '.join(aliases)}) AS (SELECT * FROM {clauses})"
        cells = (f"group_concat(DISTINCT {_STORAGE_CLASS.format(alias)})" for alias in aliases)
        survey = f"{renamed} SELECT count(*), {', '.join(cells)} FROM sdp_spark_rows"
        count, *found = database.execute(survey).fetchone()
    classes = [set((each or "null").split(",")) - {"null"} for each in found]
    types = [next((t for t in _FITTING if own <= _FITTING[t]), None) for own in classes]
    schema = pa.schema((name, kind or "string") for name, kind in zip(names, types, strict=True))
    reader = _Reader(renamed, types, count * len(names) * _MEMORY_PER_CELL)
    warnings = [
        f"Column {name!r} mixes values of several types. As in SQLite, 1 equals 1.0, but not '1'."
        for name, kind in zip(names, types, strict=True)
        if not kind
    ]
    listing = Listing(location, [File(location, path)], stamps=stamps)
    source = _Database(listing, FileTable("sqlite", schema, [reader]), warnings)
    shown = backticked(table) if table and "." in table else table
    source.origin = Origin("sqlite", location, details=rows._replace(table=shown).details)
    source.proof = (lambda: stamps) if is_plain else None  # SQL may depend on the time, or chance
    return source


def _chosen(location: str, tables: dict[str, bool], wanted: str | None) -> str:
    stored = [name for name in tables if tables[name]]
    if wanted is None and len(stored) == 1:
        return stored[0]
    if wanted in tables:
        return str(wanted)
    bare = (wanted or "").lower().removeprefix("main.").strip('"`[]')
    if wanted and (found := next((name for name in tables if name.lower() == bare), None)):
        return found
    if not tables:
        raise InputError(f"{location} is an SQLite database with no tables. Check the path.")
    problem = f"has no table {wanted!r}" if wanted else "is an SQLite database"
    raise InputError(
        f"{location} {problem}. Name one of these with --table: {', '.join(tables)}. "
        "For all tables at once, use `sdp-spark schema`."
    )


class _Database(LocalFiles):
    def verify(self) -> None:
        """A log may also have appeared."""
        if stamps_of(str(self.listing.files[0].path)) != self.listing.stamps:
            raise SourceChanged.in_file(self.listing.location)


@dataclass(frozen=True)
class _Reader(FileReader):
    renamed: str
    types: Sequence[str | None]
    """None for a mix."""
    memory: int

    def bytes_in_process(self, file: File) -> int:
        return self.memory

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        query = f"{self.renamed} SELECT {', '.join(f'c{at}' for at in columns)} FROM sdp_spark_rows"
        with _connected(file.name, str(file.path)) as database:
            database.text_factory = bytearray  # it need not be UTF-8, and blobs come as bytes
            cursor = database.execute(query)
            while rows := cursor.fetchmany(_BATCH_ROWS):
                pairs = zip(columns, zip(*rows, strict=True), strict=True)
                yield [_array(values, self.types[at]) for at, values in pairs]


def _array(values: Sequence[Any], kind: str | None) -> pa.Array:
    if kind is None:
        return _array([None if value is None else _text(value) for value in values], "string")
    if set(map(type, values)) <= {type(None), *(_IN_PYTHON[own] for own in _FITTING[kind])}:
        with suppress(pa.ArrowInvalid):  # an integer that the double would round
            if kind == "string":
                return pa.array(values, pa.large_binary()).view(pa.large_string())
            return pa.array(values, pa.large_binary() if kind == "binary" else kind)
    raise InputError("The SQL gives other types each time it runs. CAST its columns to one type.")


def _text(value: Any) -> bytearray:
    """In a mix, numbers are written out, so that they still match those of other tables. Blobs are
    boxed, and so is a text that could be taken for either."""
    if isinstance(value, bytearray):
        if not _NOT_PLAIN_TEXT.fullmatch(value):
            return value
        text = boxed(repr(value.decode(errors="surrogateescape")))
    elif isinstance(value, bytes):
        text = boxed(f"x'{value.hex()}'")
    else:
        text = repr(int(value) if abs(value) <= 2**63 and value == int(value) else value)
    return bytearray(text.encode())


def _opens(path: str, way: str) -> bool:
    with suppress(InputError), _connected(path, path, way) as database:
        return bool(database.execute("PRAGMA schema_version"))
    return False


def _way_to_open(path: str) -> str:
    """A reader of a database in WAL mode, which opens only with locks, would create its log: in a
    folder that may be read-only. With no log nobody writes, and the stamps tell if that changes."""
    has_journal = any(os.path.exists(path + ending) for ending in SIDE_FILES)
    return "" if has_journal or _opens(path, "nolock=1") else "immutable=1"


@contextmanager
def _connected(location: str, path: str, way: str = "") -> Iterator[sqlite3.Connection]:
    import sqlite3

    uri = f"{Path(path).absolute().as_uri()}?mode=ro&{way or _way_to_open(path)}"
    try:
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            database.set_progress_handler(lambda: None, _STEPS_BETWEEN_SIGNALS)  # for Ctrl-C
            yield database
    except (sqlite3.Error, UnicodeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        if code == sqlite3.SQLITE_INTERRUPT:
            raise KeyboardInterrupt from None
        remedy = "Check --table, --query and --where, which are in SQLite's SQL"
        if code != sqlite3.SQLITE_ERROR:
            remedy = "Check that the file is whole and readable, and that nothing writes to it"
        raise InputError(f"{location}: {str(error).rstrip('.')}. {remedy}.") from error
