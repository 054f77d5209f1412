"""Recognises table formats whose folders hold deleted rows, so that none is read as plain files."""

import re
from pathlib import Path

from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Reading
from sdp_spark.sources.files.listing import Listing

MARKERS = {"delta": "_delta_log", "iceberg": "metadata/*.metadata.json*", "hudi": ".hoodie"}
KINDS = tuple(MARKERS)

_AT_A_VERSION = re.compile(r"(.+)@[vV](\d+)")
_AT_A_TIME = re.compile(r"(.+)@(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d{3})")


def kind_of(folder: Path) -> str | None:
    try:
        return next((kind for kind, mark in MARKERS.items() if any(folder.glob(mark))), None)
    except OSError:
        return None


def time_travel(path: str) -> tuple[str, dict[str, str]]:
    """Delta's `folder@v3` and `folder@yyyyMMddHHmmssSSS`, as a folder and its reader's options."""
    if found := _AT_A_VERSION.fullmatch(path):
        return found[1], {"versionAsOf": found[2]}
    if found := _AT_A_TIME.fullmatch(path):
        return found[1], {"timestampAsOf": found.expand(r"\2-\3-\4 \5:\6:\7.\8")}
    return path, {}


def refuse_other_formats(kind: str, location: str, reading: Reading) -> None:
    reading.refuse_file_options(f"a {kind} table")
    if (reading.input_format or kind).lower() != kind:
        raise InputError(
            f"{location} is a {kind} table, whose files include deleted rows. "
            "Leave --input-format out."
        )


def part_of(kind: str, location: str, table: object) -> InputError:
    return InputError(
        f"{location} has files of the {kind} table {table}, and they include deleted rows. "
        "Name that table itself, with --where for a part of it."
    )


def refuse_parts(listing: Listing) -> list[str]:
    """One file that is named on purpose gets only a warning."""
    parents = {Path(file.path).parent.resolve() for file in listing.files if file.path}
    for folder in sorted(parents.union(*(parent.parents for parent in parents))):
        if kind := kind_of(folder):
            if listing.base is not None:
                raise part_of(kind, listing.location, folder)
            return [f"This is one file of the {kind} table {folder}. It may hold deleted rows."]
    return []
