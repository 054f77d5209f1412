"""Parquet, ORC and Arrow files as one table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from sdp_spark.kernels.values.equality import plain
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files.columnar import int96
from sdp_spark.sources.files.columnar.schemas import merge_schemas
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.readers import FileReader, FileTable

_Wanted: TypeAlias = Mapping[int, pa.DataType]
"""By their positions in one file, columns with the types that the table gives them."""

_NAMES = {"parquet": "Parquet", "orc": "ORC", "arrow": "Arrow"}
_BYTES_PER_CELL = 24
_BATCH_ROWS = 1 << 15
_CODED_BATCH_CELLS = 1 << 22
"""Each batch has a copy of its row group's dictionaries, so it should be the whole group."""
_CODED_BYTES_PER_ROW = 16
_BATCH_BYTES = 32 << 20
_OUT_OF_RANGE = re.compile("out of bounds|not in range|out of range|Overflow", re.IGNORECASE)
_CHECKSUMS = {"page_checksum_verification": True} if pa.cpp_version_info.major >= 15 else {}


def open_columnar(kind: str, files: Sequence[File]) -> FileTable:
    footers = _with_common_timestamps([_Footer.of(kind, file) for file in files])
    merged = merge_schemas([file.name for file in files], [footer.schema for footer in footers])
    types = merged.schema.types
    coded = frozenset.intersection(*(footer.coded for footer in footers))
    coded_types = [
        pa.dictionary(pa.int32(), pa.string()) if field.name in coded else field.type
        for field in merged.schema
    ]
    readers = [
        _ColumnarReader(
            kind, positions, types, coded_types, each.groups, each.memory, each.unit, [*each.needs]
        )
        for positions, each in zip(merged.positions, footers, strict=True)
    ]
    return FileTable(kind, merged.schema, readers, {}, merged.warnings, merged.problems)


@dataclass(frozen=True)
class _Footer:
    schema: pa.Schema
    groups: int
    """Row groups, stripes, or batches."""
    memory: int
    unit: str = "ns"
    """In which to read INT96."""
    needs: Mapping[str, int96.Needs] = field(default_factory=dict)
    coded: frozenset[str] = frozenset()
    """The text columns that are stored as dictionaries."""

    @staticmethod
    def of(kind: str, file: File) -> "_Footer":
        with _opened(kind, file) as stream:
            if kind == "arrow":
                reader = _open_arrow(stream)
                _ = reader.schema.names  # a damaged name is noticed only when it is used
                return _Footer(
                    reader.schema, getattr(reader, "num_record_batches", 1), 8 * file.size
                )
            if kind == "orc":
                from pyarrow.orc import ORCFile

                orc = ORCFile(stream)
                cells = orc.nrows * len(orc.schema)
                return _Footer(orc.schema, orc.nstripes, 4 * file.size + _BYTES_PER_CELL * cells)
            parquet = pq.ParquetFile(stream)
            footer, groups = parquet.metadata, parquet.num_row_groups
            if (unit := int96.unit_for(footer)) != "ns":
                parquet = pq.ParquetFile(stream, metadata=footer, coerce_int96_timestamp_unit=unit)
            stored = sum(footer.row_group(at).total_byte_size for at in range(groups))
            memory = 2 * stored + _BYTES_PER_CELL * footer.num_rows * footer.num_columns
            needs = int96.needs_of(stream, parquet)
            return _Footer(parquet.schema_arrow, groups, memory, unit, needs, _coded(parquet))

    def with_field(self, field: pa.Field) -> "_Footer":
        return replace(self, schema=self.schema.set(self.schema.names.index(field.name), field))


def _coded(parquet: pq.ParquetFile) -> frozenset[str]:
    """A footer does not say whether pages fell back to plain text, but their size shows it. Arrow
    reads those as dictionaries too, only no quicker."""
    footer, schema = parquet.metadata, parquet.schema_arrow
    texts = {field.name for field in schema if str(field.type) in ("string", "large_string")}
    groups = list(map(footer.row_group, range(min(footer.num_row_groups, 2))))
    most = _CODED_BYTES_PER_ROW * sum(group.num_rows for group in groups)
    found = []
    for at in range(footer.num_columns) if _unambiguous(schema.names, []) is not None else ():
        if (name := footer.schema.column(at).path) in texts:
            chunks = [group.column(at) for group in groups]
            is_small = sum(chunk.total_uncompressed_size for chunk in chunks) < most
            found += [name] if is_small and all(c.has_dictionary_page for c in chunks) else []
    return frozenset(found)


def _with_common_timestamps(footers: list[_Footer]) -> list[_Footer]:
    for name in {name for footer in footers for name in footer.needs}:
        needed = [footer.needs[name] for footer in footers if name in footer.needs]
        rest = [footer.schema for footer in footers if name not in footer.needs]
        others = [field.type for schema in rest for field in schema if field.name == name]
        common = int96.common_field(name, needed, others)
        footers = [each.with_field(common) if name in each.needs else each for each in footers]
    return footers


def _open_arrow(stream: pa.NativeFile) -> pa.RecordBatchReader | pa.ipc.RecordBatchFileReader:
    """Only Arrow's file format can be read in parts. A stream and Feather 1 are one part."""
    start = stream.read(6)
    stream.seek(0)
    if start.startswith(b"FEA1"):
        from pyarrow import feather

        return feather.read_table(stream).to_reader()
    return pa.ipc.open_file(stream) if start == b"ARROW1" else pa.ipc.open_stream(stream)


