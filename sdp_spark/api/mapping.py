"""`schema`: the keys of many tables, and the joins among them."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Unpack

from sdp_spark.api.linking import End, Ends, count_links
from sdp_spark.api.members import Member, Members
from sdp_spark.api.results import Schema
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.groups.joining import JoinCounts
from sdp_spark.kernels.values.join_keys import Side
from sdp_spark.model import schema as model
from sdp_spark.model.audit import Key
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.errors import SdpError, SourceChanged
from sdp_spark.model.options import EngineName, Options, Placement
from sdp_spark.model.profile import EQUALITY_OPTIONS
from sdp_spark.model.progress import Progress
from sdp_spark.model.reading import Reading, ReadingKeywords
from sdp_spark.reports import caveats
from sdp_spark.reports.progress import listener_for
from sdp_spark.search.joins import keys
from sdp_spark.search.joins.choice import Choice
from sdp_spark.search.joins.links import Case, Link
from sdp_spark.search.joins.outline import KeyOutline
from sdp_spark.search.joins.screening import Place, SampleIndex, places_of
from sdp_spark.sources.several import Named, tables_in

_SHARE_FOR_KEYS = 0.75
"""Of the time limit. The rest is for the joins among the tables that were read by then."""


def schema(
    data: object = None,
    *,
    engine: EngineName = "auto",
    driver_rows: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | bool | None = None,
    **reading: Unpack[ReadingKeywords],
) -> Schema:
    """Find each table's key, the joins among the tables, and the rows that those lose or multiply.

    Args:
        data: A folder, a list of paths, or a dict from names to any sources that `discover` takes.
            With `table="shop.*"`, None for Spark's catalog, or a JDBC URL. The keywords that it
            shares with `discover` mean the same here.

    Raises:
        InputError: An argument is wrong, or no table can be read.
        EngineError: Spark is missing or failed, or a table changed.
    """
    how, placement = Reading.of(reading), Placement.of(engine, driver_rows, scratch)
    Options.of({"time_limit": time_limit})
    with listener_for(progress) as listener:
        clock = Clock(time_limit, listener)
        clock.announce("reading")
        result = mapped(tables_in(data, how, engine), how, placement, clock, time_limit)
        clock.announce("done")
    return Schema(**vars(result))


def mapped(
    tables: Sequence[Named],
    reading: Reading,
    placement: Placement,
    clock: Clock,
    time_limit: float | None,
) -> model.Schema:
    with ExitStack() as cleanup:
        found = _Mapping(Members(placement, cleanup), reading, clock)
        timed_out = not found.read(tables, time_limit)
        try:
            with cancellable(clock.deadline), spark_failures():
                found.join()
        except OutOfTime:
            timed_out = True
        return found.result(timed_out)


class _Mapping:
    """All that it holds was counted, so it is right whenever the clock stops it."""

    def __init__(self, members: Members, reading: Reading, clock: Clock) -> None:
        self._opener, self._reading, self._clock = members, reading, clock
        self._members, self._tables = dict[str, Member](), dict[str, model.Table]()
        self._places = dict[str, list[Place]]()
        self._lost, self._warnings = list[str](), list[str]()
        self._listed, self._counts = dict[Link, Case](), dict[Link, JoinCounts]()
        self._has_joins = False

    def read(self, tables: Sequence[Named], time_limit: float | None) -> bool:
        """Returns whether there was time for all."""
        clock = Clock(time_limit and _SHARE_FOR_KEYS * time_limit - self._clock.seconds)
        errors = list[SdpError]()
        for at, named in enumerate(tables):
            try:
                with cancellable(clock.deadline), spark_failures():
                    clock.tick()
                    self._read(named, clock)
            except OutOfTime:
                self._lost += [each.name for each in tables[at:]]
                self._warnings.append(caveats.about_unreached([each.name for each in tables[at:]]))
                return False
            except SdpError as error:
                errors.append(error)
                self._lost.append(named.name)
                self._warnings.append(f"{named.name} could not be read: {error}")
        if not self._tables:
            raise errors[0]
        return True

    def _read(self, named: Named, clock: Clock) -> None:
        name = named.name
        if (
            isinstance(named.data, str)
            and os.path.isfile(named.data)
            and not os.path.getsize(named.data)
        ):
            self._tables[name] = model.Table(name, 0)
        else:
            member = self._opener.open(named, self._warnings)
            columns, outline = member.outline(clock)
            source = member.wanted.source
            origin = source.origin.after_reading(member.notes, (f.name for f in source.fields))
            self._members[name] = member
            self._places[name] = places_of(name, [column.name for column in columns], outline)
            self._tables[name] = model.Table(name, outline.rows, (), tuple(columns), origin)
            self._warnings += (f"{name}: {text}" for text in caveats.about_reading(member.notes))
        if not self._tables[name].rows:
            self._warnings.append(f"{name} is empty, so it has no key and no joins.")

    def join(self) -> None:
        tables = list(self._places.values())
        index, unseen = SampleIndex(tables), defaultdict[str, list[Place]](list)
        for place in index.unseen:
            unseen[place.table].append(place)
        found = dict[Place, Ints]()
        for name, places in unseen.items():
            self._clock.tick()
            held = self._members[name].holding([place.at for place in places], index.hashes)
            found.update(zip(places, held, strict=True))
        choice = Choice(self._places, index.inclusions(found, self._clock.tick))
        self._clock.announce("checking")
        links, own = (
            choice.to_count,
            _by_table([k for k, c in choice.cases.items() if c.is_likely], 0),
        )
        links += [
            key for places in tables for key in keys.worth_counting(places, own[places[0].table])
        ]
        links += [link.key for link in links]
        ends = {link: _ends(link) for link in links}
        counts = count_links(self._members, list(ends.values()), self._clock)
        self._counts = {link: counts[own] for link, own in ends.items()}
        for link, counted in self._counts.items():
            if counted.rows != link.columns[0].outline.rows:
                raise SourceChanged(
                    f"{link.columns[0].table} changed while it was read. Run it again."
                )
        self._listed, self._has_joins = choice.listed(self._counts), True

    def result(self, timed_out: bool) -> model.Schema:
        likely = [link for link, case in self._listed.items() if case.is_likely]
        own, referred = _by_table(likely, 0), _by_table(likely, 1)
        is_distinct, tables = self._reading.nulls == "distinct", dict(self._tables)
        for name, places in self._places.items():
            found = keys.improved(places, own[name], referred[name], self._counts, is_distinct)
            tables[name] = replace(tables[name], keys=tuple(_key(key, places) for key in found))
        joins = [self._join(link, case) for link, case in self._listed.items()]
        joins.sort(key=lambda join: (join.table, join.columns, join.parent, join.parent_columns))
        unjoined = ["The time limit was reached before the joins were counted, so none is listed."]
        on_spark = any(member.is_on_spark for member in self._members.values())
        options = {name: getattr(self._reading, name) for name in EQUALITY_OPTIONS}
        return model.Schema(
            complete=not (timed_out or self._lost),
            tables=tuple(tables.values()),
            joins=tuple(joins),
            warnings=(*(() if self._has_joins else unjoined), *self._warnings),
            timed_out=timed_out,
            lost=tuple(self._lost),
            options=options | {"null": list(self._reading.null)},
            engine="spark" if on_spark else "local",
            seconds=round(self._clock.seconds, 3),
        )

    def _join(self, link: Link, case: Case) -> model.Join:
        found, parent = self._counts[link], self._counts[link.key]
        matched = found.values - found.orphan_values
        values = (
            f"{matched:,} of its {found.values:,} values are among the parent's {parent.values:,}"
        )
        return model.Join(
            link.columns[0].table,
            tuple(place.name for place in link.columns),
            link.parents[0].table,
            tuple(place.name for place in link.parents),
            level="likely" if case.is_likely else "possible",
            orphans=found.orphans,
            blanks=found.blanks,
            extra_rows=found.extra_rows,
            evidence="; ".join([*case.reasons, values]),
            parent_duplicates=parent.duplicates(distinct_nulls=True),
            types_differ=any(a.facts.family != b.facts.family for a, b in link.pairs),
            loose=_ends(link)[0].side.loose,
        )


def _ends(link: Link) -> Ends:
    """Texts are read as numbers where the other side has numbers, or where they end in ".0"."""
    loose = tuple(
        own is not theirs
        and (own.facts.family != theirs.facts.family or own.has_point or theirs.has_point)
        for own, theirs in zip(*link, strict=True)
    )
    child, parent = (End(side[0].table, Side(tuple(p.at for p in side), loose)) for side in link)
    return child, parent


def _by_table(links: Sequence[Link], side: int) -> dict[str, list[Link]]:
    found = defaultdict(list)
    for link in links:
        found[link[side][0].table].append(link)
    return found


def _key(key: KeyOutline, places: Sequence[Place]) -> Key:
    columns = tuple(places[at].name for at in key.columns)
    return Key(columns, key.duplicates, key.copies, "surrogate" if key.is_surrogate else "natural")
