"""Keeps a key or a rule true when the calendar turns over.

In a table's first month, (day, flight) is a key, and `day` determines the date. Both end with that
month, unless the month is part of them.
"""

import re
from collections.abc import Mapping, Sequence

from sdp_spark.search.rules.columns import Known, words_in

_PARTS = ("year|yr", "quarter|qtr", "month", "week", "day", "hour")
_SHORT_CYCLE = re.compile(r"hour|day of week|weekday")
"""These have come round again in all but the youngest table."""


def completed(lhs: Sequence[str], known: Mapping[str, Known]) -> tuple[str, ...]:
    """With the columns that its parts of a date need, in the table's order."""
    periods = {name: own for name, own in known.items() if own.is_period}
    parts = {name: at for name, own in periods.items() if (at := _part(name, own)) is not None}
    if any(periods[name].traits.is_time for name in periods.keys() & lhs):
        return tuple(lhs)
    wanted = {*lhs}
    for part in parts.keys() & lhs:
        wanted.update(name for name, own in periods.items() if own.distinct == 1)
        if not _SHORT_CYCLE.search(words_in(part)):
            coarser = [name for name in parts if parts[name] < parts[part]]
            dates = [n for n, own in periods.items() if own.traits.is_time]
            wanted.update(
                coarser or (n for n in dates if known[n].distinct == known[part].distinct)
            )
    return tuple(name for name in known if name in wanted) if wanted != {*lhs} else tuple(lhs)


def _part(name: str, own: Known) -> int | None:
    """The finest that its name has: `day_of_month` is a day."""
    found = [at for at, part in enumerate(_PARTS) if re.search(rf"\b({part})\b", words_in(name))]
    return found[-1] if found and not own.traits.is_time else None
