"""A delimited text file on a local path. Its first lines tell how to parse the rest."""

import codecs
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from sdp_spark.engines.spark.session import get_session
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import TextOptions
from sdp_spark.sources.textfile import TextFile, open_bytes
from sdp_spark.sources.textlayout import detect_layout

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_HEAD_BYTES = 1 << 20
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MEMORY_PER_BYTE = 4
_PACKED_MEMORY_PER_BYTE = 40


class TextSource:
    def __init__(self, path: Path, options: TextOptions) -> None:
        with open_bytes(str(path)) as stream:
            head = stream.read(_HEAD_BYTES)
            is_packed = not isinstance(stream, pa.OSFile)
        encoding = options.encoding or _marked_encoding(head)
        text = head.decode(encoding, "replace").removeprefix("\ufeff")
        if "\0" in text[:1000]:
            raise InputError(
                f"{path} is not {encoding} text. If it is text, name its encoding, as in "
                "--encoding utf-16-le. Otherwise save it as Parquet or CSV."
            )
        layout = detect_layout(text, options.delimiter, options.header)
        if not (first := layout.first_record):
            raise InputError(f"{path} is empty. A table needs at least a header line.")
        self._file = TextFile(
            str(path),
            encoding,
            layout.delimiter,
            layout.lines_above,
            len(first),
            options.header,
            options.null,
        )
        self.warnings = []
        if layout.titles:
            self.warnings.append(
                f"Line {layout.lines_above + 1} is taken as the header. The lines above it, "
                f"starting {layout.titles[0][:40]!r}, are skipped. If they are data, set "
                "--delimiter or --no-header."
            )
        self.names = first if options.header else [f"_c{at}" for at in range(len(first))]
        self.incomparable: dict[int, str] = {}
        per_byte = _PACKED_MEMORY_PER_BYTE if is_packed else _MEMORY_PER_BYTE
        self.bytes_in_process = per_byte * path.stat().st_size

    def to_arrow(self, columns: Sequence[int]) -> pa.Table:
        return self._file.read(columns)

    def to_spark(self, columns: Sequence[int]) -> "DataFrame":
        """An executor runs our parser. Spark's own pads short rows and cannot open a zip."""
        spark = get_session()
        from pyspark import cloudpickle

        for module in (TextFile.__module__, InputError.__module__):
            cloudpickle.register_pickle_by_value(sys.modules[module])
        file = replace(self._file, path=str(Path(self._file.path).resolve()))
        schema = ", ".join(f"c{at} string" for at in columns)
        return spark.range(1, numPartitions=1).mapInArrow(
            lambda trigger: (batch for _ in trigger for batch in file.batches(columns)), schema
        )


def _marked_encoding(head: bytes) -> str:
    return next(
        (name for mark, name in _MARKED_ENCODINGS.items() if head.startswith(mark)), "utf-8"
    )
