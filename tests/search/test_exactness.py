"""The search against brute force, through engines that tell it as little as they may."""

import math
import random

import pyarrow as pa
import pytest

from sdp_spark.engines.local import engine as local
from sdp_spark.engines.local.engine import LocalEngine
from sdp_spark.kernels.arrays.bitsets import members, set_of
from sdp_spark.kernels.groups import probe, slots
from sdp_spark.kernels.groups.validation import Answer
from sdp_spark.model.clock import Clock
from sdp_spark.model.strategy import STRATEGIES
from sdp_spark.search import batches, edges, knowledge, nodes, sample, scheduler, sdp, walk
from sdp_spark.search.protocol import Statistics
from tests import oracle
from tests.search.seeds import Countdown, over_seeds
from tests.tables import as_codes, random_options, random_rows

pytestmark = pytest.mark.heavy

PAPERS = ["fdr", "core", "ordered", "pcm", "full"]


class GrudgingEngine:
    """Brute force. It samples no difference sets, and refutes with one random pair of rows,
    which it may compare only in part."""

    def __init__(self, rows, width, rng, immediate, sample_limit):
        self.rows, self.width, self.rng = rows, width, rng
        self.immediate, self.sample_limit = immediate, sample_limit

    def statistics(self):
        distinct = [oracle.groups(self.rows, [column]) for column in range(self.width)]
        return Statistics(len(self.rows), distinct, [])

    def sample(self, rows):
        assert rows <= self.sample_limit
        return as_codes(self.rng.sample(self.rows, rows), self.width)

    def validate(self, questions, cap):
        return [self._answer(question, cap) for question in questions]

    def _answer(self, question, cap):
        lhs = members(question.lhs)
        if (groups := oracle.groups(self.rows, lhs)) > cap:
            return Answer(cap + 1)
        found = [self._counterexample(lhs, rhs) for rhs in members(question.rhs)]
        others = (1 << self.width) - 1 & ~(question.lhs | question.rhs)
        unseen = self.rng.choice([0, 0, others, others & self.rng.getrandbits(self.width)])
        return Answer(groups, [difference | unseen for difference in found if difference], unseen)

    def _counterexample(self, lhs, rhs):
        first = {}
        for row in self.rng.sample(self.rows, len(self.rows)):
            other = first.setdefault(tuple(row[column] for column in lhs), row)
            if other[rhs] != row[rhs]:
                return set_of(at for at in range(self.width) if other[at] != row[at])
        return None


def run(
    engine,
    width,
    strategy="auto",
    k=None,
    rhs=None,
    max_lhs=None,
    min_redundancy=1,
    rank_constants=False,
):
    statistics = engine.statistics()
    goal = sdp.Goal(
        k,
        set_of(range(width) if rhs is None else rhs),
        width if max_lhs is None else max_lhs,
        min_redundancy,
        rank_constants,
    )
    outcome = sdp.search(
        engine, statistics, goal, STRATEGIES[strategy], Clock(time_limit=60)
    )  # in case it loops
    assert outcome.complete
    return [(list(fd.lhs), fd.rhs, statistics.rows - fd.groups) for fd in outcome.fds]


def shrink_limits(monkeypatch, rng):
    """Make small tables take the paths of large ones."""
    monkeypatch.setattr(sample, "_PROBE_ROWS", rng.choice([2, 4, 8]))
    monkeypatch.setattr(sample, "_WHOLE_PROBE_ROWS", 0)
    monkeypatch.setattr(sample, "_FIRST_ROWS", rng.choice([4, 16, 64]))
    monkeypatch.setattr(batches, "_FIRST_SIZE", rng.choice([1, 3, 512]))
    monkeypatch.setattr(edges, "_EDGES_AT_START", rng.choice([1, 256]))
    monkeypatch.setattr(sample, "_MOST_ROWS_TO_CONFIRM", rng.choice([0, 1000]))
    monkeypatch.setattr(probe, "_MOST_ROWS_TO_SORT", rng.choice([0, 400]))
    monkeypatch.setattr(probe, "_MOST_ROWS_TO_SORT_WITH_NUMBERS", rng.choice([0, 400]))
    for module in (batches, local, sample):
        monkeypatch.setattr(module, "ROWS_WORTH_THREADS", rng.choice([0, 1000, 1000]))
    monkeypatch.setattr(sdp, "_CELLS_IN_A_WALK", rng.choice([8, 1000, 1000]))
    monkeypatch.setattr(walk, "_MOST_CHILDREN", rng.choice([1, 3, 16, 8192, 8192]))
    monkeypatch.setattr(scheduler, "_MOST_WORDS", rng.choice([0, 4, 1000]))
    efforts = [knowledge._Effort(work, 2, pairs=64, edges=rng.choice([1, 256])) for work in (5, 40)]
    monkeypatch.setattr(knowledge, "_EFFORTS", efforts[: rng.choice([0, 0, 1, 2])])
    monkeypatch.setattr(knowledge, "_FEWEST_SHARPENING_ROWS", rng.choice([2, 1000]))
    monkeypatch.setattr(knowledge, "_CAP_PER_SHARPENING_ROW", 1)
    monkeypatch.setattr(knowledge, "_PAIRS_WANTED", 1)
    monkeypatch.setattr(knowledge, "_COUNTS_AT_ONCE", rng.choice([1, 3, 32]))
    monkeypatch.setattr(knowledge, "_MANY_COLUMNS", rng.choice([0, 48]))
    monkeypatch.setattr(knowledge, "_MOST_REMEMBERED", rng.choice([0, 10, 1000]))
    monkeypatch.setattr(nodes, "_WORDS_ON_A_SHELF", rng.choice([0, 4, 1000, 1000]))


