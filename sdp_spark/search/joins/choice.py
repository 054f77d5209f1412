"""Chooses the joins that are worth an exact count, and then those that are listed."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, product
from typing import NamedTuple

from sdp_spark.kernels.groups.joining import JoinCounts
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.search.joins.judging import Case, weigh
from sdp_spark.search.joins.names import EXACT, WITH_A_ROLE, likeness
from sdp_spark.search.joins.screening import Inclusion, Place

_COLUMNS_PER_PART = 2
_WAYS_PER_KEY = 4


class Link(NamedTuple):
    """A join, or with both sides the same, a key."""

    columns: tuple[Place, ...]
    parents: tuple[Place, ...]

    @property
    def pairs(self) -> set[tuple[Place, Place]]:
        return set(zip(self.columns, self.parents, strict=True))

    @staticmethod
    def of(pairs: Iterable[tuple[Place, Place]]) -> Link:
        """In the order of the parent's columns."""
        columns, parents = zip(*sorted(pairs, key=lambda pair: pair[1].at), strict=True)
        return Link(columns, parents)


class Choice:
    def __init__(self, tables: Sequence[Sequence[Place]], inclusions: Iterable[Inclusion]) -> None:
        self._tables = {places[0].table: places for places in tables if places}
        self._into = defaultdict[tuple[Place, str], list[Inclusion]](list)
        """By a column of a key of several, and by the children's table."""
        cases = defaultdict[Place, list[tuple[Case, Place]]](list)
        for found in inclusions:
            child, parent = found.child, found.parent
            if parent.is_unique and (case := weigh(found)):
                cases[child].append((case, parent))
            is_a_part = any(parent.at in k.columns for k in parent.outline.keys if k.columns[1:])
            if is_a_part and found.share >= limits.LEAST_JOINED:
                self._into[parent, child.table].append(found)
        things = {places[0].thing for places in self._tables.values()}
        for child in [c for c in cases if any(c.stem[at:] in things for at in range(len(c.stem)))]:
            # It is named for a table, so that dense ids of any other say nothing.
            cases[child] = [each for each in cases[child] if each[0].named or each[0].is_likely]
        self._single = _best_parents({child: some for child, some in cases.items() if some})
        self.cases = {
            Link((child,), (parent,)): case for child, (case, parent) in self._single.items()
        }
        self.cases |= self._composite()
        self._wider = {link: self._widened(link) for link in self.cases}
        self._copies = dict(self._possible_copies())

    @property
    def to_count(self) -> list[Link]:
        return list(
            dict.fromkeys([*self.cases, *chain(*self._wider.values()), *self._copies.values()])
        )

    def listed(self, counts: Mapping[Link, JoinCounts]) -> dict[Link, Case]:
        """`counts` has each link that was to be counted, and its parent's columns as a key."""
        kept = dict[Link, Case]()
        for link, case in self.cases.items():
            found, copy = counts[link], self._copies.get(link)
            if found.values == found.orphan_values or (copy and _holds(counts[copy], found)):
                continue
            if link.columns[1:] and not (case := _confirmed(link, case, counts)):  # type: ignore[assignment]
                continue
            holding = [each for each in self._wider[link] if _holds(counts[each], found)]
            wider = min([link, *holding], key=lambda each: _duplicates(each, counts))
            if wider != link:
                reason = "the further column tells the parent's duplicates apart"
                kept[wider] = case._replace(reasons=(*case.reasons, reason))
            else:
                kept[link] = case
        by_table = defaultdict[str, list[Link]](list)
        for link in kept:
            by_table[link.columns[0].table].append(link)
        return {
            link: case
            for link, case in kept.items()
            if not any(_displaces(o, link, kept) for o in by_table[link.columns[0].table])
        }

    def _composite(self) -> dict[Link, Case]:
        """Each column of the key needs one in the child that has its values, and looks like it."""
        found = dict[Link, Case]()
        for parent, child in list(self._into):
            own = self._tables[parent.table]
            for key in (
                k for k in parent.outline.keys if k.columns[1:] and k.columns[0] == parent.at
            ):
                parts = [
                    sorted(
                        ((self._kinship(each), each) for each in self._into[own[at], child]),
                        key=lambda pair: (-pair[0], -pair[1].used, pair[1].child.at),
                    )[:_COLUMNS_PER_PART]
                    for at in key.columns
                ]
                for way in islice(product(*parts), _WAYS_PER_KEY):
                    link = Link.of((each.child, each.parent) for _, each in way)
                    named = min(kinship for kinship, _ in way)
                    is_apart = len(set(link.columns)) == len(way) and set(link.columns) != set(
                        link.parents
                    )
                    is_apart &= not any(self._parent_of(theirs) is c for c, theirs in link.pairs)
                    if is_apart and (named or all(e.used >= limits.LEAST_USED for _, e in way)):
                        score = sum(kinship + each.share for kinship, each in way)
                        found[link] = Case(False, score, named, ())
        return found

    def _kinship(self, found: Inclusion) -> float:
        """By name, or since both lead to one parent, or by their values."""
        child, parent = found.child, found.parent
        named = max(likeness(child.stem, parent.stem), likeness(child.stem, parent.thing))
        if self._have_one_parent(child, parent):
            named = max(named, WITH_A_ROLE)
        return max(named, 0.25 * (found.surprise() >= limits.SURPRISING))

    def _have_one_parent(self, first: Place, second: Place) -> bool:
        return self._parent_of(first) is self._parent_of(second) is not None

    def _parent_of(self, place: Place) -> Place | None:
        case, parent = self._single.get(place, (None, None))
        return parent if case and case.is_likely else None

    def _widened(self, link: Link) -> list[Link]:
        """A name may be unique only within its country, and both tables may say which that is."""
        child, parent = (self._tables[side[0].table] for side in link)
        if child is parent or any(p.numbers is not None or p.is_called_an_id for p in link.parents):
            return []
        more, free = [], [own for own in child if own not in link.columns]
        for theirs in (place for place in parent if place not in link.parents):
            scope = self._parent_of(theirs)
            if scope and (not theirs.stem or likeness(theirs.stem, scope.thing) == EXACT):
                fitting = [own for own in free if self._parent_of(own) is scope]
                fitting.sort(key=lambda own: own.stem != theirs.stem)
                more += [(own, theirs) for own in [*fitting, *({scope} & {*free})][:1]]
        ways = [more, *([pair] for pair in more)] if more else []
        return [
            Link.of([*link.pairs, *way]) for way in ways if len({own for own, _ in way}) == len(way)
        ]

    def _possible_copies(self) -> Iterator[tuple[Link, Link]]:
        """A second join to one table, by another of its columns, may only repeat the first."""
        best = dict[tuple[str, str], tuple[Place, Place]]()
        ranked = sorted(self._single.items(), key=lambda item: -item[1][0].score)
        for child, (_, parent) in ranked:
            first = best.setdefault((child.table, parent.table), (child, parent))
            if first[1] is not parent:
                yield Link((child,), (parent,)), Link.of([first, (child, parent)])


