"""The first night: an audit says what to watch, and the table's own loads what is normal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import dropwhile
from statistics import median

from sdp_spark.api.auditing import loaded_for_audit
from sdp_spark.api.growing import Count, GrowingTable
from sdp_spark.model.clock import OutOfTime
from sdp_spark.model.ignoring import Ignored
from sdp_spark.monitor.guard import choosing, normal
from sdp_spark.monitor.guard.change import Change, read
from sdp_spark.monitor.guard.memory import Memory, Volume
from sdp_spark.monitor.settings import Watch
from sdp_spark.reports.phrases import counted

_MOST_WRONG = {"content": 0.5, "type": 0.01}
"""Where rows are as often alike as this, a repeated load would not stand out. And text is
watched as numbers or dates only if nearly all of it reads so."""
_RUNS, _SHORTEST_RUN = 32, 200
"""A lone file is cut, so that its rows show how much they vary."""
_FEW = 5


def learn(table: GrowingTable, watch: Watch, trusts_newest: bool) -> tuple[Memory, Change] | None:
    """None if there are no rows. With `trusts_newest`, the newest load is no incident."""
    if not table.pieces.pieces:
        return None
    options = replace(watch.options, max_lhs=watch.options.max_lhs or 2)
    how = watch.reading, options, watch.placement, table.clock
    with loaded_for_audit(table.pieces.source, *how) as loaded:
        audit = loaded.audit(options, watch.reading, 0, Ignored(None), table.clock)
    if audit.timed_out:
        raise OutOfTime
    if not audit.rows:
        return None
    known = {c.name: own for c, own in zip(audit.columns, loaded.inquiry.known, strict=False)}
    columns = choosing.columns(table, audit)
    rules = choosing.rules(table, watch, audit, {c.name: known[c.name] for c in columns})
    due, change = table.pieces.pieces, Change()
    if len(due) == 1 and (runs := min(_RUNS, audit.rows // _SHORTEST_RUN)) > 1:
        due = table.pieces.cut(due[0], [audit.rows // runs] * (runs - 1))
    read(table, change, due, columns, rules)
    loads = table.pieces.loads(change.added)
    for at, column in enumerate(columns):
        blanks = [change.of(column.measure, load) for load in loads]
        columns[at] = replace(column, most_blank=_most_blank(blanks, trusts_newest))
    series = {
        rule.measure: normal_loads(
            [change.of(rule.measure, load) for load in loads],
            trusts_newest and rule.incident != "duplicates",
        )
        for rule in rules
    }
    rules = [
        rule
        for rule in rules
        if normal.usual_share(series[rule.measure]) <= _MOST_WRONG.get(rule.kind, 1)
    ]
    memory = Memory({}, tuple(columns), tuple(rules), sizes=(change.rows,))
    guesses = _volumes(table, change) if due is table.pieces.pieces else ()
    sizes = [each.rows for each in guesses]
    if trusts_newest and sizes and normal.is_too_few(sizes[-1], sizes[:-1]):
        guesses = ()
    series = {rule.measure: series[rule.measure] for rule in rules}
    return replace(memory, normal=series, guessed_volumes=guesses), change


def normal_loads(loads: Sequence[Count], trusts_newest: bool) -> list[list[int]]:
    """The table may have had an incident already, so its worst load must pass like a new one."""
    series = [[each.wrong, each.checked] for each in loads if each.checked][-normal.WINDOW :]
    if len(series) < _FEW:
        return series
    shares = normal.shares(series)
    worst = shares.index(max(shares))
    rest = series[:worst] + series[worst + 1 :]
    if trusts_newest and worst == len(rest):
        return series
    wrong, checked = series[worst]
    tonight = Count(wrong, checked, wrong)
    return rest if normal.is_too_wrong(tonight, rest, normal.LEAST_SHARE) else series


def _most_blank(loads: Sequence[Count], trusts_newest: bool) -> float:
    """A column may be younger than its table, and may have been lost for a night."""

    def is_lost(load: Count) -> bool:
        return load.wrong == load.checked

    since = list(dropwhile(is_lost, (load for load in loads if load.checked)))
    if (
        sum(map(is_lost, since)) == 1
        and len(since) >= _FEW
        and not (trusts_newest and is_lost(since[-1]))
    ):
        since = [load for load in since if not is_lost(load)]
    return max(normal.shares(since), default=1.0)


def _volumes(table: GrowingTable, change: Change) -> tuple[Volume, ...]:
    found, partitions = [], {""}
    for load in table.pieces.loads(change.added) if table.pieces.are_loads else ():
        own = {piece.partition for piece in load}
        found.append(Volume(sum(change.added[p].rows for p in load), not own <= partitions))
        partitions |= own
    return tuple(found[-normal.WINDOW :]) if found[1:] else ()


def described(memory: Memory, rows: int, is_whole: bool) -> Iterator[str]:
    """What it will watch."""
    yield f"Learnt from {counted(rows, 'row')}. In new rows, it will watch:"
    for kind, none in {
        "duplicates": "no key was found",
        "rule": "none was found",
        "join": "",
    }.items():
        own = [rule for rule in memory.rules if rule.incident == kind]
        texts = [r.measure if r.kind != "content" else "rows repeated under fresh ids" for r in own]
        more = f"; and {len(texts) - _FEW:,} more" * (len(texts) > _FEW)
        if texts or none:
            yield f"- {kind}: {'; '.join(texts[:_FEW]) or none}{more}"
    yield f"- blanks, columns: {counted(len(memory.columns), 'column')}"
    if is_whole:
        yield (
            "- volume: the table's size. Nothing tells its new rows from the old, so it is "
            "compared whole with its earlier selves. If a column only grows, name it in new_rows."
        )
    elif sizes := [each.rows for each in memory.guessed_volumes]:
        yield f"- volume: about {counted(round(median(sizes)), 'row')} a load, and the table's size"
    else:
        yield "- volume: the table's size, and each load's once it has seen two"
