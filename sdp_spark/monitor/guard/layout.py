"""Watched columns that were dropped, renamed or retyped."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sdp_spark.api.growing import GrowingTable
from sdp_spark.model.names import quoted
from sdp_spark.monitor.guard.change import Change
from sdp_spark.monitor.guard.judging import Finding
from sdp_spark.monitor.guard.memory import Column, family_of
from sdp_spark.sources.pieces.protocol import Piece

_NUMBERS = {"integer", "floating point"}


def in_the_table(table: GrowingTable, columns: Sequence[Column]) -> list[Finding]:
    """Where files have types of their own, the table's may be those of an earlier incident."""
    types = table.types(table.pieces.source.fields)
    changed = [c for c in columns if not (table.pieces.have_own_fields and c.name in types)]
    return list(_changes(changed, types, columns, ()))


def in_pieces(table: GrowingTable, columns: Sequence[Column], change: Change) -> list[Finding]:
    """JSON leaves out what is NULL, and has one type for all numbers. Writers guess the type of a
    column that is all NULL."""
    found, pieces = dict[str, Finding](), [p for p, seen in change.added.items() if seen.rows]
    for piece in pieces if table.pieces.have_own_fields else ():
        types, rows = table.types(table.pieces.fields_of(piece)), change.added[piece].rows
        due = [c for c in columns if c.name not in types or change.of(c.measure, [piece])[0] < rows]
        if table.pieces.source.origin.kind == "jsonl":
            due = [c for c in due if c.name in types or not c.most_blank]
            due = [c for c in due if {c.family, family_of(types.get(c.name, ""))} != _NUMBERS]
        for each in _changes(due, types, columns, [piece]):
            earlier = found.get(each.subject, replace(each, pieces=()))
            found[each.subject] = replace(earlier, pieces=[*earlier.pieces, piece])
    return list(found.values())


def _changes(
    due: Sequence[Column],
    types: Mapping[str, str],
    known: Sequence[Column],
    pieces: Sequence[Piece],
) -> Iterator[Finding]:
    """A finding is about the column as it is now. One that is gone has the family "gone"."""
    names = [column.name for column in known]
    for column in due:
        if column.name not in types:
            there = list(types)[names.index(column.name) :][:1]
            hint = "".join(f" Was it renamed to {quoted(n)}?" for n in there if n not in names)
            yield Finding(
                "columns", f"It is gone.{hint}", 0, pieces, replace(column, family="gone")
            )
        elif column.family and (now := family_of(types[column.name])) not in ("", column.family):
            text = f"It has changed from {column.family} to {now}."
            yield Finding("columns", text, 0, pieces, replace(column, family=now))
