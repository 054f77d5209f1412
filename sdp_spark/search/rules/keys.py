"""Finds the keys: screen candidates on samples, count the best on every row, and rank them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple, TypeAlias

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members, set_of
from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.dependence import needed_surprise
from sdp_spark.kernels.rules.unique_sets import UniqueSet, Wanted
from sdp_spark.model.constraints import as_key
from sdp_spark.passes.exceptions import Breaches
from sdp_spark.passes.samples import Samples
from sdp_spark.search.rules.columns import COMPOSITE, IDENTIFIER, LABEL, Known
from sdp_spark.search.rules.search import Limits

_MOST_COLUMNS = {2: 256, 3: 64, 4: 48}
"""By the size of a key."""
_MOST_KEYS = 3
_MOST_ROUNDS = 3

_Ranked: TypeAlias = "tuple[tuple[float, ...], FoundKey]"


class Duplicates(NamedTuple):
    """Together they are the rows, less a key's groups."""

    copies: int
    """Rows that repeat another in every column, but for the time of loading."""
    conflicts: int

    @staticmethod
    def of(breaches: Breaches, keys: Sequence[ColumnSet]) -> "list[Duplicates]":
        counts = breaches.count([as_key(members(key)) for key in keys])
        return [Duplicates(each.rows - each.pairs, each.pairs - each.groups) for each in counts]


class FoundKey(NamedTuple):
    columns: ColumnSet
    duplicates: Duplicates
    is_surrogate: bool


