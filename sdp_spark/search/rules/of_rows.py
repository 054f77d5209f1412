"""Finds the row rules: screens them on a sample, counts them on every row, and says each once."""

from collections.abc import Mapping, Sequence

from sdp_spark.kernels.groups.counts import Counts
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.model.constraints import ORDER, Constraint
from sdp_spark.passes.flow import Flow
from sdp_spark.passes.row_rules import count_rows, screen
from sdp_spark.passes.samples import Samples
from sdp_spark.search.rules.columns import Known
from sdp_spark.search.rules.search import Limits

_MOST_NUMBERS = 160


def find_row_rules(
    flow: Flow, samples: Samples, columns: Sequence[Known], narrowed: Limits
) -> dict[Constraint[int], Counts]:
    varying = [at for at, column in enumerate(columns) if column.distinct > 1]
    times = [at for at in varying if columns[at].traits.is_time and not columns[at].is_load_stamp]
    numbers = [
        at for at in varying if columns[at].traits.is_number and not columns[at].is_identifier
    ]
    if numbers[_MOST_NUMBERS:]:
        numbers, narrowed.of_numbers = numbers[:_MOST_NUMBERS], _MOST_NUMBERS
    usable = (times if times[1:] else []) + (numbers if numbers[2:] else [])
    readable = samples.numbers({at: columns[at].traits for at in usable})
    spans = {(a, b) for a in times for b in times if columns[a].is_a_start and columns[b].is_an_end}
    screened = screen(flow, samples.drawn, readable, spans) if usable else []
    rules = {
        rule: counts
        for rule, counts in zip(screened, count_rows(flow, screened), strict=True)
        if counts.rows_to_fix <= limits.MOST_BROKEN * counts.groups
    }
    for rule in [rule for rule in reversed(rules) if rule.kind == ORDER]:
        if _follows(rule, rules):
            del rules[rule]
    return rules


def _follows(rule: Constraint[int], rules: Mapping[Constraint[int], Counts]) -> bool:
    """Through a chain of other orders. A time that is often blank is no link."""
    (start, end), least = rule.columns, limits.MOSTLY * rules[rule].groups
    links = [
        r.columns for r, n in rules.items() if r.kind == ORDER and r != rule and n.groups >= least
    ]
    reached = {start}
    while more := {late for early, late in links if early in reached} - reached:
        reached |= more
    return end in reached
