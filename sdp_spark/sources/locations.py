"""Opens a path, a pattern or a URI, by what is found there."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from sdp_spark.cluster.filesystem import spark_path
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Reading
from sdp_spark.sources.files import lakehouse
from sdp_spark.sources.files.formats import common_format, format_by_ending, format_named
from sdp_spark.sources.files.listing import is_uri, list_local, local_path, missing
from sdp_spark.sources.files.source import LocalFiles, read_files
from sdp_spark.sources.protocol import Source


def open_location(location: str, reading: Reading, engine: str, cleanup: ExitStack) -> Source:
    named = format_named(reading.input_format) if reading.input_format else None
    path = local_path(location)
    if path is not None and (kind := lakehouse.kind_of(Path(path))):
        return _open_lakehouse(kind, location, path, reading, engine, {})
    listing = None if path is None else list_local(location, path, cleanup)
    if listing is None:
        folder, pin = lakehouse.time_travel(path or location)
        if path and pin and lakehouse.kind_of(Path(folder)) == "delta":
            return _open_lakehouse("delta", location, folder, reading, engine, pin)
        if path is not None and not may_be_remote(location, engine):
            raise missing(location, path)
        return _open_on_spark(location, reading)
    if named in lakehouse.KINDS:
        raise InputError(f"{location} is no {named} table. Name the table's own folder.")
    kinds = {named or format_by_ending(file.name) for file in listing.files}
    warnings = lakehouse.refuse_parts(listing) if kinds & {"parquet", "orc", None} else []
    kind = named or common_format(listing.files)
    return LocalFiles(listing, read_files(kind, listing.files, reading), warnings)


def may_be_remote(path: str, engine: str) -> bool:
    """A bare path that is not here may be on the cluster's file system."""
    return engine == "spark" and bool(path) and not is_uri(path)


def _open_on_spark(location: str, reading: Reading) -> Source:
    from sdp_spark.sources.spark.remote import open_remote
    from sdp_spark.sources.spark.versions import earlier_delta, open_versioned_path

    if not earlier_delta(location):
        return open_remote(location, reading)
    lakehouse.refuse_other_formats("delta", location, reading)
    return open_versioned_path("delta", location, location)


def _open_lakehouse(
    kind: str, location: str, path: str, reading: Reading, engine: str, pin: Mapping[str, str]
) -> Source:
    lakehouse.refuse_other_formats(kind, location, reading)
    if kind == "delta" and "timestampAsOf" not in pin:
        from sdp_spark.sources.delta import open_delta

        return open_delta(location, Path(path).resolve(), engine, bool(reading.where), pin)
    from sdp_spark.sources.spark.versions import open_versioned_path

    return open_versioned_path(kind, spark_path(path), location, pin)
