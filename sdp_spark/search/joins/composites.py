"""Joins of several columns: proposed column by column, and confirmed by their counts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

from sdp_spark.kernels.groups.joining import JoinCounts
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.search.joins.links import Case, Link
from sdp_spark.search.joins.names import EXACT, WITH_A_ROLE, likeness
from sdp_spark.search.joins.parents import Parents
from sdp_spark.search.joins.screening import Inclusion, Place

_COLUMNS_PER_PART = 2
_WAYS_PER_KEY = 4
_PARENTS_PER_SET = 4
"""So that the counts grow with the tables, even if all have a key of the same columns."""


def proposed(
    inclusions: Sequence[Inclusion], tables: Mapping[str, Sequence[Place]], parents: Parents
) -> dict[Link, Case]:
    """Each column of a key needs one in the child that has its values, and is akin to it."""
    parts = defaultdict[tuple[str, Place], list[tuple[float, Inclusion]]](list)
    for found in inclusions:
        parts[found.child.table, found.parent].append((_kinship(found, parents), found))
    for some in parts.values():
        some.sort(key=lambda each: (-each[0], -each[1].used, each[1].child.at))
        del some[_COLUMNS_PER_PART:]
    by_columns = defaultdict[frozenset[Place], dict[Link, Case]](dict)
    for child, first in parts:
        for key in (k.columns for k in first.outline.keys if k.columns[0] == first.at):
            choices = [parts.get((child, tables[first.table][at]), []) for at in key]
            for link, case in _ways(choices, parents) if key[1:] else ():
                by_columns[frozenset(link.columns)][link] = case
    ranked = (sorted(some.items(), key=lambda each: -each[1].score) for some in by_columns.values())
    return {link: case for some in ranked for link, case in some[:_PARENTS_PER_SET]}


def _kinship(found: Inclusion, parents: Parents) -> float:
    """By name, or since both lead to one parent, or a little by their values."""
    child, parent = found.child, found.parent
    named = max(likeness(child.stem, parent.stem), likeness(child.stem, parent.thing))
    if parents.of(child) is parents.of(parent) is not None:
        return max(named, WITH_A_ROLE)
    return named or (0.25 if found.surprise() >= limits.SURPRISING else 0)


def _ways(
    choices: Sequence[Sequence[tuple[float, Inclusion]]], parents: Parents
) -> Iterator[tuple[Link, Case]]:
    for way in islice(product(*choices), _WAYS_PER_KEY):
        kinships, found = zip(*way, strict=True)
        link = Link.of((each.child, each.parent) for each in found)
        repeats = len(set(link.columns)) < len(way) or set(link.columns) == set(link.parents)
        is_backwards = any(parents.of(theirs) is own for own, theirs in link.pairs)
        is_akin = min(kinships) or all(each.used >= limits.LEAST_USED for each in found)
        if is_akin and not (repeats or is_backwards):
            score = 4 * link.aim + sum(kinships) + sum(each.share for each in found)
            yield link, Case(False, score, min(kinships))


def confirmed(link: Link, case: Case, counts: Mapping[Link, JoinCounts]) -> Case | None:
    """Each column's values are in the parent. Are their combinations, beyond chance?"""
    found, parent = counts[link], counts[link.key]
    filled, is_named, is_aimed = (
        found.rows - found.blanks,
        case.named >= WITH_A_ROLE,
        link.aim >= WITH_A_ROLE,
    )
    share, is_repeated = 1 - found.orphans / filled, found.values < filled
    chance = parent.values / math.prod(place.facts.values for place in link.parents)
    bits = (found.values - found.orphan_values) * -math.log2(max(chance, limits.LEAST_CHANCE))
    is_sparse = chance <= (limits.DENSE_IDS if is_named else limits.LEAST_CHANCE)
    is_surprising = is_sparse and bits >= limits.SURPRISING
    least = limits.LEAST_JOINED if is_named and is_aimed else limits.MOSTLY
    is_owner = not is_repeated and found.values > parent.values
    if share < least or is_owner or not (is_surprising or is_named):
        return None
    reasons = ["its columns are named like the parent's key"] if is_named else []
    if is_surprising:
        reasons.append("chance would hardly give so many of the same combinations")
    # Two tables of results by race and position include one another, and are not one thing.
    is_likely = is_aimed or ((is_surprising or is_repeated) and share >= limits.NEARLY_ALL)
    score = 4 * link.aim + 3 * share + case.named - 1 / (1 + parent.values)
    return Case(is_likely, score, case.named, tuple(reasons))


def widened(link: Link, tables: Mapping[str, Sequence[Place]], parents: Parents) -> list[Link]:
    """A name may be unique only within its country, and both tables may say which that is."""
    child, parent = (tables[side[0].table] for side in link)
    if child is parent or any(p.numbers is not None or p.is_called_an_id for p in link.parents):
        return []
    more, free = dict[Place, Place](), [own for own in child if own not in link.columns]
    for theirs in (place for place in parent if place not in link.parents):
        scope = parents.of(theirs)
        if scope and (not theirs.stem or likeness(theirs.stem, scope.thing) == EXACT):
            fitting = [own for own in free if parents.of(own) is scope]
            fitting.sort(key=lambda own: own.stem != theirs.stem)
            for own in [*fitting, *{scope}.intersection(free)][:1]:
                more.setdefault(own, theirs)
    ways = [list(more.items()), *([pair] for pair in more.items())] if more else []
    return [Link.of([*link.pairs, *way]) for way in ways]
