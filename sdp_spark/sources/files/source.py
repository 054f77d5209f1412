"""Files as one table: their rows, with the values of their key=value folders beside them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import pyarrow as pa

from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.session import get_session
from sdp_spark.kernels.arrays.buffers import empty_table
from sdp_spark.model.errors import SdpError
from sdp_spark.model.memory import TooLarge, usable_bytes
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import TEXT_OPTIONS, Notes, Reading
from sdp_spark.sources.fields import FieldPath, fields_of, pick, tops
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.formats import COLUMNAR
from sdp_spark.sources.files.listing import Listing, verify_stamps
from sdp_spark.sources.files.readers import FileReader, FileTable, Survey
from sdp_spark.sources.protocol import Batches, Source

_BYTES_PER_TASK = 256 << 20
_COLUMNAR_SPEED = 3
"""A task reads so many times as much of these, or starting it would be much of its work."""
_LEAST_SHARE = 0.25
"""Of a file's bytes that its columns are taken to have. A few may have most of them."""
_WORKING_BYTES_PER_CELL = 4
_ADVISED_QUOTING = re.compile(r"Use --quoting ([\w-]+)\.$")


def read_files(
    kind: str, files: Sequence[File], reading: Reading, survey: Survey | None = None
) -> FileTable:
    """Each format's module is imported on demand, to keep the command quick."""
    names, survey = [file.name for file in files], survey or (lambda inspect: map(inspect, files))
    if kind in COLUMNAR:
        from sdp_spark.sources.files.columnar.table import open_columnar

        reading.refuse_file_options(f"{kind} files")
        return open_columnar(kind, files)
    if kind == "jsonl":
        from sdp_spark.sources.files.json.table import open_json

        reading.refuse_file_options("JSON", but=["encoding"])
        return open_json(names, survey, reading)
    if kind == "excel":
        from sdp_spark.sources.files.excel.table import open_excel

        reading.refuse_file_options("Excel files", but=["header", "skip_lines", "sheet"])
        return open_excel(files, reading)
    from sdp_spark.sources.files.text.table import open_text

    reading.refuse_file_options("CSV", but=TEXT_OPTIONS)
    if (reading.input_format or "").lower() == "tsv":
        reading = replace(reading, delimiter=reading.delimiter or "\t")
    return open_text(names, survey, reading)


@dataclass(frozen=True)
class Part:
    """A file, or a span of one, that one task reads."""

    file: File
    reader: FileReader
    constants: Mapping[int, str | None]
    """The partition columns' values, by position."""
    span: range | None = None

    def batches(self, columns: Sequence[FieldPath], notes: Notes) -> Iterator[pa.RecordBatch]:
        stored = [at for at in tops(columns) if at not in self.constants] or [0]
        for found in self.reader.read(self.file, self.span, stored, notes):
            arrays = dict(zip(stored, found, strict=True))
            for at, value in self.constants.items():
                arrays[at] = pa.repeat(pa.scalar(value, pa.string()), len(found[0]))
            yield pick(arrays, columns)