@pytest.mark.parametrize("immediate", [True, False], ids=["immediate", "batched"])
@over_seeds(2000)
def test_any_options_and_any_sample_give_the_oracles_answer(immediate, seeds, monkeypatch):
    for seed in seeds:
        rng = random.Random(seed)
        width = rng.randint(1, 8)
        rows, options = random_rows(rng, rng.randint(0, 40), width), random_options(rng, width)
        shrink_limits(monkeypatch, rng)
        engine = GrudgingEngine(rows, width, rng, immediate, rng.choice([0, 1, 2, 5, 20, 1000]))
        expected = oracle.top_fds(rows, width, **options)
        assert run(engine, width, "auto", **options) == expected, seed
        assert run(engine, width, PAPERS[seed % len(PAPERS)], **options) == expected, seed


@over_seeds(600)
def test_the_local_engine_gives_the_oracles_answer(seeds, monkeypatch):
    for seed in seeds:
        rng = random.Random(seed)
        width = rng.randint(2, 8)
        rows = random_rows(rng, rng.choice([5, 30, 30, 200]), width)
        options = random_options(rng, width)
        shrink_limits(monkeypatch, rng)
        engine = LocalEngine(as_codes(rows, width))
        expected = oracle.top_fds(rows, width, **options)
        assert run(engine, width, "auto", **options) == expected, seed
        assert run(engine, width, PAPERS[seed % len(PAPERS)], **options) == expected, seed


@pytest.mark.parametrize("width", [63, 64, 70, 128, 135])
def test_column_sets_may_span_several_words(width, monkeypatch):
    """Six columns lie among constants and keys, which are in no FD with any redundancy."""
    for seed in range(20):
        rng = random.Random(seed)
        narrow = random_rows(rng, 25, 6)
        places = [*sorted(rng.sample(range(width - 1), 5)), width - 1]
        rows = [[number * (at % 2) for at in range(width)] for number in range(len(narrow))]
        for row, values in zip(rows, narrow, strict=True):
            for at, value in zip(places, values, strict=True):
                row[at] = value
        shrink_limits(monkeypatch, rng)
        engine = GrudgingEngine(rows, width, rng, seed % 2 == 0, rng.choice([0, 5, 1000]))
        k, strategy = rng.choice([3, 10, None]), rng.choice(["auto", "auto", "full"])
        assert run(engine, width, strategy, k) == [
            ([places[at] for at in lhs], places[rhs], redundancy)
            for lhs, rhs, redundancy in oracle.top_fds(narrow, 6, k)
        ], seed


@over_seeds(300)
def test_twins_are_spelt_out_in_the_order_of_ties(seeds, monkeypatch):
    for seed in seeds:
        rng = random.Random(seed)
        originals = rng.choices(range(4), k=8)
        rows = [[row[at] for at in originals] for row in random_rows(rng, 20, 4)]
        options = random_options(rng, 8)
        shrink_limits(monkeypatch, rng)
        engine = GrudgingEngine(rows, 8, rng, seed % 2 == 0, rng.choice([0, 5, 1000]))
        assert run(engine, 8, **options) == oracle.top_fds(rows, 8, **options), seed


def test_the_number_of_threads_does_not_change_the_answer(monkeypatch):
    monkeypatch.setattr(probe, "_KEYS_WORTH_THREADS", 0)
    monkeypatch.setattr(probe, "_KEYS_AT_ONCE", 500)
    monkeypatch.setattr(sample, "_MOST_ROWS_TO_CONFIRM", 0)
    for module in (batches, local, sample):
        monkeypatch.setattr(module, "ROWS_WORTH_THREADS", 0)
    for seed in range(10):
        table, outcomes = as_codes(random_rows(random.Random(seed), 300, 12), 12), []
        for cores in (1, 2, 8):
            monkeypatch.setattr(pa, "cpu_count", lambda cores=cores: cores)
            engine, goal = LocalEngine(table), sdp.Goal(50, 4095, 12, 1, False)
            outcome = sdp.search(engine, engine.statistics(), goal, STRATEGIES["auto"], Clock())
            outcomes.append(outcome.fds)
        assert outcomes == outcomes[:1] * 3, seed


