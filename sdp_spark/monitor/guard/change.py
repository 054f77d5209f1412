"""Which rows are new. A stamp proves a piece old without a read, and a checksum after one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, groupby

from sdp_spark.api.growing import Count, GrowingTable
from sdp_spark.monitor.guard.memory import Column, Rule, Seen
from sdp_spark.sources.pieces.protocol import Piece, short

_CHECKSUMS = 2**62


def total(counts: Iterable[Sequence[int]]) -> Count:
    return Count(*map(sum, zip(*counts, strict=True)))


@dataclass
class Change:
    kept: dict[Piece, Seen] = field(default_factory=dict)
    added: dict[Piece, Seen] = field(default_factory=dict)
    removed: list[Seen] = field(default_factory=list)
    counts: dict[str, dict[Piece, Count]] = field(default_factory=dict)
    """By measure. Each has the added pieces, and a join may have all."""

    @property
    def new_rows(self) -> int:
        return sum(seen.rows for seen in self.added.values())

    @property
    def rows(self) -> int:
        return self.new_rows + sum(seen.rows for seen in self.kept.values())

    def of(self, measure: str, pieces: Iterable[Piece]) -> Count:
        return total(self.counts[measure].get(piece, Count()) for piece in pieces)

    def remembered(self) -> tuple[Seen, ...]:
        """A file's runs of good rows become one."""
        pieces = self.kept | self.added
        for piece, seen in pieces.items():
            found = {m: own[piece].wrong for m, own in self.counts.items() if piece in own}
            wrong = {m: n for m, n in {**seen.wrong, **found}.items() if n}
            pieces[piece] = replace(seen, wrong=wrong)
        ordered = (pieces[piece] for piece in sorted(pieces, key=lambda piece: piece.last))
        runs = groupby(ordered, lambda seen: (seen.id, seen.alarms))
        return tuple(_joined(list(some)) for _, some in runs)


def blanks_of(table: GrowingTable, columns: Iterable[Column]) -> dict[str, list[int]]:
    types = table.types(table.pieces.source.fields)
    return {column.name: column.blank_words(types[column.name]) for column in columns}


def unread(table: GrowingTable, known: Sequence[Seen]) -> tuple[Change, list[Piece]]:
    """What the stamps show, and the pieces that must be read. A file that has changed is cut
    where it ended, since it may only have been appended to."""
    present = {piece.id for piece in table.pieces.pieces}
    runs, room, vanished = defaultdict(list), dict[str, int](), 0
    for seen in known:
        runs[seen.id].append(seen)
        room[seen.id] = seen.rows + vanished  # a range takes in those before it that lost their end
        vanished = 0 if seen.id in present else room[seen.id]
    change, due = Change(), list[Piece]()
    for piece in table.pieces.pieces:
        own = runs.get(piece.id, [])
        if own and piece.rows is not None and piece.rows <= room[piece.id] and not own[0].alarms:
            change.kept[piece], lost = replace(own[0], rows=piece.rows), own[0].rows - piece.rows
            runs[piece.id] = [replace(own[0], rows=lost)] * (lost > 0)
        elif own and piece.stamp and piece.stamp == own[0].stamp:
            parts = table.pieces.cut(piece, [seen.rows for seen in own]) if own[1:] else [piece]
            change.kept.update(zip(parts, runs.pop(piece.id), strict=False))
        else:
            due += table.pieces.cut(piece, [seen.rows for seen in own]) if own else [piece]
    change.removed = [seen for own in runs.values() for seen in own]
    return change, due


