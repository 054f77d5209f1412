"""Reads a table in parts: only the columns in question, condensed where their groups are few."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import reduce
from operator import or_

from sdp_spark.api.loading import (
    Loaded,
    Part,
    Wanted,
    in_process,
    load,
    needs_spark,
    require_readable,
    unchanged,
)
from sdp_spark.cluster.session import has_pyspark
from sdp_spark.engines.narrow import NarrowEngine, inward
from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.families import families_of, likely_groups
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.condensing import with_weights
from sdp_spark.kernels.values.dictionaries import Contents
from sdp_spark.kernels.values.spellings import Spelling
from sdp_spark.model.constraints import Constraint
from sdp_spark.model.errors import InputError
from sdp_spark.model.reading import Notes
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.sources.prefix import THINNING, prefix_of

_ROWS_TO_CHOOSE_BY = 30_000
_MOST_GROUPS = 2_000_000
"""Past this the driver's one core is slower than the executors' blocks."""
_ROWS_PER_GROUP = 8
_LEAST_COST = 0.25
"""Of a whole read: what any read costs, however few its columns."""


class ReadWhole(Exception):
    """A search's questions called for every column. An engine that has them all searches better."""


@contextmanager
def load_for_check(wanted: Wanted, asked: Sequence[Constraint[int]]) -> Iterator[Loaded]:
    """Row rules read each row. A short table has no time to save."""
    with ExitStack() as cleanup:
        table, rows = (
            TableInParts(wanted, cleanup),
            min(_ROWS_TO_CHOOSE_BY, wanted.driver_rows // 2),
        )
        is_condensed = (
            may_condense(wanted)
            and not any(each.terms for each in asked)
            and wanted.source.is_cheap_to_read()
            and 2 * table.read_prefix(rows) > rows
            and table.condense([set_of(each.columns) for each in asked])
        )
        yield table.so_far() if is_condensed else table.read_whole()


def may_condense(wanted: Wanted) -> bool:
    is_on_spark = needs_spark(wanted.source, wanted.columns, wanted.where.engine) and has_pyspark()
    return is_on_spark and not wanted.rules.distinct_nulls and wanted.driver_rows > 1


def _prefix_in_process(wanted: Wanted, rows: int) -> Loaded | None:
    wanted.source.keep_dictionaries()
    with suppress(InputError), unchanged(wanted.source):
        require_readable(wanted.source, wanted.columns)
        table = prefix_of(wanted.source, wanted.columns, rows)
        return in_process(table, replace(wanted, keep_values=False), Notes())
    return None


class TableInParts:
    """Once the parts would have cost as much as a whole read, it is read whole."""

    def __init__(self, wanted: Wanted, cleanup: ExitStack, only_condensed: bool = False) -> None:
        self._wanted, self._cleanup, self._width = wanted, cleanup, len(wanted.columns)
        self._only_condensed = only_condensed
        self.prefix, self._asked_for = Codes(0, [], []), 0
        self.seen = Statistics(0, [0] * self._width, ())
        """Of the prefix. Its counts of values are lower bounds for the table's."""
        self.whole: Loaded | None = None
        self._parts: list[Part] = []
        self._counted: list[Part] = []
        """Parts that have statistics, and answer no questions."""
        self._spent, self._condensed_rows = 0.0, 0

    def read_prefix(self, rows: int) -> int:
        """Returns its rows. After bad input it has none, and a whole read says what is wrong."""
        self.prefix, self._asked_for = Codes(0, [], []), rows
        if loaded := _prefix_in_process(self._wanted, rows):
            found = loaded.statistics
            self.prefix = loaded.engine.sample(found.rows)
            self.seen = replace(found, distinct=list(map(max, found.distinct, self.seen.distinct)))
        return self.prefix.rows

    def longer_prefix(self, rows: int) -> Codes:
        """It is read anew only if that would make it twice as long."""
        limit = self._wanted.driver_rows
        rows = min(rows, self._longest_prefix, limit, self._room(limit) + self.prefix.rows)
        if rows >= 2 * self._asked_for:
            self.read_prefix(rows)
        return self.prefix

    def serving(self, sets: Sequence[ColumnSet]) -> list[Part]:
        if missing := [each for each in sets if not self._part_with(each)]:
            self._read(missing)
        return [part for each in sets if (part := self._part_with(each))]

    def read_whole(self) -> Loaded:
        self._cleanup.close()
        self.prefix, self._parts, self._counted = Codes(0, [], []), [], []
        self.whole = self._cleanup.enter_context(load(self._wanted))
        self._parts = [Part(range(self._width), self.whole)]
        return self.whole

    def condense(self, sets: Sequence[ColumnSet]) -> bool:
        """Returns whether the sets now have their parts."""
        wanted, columns, notes = self._wanted, members(reduce(or_, sets)), Notes()
        most = min(self._room(wanted.only(columns).driver_rows), _MOST_GROUPS)
        can_choose = may_condense(wanted) and self.prefix.rows
        if not (can_choose and (chosen := families_of(sets, self.prefix, most))):
            return False
        from sdp_spark.engines.spark.condensing import condensed

        self._spent += self._cost(len(columns))
        families, source = list(map(members, chosen)), wanted.source
        with suppress(InputError), unchanged(source):
            rows = source.to_spark_input(wanted.only(columns).columns)
            places = [list(map(columns.index, family)) for family in families]
            is_steady = rows.read is None and source.state() is not None
            tables = condensed(rows, places, most, is_steady, notes)
            for family, table in zip(families, tables or (), strict=False):
                distinct, weights = with_weights(table)
                loaded = in_process(distinct, wanted.only(family), notes, weights)
                self._parts.append(Part(family, replace(loaded, engine_name="spark")))
                self._condensed_rows += len(weights)
        return all(map(self._part_with, sets))

    def count_the_rest(self) -> None:
        """The statistics of the columns that no part has, in a read that keeps nothing."""
        read = {at for part in self._parts for at in part.columns}
        if rest := [at for at in range(self._width) if at not in read]:
            counting = replace(self._wanted.only(rest), keep_values=False, keep_blocks=False)
            with load(counting) as loaded:
                self._counted.append(Part(rest, loaded))

    def so_far(self) -> Loaded:
        if self.whole:
            return self.whole
        first, distinct = self._parts[0].loaded, list(self.seen.distinct)
        contents: list[Contents | None] = [None] * self._width
        spellings = list[Spelling]()
        for columns, part in (*self._parts, *self._counted):
            new = {own: at for own, at in enumerate(columns) if contents[at] is None}
            spellings += [
                s._replace(column=new[s.column]) for s in part.spellings if s.column in new
            ]
            for own, at in new.items():
                contents[at], distinct[at] = part.contents[own], part.statistics.distinct[own]
        known = Statistics(first.statistics.rows, distinct, self.seen.differences)
        engine = NarrowEngine(
            known, self.longer_prefix, self._wanted.driver_rows, self._engines, self._at_least
        )
        notes = reduce(or_, (Notes(part.notes) for _, part in (*self._parts, *self._counted)))
        facts = known, contents, notes, spellings
        return Loaded(first.engine_name, engine, first.flow, *facts, parts=self)

    def _read(self, sets: Sequence[ColumnSet]) -> None:
        """Blocks cost more than condensing does, and give a poorer search than a whole read."""
        columns = members(reduce(or_, sets))
        if self._spent + self._cost(len(columns)) <= 1 and self.condense(sets):
            return
        self._spent += self._cost(2 * len(columns))
        if self._spent > 1 or self._only_condensed:
            self.read_whole()
        else:
            loaded = self._cleanup.enter_context(load(self._wanted.only(columns)))
            self._parts.append(Part(columns, loaded))

    def _at_least(self, sets: Sequence[ColumnSet], cap: int) -> list[int]:
        """A prefix of few columns can be longer. That may show what the other just fails to."""
        unread = (each for each in sets if not self._part_with(each))
        doubtful = {each for each in unread if likely_groups(each, self.prefix) > cap}
        columns, bounds = members(reduce(or_, doubtful, 0)), dict[ColumnSet, int]()
        if columns and 2 * len(columns) <= self._width:
            wanted = self._wanted.only(columns)
            rows = min(_ROWS_PER_GROUP * cap, self._longest_prefix, self._room(wanted.driver_rows))
            if rows >= 2 * max(cap, self.prefix.rows) and (
                loaded := _prefix_in_process(wanted, rows)
            ):
                questions = [Question(inward(each, columns)) for each in doubtful]
                found = (answer.groups for answer in loaded.engine.validate(questions, cap))
                bounds = dict(zip(doubtful, found, strict=True))
        return [bounds.get(each, 0) for each in sets]

    @property
    def _longest_prefix(self) -> int:
        return self._parts[0].loaded.statistics.rows // THINNING

    def _cost(self, columns: int) -> float:
        return max(columns / self._width, _LEAST_COST)

    def _part_with(self, columns: ColumnSet) -> Part | None:
        return next((p for p in self._parts if columns & set_of(p.columns) == columns), None)

    def _engines(self, sets: Sequence[ColumnSet]) -> list[tuple[Sequence[int], Engine]]:
        served = self.serving(sets)
        if self.whole:
            raise ReadWhole
        return [(columns, part.engine) for columns, part in served]

    def _room(self, limit: int) -> int:
        """A limit that the caller has set holds for all rows on the driver together."""
        is_set = self._wanted.where.driver_rows is not None
        return limit - (self.prefix.rows + self._condensed_rows if is_set else 0)
