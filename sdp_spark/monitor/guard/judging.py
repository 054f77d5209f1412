"""Which of tonight's counts are incidents. It reads nothing."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from sdp_spark.api.growing import Count
from sdp_spark.model.constraints import as_stated
from sdp_spark.model.layouts import ISO
from sdp_spark.model.names import quoted
from sdp_spark.monitor.guard import normal
from sdp_spark.monitor.guard.change import Change
from sdp_spark.monitor.guard.memory import Column, Memory, Rule, Seen, Volume
from sdp_spark.reports.phrases import counted, share
from sdp_spark.sources.pieces.protocol import Piece, Pieces

_SMALLEST_NIGHT = 0.01
"""Of a table that is rebuilt: the new rows that it is taken to have, at least."""


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str
    rows: int
    pieces: Sequence[Piece] = ()
    about: Rule | Column | None = None

    @property
    def subject(self) -> str:
        if isinstance(self.about, Column):
            return quoted(self.about.name)
        return self.about.measure if self.about else self.kind


class Batch(NamedTuple):
    """Pieces that are judged together, and those whose place they have taken."""

    pieces: Sequence[Piece]
    rows: int
    former: Sequence[Seen] = ()

    @property
    def former_rows(self) -> int:
        return sum(seen.rows for seen in self.former)


class Judge:
    def __init__(self, memory: Memory, change: Change, pieces: Pieces) -> None:
        self._memory, self._change = memory, change
        gone, come = defaultdict(list), defaultdict(list)
        for seen in change.removed:
            gone[seen.partition].append(seen)
        for piece, seen in change.added.items():
            come[seen.partition].append(piece)
        # What replaces a short load is that load's second try.
        short = [at for at, some in gone.items() if all(s.alarms == ("volume",) for s in some)]
        for at in short if memory.is_alarmed else ():
            del gone[at]
        self._rewritten = [self._batch(come[at], gone[at]) for at in come if at in gone]
        self._fresh = self._batch([p for at in come if at not in gone for p in come[at]])
        volumes = memory.volumes or memory.guessed_volumes
        self._usual_rows = int(median(each.rows for each in volumes)) if volumes else 0
        # The monitor may have missed some nights, and good loads must not hide a bad one.
        loads = map(self._batch, pieces.loads(self._fresh.pieces))
        alone = [b for b in loads if self._usual_rows <= 2 * b.rows and b.rows < self._fresh.rows]
        self._batches = [self._fresh, *self._rewritten, *(alone if volumes else ())]

    def _batch(self, pieces: Sequence[Piece], former: Sequence[Seen] = ()) -> Batch:
        return Batch(pieces, sum(self._change.added[piece].rows for piece in pieces), former)

    def blanks(self, column: Column) -> Finding | None:
        most, earlier = column.most_blank, self._change.rows - self._change.new_rows

        def is_bad(batch: Batch, count: Count) -> bool:
            former = self._former_share(column.measure, batch, count)
            if normal.is_too_blank(count, max(most, former), earlier):
                return True
            if self._has_gained(column.measure, count, normal.LEAST_BLANK_OF_A_GAIN):
                return True
            new = self._new_among(batch, count, former)
            return normal.is_too_blank(new, max(most, normal.BLANK_IN_A_DIFFERENCE), earlier)

        if not (pieces := self._culprits(column.measure, is_bad)):
            return None
        wrong, checked, _ = self._change.of(column.measure, pieces)
        before = f"No earlier load had over {_percent(most)}." if most else "It never was before."
        return Finding(
            "blanks", f"It is blank in {_of(wrong, checked)}. {before}", wrong, pieces, column
        )

    def breach(self, rule: Rule) -> Finding | None:
        series = self._memory.normal.get(rule.measure, ())
        usual = normal.usual_share(series)
        least = normal.LEAST_SHARES.get(rule.kind, normal.LEAST_SHARE)

        def is_bad(batch: Batch, count: Count) -> bool:
            former = self._former_share(rule.measure, batch, count)
            if normal.is_too_wrong(count, series, least, former):
                return True
            of_a_difference = max(least, normal.LEAST_SHARE_OF_A_DIFFERENCE)
            if self._has_gained(rule.measure, count, of_a_difference):
                return True
            new = self._new_among(batch, count, max(former, usual))
            return normal.is_too_wrong(new, series, of_a_difference)

        if not (pieces := self._culprits(rule.measure, is_bad)):
            return None
        count = self._change.of(rule.measure, pieces)
        return Finding(rule.incident, _told(rule, count, usual), count.wrong, pieces, rule)

    def newly_orphaned(self, join: Rule) -> Finding | None:
        """Old rows whose parents have gone."""
        counts, kept = self._change.counts[join.measure], self._change.kept
        old = [piece for piece in kept if piece in counts]
        gains = {p: counts[p].wrong - kept[p].wrong.get(join.measure, 0) for p in old}
        pieces = [piece for piece in old if gains[piece] > 0]
        wrong, (_, checked, groups) = (
            sum(gains[p] for p in pieces),
            self._change.of(join.measure, old),
        )
        series = self._memory.normal.get(join.measure, ())
        if not normal.is_too_wrong(Count(wrong, checked, groups), series, normal.LEAST_SHARE):
            return None
        text = (
            f"{wrong:,} of {counted(checked, 'old row')} have lost their row in {join.parent_name}."
        )
        return Finding("join", text, wrong, pieces, join)

    @property
    def volume(self) -> Volume | None:
        """Of tonight's load, if there was one."""
        old = {seen.partition for seen in self._change.kept.values()}
        pieces, rows, _ = self._fresh
        opens = any(p.partition and self._change.added[p].partition not in old for p in pieces)
        return Volume(rows, opens) if pieces else None

    def short_loads(self) -> Iterator[Finding]:
        memory, change = self._memory, self._change
        if tonight := self.volume:
            earlier = normal.loads_like(tonight.opens, memory.volumes, memory.guessed_volumes)
            if normal.is_too_few(tonight.rows, earlier) and (tonight.rows or not self._rewritten):
                usual = int(median(earlier)) if earlier else 0
                text = f"The load has {counted(tonight.rows, 'row')}"
                text += f", where {usual:,} are usual." if usual else "."
                yield Finding("volume", text, max(usual - tonight.rows, 0), self._fresh.pieces)
        elif not change.kept and (gains := normal.steady_gains(memory.sizes)):
            gained, usual = change.rows - memory.sizes[-1], int(median(gains))
            if gained > 0 and normal.is_too_few(gained, gains):
                text = f"The table has gained {counted(gained, 'row')}, where {usual:,} are usual."
                yield Finding("volume", text, usual - gained)
        for pieces, rows, former in self._rewritten if change.kept else ():
            had = sum(seen.rows for seen in former)
            is_one_load = pieces[0].partition or {p.id for p in pieces} == {s.id for s in former}
            earlier = normal.loads_like(True, memory.volumes, memory.guessed_volumes)
            if is_one_load and normal.has_lost_much(rows, had) and normal.is_too_few(rows, earlier):
                text = f"It was written again with {counted(rows, 'row')}, where it had {had:,}."
                yield Finding("volume", text, had - rows, pieces)

    @property
    def mended_rows(self) -> int:
        """Bad rows that have gone, and may be among those of the table's earlier sizes."""
        was_replaced = self._memory.is_alarmed and not self._change.kept
        return 0 if was_replaced else sum(s.rows for s in self._change.removed if s.alarms)

    def shrinking(self) -> Finding | None:
        rows, sizes = self._change.rows, self._memory.sizes
        if not (lost := normal.shrinking(rows + self.mended_rows, sizes, self._fresh.rows)):
            return None
        nights, had = lost
        text = f"The table has shrunk from {had:,} to {counted(rows, 'row')}"
        return Finding("volume", text + ", night after night" * (nights > 1) + ".", had - rows)

    def expected(self, measure: str, usual: float, piece: Piece) -> Count:
        """A bad piece's count, had it been normal. What replaces it is compared with this."""
        count = self._change.counts[measure][piece]
        for batch in (batch for batch in self._rewritten if piece in batch.pieces):
            whole = self._change.of(measure, batch.pieces)
            usual = max(usual, self._former_share(measure, batch, whole))
        return count._replace(wrong=min(count.wrong, round(usual * count.checked)))

    def _culprits(self, measure: str, is_bad: Callable[[Batch, Count], bool]) -> list[Piece]:
        """Of each bad batch, the pieces that are at least half as bad as all of it."""
        found, counts = set[Piece](), self._change.counts[measure]
        for batch in self._batches:
            whole = self._change.of(measure, batch.pieces)
            if whole.wrong and is_bad(batch, whole):
                least = whole.wrong / whole.checked / 2
                found.update(p for p in batch.pieces if counts[p].wrong > least * counts[p].checked)
        return [piece for piece in self._change.added if piece in found]

    def _has_gained(self, measure: str, count: Count, least: float) -> bool:
        series = self._memory.normal.get(measure, ())
        return not self._change.kept and normal.has_gained_too_many(count, series, least)

    def _former_share(self, measure: str, batch: Batch, count: Count) -> float:
        """Of the rows that can be checked, if as many of the former ones could."""
        wrong = sum(seen.wrong.get(measure, 0) for seen in batch.former)
        return min(wrong * batch.rows / max(batch.former_rows * count.checked, 1), 1.0)

    def _new_among(self, batch: Batch, count: Count, former: float) -> Count:
        """The count of the few new rows in a batch that mostly has old ones."""
        grown = batch.rows - batch.former_rows
        new = max(grown, _SMALLEST_NIGHT * batch.rows, self._usual_rows) / batch.rows
        if grown <= 0 or 2 * new > 1:
            return Count()
        return normal.beyond(
            count, round(former * count.checked * (1 - new)), int(new * count.checked)
        )


def _percent(part: float) -> str:
    return share(round(part * 10**9), 10**9).text


def _of(wrong: int, checked: int) -> str:
    return f"{wrong:,} of {counted(checked, 'row')} ({share(wrong, checked).text})"


def _told(rule: Rule, count: Count, usual: float) -> str:
    columns, lhs = as_stated(rule.columns), as_stated(rule.constraint.lhs)
    what = {
        "key": f"repeat the {columns} of another row",
        "content": "repeat another row in these columns, like a load repeated under fresh ids",
        "FD": f"contradict other rows with the same {lhs}",
        "join": f"have no row in {rule.parent_name}",
        "type": "no longer have a "
        + ("date" if ISO in (t.format for t in rule.terms) else "number"),
    }.get(rule.kind, "break it")
    before = f"{_percent(usual)} is usual." if usual else "Normally none does."
    return f"{_of(count.wrong, count.checked)} {what}. {before}"
