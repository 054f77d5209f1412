"""The first night: an audit says what to watch, and the table's own loads what is normal."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import dropwhile
from statistics import median

from sdp_spark.api.auditing import loaded_for_audit
from sdp_spark.api.growing import Count, GrowingTable
from sdp_spark.model.audit import Audit, placeholders_and_codes
from sdp_spark.model.clock import OutOfTime
from sdp_spark.model.ignoring import Ignored
from sdp_spark.monitor.config import Watch
from sdp_spark.monitor.guard import normal
from sdp_spark.monitor.guard.calendar import completed
from sdp_spark.monitor.guard.change import Change, read
from sdp_spark.monitor.guard.memory import Column, Memory, Rule, Volume, family_of
from sdp_spark.reports.phrases import counted
from sdp_spark.search.rules.columns import Known, words_in

_CONTENT_COLUMNS = 8
_OF_A_LOAD = re.compile(r"\b(batch|(load|run|job|ingest|import|etl) id|source file|file ?name)\b")
_MOST_REPEATED = 0.5
"""Where rows are as often alike as this, a repeated load would not stand out."""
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
    columns = []
    for each in audit.columns:
        placeholders, codes = placeholders_and_codes(audit, each.name)
        columns.append(Column(each.name, family_of(each.type), tuple(placeholders), tuple(codes)))
    known = {c.name: own for c, own in zip(audit.columns, loaded.inquiry.known, strict=False)}
    fds = [(completed(rule.lhs, known), rule.rhs) for rule in audit.rules if rule.lhs]
    rules = [
        *(
            Rule("key", key)
            for key in dict.fromkeys(completed(k.columns, known) for k in audit.keys)
        ),
        *_content(audit, known, table, watch),
        *(Rule("FD", (*lhs, rhs)) for lhs, rhs in dict.fromkeys(fds) if rhs not in lhs),
        *(Rule(rule.kind, rule.columns, rule.constraint.terms) for rule in audit.row_rules),
    ]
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
        if rule.kind != "content" or normal.usual_share(series[rule.measure]) < _MOST_REPEATED
    ]
    memory = Memory({}, tuple(columns), tuple(rules), sizes=(change.rows,))
    guesses = _volumes(table, change) if due is table.pieces.pieces else ()
    series = {rule.measure: series[rule.measure] for rule in rules}
    return replace(memory, normal=series, guessed_volumes=guesses), change


def _content(
    audit: Audit, names: Mapping[str, Known], table: GrowingTable, watch: Watch
) -> list[Rule]:
    """A key that a load breaks if it is repeated under fresh ids, or on another day: the finest
    of the columns that a second try would leave as they were."""
    made_up = {key.columns[0] for key in audit.keys if not key.columns[1:]}
    made_up.update([watch.guard.new_rows] if watch.guard and watch.guard.new_rows else ())
    for piece in table.pieces.pieces[:1]:
        made_up.update(part.partition("=")[0] for part in piece.partition.split("/"))
    has_a_date = any(each.traits.is_time and not each.may_be_a_stamp for each in names.values())
    times = {name for name, each in names.items() if each.traits.is_time}
    # What tells the date of a row, and is no date, was given out on that day.
    made_up.update({r.lhs[0] for r in audit.rules if len(r.lhs) == 1 and r.rhs in times} - times)
    made_up.update(name for name in names if _OF_A_LOAD.search(words_in(name)))
    in_keys = {name for key in audit.keys for name in key.columns}

    def stays(name: str) -> bool:
        each = names[name]
        is_an_id = each.is_surrogate and (name in in_keys or 2 * each.distinct > audit.rows)
        is_a_stamp = each.is_load_stamp or (each.may_be_a_stamp and has_a_date)
        return each.distinct > 1 and not (name in made_up or is_an_id or is_a_stamp)

    order = sorted(
        filter(stays, names),
        key=lambda name: (not names[name].traits.is_time, -names[name].distinct),
    )
    finest = set(order[:_CONTENT_COLUMNS])
    if len(finest) < 2 or any(finest.issuperset(key.columns) for key in audit.keys):
        return []
    return [Rule("content", completed([name for name in names if name in finest], names))]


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
        yield "- volume: the table's size, and each load's once it has seen three"
