"""What the guard counts in a table's pieces, on either engine."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from sdp_spark.api.loading import rules_for
from sdp_spark.api.streams import Stream, shuffled
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.lanes import Lane, totals
from sdp_spark.kernels.arrays.wire import to_message
from sdp_spark.kernels.values.join_keys import Side
from sdp_spark.model.clock import Clock
from sdp_spark.model.constraints import KEY, Constraint
from sdp_spark.model.errors import SdpError
from sdp_spark.model.reading import Reading
from sdp_spark.passes import loads
from sdp_spark.passes.loads import FIRST_NEW, OLD, OLD_AND_BAD, PARENT, Family, Layout
from sdp_spark.sources.fields import Field
from sdp_spark.sources.pieces.protocol import Piece, Pieces
from sdp_spark.sources.selection import columns_of, named_columns

P = ParamSpec("P")
T = TypeVar("T")


class Count(NamedTuple):
    wrong: int = 0
    checked: int = 0
    """The rows that could have been wrong."""
    groups: int = 0
    """Those that have the wrong rows."""


class Contents(NamedTuple):
    rows: int
    checksum: int
    """Of the rows in any order. Those of several pieces add up."""
    blanks: Sequence[int]
    row_rules: Sequence[Count]


def _adapting(
    read: Callable[Concatenate[GrowingTable, P], T],
) -> Callable[Concatenate[GrowingTable, P], T]:
    def attempts(table: GrowingTable, /, *given: P.args, **named: P.kwargs) -> T:
        try:
            return read(table, *given, **named)
        except SdpError as error:
            if not table.pieces.source.adapts_to(error):
                raise
        return read(table, *given, **named)

    return attempts


@dataclass
class GrowingTable:
    pieces: Pieces
    reading: Reading
    engine: str
    clock: Clock
    engine_name: str = "local"
    """Of the reads so far."""

    def types(self, fields: Sequence[Field]) -> dict[str, str]:
        return {each.name: each.field.type for each in columns_of(fields, self.reading.flatten)[0]}

    @_adapting
    def survey(
        self,
        pieces: Sequence[Piece],
        blanks: Mapping[str, Sequence[int]],
        constraints: Sequence[Constraint[str]] = (),
    ) -> tuple[list[Contents], bytes]:
        """Reads the pieces in the columns of `blanks`, which has what is blank in each, beside
        NULL. With a filter of the groups that they have."""
        if not pieces:
            return [], b""
        stream, layout = self._stream({piece: at for at, piece in enumerate(pieces)}, blanks)
        own = [each.renamed(list(blanks).index) for each in constraints]
        row_rules = [each for each in own if each.terms]
        grouped = list({each.lhs: None for each in own if not each.terms})
        message, seen = stream.folded(
            partial(loads.survey, layout, row_rules, grouped), loads.surveyed
        )
        found, width = dict(to_message([message])), 2 + len(blanks)
        contents = []
        for at in range(len(pieces)):
            n = found.get(at, [0] * (width + 2 * len(row_rules)))
            of_rows = list(map(Count, n[width::2], n[width + 1 :: 2], n[width::2]))
            contents.append(Contents(n[0], n[1], n[2:width], of_rows))
        return contents, seen.tobytes()

    @_adapting
    def charges(
        self,
        new: Sequence[Piece],
        old: Mapping[Piece, bool],
        blanks: Mapping[str, Sequence[int]],
        constraints: Sequence[Constraint[str]],
        seen: bytes,
        rows: int,
    ) -> list[list[Count]]:
        """For each key and FD, what each new piece adds to its count. `old` says which of the
        other pieces have a vote. `seen` is the survey's filter, and `rows` are those of all."""
        if not (constraints and new):
            return [[Count()] * len(new) for _ in constraints]
        needed = {name: blanks[name] for each in constraints for name in each.columns}
        alike = defaultdict(list)
        for number, each in enumerate(c.renamed(list(needed).index) for c in constraints):
            alike[each.kind == KEY, each.lhs].append((number, each.dependents))
        families = [
            Family(lhs, [at for _, rhs in some for at in rhs], [number for number, _ in some])
            for (_, lhs), some in alike.items()
        ]
        turns = {piece: OLD if votes else OLD_AND_BAD for piece, votes in old.items()}
        stream, layout = self._stream(turns | _in_turn(new), needed)
        lanes = {at: _lane(rows, len(family.rhs)) for at, family in enumerate(families)}
        sources = [(stream, partial(loads.entries, layout, families, seen))]
        merge = partial(loads.charges, families, stride := len(constraints))
        found = totals(loads.plus, shuffled(sources, lanes, merge, loads.plus))
        return [
            [Count(*found.get(stride * turn + number, ())) for turn in _in_turn(new).values()]
            for number in range(stride)
        ]

    @_adapting
    def orphans(
        self,
        pieces: Sequence[Piece],
        blanks: Mapping[str, Sequence[int]],
        parent: GrowingTable,
        parent_columns: Sequence[str],
        loose: Sequence[bool],
        rows: int,
    ) -> list[Count]:
        """For each of the pieces. The join's columns are those of `blanks`."""
        side, turns = Side(tuple(range(len(blanks))), tuple(loose)), _in_turn(pieces)
        ends = [self._stream(turns, blanks)]
        if theirs := dict.fromkeys(parent.pieces.pieces, PARENT):
            ends.append(parent._stream(theirs, dict.fromkeys(parent_columns, ())))
        sources = [(stream, partial(loads.join_entries, layout, side)) for stream, layout in ends]
        messages = shuffled(sources, {0: _lane(2 * rows, 0)}, loads.orphans, loads.plus)
        found = totals(loads.plus, messages)
        return [Count(*found.get(turn, ())) for turn in turns.values()]

    def _stream(
        self, turns: Mapping[Piece, int], blanks: Mapping[str, Sequence[int]]
    ) -> tuple[Stream, Layout]:
        source, place = self.pieces.placed(list(turns))
        names = [*blanks, *([] if place is None else [place])]
        paths = {c.name: c.path for c in named_columns(names, source.fields, self.reading.flatten)}
        stream = Stream(source, [paths[name] for name in names], self.engine, self.clock)
        self.engine_name = "spark" if stream.is_on_spark else self.engine_name
        by_last = dict.fromkeys(self.pieces.lasts(), -1)
        by_last |= {piece.last: turn for piece, turn in turns.items()}
        lasts = sorted(by_last)
        words = list(blanks.values())
        rules = rules_for(source, self.reading)
        return stream, Layout(
            rules, words, place is not None, lasts, [*map(by_last.__getitem__, lasts), -1]
        )


def _in_turn(pieces: Sequence[Piece]) -> dict[Piece, int]:
    return {piece: turn for turn, piece in enumerate(pieces, FIRST_NEW)}


def _lane(rows: int, columns: int) -> Lane:
    return Lane.of_rows(rows // Sizing().bucket_rows(2 * (2 + columns)) + 1, loads.rejoined)
