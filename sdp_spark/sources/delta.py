"""A Delta table on a local path: through Spark's connector if there is one, else `deltalake`."""

import importlib.util
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from urllib.parse import quote, unquote

import pyarrow as pa

from sdp_spark.cluster.filesystem import spark_path
from sdp_spark.cluster.session import has_pyspark
from sdp_spark.model.errors import InputError, NoConnector, SourceChanged
from sdp_spark.model.reading import Notes
from sdp_spark.sources.files.content import File
from sdp_spark.sources.files.listing import Listing, stamp
from sdp_spark.sources.files.readers import FileReader, FileTable
from sdp_spark.sources.files.source import LocalFiles
from sdp_spark.sources.protocol import Source

_MEMORY_PER_BYTE = 10


def open_delta(
    location: str, folder: Path, engine: str, needs_spark: bool, pin: Mapping[str, str]
) -> Source:
    has_deltalake = importlib.util.find_spec("deltalake") is not None
    only_spark_could = not has_deltalake and engine == "auto" and has_pyspark()
    if engine == "spark" or needs_spark or only_spark_could:
        from sdp_spark.sources.spark.versions import open_versioned_path

        with suppress(NoConnector):
            return open_versioned_path("delta", spark_path(folder), location, pin)
    if not has_deltalake:
        raise InputError(
            f"{location} is a Delta table, whose Parquet files include deleted rows. To read it: "
            "pip install 'sdp-spark[delta]', or use a Spark that has the Delta connector."
        )
    from deltalake import DeltaTable

    with _naming_the_table(location):
        table = DeltaTable(folder, version=int(pin["versionAsOf"]) if pin else None)
        schema = pa.RecordBatchReader.from_stream(table.scan()).schema
        added = pa.table(table.get_add_actions(flatten=True))
        stored = sum(added["size_bytes"].to_pylist())
    commit = str(folder / "_delta_log" / f"{table.version():020}.json")
    reader = _DeltaReader(
        str(table.metadata().id), table.version(), schema.names, _MEMORY_PER_BYTE * stored
    )
    listing = Listing(location, [File(location, str(folder))])
    source = DeltaSource(listing, FileTable("delta", schema, [reader]))
    paths = [str(folder / unquote(path)) for path in added["path"].to_pylist()]
    features = table.protocol().reader_features
    if table.protocol().min_reader_version == 1 or features in ([], ["timestampNtz"]):
        source.data_files = _data_files(location, folder, paths, added, commit)
    source.origin = replace(source.origin, version=str(table.version()))
    # A table that is restored from a backup keeps its id, and may reach a version again.
    paths = sorted([*paths, commit])
    source.proof = lambda: (reader.table_id, reader.version, list(map(stamp, paths)))
    return source


class DeltaSource(LocalFiles):
    data_files: Listing | None = None
    """Its Parquet files, if those have just its rows, under its columns' names."""


def _data_files(
    location: str, folder: Path, paths: Sequence[str], added: pa.Table, commit: str
) -> Listing:
    """The log has each file's partition, and its path need not show that. If the last commit
    appended nothing, it stands for an empty file."""
    keys = [name for name in added.column_names if name.startswith("partition.")]
    values = {
        quote(key.partition(".")[2], ""): added[key].cast(pa.string()).to_pylist() for key in keys
    }
    below = [
        "".join(f"{key}={quote(own[at] or '', '')}/" for key, own in values.items())
        + Path(path).name
        for at, path in enumerate(paths)
    ]
    sizes = added["size_bytes"].to_pylist()
    files = [File(path, path, size) for path, size in zip(paths, sizes, strict=True)]
    empty = [File(commit, commit)] * _is_an_empty_append(commit)
    return Listing(location, files, str(folder), below, is_all=False, empty=empty)


def _is_an_empty_append(commit: str) -> bool:
    with suppress(OSError, ValueError), open(commit, encoding="utf-8") as lines:
        (only,) = map(json.loads, islice(lines, 2))
        return bool(
            only.get("commitInfo", {}).get("operationParameters", {}).get("mode") == "Append"
        )
    return False


@dataclass(frozen=True)
class _DeltaReader(FileReader):
    table_id: str
    version: int
    names: Sequence[str]
    memory: int

    def bytes_in_process(self, file: File) -> int:
        return self.memory

    def read(
        self, file: File, span: range | None, columns: Sequence[int], notes: Notes
    ) -> Iterator[list[pa.Array]]:
        from deltalake import DeltaTable

        names = [self.names[at] for at in columns]
        with _naming_the_table(file.name):
            table = DeltaTable(str(file.path), version=self.version)
            if str(table.metadata().id) != self.table_id:
                raise SourceChanged.in_file(file.name)
            for batch in pa.RecordBatchReader.from_stream(table.scan(names)):
                yield [batch[name] for name in names]


@contextmanager
def _naming_the_table(location: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, SourceChanged):
        raise
    except Exception as error:  # its native code raises plain exceptions too
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{location} cannot be read as a Delta table: {cause}. Check that it was copied whole, "
            "or use a Spark that has the Delta connector."
        ) from error
