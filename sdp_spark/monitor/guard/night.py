"""A later night: it finds the incidents, and leaves the next night what was normal in this one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from sdp_spark.api.growing import GrowingTable
from sdp_spark.monitor.guard import layout, normal
from sdp_spark.monitor.guard.change import Change, read, unread
from sdp_spark.monitor.guard.joins import Joins
from sdp_spark.monitor.guard.judging import Finding, Judge
from sdp_spark.monitor.guard.memory import Column, Memory, Rule
from sdp_spark.sources.pieces.protocol import Piece


class Night:
    def __init__(
        self, table: GrowingTable, memory: Memory, accepts: Callable[[Finding], bool]
    ) -> None:
        self._table, self._accepts, self.memory = table, accepts, memory
        self.findings = list[Finding]()
        self.change: Change | None = None
        """None if the table has lost a column, so that its rows cannot be compared."""
        self.has_read = False

    def run(self, joins: Joins) -> None:
        table, before = self._table, self.memory
        change, due = unread(table, before.pieces)
        if table.pieces.pieces and (due or not table.pieces.have_own_fields):
            self._report(layout.in_the_table(table, before.columns))
            if self.findings:
                return
        if due:
            read(table, change, due, self.memory.columns, self.memory.rules)
            self._report(layout.in_pieces(table, self.memory.columns, change))
        self.change, self.has_read = change, bool(due)
        self.memory = joins.counted(self.memory, change)
        judge = Judge(before, change, table.pieces)
        self._judge(judge, change)
        self._mark(judge, change)
        if change.added or change.removed:
            self._take_in(judge, change)
        if any(each.kind == "join" for each in self.findings):
            self.memory = replace(self.memory, parents=before.parents)

    def _judge(self, judge: Judge, change: Change) -> None:
        """One fault is told once: a column that is lost breaks no rule as well."""
        self._report(judge.blanks(each) for each in self._sound() if each.measure in change.counts)
        sound = {column.name for column in self._sound()}
        rules = [
            r for r in self.memory.rules if r.measure in change.counts and sound >= {*r.columns}
        ]
        for key in (rule for rule in rules if rule.incident == "duplicates"):
            if self._report([judge.breach(key)]):
                break
        for rule in (rule for rule in rules if rule.incident != "duplicates"):
            finding = judge.breach(rule) or (judge.newly_orphaned(rule) if rule.parent else None)
            self._report([finding])
        if change.added or change.removed:
            self._report([next(judge.short_loads(), None) or judge.shrinking()])

    def _sound(self) -> list[Column]:
        lost = {each.about.name for each in self.findings if isinstance(each.about, Column)}
        return [column for column in self.memory.columns if column.name not in lost]

    def _report(self, findings: Iterable[Finding | None]) -> bool:
        """Returns whether any stands."""
        known = len(self.findings)
        for finding in list(filter(None, findings)):
            if self._accepts(finding):
                self.memory = _accepted(self.memory, finding)
            else:
                self.findings.append(finding)
        return len(self.findings) > known

    def _mark(self, judge: Judge, change: Change) -> None:
        kinds = dict[Piece, dict[str, None]]()
        for finding in self.findings:
            for piece in finding.pieces:
                kinds.setdefault(piece, {})[finding.kind] = None
        usual = {m: normal.usual_share(series) for m, series in self.memory.normal.items()}
        usual |= {column.measure: column.most_blank for column in self.memory.columns}
        lowered = [
            (counts, piece, judge.expected(measure, usual.get(measure, 0.0), piece))
            for measure, counts in change.counts.items()
            for piece in kinds.keys() & counts.keys() & change.added.keys()
        ]
        for counts, piece, count in lowered:
            counts[piece] = count
        for piece in kinds.keys() & change.added.keys():
            change.added[piece] = replace(change.added[piece], alarms=tuple(kinds[piece]))
        for finding in (each for each in self.findings if each.kind == "join"):
            for piece in change.kept:  # so that they are newly orphaned until they are mended
                change.counts[finding.subject].pop(piece, None)

    def _take_in(self, judge: Judge, change: Change) -> None:
        """Nothing of a night with an incident becomes normal."""
        memory = self.memory = replace(self.memory, changes=self.memory.changes + 1)
        if self.findings:
            return
        series, columns = dict(memory.normal), list(memory.columns)
        if not change.kept:  # it was rebuilt, so its blanks are judged by their gains
            series = {column.measure: [] for column in columns if column.most_blank} | series
        for measure in series.keys() & change.counts.keys():
            if (count := change.of(measure, change.added)).checked:
                series[measure] = [*series[measure], count[:2]][-normal.WINDOW :]
        for at, column in enumerate(columns if change.new_rows else ()):
            share = normal.sure_share(change.of(column.measure, change.added))
            columns[at] = replace(column, most_blank=max(column.most_blank, share))
        lost = max(memory.sizes[-1:], default=0) - change.rows
        is_mended = 0 < lost <= judge.mended_rows
        self.memory = replace(
            memory,
            columns=tuple(columns),
            normal=series,
            volumes=(*memory.volumes, *filter(None, [judge.volume]))[-normal.WINDOW :],
            sizes=(*(() if is_mended else memory.sizes), change.rows)[-normal.WINDOW :],
        )


def _accepted(memory: Memory, finding: Finding) -> Memory:
    """A rule or a lost column is no longer watched. Blanks raise the record, as on any night."""
    about = finding.about
    if isinstance(about, Rule):
        return _with_rules(memory, [rule for rule in memory.rules if rule != about])
    if isinstance(about, Column):
        columns = [about if each.name == about.name else each for each in memory.columns]
        if about.family == "gone":
            columns.remove(about)
            memory = _with_rules(memory, [r for r in memory.rules if about.name not in r.columns])
        return replace(memory, columns=tuple(columns))
    return replace(memory, volumes=(), guessed_volumes=(), sizes=())


def _with_rules(memory: Memory, rules: Sequence[Rule]) -> Memory:
    series = {rule.measure: memory.normal[rule.measure] for rule in rules}
    return replace(memory, rules=tuple(rules), normal=series)