class Files(Source):
    """What local and remote files share."""

    def __init__(self, listing: Listing, table: FileTable, warnings: Sequence[str] = ()) -> None:
        self.listing, self._warnings = listing, [*listing.warnings, *warnings]
        self._use(table)
        if listing.stamps and all(listing.stamps.values()):  # a pipe has none
            self.proof = lambda: (sorted(listing.stamps.items()), list(listing.below))

    def _use(self, table: FileTable) -> None:
        listing, self.table = self.listing, table
        keys = [key for key in listing.partitions if key not in table.schema.names]
        self.schema = pa.schema([*table.schema, *(pa.field(key, pa.string()) for key in keys)])
        constants = [
            {at: listing.partitions[key][file] for at, key in enumerate(keys, len(table.schema))}
            for file in range(len(listing.files))
        ]
        found = zip(listing.files, table.readers, constants, strict=True)
        self._parts = [Part(file, reader, values) for file, reader, values in found if reader]
        fields = enumerate(fields_of(self.schema))
        self.fields = [replace(field, problem=table.problems.get(at)) for at, field in fields]
        details = {**table.details, "files": len(listing.files)}
        self.origin = Origin(table.kind, listing.location, details=details)
        hidden = [
            f"The files have a column {key!r}, so the folders' values for it are not used."
            for key in listing.partitions
            if key not in keys
        ]
        self.warnings = [*self._warnings, *table.warnings, *hidden]
        self.is_text, self.is_columnar = table.kind in ("csv", "excel"), table.kind in COLUMNAR

    def read_as(self, table: FileTable) -> "Files":
        """The same files through other readers. Those that have none are not read."""
        other = copy(self)
        other._use(table)
        return other

    def adapts_to(self, error: SdpError) -> bool:
        """An executor's error arrives as text, so the advice in it is all there is to go by."""
        if not (self.table.requoted and (advised := _ADVISED_QUOTING.search(str(error)))):
            return False
        table = self.table.requoted(advised[1])
        if table.schema.names != self.schema.names[: len(table.schema)]:
            return False
        self._use(table)
        return True

    def keep_dictionaries(self) -> None:
        self._parts = [
            replace(part, reader=part.reader.with_dictionaries()) for part in self._parts
        ]

    def verify(self) -> None:
        verify_stamps(self.listing.stamps)


class LocalFiles(Files):
    def _use(self, table: FileTable) -> None:
        super()._use(table)
        self._sizes = [part.reader.bytes_in_process(part.file) for part in self._parts]
        self.bytes_in_process = sum(self._sizes)

    def stretches(self, columns: Sequence[FieldPath], wanted: int) -> list[Batches]:
        """It takes a pass over a text file to split it."""
        each = -(-wanted // max(len(self._parts), 1)) if self.is_columnar else 1
        parts = [
            replace(p, span=span) for p in self._parts for span in p.reader.spans(p.file, each)
        ]
        cuts = sorted({len(parts) * at // wanted for at in range(wanted + 1)})
        return [_batches(parts[first:end], columns, Notes()) for first, end in pairwise(cuts)]

    def to_arrow(self, columns: Sequence[FieldPath], notes: Notes) -> pa.Table:
        """It keeps count as it reads, since a packed file may be any number of times its size."""
        batches, room = list[pa.RecordBatch](), usable_bytes() // 2
        for batch in _batches(self._parts, columns, notes):
            room -= batch.get_total_buffer_size()
            room -= _WORKING_BYTES_PER_CELL * len(batch) * len(columns)
            if room < 0:
                batches.clear()  # the traceback keeps this frame alive
                raise TooLarge(self.origin.location)
            batches.append(batch)
        return pa.Table.from_batches(batches) if batches else empty_table(len(columns))

    def to_spark_input(self, columns: Sequence[FieldPath]) -> SparkInput:
        """Executors run our readers. Spark's pad short rows, and refuse some Parquet types."""
        spark, tasks, room = get_session(), list[list[Part]](), 0.0
        share = 1.0
        if self.is_columnar:
            share = max(len(columns) / len(self.fields), _LEAST_SHARE) / _COLUMNAR_SPEED
        for part, whole in zip(self._parts, self._sizes, strict=True):
            size = int(whole * share)
            spans = part.reader.spans(part.file, size // _BYTES_PER_TASK + 1)
            for span in spans:
                if room < size / len(spans) or not tasks:
                    tasks.append([])
                    room = _BYTES_PER_TASK
                tasks[-1].append(replace(part, span=span))
                room -= size / len(spans)
        numbers = spark.range(len(tasks), numPartitions=len(tasks) or 1)
        read = partial(_read_tasks, tasks, columns)
        return SparkInput(numbers, len(columns), read, tasks=len(tasks))


def _batches(parts: Sequence[Part], columns: Sequence[FieldPath], notes: Notes) -> Batches:
    return (batch for part in parts for batch in part.batches(columns, notes))


def _read_tasks(
    tasks: Sequence[Sequence[Part]],
    columns: Sequence[FieldPath],
    numbers: Iterable[pa.RecordBatch],
    notes: Notes,
) -> Iterator[pa.RecordBatch]:
    for batch in numbers:
        for number in batch[0].to_pylist():
            yield from _batches(tasks[number], columns, notes)