@over_seeds(1500)
def test_a_search_that_is_stopped_anywhere_tells_the_truth_about_what_is_missing(
    seeds, monkeypatch
):
    informative = 0
    for seed in seeds:
        rng = random.Random(seed)
        rows, k = random_rows(rng, 30, 6), rng.choice([3, 10, None])
        shrink_limits(monkeypatch, rng)
        engine = GrudgingEngine(rows, 6, rng, seed % 2 == 0, rng.choice([0, 5, 1000]))
        strategy = STRATEGIES[rng.choice(["auto", "auto", "auto", *PAPERS])]
        goal, unhurried = sdp.Goal(k, 63, 6, 1, False), Countdown(10**9)
        sdp.search(engine, engine.statistics(), goal, strategy, unhurried)
        # More often late than early, since only then is a part of the ranking final.
        clock = Countdown(int((10**9 - unhurried.ticks) * rng.random() ** 0.5))
        outcome = sdp.search(engine, engine.statistics(), goal, strategy, clock)
        found = [(list(fd.lhs), fd.rhs, len(rows) - fd.groups) for fd in outcome.fds]
        everything = oracle.top_fds(rows, 6)
        final = [fd for fd in found if len(rows) - fd[2] < outcome.fewest_missing_groups]
        assert all(fd in everything for fd in found), seed
        assert final == everything[: len(final)], seed
        missing = [fd for fd in everything[:k] if fd not in found]
        assert all(len(rows) - fd[2] >= outcome.fewest_missing_groups for fd in missing), seed
        informative += bool(final and missing)
    assert informative > len(seeds) / 75


@over_seeds(200)
def test_hashes_that_always_collide_only_weaken_the_bounds(seeds, monkeypatch):
    for module in (slots, probe):
        monkeypatch.setattr(module, "odd_multiplier", lambda index: 1 << 31)
    for seed in seeds:
        rng = random.Random(seed)
        rows = random_rows(rng, 30, 6)
        shrink_limits(monkeypatch, rng)
        engine = GrudgingEngine(rows, 6, rng, seed % 2 == 0, rng.choice([20, 1000]))
        assert run(engine, 6, k=5) == oracle.top_fds(rows, 6, 5), seed


def seeds_that_lose_an_fd(immediate, seeds=range(500)):
    """Dense tables, no sample and no difference sets: the hypergraph grows all through the walk."""
    for seed in seeds:
        rng = random.Random(seed)
        rows = [tuple(rng.randrange(3) for _ in range(7)) for _ in range(rng.randint(6, 14))]
        engine = GrudgingEngine(rows, 7, rng, immediate, sample_limit=0)
        if run(engine, 7, min_redundancy=0) != oracle.top_fds(rows, 7, min_redundancy=0):
            yield seed


@pytest.mark.parametrize("immediate", [True, False], ids=["immediate", "batched"])
@over_seeds(500)
def test_a_growing_hypergraph_loses_no_fd(immediate, seeds):
    assert list(seeds_that_lose_an_fd(immediate, seeds)) == []


@pytest.mark.parametrize("immediate", [True, False], ids=["immediate", "batched"])
def test_it_loses_none_with_siblings_in_reverse_and_no_room_on_the_shelves(immediate, monkeypatch):
    """A walk that cuts nodes for good must take the child with the fewest candidates first."""
    first = scheduler._first
    monkeypatch.setattr(
        scheduler, "_first", lambda nodes, order, *rest: first(nodes, order[::-1], *rest)
    )
    monkeypatch.setattr(walk, "_MOST_CHILDREN", 4)
    monkeypatch.setattr(nodes, "_WORDS_ON_A_SHELF", 0)
    assert list(seeds_that_lose_an_fd(immediate, range(40))) == []


def test_those_cases_catch_a_search_that_takes_unseen_columns_to_differ(monkeypatch):
    learn = edges.DifferenceSets.learn
    monkeypatch.setattr(edges.DifferenceSets, "learn", lambda self, sets, _=0: learn(self, sets))
    assert next(seeds_that_lose_an_fd(immediate=False), None) is not None


def test_those_cases_catch_a_search_that_only_resumes_from_refuted_leaves(monkeypatch):
    """The first trap: what was cut as not minimal is never looked at again."""
    monkeypatch.setattr(walk.Walk, "_recall_the_not_minimal", lambda self: False)
    assert next(seeds_that_lose_an_fd(immediate=False), None) is not None


def test_those_cases_catch_a_search_that_trusts_the_order_of_siblings(monkeypatch):
    """The second trap: in a chunk, a child is cut before its siblings have learnt their edges."""
    monkeypatch.setattr(nodes, "_WORDS_ON_A_SHELF", 0)
    monkeypatch.setattr(walk.Walk, "lost", math.inf)
    assert next(seeds_that_lose_an_fd(immediate=True), None) is not None
