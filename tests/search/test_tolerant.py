"""The search under an error bound, against brute force."""

import random
from collections import Counter

import pytest

from sdp_spark.engines.local.engine import LocalEngine
from sdp_spark.engines.local.flow import LocalFlow
from sdp_spark.engines.local.load import LocalTable
from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.model.clock import Clock
from sdp_spark.passes.counting import count
from sdp_spark.search import batches
from sdp_spark.search.sdp import Goal
from sdp_spark.search.tolerant import (
    observations,
    queue,
    refuting,
    search,
    supersets,
    sweep,
    verdicts,
)
from sdp_spark.search.tolerant.search import Table, search_within
from tests import oracle
from tests.search.seeds import Countdown, over_seeds
from tests.tables import as_arrow, random_options, random_rows

pytestmark = pytest.mark.heavy


def dirty_rows(rng, height, width):
    rows = list(map(list, random_rows(rng, height, width)))
    for _ in range(rng.choice([0, 1, 3]) if rows else 0):
        rng.choice(rows)[rng.randrange(width)] = rng.choice([None, 0, 99])
    return rows


def table_of(rows, width):
    loaded = LocalTable(as_arrow(rows, width), Rules())
    engine = LocalEngine(loaded.codes, False)
    most_frequent = [contents.most_frequent for contents in loaded.contents]
    return Table(engine, LocalFlow(loaded), engine.statistics(), most_frequent)


