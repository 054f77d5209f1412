"""Decides what kind of source the caller's `data` is.

Each kind's module is imported on demand: a small CSV should not wait for Spark.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from sdp_spark.cluster.failures import keeping_secrets
from sdp_spark.cluster.session import requested
from sdp_spark.model.errors import InputError
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Reading
from sdp_spark.model.secrets import HIDDEN, public_location, refuse_secrets, scrubbed
from sdp_spark.sources.files.formats import format_named
from sdp_spark.sources.files.listing import has_wildcard, local_path, missing
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.sqlite import open_sqlite, sqlite_at


@contextmanager
def open_source(data: object, reading: Reading, engine: str) -> Iterator[Source]:
    location = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
    is_database = is_jdbc(location, reading)
    with secrets_kept(location, reading) as hidden, ExitStack() as cleanup:
        if is_database:
            from sdp_spark.sources.spark.jdbc.source import open_jdbc

            source = open_jdbc(location, reading)  # the database itself applies `where`
        else:
            source = _open_and_filter(data, location, reading, engine, cleanup)
        source.origin = _public(source.origin, hidden)
        yield source


@contextmanager
def secrets_kept(location: str | None, reading: Reading) -> Iterator[list[str]]:
    """No error that is raised inside has one. It gives the values of the environment's options."""
    refuse_secrets(location, reading.options)
    hidden = list(reading.from_environment().values())
    secrets = [*hidden, *(reading.password().values() if is_jdbc(location, reading) else ())]
    locations = [location or "", *reading.options.values(), *hidden]
    with keeping_secrets(lambda text: scrubbed(text, secrets, locations)):
        yield hidden


def is_jdbc(location: str | None, reading: Reading) -> bool:
    is_named = (reading.input_format or "").lower() == "jdbc"
    return is_named or (location or "").lower().startswith("jdbc:")


def names_sparks_reader(reading: Reading) -> bool:
    name = reading.input_format
    return name is not None and (reading.has_options or format_named(name) is None)


def _public(origin: Origin, hidden: list[str]) -> Origin:
    """A query may be an option too, and come from the environment."""
    details = {key: HIDDEN if value in hidden else value for key, value in origin.details.items()}
    location = origin.location and public_location(origin.location)
    return replace(origin, location=location, details=details)


def _open_and_filter(
    data: object, location: str | None, reading: Reading, engine: str, cleanup: ExitStack
) -> Source:
    if reading.password_env:
        raise InputError("password_env is for a JDBC URL, as in jdbc:postgresql://host/database.")
    if location and (path := sqlite_at(location)):
        _refuse_reader_options(reading, "an SQLite file")
        return open_sqlite(location, path, reading)  # SQLite itself applies `where`
    if reading.table or reading.query:
        refuse_beside_a_catalog(data, location)
        source = _open_catalog(reading)
    elif location is not None or data is None:
        source = _open_location(location, reading, engine, cleanup)
    else:
        source = _open_object(data, reading)
    if not reading.where:
        return source
    from sdp_spark.sources.spark.filtering import filtered

    return filtered(source, reading.where)


def refuse_beside_a_catalog(data: object, location: str | None) -> None:
    path = location and local_path(location)
    if location and path and not (os.path.exists(path) or has_wildcard(path) or path == "-"):
        raise missing(location, path)
    if data is not None:
        raise InputError(
            "Give one source: a path, --table or --query. Those two go with a path only if it is "
            "a whole SQLite file on a local disk."
        )


def _open_catalog(reading: Reading) -> Source:
    _refuse_reader_options(reading, "a catalog table or a query")
    requested.catalog = True
    from sdp_spark.sources.spark.catalog import open_query, open_table

    return open_table(reading.table) if reading.table else open_query(str(reading.query))


def _open_location(
    location: str | None, reading: Reading, engine: str, cleanup: ExitStack
) -> Source:
    if names_sparks_reader(reading):
        from sdp_spark.sources.spark.readers import open_with_sparks_reader

        return open_with_sparks_reader(location, reading)
    if reading.has_options:
        raise InputError("--option is for one of Spark's readers. Name it with --input-format.")
    if location is None:
        raise InputError("Name a source: a path, --table or --query.")
    from sdp_spark.sources.locations import open_location

    return open_location(location, reading, engine, cleanup)


def _open_object(data: Any, reading: Reading) -> Source:
    _refuse_reader_options(reading, "a table that is already loaded")
    module = type(data).__module__
    if module.startswith("pyspark.pandas") and hasattr(data, "to_spark"):
        return _open_object(data.to_spark(), reading)
    if module.startswith("pyspark.sql") and hasattr(type(data), "mapInArrow"):
        from sdp_spark.sources.spark.dataframe import DataFrameSource
        from sdp_spark.sources.spark.scans import scanned_files

        return DataFrameSource(data, proof=lambda: scanned_files(data))
    from sdp_spark.sources.frames import open_frame

    return open_frame(data)


def _refuse_reader_options(reading: Reading, source: str) -> None:
    reading.refuse_file_options(source)
    if reading.input_format or reading.has_options:
        raise InputError(f"--input-format and --option do not apply to {source}. Leave them out.")
