"""Tells a file's format from its first bytes and its name."""

import re
import zipfile
from collections.abc import Sequence

from sdp_spark.model.errors import InputError
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.readers import FOR_MANY_TABLES

COLUMNAR = ("parquet", "orc", "arrow")

_NAMES = {
    **{name: name for name in (*COLUMNAR, "csv", "jsonl", "excel", "delta", "iceberg")},
    **{"tsv": "csv", "json": "jsonl", "ndjson": "jsonl", "xlsx": "excel", "xlsm": "excel"},
    **{"feather": "arrow", "arrows": "arrow", "ipc": "arrow"},
}
_OTHER_ENDINGS = ("txt", "dat", "tbl", "psv", "tab", "db", "sqlite", "sqlite3")
_PACKED_ENDING = re.compile(r"\.(gz|gzip|bz2|zst|zstd|lz4|xz|zip|br|deflate|snappy|sz)$")
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*("[^"\n]*"\s*:|\})')
_MAGIC = {
    "parquet": rb"PAR1\x15",
    "orc": rb"ORC[\0-\x08\n\x0b\x11]",
    "arrow": rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff",
}
_EXPORT = "Export the table as Parquet or CSV."
_IN_PANDAS = "Read it with pandas, and pass the frame or save it as Parquet."
_UNPACK = "Unpack it, and name the table or its folder."
_OTHERS = {
    rb"Obj\x01": "an Avro file. With Spark's Avro package, use --input-format avro.",
    rb"PARE(?s:..)\0\0": "an encrypted Parquet file. Read it with Spark, and pass the DataFrame.",
    rb"SEQ[\x04-\x06](?s:.)org|RCF\x01": "a Hadoop sequence file or RCFile. Name its --table.",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as a plain .xlsx or as CSV.",
    rb"SQLite format 3\0": "an SQLite database. Name it alone: a whole, unpacked, local file.",
    rb"(?s:.{8})DUCK(?s:..)\0": f"a DuckDB database. {_EXPORT}",
    rb"(?s:.{4})Standard (Jet|ACE) DB": f"an Access database. {_EXPORT}",
    rb"PGDMP|--\r?\n-- PostgreSQL database dump|-- (MySQL|MariaDB) dump": f"an SQL dump. {_EXPORT}",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0": f"a Stata file. {_IN_PANDAS}",
    rb"\$FL[23]@\(#\)": f"an SPSS file. {_IN_PANDAS}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": f"a SAS file. {_IN_PANDAS}",
    rb"\x89HDF\r\n": f"an HDF5 file. {_IN_PANDAS}",
    rb"\x80[\x02-\x05][\x95c}\](]": f"a Python pickle. {_IN_PANDAS}",
    rb"\x93NUMPY": f"a numpy file. {_EXPORT}",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": f"an R data file. {_EXPORT}",
    rb"[\x03\x30\x83\x8b](?s:.)[\x01-\x0c][\x01-\x1f](?s:.{8})\0\0": f"a dBase file. {_EXPORT}",
    rb"(?s:.{257})ustar(\0|  \0)": f"a tar archive. {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": f"a 7z or RAR archive. {_UNPACK}",
    rb"\x89LZO\0|\x1f\x9d|\x82SNAPPY\0": f"packed with LZO, compress or snappy-java. {_UNPACK}",
    rb"-----BEGIN PGP|Salted__|age-encryption.org/": "encrypted. Decrypt it first.",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`.",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table[ >]|tr>)": f"XML or HTML. {_EXPORT}",
    rb"-\[ RECORD 1 \]|\*{27} 1\. row \*": f"printed with a line for each field. {_EXPORT}",
    rb"PRAGMA foreign_keys=OFF;\r?\nBEGIN": f"an SQL dump. {_EXPORT}",
    rb"%PDF-": f"a PDF file. {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"an image. {_EXPORT}",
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


def without_endings(name: str) -> str:
    """orders.csv.gz is orders, and sales.2024 stays whole."""
    stem = name[: len(_PACKED_ENDING.sub("", name.lower()))]
    base, dot, ending = stem.rpartition(".")
    is_known = format_named(ending) or ending.lower() in _OTHER_ENDINGS
    return base if dot and base and is_known else stem or name


def format_of(file: File) -> str:
    if not file.size:
        raise InputError(f"{file.name} is empty: it has 0 bytes. Check that it was copied whole.")
    packing, named = file.packing(), format_by_ending(file.name)
    if packing == "zip" and _is_workbook(file):
        return "excel"
    with file.open() as stream:
        head = stream.read(4096)
    for magic, problem in _OTHERS.items():
        if re.match(magic, head):
            raise InputError(f"{file.name} is {problem}")
    named = next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), named)
    if packing and named in (*COLUMNAR, "excel"):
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
        folder, slash, base = name.rpartition("/")
        pattern = f"*.{base.rpartition('.')[2]}" if "." in base else f"{base[:2]}*"
        raise InputError(
            f"{name} is {kind} but {others[0][1]} is {others[0][0]}. Choose the table's files "
            f"with a pattern, as in '{folder}{slash}{pattern}'. {FOR_MANY_TABLES}"
        )
    return kind


def _is_workbook(file: File) -> bool:
    with file.open_stored() as stream, zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError(f"{file.name} is an .xlsb or .ods workbook. Save it as .xlsx or as CSV.")
    if "word/document.xml" in names or "ppt/presentation.xml" in names:
        raise InputError(f"{file.name} is a Word or PowerPoint file. {_EXPORT}")
    return "[Content_Types].xml" in names
