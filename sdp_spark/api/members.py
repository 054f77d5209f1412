"""One table of a schema, and the three things that are asked of it, wherever it is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa

from sdp_spark.api.loading import (
    Loaded,
    Wanted,
    columns_in,
    columns_with,
    fetch_if_small,
    in_process,
    load,
    needs_spark,
    require_readable,
    rules_for,
    small_rows,
    unchanged,
)
from sdp_spark.cluster.inputs import Reader, SparkInput, all_or_none
from sdp_spark.engines.local.flow import LocalFlow
from sdp_spark.engines.local.load import LocalTable
from sdp_spark.kernels.arrays.buffers import empty_table
from sdp_spark.kernels.arrays.grouping import Ints, find
from sdp_spark.kernels.arrays.lanes import Lane
from sdp_spark.kernels.arrays.wire import Keyed, from_message, to_message
from sdp_spark.kernels.values.condensing import condense
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.join_keys import comparable
from sdp_spark.model.clock import Clock
from sdp_spark.model.errors import InputError, SdpError
from sdp_spark.model.memory import usable_bytes
from sdp_spark.model.options import Options, Placement
from sdp_spark.model.profile import Column
from sdp_spark.model.reading import Notes
from sdp_spark.passes.join_samples import hashes_of
from sdp_spark.search.joins.outline import Outline
from sdp_spark.sources.arrow import ArrowSource
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.selection import SourceColumn, select
from sdp_spark.sources.several import Named

_SMALL_BYTES = 64 << 20
"""In process. Spark's passes over a table this small would be all overhead."""


@dataclass
class Member:
    name: str
    wanted: Wanted
    selected: Sequence[SourceColumn]
    held: pa.Table | None = None
    """Its rows, if they are few and in this process."""
    notes: Notes = field(default_factory=Notes)
    blocks: int = 1

    @property
    def is_on_spark(self) -> bool:
        source, columns = self.wanted.source, self.wanted.columns
        return self.held is None and needs_spark(source, columns, self.wanted.where.engine)

    def hold_if_small(self) -> int:
        """Returns the bytes that it now holds."""
        wanted = self.wanted
        if small := fetch_if_small(wanted, self.notes):
            self.held = small[0]
        elif not self.is_on_spark and wanted.source.bytes_in_process <= _SMALL_BYTES:
            self.held = self._adapting(range(len(wanted.columns)), self.notes)
        return 0 if self.held is None else self.held.nbytes

    def outline(self, clock: Clock) -> tuple[Sequence[Column], Outline]:
        wanted = self.wanted
        if self.is_on_spark and (found := self._outline_in_one_task()):
            return found
        loading: AbstractContextManager[Loaded]
        if self.held is None:
            loading = load(wanted)
        else:
            loading = nullcontext(in_process(self.held, wanted, self.notes))
        with loading as loaded:
            columns, self.notes = columns_in(loaded, self.selected), Notes(loaded.notes)
            self.blocks, loaded.flow.tick = loaded.flow.block_count, clock.tick
            return columns, Outline.of(loaded.flow, columns, wanted.rules)

    def rows(self, columns: Sequence[int]) -> pa.Table:
        return self._adapting(columns, Notes()) if self.held is None else self.held.select(columns)

    def on_spark(self, columns: Sequence[int]) -> SparkInput:
        if self.is_on_spark:
            return self.wanted.source.to_spark_input(self.wanted.only(columns).columns)
        source = ArrowSource(self.rows(columns), "arrow")
        return source.to_spark_input([(at,) for at in range(len(columns))])

    def holding(self, columns: Sequence[int], hashes: Ints) -> list[Ints]:
        """For each of the columns, which of the hashes are of its values."""
        rules = self.wanted.rules
        if not self.is_on_spark:
            return list(_holding(self.rows(columns), hashes, rules))
        from sdp_spark.cluster import keyed
        from sdp_spark.cluster.shuffle import Shuffler
        from sdp_spark.engines.spark.load.encoder import in_blocks
        from sdp_spark.engines.spark.sizing import Sizing

        rows, wanted, sizing = self.on_spark(columns), hashes.tobytes(), Sizing()
        read, width = rows.read, len(columns)

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[Keyed]:
            own = np.frombuffer(wanted, np.int64)
            held: list[Ints] = [np.empty(0, np.int64)] * width
            for table in in_blocks(read(batches, Notes()) if read else batches, sizing, width):
                held = _united([held, list(_holding(table, own, rules))])
            yield 0, held

        lane, tasks = Lane.of_one(_united), max(rows.tasks, self.blocks)
        with unchanged(self.wanted.source):
            found = Shuffler(sizing.fan_out, tasks, tasks).gather(
                keyed.make(rows.frame, task), tasks, lane, "looking for other tables' values"
            )
        return _united([[np.empty(0, np.int64)] * width, *found])

    def _adapting(self, columns: Sequence[int], notes: Notes) -> pa.Table:
        source, paths, seen = self.wanted.source, self.wanted.only(columns).columns, Notes()
        require_readable(source, paths)
        source.keep_dictionaries()
        try:
            with unchanged(source):
                table = source.to_arrow(paths, seen)
        except SdpError as error:
            if source.adapts_to(error):
                return self._adapting(columns, notes)
            raise
        notes.update(seen)
        return table

    def _outline_in_one_task(self) -> tuple[Sequence[Column], Outline] | None:
        """An executor does for a small table what this process would, in one job."""
        from sdp_spark.cluster import keyed

        wanted, source = self.wanted, self.wanted.source
        require_readable(source, wanted.columns)
        most = small_rows(len(wanted.columns))
        trial = source.if_small(wanted.columns, most)
        if source.bytes_in_process <= _SMALL_BYTES:
            trial = source.to_spark_input(wanted.columns), most
        if not (most and trial):
            return None
        rows, most = trial
        frame = rows.frame if rows.read else rows.frame.limit(most + 1)
        names = [column.name for column in self.selected]
        task = partial(_outline_task, rows.read, most, names, wanted.rules)
        with suppress(InputError), unchanged(source):  # a whole read may yet adapt to it
            for found in keyed.collect(
                keyed.make(frame.coalesce(1), task), "finding a table's keys"
            ):
                distinct, contents, outline, notes = to_message(found)
                self.notes = Notes(notes)
                return columns_with(self.selected, distinct, contents), Outline.from_json(outline)
        return None


