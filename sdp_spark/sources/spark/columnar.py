"""Parquet and ORC files through Spark's reader, with their schemas merged as ours would."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type

from sdp_spark.cluster.filesystem import escape_wildcards, spark_path
from sdp_spark.cluster.session import get_session
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import backticked
from sdp_spark.sources.files.columnar.schemas import about_absent, conflict, wider
from sdp_spark.sources.files.listing import Listing, is_uri
from sdp_spark.sources.files.readers import refuse_different_tables
from sdp_spark.sources.spark.readers import hadoop_uri


class ColumnarFrame:
    def __init__(self, kind: str, listing: Listing) -> None:
        if any(file.data is not None for file in listing.files):
            raise InputError(f"Spark cannot filter {kind} from a pipe. Save it to a file first.")
        self._kind, self._listing = kind, listing
        self._uris = [
            hadoop_uri(f.path) if f.path else escape_wildcards(f.name) for f in listing.files
        ]
        self.problems: dict[str, str] = {}
        """By name, the columns whose types conflict. They are NULL in the frame."""
        groups = defaultdict[T.StructType, list[str]](list)
        for schema, uris in self._agreeing(self._uris):
            groups[schema] += uris
        self._nulls = self._untyped(groups)
        types = self._common_types(groups)
        frames = [self._read(uris, schema) for schema, uris in groups.items()]
        if len(frames) > 1:
            firsts = [uris[0] for uris in groups.values()]
            frames = [self._conformed(*each, types) for each in zip(frames, firsts, strict=True)]
        self.frame = reduce(lambda first, second: first.union(second), frames)

    def warnings(self) -> list[str]:
        """Columns come and go over time, so the first and the last file tell."""
        uris = [self._uris[0], self._uris[-1]] if self._uris[1:] else []
        ends = [self._read([uri]).columns for uri in uris]
        refuse_different_tables(uris, ends)
        return about_absent(
            [name for name in self.frame.columns if any(name not in e for e in ends)]
        )

    def _agreeing(self, uris: list[str]) -> Iterator[tuple[T.StructType, list[str]]]:
        """Runs of files that Spark can merge. It does not tell which differ, so they are halved."""
        try:
            yield self._read(uris).schema, uris
        except Exception as error:
            if len(uris) == 1 or "CANNOT_MERGE" not in str(error):
                raise
            yield from self._agreeing(uris[: len(uris) // 2])
            yield from self._agreeing(uris[len(uris) // 2 :])

    def _common_types(self, groups: dict[T.StructType, list[str]]) -> dict[str, T.DataType]:
        types, examples = dict[str, T.DataType](), dict[str, str]()
        for field, file in ((f, uris[0]) for schema, uris in groups.items() for f in schema):
            name, theirs = field.name, field.dataType
            theirs = T.StringType() if name in self._listing.partitions else theirs
            theirs = T.NullType() if (name, file) in self._nulls else theirs
            mine, example = types.setdefault(name, theirs), examples.setdefault(name, file)
            if mine == theirs:
                continue
            if (both := wider(to_arrow_type(mine), to_arrow_type(theirs))) is not None:
                types[name] = from_arrow_type(both, prefer_timestamp_ntz=True)
            else:
                kinds = f"{theirs.simpleString()} in {file} but {mine.simpleString()} in {example}"
                self.problems[name] = conflict(name, kinds)
        order = sorted(types, key=self._listing.partitions.__contains__)
        return {name: types[name] for name in order}

    def _untyped(self, groups: dict[T.StructType, list[str]]) -> set[tuple[str, str]]:
        """Spark takes a column of Parquet's null type for an int. Each with its first file."""
        others = {f.name for schema in groups for f in schema if f.dataType != T.IntegerType()}
        return {
            (field.name, uris[0])
            for schema, uris in groups.items()
            for field in schema
            if field.dataType == T.IntegerType() and field.name in others
            if self._read(uris, schema).where(f"{backticked(field.name)} IS NOT NULL").isEmpty()
        }

    def _conformed(self, frame: DataFrame, first: str, types: dict[str, T.DataType]) -> DataFrame:
        own = {n for n in frame.columns if n not in self.problems and (n, first) not in self._nulls}
        cells = {name: F.col(backticked(name)) if name in own else F.lit(None) for name in types}
        return frame.select(*(cell.cast(types[name]).alias(name) for name, cell in cells.items()))

    def _read(self, uris: Sequence[str], schema: T.StructType | None = None) -> DataFrame:
        listing = self._listing
        reader = get_session().read.format(self._kind).option("mergeSchema", True)
        if listing.partitions and listing.base:
            is_local = listing.files[0].path and not is_uri(listing.base)
            reader.option("basePath", spark_path(listing.base) if is_local else listing.base)
        else:
            reader.option("recursiveFileLookup", True)
        if schema is not None:  # partitions as text, where Spark would read 007 and 7 as one number
            as_text = {name: T.StructField(name, T.StringType()) for name in listing.partitions}
            reader.schema(T.StructType([as_text.get(field.name, field) for field in schema]))
        is_whole = listing.is_all and len(uris) == len(self._uris) and not listing.files[0].path
        return reader.load([listing.location] if is_whole else list(uris))
