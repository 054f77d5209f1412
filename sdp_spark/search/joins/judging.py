"""Weighs an inclusion as a join: by its names, by its values, and by what the parent is."""

from bisect import bisect_left, bisect_right

import numpy as np

from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.search.joins.links import Case
from sdp_spark.search.joins.names import EXACT, IN_PART, WITH_A_ROLE, likeness
from sdp_spark.search.joins.screening import Inclusion, Place

_NAMING = ("its name is like the parent's", "it is named for the parent")


def naming(child: Place, parent: Place) -> float:
    """By the parent's table, or by its column if that names things: any table may have a `name`."""
    of_table, of_column = likeness(child.stem, parent.thing), likeness(child.stem, parent.stem)
    if parent.key_rank is None and not parent.is_called_an_id and parent.at:
        return IN_PART if of_column == EXACT or of_table >= WITH_A_ROLE else 0
    is_owned = parent.ownership >= WITH_A_ROLE
    if parent.key_rank != 0 and parent.stem and parent.is_called_an_id and not is_owned:
        of_table = min(of_table, IN_PART)  # it is the id of something else
    if not (parent.is_called_an_id or parent.ownership or parent.facts.is_period):
        of_column = min(of_column, IN_PART)
    if child.table == parent.table and not (child.is_called_an_id or of_table >= WITH_A_ROLE):
        return 0
    return max(of_table, of_column)


def weigh(found: Inclusion) -> Case | None:
    child, parent, share, _ = found
    named, is_key = naming(child, parent), parent.key_rank is not None or parent.at == 0
    least = limits.MOSTLY if named < WITH_A_ROLE else limits.LEAST_JOINED if named < EXACT else 0
    is_a_quantity = parent.numbers is not None and not (is_key or parent.is_called_an_id)
    is_of_another_kind = child.numbers is not None and parent.numbers is None and not named
    if share < least or is_a_quantity or is_of_another_kind or _is_its_own_id(child, parent, named):
        return None
    is_surprising = found.surprise() >= limits.SURPRISING
    reasons = [_NAMING[named >= WITH_A_ROLE]] if named else []
    if is_surprising:
        reasons.append("chance would hardly give so many of the same values")
    # A count is named for what it counts too, as total_orders is.
    is_a_reference = child.is_called_an_id or is_surprising or child.stem == parent.stem
    if named >= WITH_A_ROLE and (is_a_reference or (named == EXACT and child.numbers is None)):
        is_likely = share >= limits.LEAST_JOINED or is_surprising or child.is_called_an_id
    elif is_surprising:
        is_likely = is_key or (bool(named) and child.is_called_an_id)
    elif share >= limits.NEARLY_ALL and is_key and _spreads(found, named):
        is_likely = _is_apart(found) or named >= (IN_PART if child.is_called_an_id else WITH_A_ROLE)
        reasons.append("its values spread over the parent's ids")
    elif share >= limits.NEARLY_ALL and named >= WITH_A_ROLE and child.table != parent.table:
        is_likely = False
    else:
        return None
    score = 4 * named + 2 * is_surprising + 8 * share + found.used + parent.ownership / 2
    score += is_key + (parent.key_rank == 0 and named > 0)
    score += child.table == parent.table and child.facts.filled < child.outline.rows
    return Case(is_likely, score, named, tuple(reasons))


def _is_its_own_id(child: Place, parent: Place, named: float) -> bool:
    """Any two serial ids include one another. Of two tables that share an id, one owns it."""
    if not child.is_unique or child.facts.filled < child.outline.rows:
        return False
    if child.table == parent.table:
        return True
    if child.key_rank == 0 and child.ownership >= WITH_A_ROLE and child.ownership >= named:
        return likeness(child.stem, parent.thing) <= child.ownership
    return False


def _spreads(found: Inclusion, named: float) -> bool:
    """A quantity crowds at the low end of any serial id. A reference spreads over it."""
    child, parent = found.child, found.parent
    if child.numbers is None or parent.numbers is None:
        return found.used >= limits.LEAST_USED and found.matched > 1 and found.chance() < 1
    if child.key_rank is not None and not named:
        return False
    ids, (numbers, rows) = parent.numbers, child.number_rows
    first, end = bisect_left(numbers, ids[0]), bisect_right(numbers, ids[-1])
    if end - first < 2:
        return False
    is_used = found.used >= limits.LEAST_USED
    reaches = is_used or bisect_left(ids, numbers[end - 1]) / len(ids) >= limits.LEAST_REACH
    if child.table == parent.table:  # the top of a hierarchy has no parent
        return reaches and (child.is_called_an_id or child.facts.filled < child.outline.rows)
    if child.is_called_an_id or (named and is_used):
        return reaches
    if not (reaches and (is_used or named >= WITH_A_ROLE)):
        return False
    places = np.searchsorted(ids, numbers[first:end]) / len(ids)
    return bool(places @ rows[first:end] / rows[first:end].sum() >= limits.LEAST_MIDDLE)


def _is_apart(found: Inclusion) -> bool:
    """An id that is called one, in a range that does not begin where all serial ids do."""
    numbers = found.parent.numbers
    is_offset = numbers is not None and 2 * numbers[0] >= numbers[-1] - numbers[0] > 0
    return bool(is_offset) and found.child.is_called_an_id and found.matched >= limits.FEWEST_ROWS
