"""Takes a source apart by its files, if it has any."""

import os
from contextlib import ExitStack
from pathlib import Path

from sdp_spark.cluster.session import get_session
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Reading
from sdp_spark.sources.delta import DeltaSource
from sdp_spark.sources.files import lakehouse
from sdp_spark.sources.files.formats import format_by_ending
from sdp_spark.sources.files.listing import Listing, NoFiles, list_local, local_path, stamp
from sdp_spark.sources.files.source import Files
from sdp_spark.sources.opening import names_sparks_reader, open_source
from sdp_spark.sources.pieces.files import FilePieces
from sdp_spark.sources.pieces.protocol import Pieces, Whole
from sdp_spark.sources.sqlite import sqlite_at


def open_pieces(
    location: str | None, reading: Reading, engine: str, cleanup: ExitStack, by_files: bool
) -> Pieces:
    if listing := _plain_files(location, reading, cleanup):
        return FilePieces(listing, _stamps(listing), reading)
    source = cleanup.enter_context(open_source(location, reading, engine))
    if isinstance(source, DeltaSource):
        if not (listing := source.data_files):
            return Whole(source)
        return FilePieces(listing, _stamps(listing), Reading(input_format="parquet"))
    if source.origin.kind == "sqlite":
        return Whole(source)
    if isinstance(source, Files) and source.listing.stamps:
        return FilePieces(source.listing, _stamps(source.listing), reading, source)
    if isinstance(source, Files) and source.proof:
        from sdp_spark.sources.spark.remote import list_remote

        listed = list_remote(get_session(), str(location))[1]
        stamps = {path: ((size, time), time / 1000) for path, size, time in listed}
        return FilePieces(source.listing, stamps, reading, source)
    if by_files and hasattr(source, "frame"):
        from sdp_spark.sources.pieces.frames import pieces_of

        return pieces_of(source)  # type: ignore[arg-type]
    return Whole(source)


def _plain_files(location: str | None, reading: Reading, cleanup: ExitStack) -> Listing | None:
    """Local files that need no more than our readers. A folder that has lost them all has none."""
    is_plain = not (reading.where or reading.table or reading.query or reading.has_options)
    path = local_path(location) if location and is_plain else None
    if not (location and path) or names_sparks_reader(reading) or lakehouse.kind_of(Path(path)):
        return None
    if sqlite_at(location):
        return None
    try:
        listing = list_local(location, path, cleanup)
    except NoFiles:
        return Listing(location, [])
    if not (listing and listing.stamps):
        return None
    lakehouse.refuse_parts(listing)
    is_known = reading.input_format or format_by_ending(listing.files[0].name)
    return listing if is_known or listing.base else None


def _stamps(listing: Listing) -> dict[str, tuple[object, float]]:
    try:
        files = (*listing.files, *listing.empty)
        return {f.name: (stamp(f.name), os.path.getmtime(f.name)) for f in files}
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. {listing.location} needs it, so "
            "restore it, or an earlier version of the table."
        ) from error