class Members:
    """Opens tables, and keeps them open. Small ones are held while there is room."""

    def __init__(self, placement: Placement, cleanup: ExitStack) -> None:
        self._placement, self._cleanup, self._room = placement, cleanup, usable_bytes() // 8

    def open(self, named: Named, warnings: list[str]) -> Member:
        name, data, reading = named
        source = self._cleanup.enter_context(open_source(data, reading, self._placement.engine))
        selection = select(source.fields, reading.flatten, Options())
        paths, rules = [column.path for column in selection.columns], rules_for(source, reading)
        wanted = Wanted(source, paths, rules, self._placement, searches=False, keep_values=True)
        member = Member(name, wanted, selection.columns)
        self._room -= member.hold_if_small() if self._room > 0 else 0
        warnings += (f"{name}: {text}" for text in (*source.warnings, *selection.warnings))
        return member


def _outline_task(
    read: Reader | None,
    most: int,
    names: Sequence[str],
    rules: Rules,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[Keyed]:
    notes = Notes()
    if (held := all_or_none(read, most, batches, notes)) is None:
        return
    table = LocalTable(
        pa.Table.from_batches(held) if held else empty_table(len(names)), rules, True
    )
    facts = zip(names, table.codes.widths, table.contents, strict=True)
    columns = [Column(name, values, "", *contents) for name, values, contents in facts]
    outline = Outline.of(LocalFlow(table), columns, rules)
    yield 0, from_message([table.codes.widths, table.contents, outline, notes])


def _holding(table: pa.Table, hashes: Ints, rules: Rules) -> Iterator[Ints]:
    for at in range(table.num_columns):
        own = hashes_of(comparable(condense(table.select([at]))[0].dictionary, rules, True))
        places = find(own, hashes)
        yield places[places >= 0].astype(np.int64)


def _united(parts: Iterable[Sequence[Ints]]) -> list[Ints]:
    return [np.unique(np.concatenate(each)) for each in zip(*parts, strict=True)]
