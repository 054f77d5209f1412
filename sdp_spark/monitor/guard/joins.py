"""Counts the orphans of a guarded table's joins."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace

from sdp_spark.api.growing import Count, GrowingTable
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.model.errors import InputError
from sdp_spark.monitor.guard.change import Change, blanks_of
from sdp_spark.monitor.guard.learning import normal_loads
from sdp_spark.monitor.guard.memory import Memory, Rule
from sdp_spark.monitor.guard.tables import Peers, opened
from sdp_spark.monitor.settings import Watch


class Joins:
    def __init__(self, table: GrowingTable, watch: Watch, peers: Peers, cleanup: ExitStack) -> None:
        self._table, self._watch, self._peers, self._cleanup = table, watch, peers, cleanup
        self.parents = dict[str, GrowingTable]()
        self.unchecked = list[Rule]()
        """Their parents cannot be read, or lack the columns."""

    def counted(self, memory: Memory, change: Change) -> Memory:
        """Old rows are counted again only if their parent has done more than grow."""
        joins = [rule for rule in memory.rules if rule.parent in self._peers.watches]
        marks = dict[str, tuple[int, str]]()
        for join in joins:
            pieces, digest = memory.parents.get(join.parent, (0, ""))
            if self._count(join, memory, change, (pieces, digest)):
                theirs = self.parents[join.parent].pieces
                marks[join.parent] = len(theirs.pieces), theirs.digest(len(theirs.pieces))
        return replace(memory, parents={**memory.parents, **marks})

    def learnt(self, memory: Memory, change: Change) -> tuple[Memory, list[Rule]]:
        """With the joins to tables that have just come under guard."""
        found, sought = self._peers.joins(self._watch, memory.peers, self._table.clock)
        names = {column.name for column in memory.columns}
        found = [
            join
            for join in found
            if names.issuperset(join.columns) and self._count(join, memory, change, (0, ""))
        ]
        loads = self._table.pieces.loads(change.kept | change.added)
        series: Mapping[str, list[list[int]]] = {
            join.measure: normal_loads([change.of(join.measure, load) for load in loads], False)
            for join in found
        }
        return replace(
            memory,
            rules=(*memory.rules, *found),
            normal={**memory.normal, **series},
            peers=(*memory.peers, *sought),
        ), found

    def _count(self, join: Rule, memory: Memory, change: Change, then: tuple[int, str]) -> bool:
        table, named = self._table, {column.name: column for column in memory.columns}
        try:
            with spark_failures():
                if join.parent not in self.parents:
                    opening = opened(self._peers.watches[join.parent], table.clock)
                    self.parents[join.parent] = self._cleanup.enter_context(opening)
                parent, pieces = self.parents[join.parent], change.added
                if not then[1] or parent.pieces.digest(then[0]) != then[1]:
                    pieces = change.kept | change.added
                counts = dict.fromkeys(pieces, Count())
                if filled := [piece for piece, seen in pieces.items() if seen.rows]:
                    blanks = blanks_of(table, (named[name] for name in join.columns))
                    theirs = parent, join.parent_columns, join.loose
                    counts |= zip(
                        filled, table.orphans(filled, blanks, *theirs, change.rows), strict=True
                    )
        except InputError:  # the parent's own run says why
            self.unchecked.append(join)
            return False
        change.counts[join.measure] = counts
        return True
