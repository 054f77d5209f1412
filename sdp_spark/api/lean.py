"""`--lean`: search a prefix, read whole only the columns in question, and widen as needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import reduce
from operator import or_

from sdp_spark.api.loading import Loaded, load
from sdp_spark.engines.narrow import Head, NarrowEngine, Shortfall
from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.model.options import Placement
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.sources.arrow import ArrowSource
from sdp_spark.sources.fields import FieldPath
from sdp_spark.sources.prefix import Prefix
from sdp_spark.sources.protocol import Source

_FIRST_ROWS = 400_000
_MOST_NARROW_READS = 2
_LARGEST_SHARE = 0.5
"""Of the columns. A read of more saves too little to make up for the poorer sample."""

Trial = Callable[[Engine, Statistics], object]


@contextmanager
def load_lean(
    source: Source,
    paths: Sequence[FieldPath],
    rules: Rules,
    where: Placement,
    trial: Trial,
    needed: ColumnSet = 0,
    keep_values: bool = False,
) -> Iterator[Loaded]:
    """Like `load`. The `trial` search shows which columns to read first, beside those `needed`."""
    if obstacle := _obstacle(source, where):
        with load(source, paths, rules, where, keep_values=keep_values) as loaded:
            yield replace(loaded, warnings=[f"--lean had no effect: {obstacle}"])
        return
    with ExitStack() as cleanup:
        yield _LeanTable(source, paths, rules, where, keep_values, cleanup).start(trial, needed)


def _obstacle(source: Source, where: Placement) -> str | None:
    if where.driver_rows is not None and where.driver_rows < 2:
        return "it needs some rows on the driver. Raise --driver-rows."
    if not isinstance(source, ArrowSource) and source.state() is None:
        return (
            "two reads of this source cannot be shown to see the same rows, so every column was "
            "read at once. Files, and Delta and Iceberg tables, can be read twice."
        )
    return None


class _LeanTable:
    def __init__(
        self,
        source: Source,
        paths: Sequence[FieldPath],
        rules: Rules,
        where: Placement,
        keep_values: bool,
        cleanup: ExitStack,
    ) -> None:
        self._source, self._paths, self._rules, self._where = source, paths, rules, where
        self._keep_values, self._cleanup = keep_values, cleanup
        self._limit = where.most_driver_rows(len(paths))
        self._head = self._read_head(_FIRST_ROWS)
        self._origin = source.origin
        """It changes if the source finds a better way to read itself. The prefix is then void."""
        self._read, self._reads, self._asides = 0, 0, 0

    def start(self, trial: Trial, needed: ColumnSet) -> Loaded:
        engine = NarrowEngine(self._head, self._limit, 0, None)
        try:
            trial(engine, engine.statistics())
        except Shortfall as shortfall:
            needed |= shortfall.columns
        self._widen(needed | self._head.constants or 1)  # one column at least, to count the rows
        return self._loaded()

    def mend(self, shortfall: Shortfall) -> Loaded:
        if shortfall.rows >= self._head.too_short_for:
            self._head = self._read_head(shortfall.rows)
            # On Spark it need not begin with the rows of the last one.
            missing = self._head.constants & ~self._read
        else:
            missing = shortfall.columns
        if missing or self._is_head_void:
            self._widen(missing)
        return self._loaded()

    def _read_head(self, rows: int) -> Head:
        rows = min(rows, self._limit)
        with load(Prefix(self._source, rows), self._paths, self._rules, self._where) as prefix:
            codes, found = prefix.engine.sample(rows), prefix.statistics
        can_grow = found.rows == rows and 2 * rows <= self._limit
        return Head(codes, found, 2 * rows if can_grow else math.inf)

    def _count_aside(self, sets: Sequence[ColumnSet], cap: int) -> list[int] | None:
        """If it takes under half of the columns that a wider read would."""
        needed = reduce(or_, sets)
        columns, self._asides = members(needed), self._asides + 1
        if (
            2 * len(columns) > (needed | self._read).bit_count()
            or self._asides > _MOST_NARROW_READS
        ):
            return None
        paths = [self._paths[at] for at in columns]
        questions = [Question(set_of(map(columns.index, members(each))), 0, cap) for each in sets]
        with load(self._source, paths, self._rules, self._where, searches=False) as aside:
            answers = aside.engine.validate(questions, cap)
        return None if self._is_head_void else [answer.groups for answer in answers]

    def _widen(self, columns: ColumnSet) -> None:
        self._read, self._reads = self._read | columns, self._reads + 1
        is_too_wide = self._read.bit_count() > _LARGEST_SHARE * len(self._paths)
        if is_too_wide or self._reads > _MOST_NARROW_READS or self._is_head_void:
            self._read = (1 << len(self._paths)) - 1
        self._cleanup.close()
        paths = [self._paths[at] for at in members(self._read)]
        how = {"searches": self._is_whole, "keep_values": self._keep_values}
        self._inner = self._cleanup.enter_context(
            load(self._source, paths, self._rules, self._where, **how)
        )
        if self._is_head_void and not self._is_whole:
            self._widen(0)

    @property
    def _is_head_void(self) -> bool:
        return self._source.origin is not self._origin

    @property
    def _is_whole(self) -> bool:
        return self._read.bit_count() == len(self._paths)

    def _loaded(self) -> Loaded:
        inner, read = self._inner, members(self._read)
        if self._is_whole:
            return replace(inner, reloaded=self._loaded)
        parts = inner.engine, inner.statistics
        engine = NarrowEngine(self._head, self._limit, self._read, parts, self._count_aside)
        contents = dict(zip(read, inner.contents, strict=True))
        return replace(
            inner,
            engine=engine,
            reloaded=self._loaded,
            statistics=engine.statistics(),
            contents=[contents.get(at) for at in range(len(self._paths))],
            spellings=[found._replace(column=read[found.column]) for found in inner.spellings],
            mend=self.mend,
        )