def _best_parents(
    cases: Mapping[Place, list[tuple[Case, Place]]],
) -> dict[Place, tuple[Case, Place]]:
    """The best cases go first. A parent that is itself a child yields to its own parent, unless it
    is the one that the column is named for."""

    def order(pair: tuple[Case, Place]) -> tuple[object, ...]:
        case, parent = pair
        return (
            -case.is_likely,
            -round(case.score, 6),
            -parent.facts.values,
            -len(parent.outline.columns),
            parent.table,
            parent.at,
        )

    ranked = {child: sorted(some, key=order) for child, some in cases.items()}
    best = dict[Place, tuple[Case, Place]]()

    def ancestors(place: Place) -> Iterator[Place]:
        while place in best:
            yield (place := best[place][1])

    for child in sorted(ranked, key=lambda child: (order(ranked[child][0]), child.table, child.at)):
        if chosen := next(
            (each for each in ranked[child] if child not in ancestors(each[1])), None
        ):
            is_reversed = chosen is not ranked[child][0] and not chosen[0].is_likely
            best |= {} if is_reversed else {child: chosen}
    for child, (case, parent) in best.items():
        if (
            parent in best
            and best[parent][0].is_likely
            and likeness(child.stem, parent.thing) < EXACT
        ):
            owners = set(ancestors(parent))
            best[child] = next(
                (e for e in ranked[child] if e[1] in owners and e[0].is_likely >= case.is_likely),
                (case, parent),
            )
    return best


def _holds(wider: JoinCounts, narrower: JoinCounts) -> bool:
    """Whether the further columns lose next to no more rows."""
    lost = wider.orphans - narrower.orphans
    checked = wider.rows - wider.blanks
    return (
        2 * checked >= narrower.rows - narrower.blanks and lost <= (1 - limits.NEARLY_ALL) * checked
    )


def _duplicates(link: Link, counts: Mapping[Link, JoinCounts]) -> int:
    return counts[Link(link.parents, link.parents)].duplicates(False)


def _confirmed(link: Link, case: Case, counts: Mapping[Link, JoinCounts]) -> Case | None:
    """Each column's values are in the parent. Are their combinations, beyond chance?"""
    found, parent = counts[link], counts[Link(link.parents, link.parents)]
    share = 1 - found.orphans / (found.rows - found.blanks)
    chance = parent.values / math.prod(place.facts.values for place in link.parents)
    bits = (found.values - found.orphan_values) * -math.log2(max(chance, limits.LEAST_CHANCE))
    is_named = case.named >= WITH_A_ROLE
    is_sparse = chance <= (limits.DENSE_IDS if is_named else limits.LEAST_CHANCE)
    is_surprising = is_sparse and bits >= limits.SURPRISING
    is_owner = not found.duplicates(False) and found.values > parent.values
    if share < limits.MOSTLY or is_owner or not (is_surprising or is_named):
        return None
    reasons = ["its columns are named like the parent's key"] if is_named else []
    reasons += (
        ["chance would hardly give so many of the same combinations"] if is_surprising else []
    )
    about = max(likeness(each.stem, link.parents[0].thing) for each in link.columns)
    is_repeated = found.values < found.rows - found.blanks
    # Two tables of results by race and position include one another, and are not one thing.
    is_likely = is_surprising or is_repeated or about >= WITH_A_ROLE
    is_likely &= about >= WITH_A_ROLE or share >= limits.NEARLY_ALL
    score = (
        4 * about + 3 * share + case.named + is_repeated / 4 + parent.values / (1 + parent.values)
    )
    return Case(is_likely, score, case.named, tuple(reasons))


def _displaces(other: Link, link: Link, kept: Mapping[Link, Case]) -> bool:
    """Both are joins of one table. The same columns have one parent. A part of a wider join stays
    only where it is named for a parent of its own, since people will write that join too."""
    own, theirs = set(link.columns), set(other.columns)
    if other == link or not own <= theirs or kept[other].is_likely < kept[link].is_likely:
        return False
    if own == theirs:
        first, second = (
            (kept[e].is_likely, kept[e].score, e.parents[0].table, [p.at for p in e.columns])
            for e in (other, link)
        )
        return first > second
    is_named = any(likeness(each.stem, link.parents[0].thing) >= WITH_A_ROLE for each in own)
    is_named |= len(own) == 1 and kept[link].named >= WITH_A_ROLE
    return other.parents[0].table == link.parents[0].table or not is_named
