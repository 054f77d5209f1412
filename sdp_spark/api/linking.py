"""Counts links exactly: joins, and keys, each of which is a join of its columns to themselves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from sdp_spark.api.loading import unchanged
from sdp_spark.api.members import Member
from sdp_spark.kernels.groups.joining import JoinCounts, count_joins
from sdp_spark.kernels.values.join_keys import Entries, Side
from sdp_spark.model.clock import Clock


class End(NamedTuple):
    table: str
    side: Side


Ends = tuple[End, End]
"""The child's, and the parent's."""


def count_links(
    members: Mapping[str, Member], links: Sequence[Ends], clock: Clock
) -> dict[Ends, JoinCounts]:
    """Each parent is counted against itself too."""
    children = defaultdict[End, dict[End, None]](dict)
    for child, parent in links:
        children[parent] |= {parent: None, child: None}
    remote = {
        p: some for p, some in children.items() if any(members[c.table].is_on_spark for c in some)
    }
    local = {parent: some for parent, some in children.items() if parent not in remote}
    entries, found = dict[End, Entries](), dict[Ends, JoinCounts]()
    for name, sides in _sides(local).items():
        clock.tick()
        columns, member = sorted({at for side in sides for at in side.columns}), members[name]
        table = member.rows(columns)
        for side in sides:
            entries[End(name, side)] = Entries.of(table, _among(side, columns), member.wanted.rules)
    for parent, some in local.items():
        clock.tick()
        counts = count_joins(entries[parent], [entries[child] for child in some])
        found.update(zip(((child, parent) for child in some), counts, strict=True))
    return found | (_on_spark(members, remote) if remote else {})


def _on_spark(
    members: Mapping[str, Member], children: Mapping[End, Mapping[End, None]]
) -> dict[Ends, JoinCounts]:
    from sdp_spark.engines.spark import joining

    links = [(child, parent) for parent, some in children.items() for child in some]
    numbers, roles = {link: at for at, link in enumerate(links)}, defaultdict(list)
    for (child, parent), number in numbers.items():
        roles[child].append((numbers[parent, parent], number))
    tables = []
    with ExitStack() as watching:
        for name, sides in _sides(children).items():
            columns, member = sorted({at for side in sides for at in side.columns}), members[name]
            watching.enter_context(unchanged(member.wanted.source))
            own = {_among(side, columns): roles[End(name, side)] for side in sides}
            tables.append(joining.Table(member.on_spark(columns), own, member.wanted.rules))
        counts = joining.count_joins(tables)
    return {link: counts.get(number, JoinCounts()) for link, number in numbers.items()}


def _sides(children: Mapping[End, Mapping[End, None]]) -> dict[str, dict[Side, None]]:
    sides = defaultdict[str, dict[Side, None]](dict)
    for table, side in (child for some in children.values() for child in some):
        sides[table][side] = None
    return sides


def _among(side: Side, columns: list[int]) -> Side:
    return side._replace(columns=tuple(map(columns.index, side.columns)))