class KeySearch:
    def __init__(
        self,
        samples: Samples,
        breaches: Breaches,
        columns: Sequence[Known],
        takes_nulls: bool,
        narrowed: Limits,
    ) -> None:
        self._samples, self._breaches, self._limits = samples, breaches, narrowed
        self._rows, self._columns = (rows := breaches.flow.rows), columns
        self._takes_nulls = takes_nulls
        most_nulls = limits.MOST_CONFLICTS * rows if takes_nulls else 0
        self._usable = [
            at for at, c in enumerate(columns) if c.distinct > 1 and c.nulls <= most_nulls
        ]

    def run(self) -> list[FoundKey]:
        """Best first."""
        keys = self._ranked()
        versions = [
            new for new in self._of_versions() if all(k.columns & ~new.columns for k in keys)
        ]
        return [*keys[: _MOST_KEYS - len(versions[:1])], *versions[:1]]

    def _of_versions(self) -> list[FoundKey]:
        """In a table of versions an id has one row for each end, and so one that is still open.

        The samples miss it, since the end is blank in many rows.
        """
        columns = self._columns
        sets = [
            1 << end | 1 << at
            for end, until in enumerate(columns)
            if until.is_an_end
            and until.traits.is_time
            and until.blanks >= limits.FEWEST_ROWS
            and (self._takes_nulls or not until.nulls)
            for at in self._usable
            if columns[at].is_identifier
            and limits.MOSTLY * columns[at].distinct <= until.blanks <= columns[at].distinct
            and columns[at].distinct <= limits.MOSTLY * self._rows
        ]
        counted = self._count(sets[:_MOST_KEYS]).items()
        return [FoundKey(key, found, False) for key, found in counted if not any(found)]

    def _ranked(self) -> list[FoundKey]:
        """If there are both surrogate and natural keys, each kind gets a place."""
        found = [] if self._rows < limits.FEWEST_ROWS else [*self._single(), *self._composite()]
        if not (found := sorted(found)):
            return self._evident()
        if found[0][1].duplicates.conflicts:
            hashed = self._breaches.tasks.hashed
            order, best = self._completed(*found[0])
            found = [(order, best), *(each for each in found if each[1].columns & ~best.columns)]
            if self._breaches.tasks.hashed != hashed:
                again = self._count([key.columns for _, key in found])
                found = [(order, k._replace(duplicates=again[k.columns])) for order, k in found]
            found.sort(key=lambda each: each[0][0] > COMPOSITE or each[1].duplicates.conflicts > 0)
        orders = {key: order for order, key in found}
        keys = self._minimal(list(orders))
        if keys and orders[keys[0]][0] < COMPOSITE:  # no key of several columns could beat it
            self._limits.of_keys = None
        places = _MOST_KEYS - (len({key.is_surrogate for key in keys}) > 1)
        kinds = ([key for key in keys if key.is_surrogate == kind] for kind in (True, False))
        kept = [key for some in kinds for key in some[:places]]
        return [key for key in keys if key in kept][:_MOST_KEYS]

    def _evident(self) -> list[FoundKey]:
        """Where rows are too few to beat chance: a lookup table's id, or a link table's two."""
        ids = [at for at in self._usable if self._columns[at].is_identifier]
        first = [at for at in self._usable[:1] if at == 0]
        sets = [1 << at for at in (*ids, *first) if self._rows < limits.FEWEST_ROWS]
        if len(self._columns) == 2 or (
            ids[:2] == [0, 1] and len(self._columns) <= limits.NARROW_TABLE
        ):
            sets += [0b11] if self._usable[:2] == [0, 1] else []
        counted = self._count(
            [each for each in dict.fromkeys(sets) if not self._has_a_measure(each)]
        )
        exact = [columns for columns, duplicates in counted.items() if not any(duplicates)]
        is_surrogate = any(self._columns[at].is_surrogate for at in members(sum(exact[:1])))
        return [FoundKey(c, Duplicates(0, 0), is_surrogate and c != 0b11) for c in exact[:1]]

    def _has_a_measure(self, columns: ColumnSet) -> bool:
        return any(self._columns[at].is_measure for at in members(columns))

    def _completed(self, order: tuple[float, ...], key: FoundKey) -> _Ranked:
        """Rows that share an id may be its versions, and then the id with their date is the key.
        But if they differ in nothing else, a time with no meaning in its name is that of loading.

        A key of a date and a name that is often broken may lack another name. A quantity would
        only hide that it is broken.
        """
        columns = self._columns
        has_an_id = len(own := members(key.columns)) == 1 or any(
            columns[at].is_identifier for at in own
        )
        others = [at for at in self._usable if at not in own and not columns[at].is_load_stamp]
        more = [at for at in others if columns[at].is_period]
        is_habitual = key.duplicates.conflicts >= limits.FEWEST_ROWS
        if is_habitual and not has_an_id and any(columns[at].is_period for at in own):
            names = (
                at for at in others if columns[at].can_join and not columns[at].traits.is_number
            )
            more += [at for at in names if at not in more]
        counted = self._count([key.columns | 1 << at for at in more[: 2 * _MOST_KEYS]])
        for column, (wider, found) in zip(more, counted.items(), strict=False):
            if found.conflicts > limits.LEFT_OVER * key.duplicates.conflicts:
                continue
            before = self._breaches.tasks
            self._breaches.tasks = replace(before, hashed=[c for c in before.hashed if c != column])
            without = self._count([key.columns])[key.columns]
            is_a_stamp = columns[column].may_be_a_stamp and len(before.hashed) > len(own) + 1
            if is_a_stamp and not without.conflicts:
                return order, key._replace(duplicates=without)
            self._breaches.tasks = before
            return order, key if self._are_strangers(key) else FoundKey(wider, found, False)
        return order, key

    def _are_strangers(self, key: FoundKey) -> bool:
        """Versions of a thing share more than its id. A few rows that share nothing else only
        collide, and any date would tell them apart."""
        conflicts, columns = key.duplicates.conflicts, self._columns
        if key.columns.bit_count() > 1 or conflicts > limits.MOST_CONFLICTS * self._rows:
            return False
        witnesses = [
            1 << at | key.columns
            for at, column in enumerate(columns)
            if not (key.columns >> at & 1 or column.is_period or column.is_quantity)
            and self._samples.varieties[at].agreement < limits.WITNESS_AGREEMENT
        ]
        if len(witnesses) < limits.WITNESSES_IF_RARE:
            return False
        counted = self._count(witnesses[: 2 * _MOST_KEYS]).values()
        return all(2 * found.conflicts < conflicts for found in counted)

    def _minimal(self, keys: Sequence[FoundKey]) -> list[FoundKey]:
        """A line number completes an order's id. A quantity only hides that the id is broken.

        Behind a surrogate key, one with more conflicts is a foreign key.
        """
        named = set_of(
            at for at, column in enumerate(self._columns) if column.is_named or column.is_period
        )
        dropped = set()
        for part, whole in permutations(keys, 2):
            if not part.columns & ~whole.columns:
                is_completed = (
                    part.duplicates.conflicts and not whole.columns & ~part.columns & ~named
                )
                dropped.add(part if is_completed else whole)
        surrogates = [key for key in keys if key.is_surrogate and key not in dropped]
        dropped.update(
            key
            for key in surrogates
            if key.duplicates.conflicts > surrogates[0].duplicates.conflicts
        )
        return [key for key in keys if key not in dropped]

    def _single(self) -> Iterator[_Ranked]:
        rows, roles, distinct = self._rows, self._columns, [c.distinct for c in self._columns]
        the_id = next(
            (at for at in self._usable if roles[at].is_named and roles[at].alone == IDENTIFIER), -1
        )
        # Copies add no values to any column, so the finest one tells how many rows differ.
        least = max((1 - limits.MOST_CONFLICTS_IN_THE_ID) * max(distinct), 0.4 * rows)
        near = [at for at in self._usable if roles[at].alone is not None and distinct[at] >= least]
        near = [at for at in near if max(distinct) - distinct[at] <= self._most_conflicts(at)]
        near = sorted(near, key=lambda at: (roles[at].alone, -distinct[at]))[: 2 * _MOST_KEYS]
        counted = self._count([1 << at for at in near if distinct[at] < rows])
        for at in near:
            found, kind = counted.get(1 << at, Duplicates(0, 0)), roles[at].alone or IDENTIFIER
            if self._is_a_key(
                found,
                self._most_conflicts(at),
                at == the_id and not roles[at].traits.is_time,
            ):
                order = COMPOSITE - 0.5 if kind == LABEL and at == 0 else kind
                key = FoundKey(1 << at, found, roles[at].is_surrogate)
                yield (order, not roles[at].is_named, at), key

    def _most_conflicts(self, column: int) -> float:
        """Numbers and times that are nearly unique are common, and mean little."""
        traits = self._columns[column].traits
        if self._columns[column].alone != LABEL:
            return math.inf
        return (
            limits.MOST_CONFLICTS_IN_A_TEXT
            * self._rows
            * (not traits.is_number and not traits.is_time)
        )

    def _composite(self) -> Iterator[_Ranked]:
        screened = sorted(self._screened(), key=lambda each: self._order(each, each.conflicts))
        supported = [each for each in screened if each.chance >= limits.SUPPORTED * each.scale]
        waiting = supported or screened[:_MOST_KEYS]
        for start in range(0, _MOST_ROUNDS * _MOST_KEYS, _MOST_KEYS):
            batch = waiting[start : start + _MOST_KEYS]
            counted, keys = self._count([set_of(each.columns) for each in batch]), []
            for each in batch:
                found = counted[columns := set_of(each.columns)]
                # Samples leave copies out, which makes a key of any set that determines the rest.
                is_sturdy = (
                    len(each.columns) <= min(3, len(self._columns) - 2)
                    and each.chance >= self._rows / 10
                )
                if found.copies > limits.MOST_CONFLICTS * self._rows and not is_sturdy:
                    continue
                is_a_key = self._is_a_key(found, limits.MOST_OF_CHANCE * each.chance)
                if is_a_key and not self._hides_conflicts(each.columns):
                    keys.append(
                        (self._order(each, found.conflicts), FoundKey(columns, found, False))
                    )
            if keys:
                yield from keys
                return

    def _hides_conflicts(self, columns: Sequence[int]) -> bool:
        """Whether its ids nearly name the rows, and only a quantity tells the rest apart."""
        ids = set_of(at for at in columns if self._columns[at].is_named)
        if not all(ids >> at & 1 or self._columns[at].may_be_a_measure for at in columns):
            return False
        is_mixed = 0 < ids.bit_count() < len(columns)
        return (
            is_mixed
            and self._count([ids])[ids].conflicts <= limits.MOST_CONFLICTS_IN_THE_ID * self._rows
        )

    def _screened(self) -> list[UniqueSet]:
        """Size by size, until one is so convincing that more columns could not be more so."""
        usable = [at for at in self._usable if self._columns[at].can_join]
        usable.sort(key=lambda at: not self._columns[at].is_named)
        found: list[UniqueSet] = []
        for size, most in _MOST_COLUMNS.items():
            if len(usable) < size or any(
                e.chance / (1 + e.conflicts) > self._rows / 4 for e in found
            ):
                break
            if len(usable) > most and not self._limits.of_keys:
                self._limits.of_keys = size, most
            columns = sorted(usable[:most], key=lambda at: (-self._columns[at].distinct, at))
            least = needed_surprise(math.comb(len(columns), size))
            wanted = Wanted(self._rows, self._samples.varieties, columns, size, least)
            smaller = [set_of(each.columns) for each in found]
            found += [
                each
                for each in self._samples.unique_sets(wanted)
                if all(other & ~set_of(each.columns) for other in smaller)
            ]
        return found

    def _order(self, found: UniqueSet, conflicts: float) -> tuple[float, ...]:
        """By the collisions that it escapes. A name counts as much as doubling those, and a column
        that is further left settles ties between synonyms."""
        named = sum(self._columns[at].is_named for at in found.columns) / len(found.columns)
        evidence = math.log2(found.chance / (1 + conflicts)) + 2 * named
        return (
            COMPOSITE,
            round(sum(found.columns) / 20 + len(found.columns) - evidence, 6),
            *found.columns,
        )

    def _count(self, keys: Sequence[ColumnSet]) -> dict[ColumnSet, Duplicates]:
        return dict(zip(keys, Duplicates.of(self._breaches, keys), strict=True))

    def _is_a_key(self, found: Duplicates, most_conflicts: float, is_id: bool = False) -> bool:
        share = (
            limits.MOST_COPIES_OF_A_LOAD
            if is_id or len(self._columns) > limits.NARROW_TABLE
            else limits.MOST_COPIES
        )
        most = max(
            (limits.MOST_CONFLICTS_IN_THE_ID if is_id else limits.MOST_CONFLICTS) * self._rows, 1
        )
        return found.conflicts <= min(most, most_conflicts) and found.copies <= share * self._rows
