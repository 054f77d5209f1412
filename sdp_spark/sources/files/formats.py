"""Tells a file's format from its first bytes and its name."""

import re
import zipfile
from collections.abc import Sequence

from sdp_spark.model.errors import InputError
from sdp_spark.sources.files.content import File

_NAMES = {
    **{name: name for name in ("csv", "jsonl", "parquet", "orc", "excel", "delta", "iceberg")},
    **{"tsv": "csv", "json": "jsonl", "ndjson": "jsonl", "xlsx": "excel", "xlsm": "excel"},
}
_PACKED_ENDING = re.compile(r"\.(gz|gzip|bz2|zst|zstd|lz4|xz|zip)$")
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*("[^"\n]*"\s*:|\})')
_OTHERS = {
    rb"Obj\x01": "is an Avro file. With Spark's Avro package, use --input-format avro.",
    rb"ARROW1\0|FEA1\0": "is an Arrow file. Save it as Parquet, or pass the table in Python.",
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file. Save it as a plain .xlsx or as CSV.",
    rb"SQLite format 3\0": "is an SQLite database. Export the table as CSV, or use a JDBC URL.",
    rb"(?s:.{257})ustar[\0 ]": "is a tar archive. Unpack it, and name the table or its folder.",
    rb"(?i)\s*<(\?xml|!doctype|html)": "is XML or HTML. Save the table as CSV or Parquet.",
    rb"%PDF-": "is a PDF file. Save the table as CSV or Parquet.",
}


def format_named(name: str) -> str | None:
    """None for a format that only Spark reads."""
    return _NAMES.get(name.lower())


def format_by_ending(name: str) -> str | None:
    _, dot, ending = _PACKED_ENDING.sub("", name.lower()).rpartition(".")
    kind = format_named(ending) if dot else None
    return (
        None if kind in ("excel", "delta", "iceberg") and ending not in ("xlsx", "xlsm") else kind
    )


def format_of(file: File) -> str:
    packing, named = file.packing(), format_by_ending(file.name)
    if packing == "zip" and _is_workbook(file):
        return "excel"
    with file.open() as stream:
        head = stream.read(4096)
    for magic, problem in _OTHERS.items():
        if re.match(magic, head):
            raise InputError(f"{file.name} {problem}")
    if head.startswith(b"PAR1\x15") or re.match(rb"ORC[\0-\x08\n\x0b\x11]", head):
        named = "parquet" if head.startswith(b"PAR1") else "orc"
    if packing and named in ("parquet", "orc", "excel"):
        raise InputError(f"{file.name} is packed with {packing}. Unpack it first.")
    if named in (None, "csv") and _JSON.match(head):
        return "jsonl"
    return named or "csv"


def common_format(files: Sequence[File]) -> str:
    """Of several files, those with a known ending are not opened."""
    if len(files) == 1:
        return format_of(files[0])
    return only_format(
        {format_by_ending(file.name) or format_of(file): file.name for file in files}
    )


def only_format(examples: dict[str, str]) -> str:
    """Takes a file of each format that was found."""
    (kind, name), *others = sorted(examples.items())
    if others:
        raise InputError(
            f"{name} is {kind} but {others[0][1]} is {others[0][0]}. Choose the table's files "
            "with a pattern, as in 'folder/*.parquet'."
        )
    return kind


def _is_workbook(file: File) -> bool:
    with file.open_stored() as stream, zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError(f"{file.name} is an .xlsb or .ods workbook. Save it as .xlsx or as CSV.")
    return "xl/workbook.xml" in names
