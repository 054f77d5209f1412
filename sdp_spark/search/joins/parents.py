"""Gives each column its best parent, without cycles."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from sdp_spark.search.joins.links import Case
from sdp_spark.search.joins.names import EXACT, Words, likeness
from sdp_spark.search.joins.screening import Place


class Offer(NamedTuple):
    case: Case
    parent: Place

    @property
    def order(self) -> tuple[object, ...]:
        """Best first. Of tables that share an id, the owner has all its values, and most to say."""
        case, parent = self
        size = -parent.facts.values, -len(parent.outline.columns)
        return -case.is_likely, -round(case.score, 6), *size, parent.table, parent.at


class Parents:
    def __init__(self, offers: Mapping[Place, Sequence[Offer]], things: Collection[Words]) -> None:
        """`things` are the names of all tables."""
        ranked = {child: _ranked(child, some, things) for child, some in offers.items()}
        self.best = dict[Place, Offer]()
        children = filter(ranked.__getitem__, ranked)
        for child in sorted(children, key=lambda c: (ranked[c][0].order, c.table, c.at)):
            acyclic = (each for each in ranked[child] if child not in self._ancestors(each.parent))
            # If its best parent is its own child, it is an owner, and a weak case will not do.
            if (offer := next(acyclic, None)) and (
                offer is ranked[child][0] or offer.case.is_likely
            ):
                self.best[child] = offer
        for child, (case, parent) in self.best.items():
            # A parent that is itself a child yields to the owner, unless the column names it.
            if self.of(parent) and likeness(child.stem, parent.thing) < EXACT:
                owners = set(self._ancestors(parent))
                further = (each for each in ranked[child] if each.parent in owners)
                as_good = (each for each in further if each.case.is_likely >= case.is_likely)
                self.best[child] = next(as_good, self.best[child])

    def of(self, place: Place) -> Place | None:
        """Its parent, if that is likely."""
        offer = self.best.get(place)
        return offer.parent if offer and offer.case.is_likely else None

    def _ancestors(self, place: Place) -> Iterator[Place]:
        while place in self.best:
            yield (place := self.best[place].parent)


def _ranked(child: Place, offers: Sequence[Offer], things: Collection[Words]) -> list[Offer]:
    """If a column is named for one table, the dense ids of another say nothing."""
    if any(child.stem[at:] in things for at in range(len(child.stem))):
        offers = [each for each in offers if each.case.named or each.case.is_likely]
    return sorted(offers, key=lambda each: each.order)
