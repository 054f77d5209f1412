"""Chooses the joins that are worth an exact count, and then those that are listed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from sdp_spark.kernels.groups.joining import JoinCounts
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.search.joins import composites
from sdp_spark.search.joins.judging import weigh
from sdp_spark.search.joins.links import Case, Link
from sdp_spark.search.joins.names import WITH_A_ROLE
from sdp_spark.search.joins.parents import Offer, Parents
from sdp_spark.search.joins.screening import Inclusion, Place

_WIDER = "the further column tells the parent's duplicates apart"


class Choice:
    def __init__(
        self, tables: Mapping[str, Sequence[Place]], inclusions: Iterable[Inclusion]
    ) -> None:
        offers, in_keys = defaultdict[Place, list[Offer]](list), list[Inclusion]()
        for found in inclusions:
            parent = found.parent
            if parent.is_unique and (case := weigh(found)):
                offers[found.child].append(Offer(case, parent))
            is_a_part = any(parent.at in k.columns for k in parent.outline.keys if k.columns[1:])
            if is_a_part and found.share >= limits.LEAST_JOINED:
                in_keys.append(found)
        parents = Parents(offers, {places[0].thing for places in tables.values()})
        self.cases = {Link((c,), (parent,)): case for c, (case, parent) in parents.best.items()}
        self._copies = dict(_possible_copies(self.cases))
        self.cases |= composites.proposed(in_keys, tables, parents)
        self._wider = {link: composites.widened(link, tables, parents) for link in self.cases}

    @property
    def to_count(self) -> list[Link]:
        return list(dict.fromkeys(chain(self.cases, *self._wider.values(), self._copies.values())))

    def listed(self, counts: Mapping[Link, JoinCounts]) -> dict[Link, Case]:
        """`counts` has each link that was to be counted, and its key."""
        kept, by_table = dict(self._confirmed(counts)), defaultdict[str, list[Link]](list)
        for link in kept:
            by_table[link.columns[0].table].append(link)
        return {
            link: case
            for link, case in kept.items()
            if not any(_displaces(other, link, kept) for other in by_table[link.columns[0].table])
            and not _is_backwards(link, kept)
        }

    def _confirmed(self, counts: Mapping[Link, JoinCounts]) -> Iterator[tuple[Link, Case]]:
        for link, proposed in self.cases.items():
            found, copy = counts[link], self._copies.get(link)
            if found.values == found.orphan_values or (copy and _holds(counts[copy], found)):
                continue
            if (
                case := composites.confirmed(link, proposed, counts)
                if link.columns[1:]
                else proposed
            ):
                holding = (each for each in self._wider[link] if _holds(counts[each], found))
                best = min([link, *holding], key=lambda each: counts[each.key].duplicates(False))
                yield best, case if best == link else case._replace(reasons=(*case.reasons, _WIDER))


def _possible_copies(cases: Mapping[Link, Case]) -> Iterator[tuple[Link, Link]]:
    """A second join to one table, by another of its columns, may only repeat the first."""
    best = dict[tuple[str, str], Link]()
    for link in sorted(cases, key=lambda each: -cases[each].score):
        first = best.setdefault((link.columns[0].table, link.parents[0].table), link)
        if first.parents != link.parents:
            yield link, Link.of(first.pairs | link.pairs)


def _holds(wider: JoinCounts, narrower: JoinCounts) -> bool:
    """Whether the further columns are mostly filled, and lose next to no more rows."""
    filled, lost = wider.rows - wider.blanks, wider.orphans - narrower.orphans
    return (
        2 * filled >= narrower.rows - narrower.blanks and lost <= (1 - limits.NEARLY_ALL) * filled
    )


def _strength(link: Link, kept: Mapping[Link, Case]) -> tuple[object, ...]:
    parent = link.parents[0]
    size = parent.outline.rows, len(parent.outline.columns)
    return *kept[link][:2], *size, parent.table, [place.at for place in link.columns]


def _is_backwards(link: Link, kept: Mapping[Link, Case]) -> bool:
    """Two tables with the same key include one another."""
    other = Link.of((theirs, own) for own, theirs in link.pairs)
    return other in kept and _strength(other, kept) > _strength(link, kept)


def _displaces(other: Link, link: Link, kept: Mapping[Link, Case]) -> bool:
    """Both are joins of one table. The same columns have one parent. A part of a wider join stays
    only where it is named for a parent of its own, since people will write that join too."""
    own, theirs = set(link.columns), set(other.columns)
    if other == link or not own <= theirs or kept[other].is_likely < kept[link].is_likely:
        return False
    if own == theirs:
        return _strength(other, kept) > _strength(link, kept)
    named = max(link.aim, 0 if link.columns[1:] else kept[link].named)
    return other.parents[0].table == link.parents[0].table or named < WITH_A_ROLE