def run(rows, width, allowed, rng, clock, k=None, rhs=None, max_lhs=None, **options):
    """With a sample of any size, as if in process or on Spark."""
    table = table_of(rows, width)
    table.engine.immediate = rng.random() < 0.5
    table.engine.sample_limit = rng.choice([0, 2, len(rows) // 2, len(rows) - 1, 1000])
    wanted, size = (
        set_of(range(width) if rhs is None else rhs),
        width if max_lhs is None else max_lhs,
    )
    options = {"min_redundancy": 1, "rank_constants": False} | options
    outcome = search_within(table, Goal(k, wanted, size, **options), allowed, clock)
    return outcome, [
        (list(fd.lhs), fd.rhs, len(rows) - fd.groups, outcome.rows_to_fix[fd.lhs, fd.rhs])
        for fd in outcome.fds
    ]


def shrink_limits(monkeypatch, rng):
    monkeypatch.setattr(observations, "_FEWEST_ROWS", rng.choice([2, 8, 2048]))
    monkeypatch.setattr(observations, "_MOST_REMEMBERED", rng.choice([0, 1000]))
    monkeypatch.setattr(observations, "ROWS_WORTH_THREADS", rng.choice([0, 1000, 1000, 1000]))
    monkeypatch.setattr(observations, "_ROWS_PER_GROUP", rng.choice([0, 4]))
    monkeypatch.setattr(refuting, "_FEWEST_CANDIDATES", rng.choice([1, 3]))
    monkeypatch.setattr(refuting, "_MOST_GROWTH", rng.choice([4, 1000]))
    monkeypatch.setattr(search, "_FEWEST_TO_SWEEP", rng.choice([1, 1, 9]))
    monkeypatch.setattr(search, "_ROWS_PER_ERROR_TO_SWEEP", rng.choice([0, 0, 8]))
    monkeypatch.setattr(supersets, "_WORTH_A_SUPERSET", rng.choice([0, 2]))
    monkeypatch.setattr(verdicts, "_FEW_QUESTIONS", rng.choice([0, 16]))
    monkeypatch.setattr(supersets, "_FEWEST_PAIRS", rng.choice([1, 64]))
    monkeypatch.setattr(supersets, "_MOST_SUPERSETS", rng.choice([0, 1000]))
    monkeypatch.setattr(queue, "_MOST_CANDIDATES", rng.choice([0, 3, 1000, 1000]))
    monkeypatch.setattr(batches, "_FIRST_SIZE", rng.choice([1, 3, 512]))


@over_seeds(3000)
def test_any_options_and_any_sample_give_the_oracles_answer(seeds, monkeypatch):
    """The bound is a real FD's error, or one less, so that FDs lie on both sides of its edge."""
    seen = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        width = rng.randint(2, 6)
        rows, options = dirty_rows(rng, rng.randint(0, 50), width), random_options(rng, width)
        rhs, *lhs = rng.sample(range(width), rng.randint(2, width))
        allowed = max(oracle.violations(rows, lhs, rhs)[2] - rng.randrange(2), 1)
        shrink_limits(monkeypatch, rng)
        outcome, found = run(rows, width, allowed, rng, Clock(60), **options)
        assert (found, outcome.complete) == (
            oracle.tolerant_fds(rows, width, allowed, **options),
            True,
        ), seed
        seen["at the bound"] += any(fd[3] == allowed for fd in found)
        seen["ties"] += len({fd[2] for fd in found}) < len(found)
        seen["one past"] += oracle.violations(rows, lhs, rhs)[2] == allowed + 1
    assert min(seen.values()) > len(seeds) / 10


@over_seeds(800)
def test_a_search_that_is_stopped_anywhere_tells_the_truth(seeds, monkeypatch):
    informative = 0
    for seed in seeds:
        rng = random.Random(seed)
        rows, k, allowed = dirty_rows(rng, 30, 6), rng.choice([3, 10, None]), rng.randint(1, 4)
        shrink_limits(monkeypatch, rng)
        outcome, found = run(rows, 6, allowed, rng, Countdown(rng.randrange(150)), k)
        everything = oracle.tolerant_fds(rows, 6, allowed)
        final = [fd for fd in found if len(rows) - fd[2] < outcome.fewest_missing_groups]
        assert all(fd in everything for fd in found), seed
        assert final == everything[: len(final)], seed
        missing = [fd for fd in everything[:k] if fd not in found]
        assert all(len(rows) - fd[2] >= outcome.fewest_missing_groups for fd in missing), seed
        informative += bool(final and missing)
    assert informative > len(seeds) / 50


def test_a_full_queue_grows_only_with_the_depth(monkeypatch):
    rng, sizes, push = random.Random(0), [], queue.Queue.push
    rows = [[rng.randrange(2) for _ in range(9)] for _ in range(40)]

    def watched(self, candidate):
        push(self, candidate)
        sizes.append(len(self))

    monkeypatch.setattr(queue.Queue, "push", watched)
    monkeypatch.setattr(search, "_FEWEST_TO_SWEEP", 99)
    monkeypatch.setattr(rng, "choice", max)  # the whole table is the sample
    _, unbounded = run(rows, 9, 2, rng, Clock())
    most = max(sizes)
    sizes.clear()
    monkeypatch.setattr(queue, "_MOST_CANDIDATES", 20)
    assert run(rows, 9, 2, rng, Clock())[1] == unbounded
    assert max(sizes) <= 20 + 9 < most / 3


def test_groups_that_the_sample_misses_spare_a_count_of_the_whole_table(monkeypatch):
    """Pairs of the first four columns give the last. Typos turn their 25 groups into over 150."""
    rng, rows = random.Random(0), []
    for _ in range(20_000):
        a, b = rng.randrange(5), rng.randrange(5)
        typos = [rng.randrange(5, 5000) if rng.random() < 0.005 else v for v in (a, a, b, b)]
        rows.append([*typos, 5 * a + b])
    table, measured = table_of(rows, 5), []
    table.engine.sample_limit = 2000
    monkeypatch.setattr(
        verdicts, "count", lambda flow, fds: measured.extend(fds) or count(flow, fds)
    )
    goal = Goal(None, 1 << 4, 2, min_redundancy=len(rows) - 150, rank_constants=False)
    assert not search_within(table, goal, 200, Clock()).fds
    assert not measured
    monkeypatch.setattr(refuting, "_MOST_GROWTH", 0)
    assert not search_within(table, goal, 200, Clock()).fds
    assert len(measured) >= 4


def test_single_columns_go_first_and_give_the_sweep_a_threshold(monkeypatch):
    """The last two columns have far more groups than any pair of the others."""
    rng, caps, expand = random.Random(0), [], sweep.Sweep._expand
    rows = [[*rng.choices(range(2), k=5), at % 50, at % 50] for at in range(400)]

    def watched(self, node):
        caps.extend([self._ranking.cap] * (node.size > 1))
        expand(self, node)

    monkeypatch.setattr(sweep.Sweep, "_expand", watched)
    monkeypatch.setattr(observations, "ROWS_WORTH_THREADS", 0)
    monkeypatch.setattr(search, "_FEWEST_TO_SWEEP", 1)
    monkeypatch.setattr(rng, "choice", max)
    assert run(rows, 7, 4, rng, Clock(), k=2)[1] == [([5], 6, 350, 0), ([6], 5, 350, 0)]
    assert set(caps) == {50}


def test_a_column_that_another_gives_exactly_does_not_double_the_walk(monkeypatch):
    rng = random.Random(0)
    rows = [[*rng.choices(range(2), k=6), at] for at in range(900)]
    monkeypatch.setattr(rng, "choice", max)
    copied = [[row[0], *row] for row in rows]
    nodes = run(copied, 8, 1, rng, Clock())[0].nodes
    monkeypatch.setattr(observations.Observations, "is_padded", lambda *_: False)
    assert nodes < 0.85 * run(copied, 8, 1, rng, Clock())[0].nodes
