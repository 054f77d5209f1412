"""What the joins reveal of the keys: columns that others refer to, and the pairs of link tables."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from sdp_spark.kernels.groups.joining import JoinCounts
from sdp_spark.search.joins.links import Link
from sdp_spark.search.joins.outline import KeyOutline
from sdp_spark.search.joins.screening import Place

_MOST_KEYS = 3
_MOST_COLUMNS = 4


def worth_counting(places: Sequence[Place], joins: Sequence[Link]) -> Iterator[Link]:
    """`joins` are the table's own likely ones. A link table is unique in all of them together, and
    a table of a parent's history in those and a time."""
    referring = {place for link in joins for place in link.columns}
    if places[0].outline.keys or not 0 < len(referring) <= _MOST_COLUMNS:
        return
    periods = [place for place in places if place.facts.is_period and place not in referring]
    for wanted in (referring, *(referring | {period} for period in periods[:2])):
        if (columns := tuple(place for place in places if place in wanted))[1:]:
            yield Link(columns, columns)


def improved(
    places: Sequence[Place],
    joins: Sequence[Link],
    referred: Sequence[Link],
    counts: Mapping[Link, JoinCounts],
    distinct_nulls: bool,
) -> list[KeyOutline]:
    """`joins` are the likely ones from the table, and `referred` those to it."""
    outline = places[0].outline
    keys = {key.columns: key for key in outline.keys}

    def known(columns: Sequence[Place]) -> KeyOutline:
        own, found = tuple(place.at for place in columns), counts.get(Link(*[tuple(columns)] * 2))
        duplicates = found.duplicates(distinct_nulls) if found else 0
        return keys.get(own, KeyOutline(own, duplicates, 0, False))

    uses = Counter(link.parents for link in referred)
    used = [known(columns) for columns, _ in uses.most_common()]
    used = [key for key in used if key.columns in keys or not key.duplicates]
    whole = [
        j.columns for j in joins if not j.columns[1:] and j.columns[0].facts.values == outline.rows
    ]
    inherited = [known(columns) for columns in whole]
    linked = [known(link.columns) for link in worth_counting(places, joins) if link in counts]
    linked = [key for key in linked if not key.duplicates][:1]
    best = [key for key in outline.keys[:1] if _is_an_id(key, places) or key in (*used, *inherited)]
    if any(_is_an_id(key, places) for key in used) and not set(best) & set(used):
        best = []
    ranked = {key.columns: key for key in (*best, *used, *inherited[:1], *outline.keys, *linked)}
    return list(ranked.values())[:_MOST_KEYS]


def _is_an_id(key: KeyOutline, places: Sequence[Place]) -> bool:
    return key.is_surrogate or all(places[at].is_called_an_id for at in key.columns)
