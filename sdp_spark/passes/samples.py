"""What the audit learns without counting: from each column's values, and from samples of rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, starmap
from operator import add
from typing import Any, TypeVar

from sdp_spark.kernels.arrays.bitsets import ColumnSet, members
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, from_message, lane_of
from sdp_spark.kernels.groups.blocks import Block
from sdp_spark.kernels.rules.blanks import Blanks
from sdp_spark.kernels.rules.row_screening import Columns
from sdp_spark.kernels.rules.samples import UNIFORM, as_one_piece, merged, pieces_of
from sdp_spark.kernels.rules.screening import Screen, Screened
from sdp_spark.kernels.rules.signs import Explainer
from sdp_spark.kernels.rules.traits import Shape, Traits, some_values, traits_of
from sdp_spark.kernels.rules.unique_sets import UniqueSet, Variety, Wanted, unique_sets, variety
from sdp_spark.kernels.values.dictionaries import Dictionary
from sdp_spark.model.lazy import lazy
from sdp_spark.passes.flow import Data, Flow, total
from sdp_spark.passes.numbers import Numbers, with_numbers

T = TypeVar("T")

_UNIFORM_ROWS = 1 << 15
_UNIFORM_CELLS = 16_000_000
_ANSWERS_AT_A_TIME = 64
"""So that the time limit can stop a task in this process."""
_MANY_VALUES = 1024
_OWN_ROWS = range(512, 1 << 13)
_OWN_CELLS = 48_000_000


def traits(flow: Flow, shapes: Sequence[Shape]) -> list[Traits]:
    """Of the audited columns. Any that follow them only name the rows."""

    def split(dictionaries: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
        return ((at, join(at, [arrays])) for at, arrays in dictionaries if at < len(shapes))

    def join(column: int, pieces: Iterable[Arrays]) -> Hashed:
        return Hashed.whole(some_values([Dictionary(*piece) for piece in pieces], shapes[column]))

    def read(arrived: Buckets) -> Iterator[Keyed]:
        for key, pieces in arrived:
            shape = shapes[lane_of(key)]
            values = some_values([Dictionary(*piece) for piece in pieces], shape)
            yield 0, from_message([[lane_of(key), traits_of(values, shape)]])

    lanes = {
        at: Lane.of_rows(1, partial(join, at), Dictionary.entries) for at in range(len(shapes))
    }
    description = "looking at each column's values"
    messages = flow.keep(flow.shuffle([(flow.dictionaries(), split)], lanes, read), description)
    found = total(flow, messages, add, description)
    return [Traits(*found.get(column, ())) for column in lanes]


class Samples:
    """The tasks are closures, and must not name `self`, which would travel with them."""

    def __init__(self, flow: Flow, blanks: Blanks, hashed: Sequence[int]) -> None:
        """Copies of a row agree on the `hashed` columns."""
        self._hashed = hashed
        self._flow, self._blanks, width = flow, blanks, len(blanks.words)
        rows, self._distinct = flow.rows, flow.distinct[:width]
        self._sizes = {UNIFORM: max(min(_UNIFORM_ROWS, _UNIFORM_CELLS // width), 1024)}
        fine = [at for at, values in enumerate(self._distinct) if _MANY_VALUES < values < rows]
        fine *= rows > self._sizes[UNIFORM]
        own = fine[: _OWN_CELLS // (width * _OWN_ROWS.start)]
        size = min(_OWN_CELLS // (width * len(own) or 1), _OWN_ROWS.stop)
        self._sizes |= dict.fromkeys(own, size)
        self.without_a_sample = len(fine) - len(own)
        """Columns whose small groups only the uniform sample shows."""

    @lazy
    def varieties(self) -> list[Variety]:
        rows, distinct = self._flow.rows, self._distinct

        def read(sample: Block, columns: Iterable[int]) -> Iterable[Variety]:
            return (variety(sample.codes.columns[at], rows, distinct[at]) for at in columns)

        return list(map(Variety._make, self._ask({UNIFORM: range(len(distinct))}, read, "keys")))

    def unique_sets(self, wanted: Wanted) -> list[UniqueSet]:
        """Those that samples do not refute."""
        pivots = defaultdict(list)
        for column in wanted.columns:
            pivots[column if column in self._sizes else UNIFORM].append(column)
        found = self._ask(
            pivots, lambda sample, own: unique_sets(sample.codes, own, wanted), "keys", at_a_time=1
        )
        return [UniqueSet._make(each) for of_a_pivot in found for each in of_a_pivot]

    def glance(self, asked: Mapping[ColumnSet, ColumnSet]) -> dict[ColumnSet, list[int]]:
        """For each left-hand side, the right-hand sides that are worth a test, best first."""
        blanks = self._blanks

        def read(sample: Block, own: Iterable[tuple[ColumnSet, ColumnSet]]) -> Iterable[Any]:
            screen = Screen(sample, blanks)
            return ((lhs, screen.glance(lhs, rhs)) for lhs, rhs in own)

        return dict(self._ask(self._by_sample(asked.items()), read, "rules"))

    def test(
        self, rules: Iterable[tuple[ColumnSet, int]], needed: float, periods: ColumnSet
    ) -> dict[tuple[ColumnSet, int], Screened]:
        """Those in which each column earns its place, with the `needed` surprise."""
        blanks = self._blanks

        def read(sample: Block, own: Iterable[tuple[ColumnSet, int]]) -> Iterable[Any]:
            screen = Screen(sample, blanks)
            return ((*rule, screen.test(*rule, needed, periods)) for rule in own)

        found = self._ask(self._by_sample(rules), read, "rules")
        return {(lhs, rhs): Screened(*screened) for lhs, rhs, screened in found if screened}

    def explainers(self, rules: Sequence[tuple[ColumnSet, int]]) -> list[list[Explainer]]:
        """Of each rule, in the uniform sample."""
        blanks = self._blanks

        def read(sample: Block, own: Iterable[tuple[ColumnSet, int]]) -> Iterable[Any]:
            return starmap(Screen(sample, blanks).explainers, own)

        found = self._ask({UNIFORM: rules} if rules else {}, read, "exceptions")
        return [list(map(Explainer._make, some)) for some in found]

    def numbers(self, columns: Mapping[int, Traits]) -> Numbers:
        placeholders = {at: [text for _, text, _ in own.blanks] for at, own in columns.items()}
        times = [at for at, own in columns.items() if own.is_time]
        return Numbers(self._flow.types, self._blanks, placeholders, times)

    def changing(
        self, rules: Iterable[tuple[ColumnSet, int]], times: Mapping[int, Traits]
    ) -> set[tuple[ColumnSet, int]]:
        """Those whose exceptions come before or after the usual rows, by one of the `times`."""
        blanks, asked = self._blanks, self._by_sample(rules)
        if not (asked and times):
            return set()

        def read(key: int, sample: Block, columns: Columns) -> list[Any]:
            screen, own = Screen(sample, blanks), {at: each[0] for at, each in columns.items()}
            return [(lhs, rhs) for lhs, rhs in asked[key] if screen.changes(lhs, rhs, own)]

        sizes, numbers = {key: self._sizes[key] for key in asked}, self.numbers(times)
        found = with_numbers(self._flow, self.drawn, sizes, numbers, read, "looking for changes")
        return {(lhs, rhs) for lhs, rhs in found}

    def read_uniform(
        self,
        columns: Sequence[int],
        read: Callable[[Block, Sequence[int]], Iterable[Any]],
        about: str,
    ) -> list[Any]:
        return self._ask({UNIFORM: columns}, read, about)

    @lazy
    def drawn(self) -> Data:
        """Each sample, keyed by its column."""
        sizes, blanks, audited = self._sizes, self._blanks, range(len(self._distinct))
        hashed = self._hashed

        def split(blocks: Iterable[Keyed]) -> Iterator[tuple[int, Hashed]]:
            for _, arrays in blocks:
                block = blanks.with_one_null(Block.from_arrays(arrays)).select(audited)
                pieces = pieces_of(block, block.select(hashed).row_hashes(), sizes, blanks)
                yield from ((column, Hashed.whole(piece)) for column, piece in pieces)

        def merge(arrived: Buckets) -> Iterator[Keyed]:
            for key, pieces in arrived:
                yield (at := lane_of(key)), merged(pieces, at, sizes[at]).to_arrays()

        lanes = {at: Lane.of_one(partial(as_one_piece, at, rows)) for at, rows in sizes.items()}
        drawn = self._flow.shuffle([(self._flow.blocks(), split)], lanes, merge)
        return self._flow.keep(drawn, "sampling groups")

    def _by_sample(self, asked: Iterable[tuple[ColumnSet, T]]) -> dict[int, list[Any]]:
        """The groups of a set's finest column hold whole groups of the set."""
        by_sample = defaultdict(list)
        for lhs, rest in asked:
            own = (column for column in members(lhs) if column in self._sizes)
            by_sample[max(own, key=self._distinct.__getitem__, default=UNIFORM)].append((lhs, rest))
        return by_sample

    def _ask(
        self,
        asked: Mapping[int, T],
        read: Callable[[Block, T], Iterable[Any]],
        about: str,
        at_a_time: int = _ANSWERS_AT_A_TIME,
    ) -> list[Any]:
        """`read` gets each sample with what is asked of it. All answers come as one list."""

        def task(samples: Iterable[Keyed]) -> Iterator[Keyed]:
            for at, arrays in samples:
                answers = iter(read(Block.from_arrays(arrays), asked[at]) if at in asked else ())
                while some := list(islice(answers, at_a_time)):
                    yield 0, from_message([[at, some]])

        if not asked:
            return []
        found = total(self._flow, self._flow.transform(self.drawn, task), add, f"screening {about}")
        return [answer for at in self._sizes for answer in found.get(at, ())]