@dataclass(frozen=True)
class _ColumnarReader(FileReader):
    kind: str
    positions: Sequence[int | None]
    types: Sequence[pa.DataType]
    coded_types: Sequence[pa.DataType]
    groups: int
    memory: int
    unit: str
    timestamps: Sequence[str]
    """The INT96 columns."""

    def bytes_in_process(self, file: File) -> int:
        return self.memory

    def with_dictionaries(self) -> FileReader:
        return replace(self, types=self.coded_types)

    def spans(self, file: File, wanted: int) -> list[range]:
        cuts = sorted({self.groups * part // wanted for part in range(wanted + 1)})
        return [range(start, stop) for start, stop in pairwise(cuts)]

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        places = [(self.positions[at], self.types[at]) for at in columns]
        wanted = {place: kind for place, kind in places if place is not None}
        arrays_of = {"parquet": self._parquet, "orc": self._orc, "arrow": self._arrow}[self.kind]
        with _opened(self.kind, file) as stream:
            # If the file has none of the columns, another one tells how many rows it has.
            for arrays in arrays_of(stream, span or range(self.groups), wanted or {0: pa.null()}):
                found = dict[int | None, pa.Array](zip(wanted, arrays, strict=False))
                yield [_as(kind, found.get(place), len(arrays[0])) for place, kind in places]

    def _parquet(
        self, stream: pa.NativeFile, groups: range, wanted: _Wanted
    ) -> Iterator[list[pa.Array]]:
        how = {"coerce_int96_timestamp_unit": self.unit, **_CHECKSUMS}
        parquet = pq.ParquetFile(stream, **how)
        names, as_read = parquet.schema_arrow.names, (f"timestamp[{self.unit}", "null")
        stored_types, most = parquet.schema_arrow.types, _BATCH_ROWS
        if coded := [
            names[at]
            for at, kind in wanted.items()
            if pa.types.is_dictionary(kind) and not pa.types.is_dictionary(stored_types[at])
        ]:
            parquet = pq.ParquetFile(
                stream, metadata=parquet.metadata, read_dictionary=coded, **how
            )
            most = max(_CODED_BATCH_CELLS // len(wanted), most)
        keys = _unambiguous(names, list(wanted))
        apart = [at for at in wanted if names[at] in self.timestamps]
        apart = [at for at in apart if not str(wanted[at]).startswith(as_read)]
        for group in groups:  # one reader for all groups would hold every one of them until its end
            exact, start = {at: int96.read(stream, names[at], group, wanted[at]) for at in apart}, 0
            stored = parquet.metadata.row_group(group)
            rows = _BATCH_BYTES * stored.num_rows // max(stored.total_byte_size, 1)
            for batch in parquet.iter_batches(min(max(rows, 1), most), [group], keys):
                arrays = zip(wanted, (batch[key] for key in keys or wanted), strict=True)
                yield [exact[at].slice(start, len(batch)) if at in exact else a for at, a in arrays]
                start += len(batch)

    def _orc(
        self, stream: pa.NativeFile, groups: range, wanted: _Wanted
    ) -> Iterator[list[pa.Array]]:
        from pyarrow.orc import ORCFile

        orc = ORCFile(stream)
        keys = _unambiguous(orc.schema.names, list(wanted))
        for batch in (orc.read_stripe(stripe, keys) for stripe in groups):
            yield [batch[key] for key in keys or wanted]

    def _arrow(
        self, stream: pa.NativeFile, groups: range, wanted: _Wanted
    ) -> Iterator[list[pa.Array]]:
        reader = _open_arrow(stream)
        for batch in map(reader.get_batch, groups) if hasattr(reader, "get_batch") else reader:
            batch.validate(full=True)  # nothing was decoded, so damage would go unnoticed
            yield [batch[at] for at in wanted]


def _as(kind: pa.DataType, array: pa.Array | None, rows: int) -> pa.Array:
    if array is None or pa.types.is_null(array.type):
        return pa.nulls(rows, kind)
    if array.type == kind or (pa.types.is_dictionary(array.type) and pa.types.is_dictionary(kind)):
        return array if array.type == kind else array.cast(kind)
    return plain(array).cast(kind)


def _unambiguous(names: list[str], positions: list[int]) -> list[str] | None:
    """The columns' names, or None if all must be read. To Arrow, a dot may mean a field."""
    if len(set(names)) < len(names) or not all(name and "." not in name for name in names):
        return None
    return [names[at] for at in positions]


@contextmanager
def _opened(kind: str, file: File) -> Iterator[pa.NativeFile]:
    with file.open_stored() as stream:
        try:
            yield stream
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeError) as error:
            name, cause = _NAMES[kind], " ".join(str(error).split())
            remedy = f"Check that it is {name}, and that it was copied whole."
            if _OUT_OF_RANGE.search(cause) and kind != "arrow":
                remedy = (
                    "A value does not fit its column's type. Leave the column out with --exclude, "
                    f"or let Spark read it: --input-format {kind} --option mergeSchema=true."
                )
            raise InputError(
                f"{file.name} cannot be read as {name}: {cause.rstrip('. ')}. {remedy}"
            ) from error
