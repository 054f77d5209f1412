"""A table in pieces by the values of a column that only grows.

No value may be stored, so a range is known by the hashes of its last few, and they are looked for
again each night.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from sdp_spark.api.growing import GrowingTable
from sdp_spark.api.streams import Stream
from sdp_spark.kernels.values.places import NO_PLACE, Landmarks, mark_of
from sdp_spark.sources.pieces.protocol import SPARK, Piece, Pieces
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.selection import named_columns

_MARKS = 4
"""The row with the last value may be deleted."""
_BLANK = "blank"


class Ranges(Pieces):
    def __init__(self, table: GrowingTable, column: str, known: Sequence[str]) -> None:
        """Takes the ids of last night's pieces."""
        self._whole = table.pieces
        (own,) = named_columns([column], self.source.fields, table.reading.flatten)
        self._column, marks = own.name, {id_: _marks_in(id_) for id_ in known if id_ != _BLANK}
        wanted = [mark for some in marks.values() for mark in some]
        stream = Stream(self.source, [own.path], table.engine, table.clock)
        found = Landmarks(*stream.folded(partial(Landmarks.of, wanted), Landmarks.total))
        self._is_time = bool(found.days.size)
        values = dict(zip(mark_of(found.marked).tolist(), found.marked.tolist(), strict=True))
        ids = {
            max(there): id_
            for id_, some in marks.items()
            if (there := [values[mark] for mark in some if mark in values])
        }
        if not known:
            cuts, self.are_loads = found.loads()
            ids = {cut: _id_of([cut]) for cut in cuts[:-1]}
        last = max(ids, default=NO_PLACE)
        if newest := [value for value in found.greatest[-_MARKS:].tolist() if value > last]:
            ids[newest[-1]] = _id_of(newest)
        ids[NO_PLACE] = _BLANK
        self._after = {last: before for before, last in pairwise(sorted(ids))}
        self.pieces = [
            Piece(ids[last], self._name(last), None, last, partition=ids[last])
            for last in sorted(ids)
        ]
        counted, _ = replace(table, pieces=self).survey(self.pieces, {})
        self.pieces = [
            p._replace(rows=c.rows) for p, c in zip(self.pieces, counted, strict=True) if c.rows
        ]

    @property
    def source(self) -> Source:
        return self._whole.source

    def placed(self, pieces: Sequence[Piece]) -> tuple[Source, str]:
        return self.source, self._column

    def loads(self, pieces: Iterable[Piece]) -> list[list[Piece]]:
        return [[piece] for piece in sorted(pieces, key=lambda piece: piece.last)]

    @property
    def dialect(self) -> str:
        return self._whole.dialect

    def relation(self, pieces: Sequence[Piece] | None = None) -> str:
        if not pieces:
            return self._whole.relation()
        cell, tests = self.quote(self._column), []
        if self.dialect in (SPARK, "DuckDB"):  # where a file's numbers and times may be text
            cell = f"CAST({cell} AS {'timestamp' if self._is_time else 'bigint'})"
        elif self.dialect == "SQLite" and self._is_time:
            cell = f"datetime({cell})"
        for piece in pieces:
            if piece.last == NO_PLACE:
                tests.append(f"{cell} IS NULL")
                continue
            ends = {">": self._after[piece.last], "<=": piece.last}
            tests.append(
                " AND ".join(
                    f"{cell} {sign} '{self._shown(v)}'" for sign, v in ends.items() if v != NO_PLACE
                )
            )
        return f"(SELECT * FROM {self._whole.relation()} WHERE {' OR '.join(tests)})"

    def _name(self, last: int) -> str:
        if last == NO_PLACE:
            return f"the rows without {self._column}"
        after = "" if self._after[last] == NO_PLACE else f" after {self._shown(self._after[last])},"
        return f"{self._column}{after} up to {self._shown(last)}"

    def _shown(self, value: int) -> str:
        text = str(np.datetime64(value, "us")).replace("T", " ").removesuffix(".000000")
        return text if self._is_time else str(value)


def _id_of(values: Sequence[int]) -> str:
    return " ".join(f"{mark:x}" for mark in mark_of(np.array(values, np.int64)).tolist())


def _marks_in(id_: str) -> list[int]:
    return [int(mark, 16) for mark in id_.split()]
