"""What to watch, of all that the first night's audit has found."""

import re
from collections.abc import Mapping

from sdp_spark.api.growing import GrowingTable
from sdp_spark.model.audit import Audit, placeholders_and_codes
from sdp_spark.model.constraints import Term
from sdp_spark.model.layouts import ISO
from sdp_spark.monitor.guard.calendar import completed
from sdp_spark.monitor.guard.memory import Column, Rule, family_of
from sdp_spark.monitor.settings import Watch
from sdp_spark.search.rules.columns import Known, words_in

_CONTENT_COLUMNS = 8
_OF_A_LOAD = re.compile(r"\b(batch|(load|run|job|ingest|import|etl) id|source file|file ?name)\b")
_FEWEST_ROWS_FOR_PAIRS, _FEWEST_PERIODS = 1000, 7
"""In a younger table, a second key of several columns may be chance. So may a rule that tells a
row's date: this week's cashiers have each worked on one day."""


def columns(table: GrowingTable, audit: Audit) -> list[Column]:
    """As the newest load has them. Older files may have others."""
    types = {column.name: column.type for column in audit.columns}
    if table.pieces.have_own_fields:
        newest = table.pieces.loads(table.pieces.pieces)[-1]
        own = table.types([field for piece in newest for field in table.pieces.fields_of(piece)])
        types = {n: own[n] if family_of(own[n]) else types[n] for n in types if n in own}
    found = []
    for name, kind in types.items():
        placeholders, codes = placeholders_and_codes(audit, name)
        found.append(Column(name, family_of(kind), tuple(placeholders), tuple(codes)))
    return found


def rules(
    table: GrowingTable, watch: Watch, audit: Audit, known: Mapping[str, Known]
) -> list[Rule]:
    """`known` has the watched columns."""
    day, is_large = _one_day(known), audit.rows >= _FEWEST_ROWS_FOR_PAIRS
    keys = [k.columns for at, k in enumerate(audit.keys) if is_large or not (at and k.columns[1:])]
    young = {n for n, own in known.items() if own.is_period and own.distinct < _FEWEST_PERIODS}
    texts = [c.name for c in audit.columns if c.name in known and family_of(c.type) == "text"]
    fds = [
        (completed([*day * known[rule.rhs].traits.is_number, *rule.lhs], known), rule.rhs)
        for rule in audit.rules
        if rule.lhs and rule.rhs in known
    ]
    found = [
        *(Rule("key", completed([*day, *key], known)) for key in keys),
        *_content(audit, known, table, watch),
        *(Rule("FD", (*lhs, rhs)) for lhs, rhs in fds if rhs not in {*young, *lhs}),
        *(Rule(rule.kind, rule.columns, rule.constraint.terms) for rule in audit.row_rules),
        *(Rule("type", (n,), (Term(ISO),)) for n in texts if known[n].traits.is_time),
        *(Rule("type", (n,), (Term(),)) for n in texts if known[n].traits.is_number),
    ]
    return list({rule.measure: rule for rule in found if known.keys() >= {*rule.columns}}.values())


def _one_day(known: Mapping[str, Known]) -> list[str]:
    """The dates that have one value so far, but for the time of loading. Tomorrow's rows
    may repeat what is a key today, and have other rates and prices."""
    return [
        name
        for name, own in known.items()
        if own.traits.is_time and own.distinct == 1 and not own.may_be_a_stamp
    ]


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
    return [
        Rule("content", completed([*_one_day(names), *(n for n in names if n in finest)], names))
    ]
