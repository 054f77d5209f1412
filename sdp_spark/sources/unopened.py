"""The state of a source that has yet to be opened.

Opening files can cost as much as reading them: any row of JSON may bring a new column, and text
behind a URI travels whole. So files are only listed. A table is opened, which reads its metadata.
"""

import os
from contextlib import ExitStack, suppress
from pathlib import Path

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.session import get_session
from sdp_spark.model.errors import SdpError
from sdp_spark.model.reading import Reading
from sdp_spark.sources.files import lakehouse
from sdp_spark.sources.files.listing import list_local, local_path
from sdp_spark.sources.locations import may_be_remote
from sdp_spark.sources.opening import is_jdbc, names_sparks_reader, open_source
from sdp_spark.sources.protocol import Source, digest
from sdp_spark.sources.sqlite import sqlite_at, stamps_of


def state_at(
    location: str | None, reading: Reading, engine: str, opened: Source | None = None
) -> str | None:
    """Like `Source.state`, though not the same digest, and without reading a row.

    A listing cannot tell whether `where` is repeatable. So a state is a proof only once it has been
    found again with `opened`, after the rows were read.
    """
    if reading.query or is_jdbc(location, reading):
        return None
    if opened and not (own := opened.current_state()):
        return None
    if path := sqlite_at(location):
        return digest(stamps_of(path))
    with suppress(SdpError), spark_failures():  # the read will say what is wrong
        if location and not _is_lakehouse(location, reading, engine):
            files = _listed(location, reading, engine)
            zone = files and reading.where and get_session().conf.get("spark.sql.session.timeZone")
            return digest((files, zone)) if files else None
        if opened:
            return own
        with open_source(location, reading, engine) as source:
            return source.current_state()
    return None


def _is_lakehouse(location: str, reading: Reading, engine: str) -> bool:
    if (reading.input_format or "").lower() in lakehouse.KINDS:
        return True
    path = local_path(location)
    if path is not None and (os.path.exists(path) or not may_be_remote(location, engine)):
        return bool(lakehouse.kind_of(Path(path)))
    from sdp_spark.sources.spark.browsing import enclosing_lakehouse

    return bool(enclosing_lakehouse(get_session(), location))


def _listed(location: str, reading: Reading, engine: str) -> object:
    path = local_path(location)
    is_here = path is not None and os.path.exists(path)
    if location == "-" or (path and is_here and not (os.path.isfile(path) or os.path.isdir(path))):
        return None  # to list a pipe is to drain it
    if names_sparks_reader(reading):
        from sdp_spark.sources.spark.readers import files_for_sparks_reader

        return files_for_sparks_reader(location, reading)
    with ExitStack() as cleanup:
        listing = None if path is None else list_local(location, path, cleanup)
    if listing:
        return sorted(listing.stamps.items()), listing.below, listing.warnings
    if path is not None and not may_be_remote(location, engine):
        return None
    from sdp_spark.sources.spark.remote import list_remote

    listing, stamps, _ = list_remote(get_session(), location)
    return stamps, listing.below, listing.warnings
