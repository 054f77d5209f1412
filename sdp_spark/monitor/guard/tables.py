"""The guarded tables of one run: how each is opened, and the joins among them."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from sdp_spark.api.growing import GrowingTable
from sdp_spark.api.mapping import mapped
from sdp_spark.api.ranges import Ranges
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.errors import SdpError
from sdp_spark.model.schema import Schema
from sdp_spark.monitor.guard.memory import Rule, Seen
from sdp_spark.monitor.settings import Watch
from sdp_spark.sources.files.formats import without_endings
from sdp_spark.sources.pieces.opening import open_pieces
from sdp_spark.sources.several import Named


@contextmanager
def opened(
    watch: Watch, clock: Clock, known: Sequence[Seen] | None = None
) -> Iterator[GrowingTable]:
    """Without last night's pieces it is only read whole, as a parent is."""
    column, engine = watch.guard and watch.guard.new_rows, watch.placement.engine
    with ExitStack() as cleanup:
        pieces = open_pieces(watch.location, watch.reading, engine, cleanup, not column)
        table = GrowingTable(pieces, watch.reading, engine, clock)
        if column and known is not None and pieces.pieces:
            table.pieces = Ranges(table, column, [seen.id for seen in known])
        yield table


class Peers:
    def __init__(self, watches: Sequence[Watch]) -> None:
        self.watches = {watch.name: watch for watch in watches if watch.guard}
        names = {name: _table_name(watch) for name, watch in self.watches.items()}
        uses = Counter(names.values())
        self._sources = {own if uses[own] == 1 else name: name for name, own in names.items()}
        self._schema: Schema | None = None

    def joins(
        self, watch: Watch, sought: Sequence[str], clock: Clock
    ) -> tuple[list[Rule], list[str]]:
        """Its joins to the tables that were not yet `sought` among, and those tables. One that is
        empty or cannot be read has its turn on a later night."""
        new = [name for name in self.watches if name not in sought and len(self.watches) > 1]
        if not (self._schema or any(self._has_rows(name, clock) for name in new)):
            return [], []
        tables = [
            Named(n, self.watches[s].location, self.watches[s].reading)
            for n, s in self._sources.items()
        ]
        schema = self._schema or mapped(sorted(tables), watch.reading, watch.placement, clock, None)
        if schema.timed_out:
            raise OutOfTime
        self._schema, filled = schema, [self._sources[t.name] for t in schema.tables if t.rows]
        if watch.name not in filled:
            return [], []
        return [
            Rule(
                "join", j.columns, (), self._sources[j.parent], j.parent, j.parent_columns, j.loose
            )
            for j in schema.likely
            if self._sources[j.table] == watch.name and self._sources[j.parent] in new
        ], [name for name in filled if name in new]

    def _has_rows(self, name: str, clock: Clock) -> bool:
        with suppress(SdpError), spark_failures(), opened(self.watches[name], clock) as table:
            return any(each.rows for each in table.survey(table.pieces.pieces, {})[0])
        return False


def _table_name(watch: Watch) -> str:
    """The search for joins goes by names too."""
    if watch.reading.table:
        return watch.reading.table.rpartition(".")[2]
    return without_endings(os.path.basename(watch.name.rstrip("/"))) or watch.name
