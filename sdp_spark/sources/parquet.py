"""A Parquet file, or a folder of them, on a local path."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from sdp_spark.engines.spark.session import get_session
from sdp_spark.model.errors import InputError
from sdp_spark.sources.protocol import incomparable_in

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_BYTES_PER_CELL = 24


class ParquetSource:
    warnings = ()

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._naming_the_file():
            self._folder = _open_folder(path) if path.is_dir() else None
            files = [str(path)] if self._folder is None else self._folder.files
            footers = [pq.read_metadata(file) for file in files]
            schemas = [footer.schema.to_arrow_schema() for footer in footers]
        for file, other in zip(files, schemas, strict=True):
            if (other.names, other.types) != (schemas[0].names, schemas[0].types):
                raise InputError(
                    f"{file} and {files[0]} have different columns or types. Profile them apart, "
                    "or read them with Spark's mergeSchema option and pass the DataFrame."
                )
        schema = schemas[0] if self._folder is None else self._folder.schema
        self._partition_keys = set(schema.names) - set(schemas[0].names)
        self._is_hive = self._folder is not None and bool(_partition_keys(path, files))
        self.names = schema.names
        self.incomparable = incomparable_in(schema)
        self.bytes_in_process = sum(map(_bytes_in_process, footers))

    def to_arrow(self, columns: Sequence[int]) -> pa.Table:
        wanted = [self.names[at] for at in columns]
        with self._naming_the_file():
            if self._folder is not None:
                return self._folder.to_table(columns=wanted)
            with pq.ParquetFile(self._path) as file:
                if len(set(self.names)) < len(self.names):
                    return file.read().select(columns)
                return file.read(columns=wanted).select(wanted)

    def to_spark(self, columns: Sequence[int]) -> "DataFrame":
        spark = get_session()
        from pyspark.sql.types import StringType, StructField, StructType

        from sdp_spark.sources.dataframe import DataFrameSource

        location = re.sub(r"([\\*?\[\]{}])", r"\\\1", str(self._path.resolve()))  # not a pattern
        is_databricks_volume = location.startswith("/Volumes/")  # these take no scheme
        location = location if is_databricks_volume else f"file://{location}"
        frame = spark.read.parquet(location, recursiveFileLookup=not self._is_hive)
        if self._partition_keys:  # as text, where Spark would read p=007 and p=7 as one number
            fields = [
                StructField(field.name, StringType())
                if field.name in self._partition_keys
                else field
                for field in frame.schema
            ]
            frame = spark.read.schema(StructType(fields)).parquet(location)
        source = DataFrameSource(frame)
        return source.to_spark([source.names.index(self.names[at]) for at in columns])

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError | PermissionError):
                raise
            raise InputError(
                f"{self._path} cannot be read as Parquet: {str(error).rstrip('. ')}. "
                "Check that it is Parquet, and that it was copied whole."
            ) from error


def _open_folder(path: Path) -> "pa.dataset.Dataset":
    import pyarrow.dataset

    if (path / "_delta_log").is_dir() or any(path.glob("metadata/*.metadata.json")):
        raise InputError(
            f"{path} is a Delta or Iceberg table, whose Parquet files include deleted rows. "
            "Load it with Spark and pass the DataFrame."
        )
    plain = pyarrow.dataset.dataset(path, format="parquet")
    if not plain.files:
        raise InputError(f"{path} has no Parquet files. Name a file, or a folder that has some.")
    keys = [key for key in _partition_keys(path, plain.files) if key not in plain.schema.names]
    as_text = pa.schema(dict.fromkeys(keys, pa.string()))
    partitioning = pyarrow.dataset.partitioning(as_text, flavor="hive") if keys else None
    return pyarrow.dataset.dataset(path, format="parquet", partitioning=partitioning)


def _partition_keys(folder: Path, files: Sequence[str]) -> list[str]:
    """The keys of the key=value subfolders. In a mixed tree, Spark would skip files unasked."""
    parents = [Path(file).relative_to(folder).parent.parts for file in files]
    if not any("=" in part for parts in parents for part in parts):
        return []
    chains = {tuple(part.rpartition("=")[0] for part in parts) for parts in parents}
    if len(chains) > 1 or "" in min(chains):
        raise InputError(
            f"{folder} mixes key=value subfolders with other files or subfolders. "
            "Name one part of it, or move the others out."
        )
    return list(min(chains))


def _bytes_in_process(footer: pq.FileMetaData) -> int:
    stored = sum(footer.row_group(at).total_byte_size for at in range(footer.num_row_groups))
    return int(2 * stored + _BYTES_PER_CELL * footer.num_rows * footer.num_columns)