def read(
    table: GrowingTable,
    change: Change,
    due: Sequence[Piece],
    columns: Sequence[Column],
    rules: Sequence[Rule],
) -> None:
    """Fills in the change, with every count but those of joins."""
    blanks = blanks_of(table, columns)
    of_rows = [rule for rule in rules if rule.terms]
    of_groups = [rule for rule in rules if not (rule.terms or rule.parent)]
    contents, seen = table.survey(due, blanks, [rule.constraint for rule in (*of_rows, *of_groups)])
    found = dict(zip(due, contents, strict=True))
    for piece, own in found.items():
        if own.rows or not piece.start:
            facts = short(piece.partition), own.rows, own.checksum % _CHECKSUMS
            change.added[piece] = Seen(piece.id, piece.stamp, *facts, {})
    _find_moved(change)
    new = [piece for load in table.pieces.loads(change.added) for piece in load]
    change.added = {piece: change.added[piece] for piece in new}
    for at, column in enumerate(columns):
        cells = ((found[piece].blanks[at], found[piece].rows) for piece in new)
        change.counts[column.measure] = {
            p: Count(k, n, k) for p, (k, n) in zip(new, cells, strict=True)
        }
    for at, rule in enumerate(of_rows):
        change.counts[rule.measure] = {piece: found[piece].row_rules[at] for piece in new}
    filled = [piece for piece in new if found[piece].rows]
    old = {piece: "rule" not in own.alarms for piece, own in change.kept.items()}
    constraints = [rule.constraint for rule in of_groups]
    charges = table.charges(filled, old, blanks, constraints, seen, change.rows)
    for rule, counts in zip(of_groups, charges, strict=True):
        change.counts[rule.measure] = dict.fromkeys(new, Count()) | dict(
            zip(filled, counts, strict=True)
        )


def _find_moved(change: Change) -> None:
    """Rows that have only moved are old: a piece alone, a partition's, or all of them."""
    by_content = defaultdict(list)
    for seen in change.removed:
        by_content[_content(seen)].append(seen)
    for piece, seen in list(change.added.items()):
        if alike := by_content[_content(seen)]:
            _keep(change, [piece], [alike.pop()])
    change.removed = [seen for some in by_content.values() for seen in some if seen.rows]
    for scope in (lambda seen: seen.partition, lambda seen: ""):
        before, after = defaultdict(list), defaultdict(list)
        for seen in change.removed:
            before[scope(seen)].append(seen)
        for piece in sorted(change.added, key=lambda piece: (piece.time, piece.order)):
            after[scope(change.added[piece])].append(piece)
        change.removed = []
        for place, gone in before.items():
            if run := _run_with(_joined(gone), after[place], change.added):
                _keep(change, run, gone)
            else:
                change.removed += gone


def _content(seen: Seen) -> object:
    return (seen.rows, seen.checksum) if seen.rows else seen.id


def _run_with(wanted: Seen, pieces: Sequence[Piece], seen: Mapping[Piece, Seen]) -> Sequence[Piece]:
    """Pieces that were written one after another, and together have just those rows. A load may
    have come before or after them."""
    sums = [n % _CHECKSUMS for n in accumulate((seen[p].checksum for p in pieces), initial=0)]
    ends = {checksum: at for at, checksum in enumerate(sums)}
    runs = (
        pieces[at : ends.get((n + wanted.checksum) % _CHECKSUMS, 0)] for at, n in enumerate(sums)
    )
    return next(filter(None, runs), ())


def _keep(change: Change, pieces: Sequence[Piece], before: Sequence[Seen]) -> None:
    """Each takes its share of what was known."""
    whole = _joined(before)
    for piece in pieces:
        seen = change.added.pop(piece)
        wrong = {m: round(n * seen.rows / max(whole.rows, 1)) for m, n in whole.wrong.items()}
        change.kept[piece] = replace(seen, wrong=wrong, alarms=whole.alarms)


def _joined(parts: Sequence[Seen]) -> Seen:
    """It is bad if most of its rows are."""
    rows, wrong = sum(seen.rows for seen in parts), Counter[str]()
    for seen in parts:
        wrong.update(seen.wrong)
    bad = [seen for seen in parts if seen.alarms]
    alarms = bad[0].alarms if bad and 2 * sum(seen.rows for seen in bad) >= rows else ()
    checksum = sum(seen.checksum for seen in parts) % _CHECKSUMS
    return replace(parts[0], rows=rows, checksum=checksum, wrong=dict(wrong), alarms=alarms)
