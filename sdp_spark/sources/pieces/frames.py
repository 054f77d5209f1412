"""A table that Spark reads from files. A row's place is a hash of its file's path."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import functions as F

from sdp_spark.cluster import jobs
from sdp_spark.sources.pieces.protocol import LAST_PLACE, PLACE, Piece, Pieces, Whole
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.spark.dataframe import DataFrameSource

_MOST_TO_NAME = 1000
"""More files than this make too long a plan, so all are read."""


class _Metadata(NamedTuple):
    path: str
    size: str
    time: str


_HIDDEN_COLUMNS = (
    _Metadata(
        "_metadata.file_path",
        "_metadata.file_size",
        "unix_millis(_metadata.file_modification_time)",
    ),
    _Metadata("_file", "0", "0"),  # Iceberg never changes a file
)


def pieces_of(source: DataFrameSource) -> Pieces:
    """A view, a join and a database do not tell where a row is from."""
    for hidden in _HIDDEN_COLUMNS:
        try:
            source.frame.selectExpr(*hidden).schema  # noqa: B018 (Connect looks only when asked)
        except AnalysisException:
            continue
        if hidden.path.partition(".")[0] not in source.frame.columns:
            return FramePieces(source, hidden)
    return Whole(source)


class FramePieces(Pieces):
    def __init__(self, source: DataFrameSource, hidden: _Metadata) -> None:
        """A stamp has the file's rows too, since a deletion vector changes nothing else."""
        self._source, self._frame, self._path = source, source.frame, hidden.path
        facts = (f"xxhash64({hidden.path})", *hidden)
        counted = source.frame.selectExpr(*(f"{f} c{at}" for at, f in enumerate(facts)))
        rows = jobs.rows_of(counted.groupBy(*counted.columns).count(), "listing the files")
        self._paths = {place: path for place, path, *_ in rows}
        columns = [(field.name, field.type) for field in source.fields]
        top = _folder_above(list(self._paths.values()))
        self.pieces = [
            Piece.of_file(_below(top, path), (size, time, count, columns), place, time / 1000)
            for place, path, size, time, count in rows
        ]
        if "where" not in source.origin.details:  # a job that writes no rows still leaves a file
            listed = {piece.name for piece in self.pieces}
            names = {_below(top, path) for path in source.frame.inputFiles()} - listed
            self.pieces += [Piece.of_file(name, 0, LAST_PLACE, 0.0) for name in sorted(names)]

    @property
    def source(self) -> Source:
        return self._source

    def placed(self, pieces: Sequence[Piece]) -> tuple[Source, str]:
        frame, source = self._frame, self._source
        source.state()  # from now on, a file that was not listed fails the read
        if len(pieces) <= min(_MOST_TO_NAME, len(self.pieces) - 1):
            frame = frame.where(F.expr(self._path).isin(self._paths_of(pieces)))
        rows = frame.select("*", F.expr(f"xxhash64({self._path})").alias(PLACE))
        return DataFrameSource(rows, source.origin, source.verify), PLACE

    def condition(self, pieces: Sequence[Piece]) -> str:
        escaped = (
            path.replace("\\", "\\\\").replace("'", "\\'") for path in self._paths_of(pieces)
        )
        listed = "', '".join(escaped)
        return f"{self._path} IN ('{listed}')"

    def _paths_of(self, pieces: Sequence[Piece]) -> list[str]:
        return [self._paths[piece.last] for piece in pieces if piece.last in self._paths]


def _folder_above(paths: Sequence[str]) -> str:
    """With its slash. The partitions are below it, even if there is only one."""
    shared = os.path.commonprefix(list(paths)).partition("=")[0]  # noqa: RUF071 (they are URIs)
    return shared[: shared.rfind("/") + 1]


def _below(folder: str, path: str) -> str:
    """Spark spells one URI in several ways."""
    folder, path = (re.sub("^file:/*", "/", unquote(each)) for each in (folder, path))
    return path.removeprefix(folder)
