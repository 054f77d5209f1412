"""Finds the tables of a folder, a list of paths, a pattern, a database's schema or a dict."""

import fnmatch
import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.filesystem import escape_wildcards
from sdp_spark.cluster.session import get_session, requested
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import TEXT_OPTIONS, Reading
from sdp_spark.sources.files import lakehouse
from sdp_spark.sources.files.formats import COLUMNAR, format_by_ending, without_endings
from sdp_spark.sources.files.listing import has_wildcard, is_hidden, local_path, missing, no_files
from sdp_spark.sources.files.parts import is_no_data
from sdp_spark.sources.locations import may_be_remote
from sdp_spark.sources.opening import is_jdbc, refuse_beside_a_catalog, secrets_kept
from sdp_spark.sources.sqlite import SIDE_FILES, sqlite_at, tables_in_sqlite

_DEFAULTS = {option.name: option.default for option in fields(Reading)}


class Named(NamedTuple):
    name: str
    data: object
    reading: Reading


def tables_in(data: object, reading: Reading, engine: str) -> list[Named]:
    """By name. Nothing is opened yet."""
    if reading.query or reading.where:
        raise InputError("--query and --where are for one table. Filter each, and pass a dict.")
    location = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
    if reading.table or is_jdbc(location, reading):
        found = _in_a_catalog(data, location, reading)
    elif isinstance(data, Mapping):
        if not all(isinstance(name, str) and name for name in data):
            raise InputError("Each key of the dict names a table, so it must be a text.")
        found = [Named(name, each, _fitted(each, reading)) for name, each in data.items()]
    else:
        paths = [location] if location else _paths(data)
        if len(paths) == 1:
            paths = _entries(paths[0], engine)
        found = list(_in_paths(paths, reading))
    if not found:
        raise InputError("There is no table. Name a folder, some paths, or --table 'schema.*'.")
    return sorted(found, key=lambda each: each.name)


def _in_paths(paths: list[str], reading: Reading) -> Iterator[Named]:
    """Beside other files, an SQLite file's tables have its name in front."""
    databases = {path: file for path in paths if (file := sqlite_at(path))}
    journals = {path + ending for path in databases for ending in SIDE_FILES}
    paths = [path for path in paths if path not in journals]
    for name, path in zip(_names(paths), paths, strict=True):
        own = _fitted(path, reading)
        if path not in databases:
            yield Named(name, path, own)
            continue
        prefix = f"{name}." if len(paths) > 1 else ""
        for table, is_stored in tables_in_sqlite(path, databases[path]).items():
            if is_stored:
                yield Named(prefix + table, path, replace(own, table=table))


def _paths(data: object) -> list[str]:
    items: list[Any] = list(data) if isinstance(data, list | tuple | set) else [data]
    if data is not None and not all(isinstance(each, str | os.PathLike) for each in items):
        raise InputError(
            "A schema is a folder, a list of paths, or a dict from names to tables, as in "
            '{"orders": orders, "customers": customers}.'
        )
    return [] if data is None else list(dict.fromkeys(map(os.fsdecode, items)))


def _entries(location: str, engine: str) -> list[str]:
    """A folder's files and subfolders, unless it is one table."""
    path = local_path(location)
    if path is not None and os.path.isdir(path):
        try:
            names = os.listdir(path)
        except OSError as error:
            raise InputError(
                f"{location} cannot be read: {error.strerror}. Check its permissions."
            ) from error
        return [location] if lakehouse.kind_of(Path(path)) else _inside(location, path, names)
    if path is not None and (os.path.exists(path) or location == "-"):
        return [location]
    if path is not None and (matches := sorted(glob.glob(path))):
        return [each for each in matches if _is_data(os.path.basename(each))]
    if path is not None and not may_be_remote(location, engine):
        raise missing(location, path)
    from sdp_spark.sources.spark import browsing

    with spark_failures():
        if has_wildcard(location):
            raise InputError(f"{location}: behind a URI, name the folder, or each table's path.")
        if browsing.enclosing_lakehouse(get_session(), location):
            return [location]
        names = [escape_wildcards(name) for name in browsing.names_in(get_session(), location)]
    return _inside(location, location, names) if names else [location]


def _inside(location: str, folder: str, names: Iterable[str]) -> list[str]:
    """Partitions, and the parts that one job wrote, are one table."""
    if not (names := sorted(filter(_is_data, names))):
        raise no_files(location)
    if all(re.match(r"[^=]+=|part-\d", name) for name in names):
        return [location]
    return [f"{folder.rstrip('/')}/{name}" for name in names]


def _is_data(name: str) -> bool:
    return not (is_hidden(name) or is_no_data(name))


def _names(paths: list[str]) -> list[str]:
    """Without their endings. Where that would give two tables one name, with them, or whole."""
    bases = [os.path.abspath(p) if p in (".", "..") else p for p in paths]
    bases = [path.rstrip("/").rpartition("/")[2] for path in bases]
    stems = list(map(without_endings, bases))
    uses, of_bases = Counter(stems), Counter(bases)
    return [
        stem if uses[stem] == 1 else base if of_bases[base] == 1 else path
        for stem, base, path in zip(stems, bases, paths, strict=True)
    ]


def _fitted(data: object, reading: Reading) -> Reading:
    """A folder may mix formats, so the options for text are for its text files alone."""
    if isinstance(data, str | os.PathLike) and not sqlite_at(data):
        path = os.fsdecode(data)
        inner = next((files for _, _, files in os.walk(path) if any(map(_is_data, files))), [])
        kinds = set(map(format_by_ending, [path, *inner]))
        if not kinds & {*COLUMNAR, "jsonl"} and not lakehouse.kind_of(Path(path)):
            return reading if "excel" in kinds else replace(reading, sheet=None)
    return replace(reading, **{name: _DEFAULTS[name] for name in (*TEXT_OPTIONS, "sheet")})  # type: ignore[arg-type]


def _in_a_catalog(data: object, location: str | None, reading: Reading) -> list[Named]:
    if not reading.table:
        raise InputError('Name the database\'s tables with a pattern, as in --table "public.*".')
    schema, _, wanted = reading.table.rpartition(".")
    with secrets_kept(location, reading), spark_failures():
        if is_jdbc(location, reading):
            from sdp_spark.sources.spark.jdbc.source import tables_of

            names = tables_of(location, reading, schema)
        elif location and (path := sqlite_at(location)):
            names = {name: name for name in tables_in_sqlite(location, path)}
        else:
            refuse_beside_a_catalog(data, location)
            from sdp_spark.sources.spark.catalog import tables_of_catalog

            requested.catalog = True
            names = tables_of_catalog(schema)
    matching = [name for name in names if fnmatch.fnmatchcase(name.lower(), wanted.lower())]
    if not matching:
        raise InputError(f"No table matches {reading.table}. Check the pattern.")
    return [Named(name, data, replace(reading, table=names[name])) for name in matching]
