"""The Spark engine on real Spark, with blocks and buckets so small that every path runs."""

import random
from contextlib import closing

import numpy as np
import pytest

import sdp_spark
from sdp_spark.cluster import keyed
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.bitsets import members
from sdp_spark.kernels.groups.disputes import Dispute
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.fingerprints import hash_texts, null_fingerprint
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.passes.bounds import least_groups, least_rows_to_fix
from tests import oracle
from tests.tables import as_dataframe, random_rows


def engine_for(table, *sizes, **options):
    return SparkEngine(SparkInput(table, len(table.columns)), Rules(), 0, None, *sizes, **options)


def sizing(block_rows, bucket_rows, **others):
    return Sizing(16 * block_rows, bucket_cells=16 * bucket_rows, dictionary_bytes=300, **others)


def assert_answers_every_question(engine, rows, width, cap, expected_groups=0):
    everything = 2**width - 1
    questions = [Question(lhs, everything & ~lhs, expected_groups) for lhs in range(1, 2**width)]
    for question, answer in zip(questions, engine.validate(questions, cap), strict=True):
        lhs = members(question.lhs)
        if (groups := oracle.groups(rows, lhs)) > cap:
            assert cap < answer.groups <= groups
            continue
        refuted = {rhs for difference in answer.differences for rhs in members(difference)}
        assert answer.groups == groups
        assert refuted == {rhs for rhs in range(width) if not oracle.holds(rows, lhs, rhs)}


@pytest.mark.parametrize(
    ("seed", "partitions", "block_rows", "bucket_rows"),
    [
        pytest.param(1, 1, 1000, 1000, marks=pytest.mark.slow),
        pytest.param(2, 3, 60, 40, marks=pytest.mark.slow),
        pytest.param(3, 7, 25, 100, marks=pytest.mark.slow),
        (4, 2, 200, 20),
    ],
)
def test_counts_and_verdicts_match_brute_force(spark, seed, partitions, block_rows, bucket_rows):
    rows = sorted(random_rows(random.Random(seed), 400, 6), key=str)  # sorted: blocks differ
    table = as_dataframe(spark, rows, 6, partitions)
    with closing(engine_for(table, sizing(block_rows, bucket_rows))) as engine:
        statistics = engine.statistics()
        assert statistics.rows == len(rows)
        assert statistics.distinct == [oracle.groups(rows, [column]) for column in range(6)]
        for cap in (len(rows), len(rows) // 2, 10):
            assert_answers_every_question(engine, rows, 6, cap)


@pytest.mark.slow
def test_a_source_in_one_task_is_spread(spark):
    rows = random_rows(random.Random(1), 200, 3)
    with closing(engine_for(as_dataframe(spark, rows, 3, 1), sizing(25, 1000))) as engine:
        assert engine.statistics().distinct == [oracle.groups(rows, [at]) for at in range(3)]
        assert engine._scan.blocks.selectExpr("spark_partition_id()").distinct().count() >= 3
        assert_answers_every_question(engine, rows, 3, len(rows))


def test_a_batch_of_long_rows_is_cut_into_blocks_by_its_bytes(spark):
    table = spark.range(60, numPartitions=1).selectExpr("rpad(string(id), 1000, '.') c0")
    with closing(engine_for(table, Sizing(block_bytes=30_000))) as engine:
        assert engine.statistics().distinct == [60]
        assert engine._scan.largest_block == 10


def test_a_violation_that_no_block_shows_is_found(spark):
    rows = [(at % 3, at % 3 if at < 40 else 9) for at in range(80)]
    with closing(engine_for(as_dataframe(spark, rows, 2, 2))) as engine:
        engine.statistics()
        assert engine.validate([Question(0b01, 0b10)], 80) == [(3, [0b10], 0)]


def test_a_lone_near_key_sends_only_its_own_columns(spark):
    rows = [(at % 300, at % 300 % 7, at // 300, 5) for at in range(600)]
    with closing(engine_for(as_dataframe(spark, rows, 4, 2), sizing(100, 50))) as engine:
        engine.statistics()
        assert engine.validate([Question(0b0001, 0b0110)], 600) == [(300, [0b1100], 0b1000)]
        assert not engine._layouts.pivots


@pytest.mark.slow
def test_a_pivot_that_overflows_a_bucket_is_replaced(spark):
    """The first five columns are NULL in the same rows, which their own counts do not show."""
    rng = random.Random(0)
    rows = [(*rng.choices(range(9), k=5), at % 2) for at in range(400)] + [(None,) * 6] * 200
    with closing(engine_for(as_dataframe(spark, rows, 6, 2), sizing(100, 20))) as engine:
        engine.statistics()
        assert_answers_every_question(engine, rows, 6, len(rows))
        assert engine._planner.skewed


@pytest.mark.slow
def test_a_wrong_guess_of_the_groups_changes_no_answer(spark):
    rng = random.Random(0)
    rows = [tuple(rng.choices(range(30), k=3)) for _ in range(600)]
    with closing(engine_for(as_dataframe(spark, rows, 3, 2), sizing(300, 20))) as engine:
        engine.statistics()
        assert_answers_every_question(engine, rows, 3, len(rows), expected_groups=1)


def test_a_sample_never_has_more_rows_than_were_asked_for(spark):
    rows = [(at, at % 5) for at in range(500)]
    with closing(engine_for(as_dataframe(spark, rows, 2, 7), sizing(30, 30))) as engine:
        engine.statistics()
        assert engine.sample(3).rows <= 3
        assert 93 <= len(set(engine.sample(100).columns[0])) <= 100


@pytest.mark.parametrize("partitions", [1, 10], ids=["within a block", "across blocks"])
def test_a_weak_fingerprint_is_noticed_and_replaced(spark, partitions):
    def weak_at_first(texts, seed):
        return hash_texts(texts, seed) & np.uint64(2**64 - 1 if seed else 3)

    rows = [(at % 5, at // 4) for at in range(40)]
    table = as_dataframe(spark, rows, 2, partitions)
    with closing(engine_for(table, text_hash=weak_at_first)) as engine:
        assert engine.statistics().distinct == [5, 10]
        assert_answers_every_question(engine, rows, 2, 40)


@pytest.mark.slow
def test_a_fingerprint_that_is_always_weak_gives_an_error_and_no_answer(spark):
    table = as_dataframe(spark, [(1, 1), (1, 2)], 2, 1)
    engine = engine_for(table, text_hash=lambda texts, seed: np.zeros(len(texts), np.uint64))
    with closing(engine), pytest.raises(sdp_spark.EngineError, match="shared a fingerprint"):
        engine.statistics()


@pytest.mark.slow
def test_a_number_that_equals_the_fingerprint_of_null_is_not_null(spark):
    twin = int(np.uint64(null_fingerprint(0)).astype(np.int64))
    with closing(engine_for(as_dataframe(spark, [(twin, 1), (None, 2)], 2, 2))) as engine:
        assert engine.statistics().distinct == [2, 2]


@pytest.mark.parametrize("last", ["z", "\x1e", "\x1f"], ids=["plain", "null mark", "end mark"])
def test_strings_that_travel_in_one_cell_stay_apart(spark, last):
    rows = [("", 1, None, "ab"), (None, 1, "", "ab"), ("a", 2, "b", ""), (last, 2, "ab", "")]
    table = spark.createDataFrame(rows, "c0 string, c1 long, c2 string, c3 string")
    with closing(engine_for(table)) as engine:
        assert engine.statistics().distinct == [4, 2, 4, 2]
        assert_answers_every_question(engine, rows, 4, 4)


def test_keyed_arrays_larger_than_an_arrow_batch_survive_a_shuffle(spark):
    def send(batches):
        for batch in batches:
            for number in batch["id"].to_pylist():
                yield number % 2, [np.arange(number * 1_500_000), np.empty(0, np.uint8)]

    def check(received):
        for key, (numbers, _) in received:
            yield key, [np.array([key, len(numbers), (numbers == np.arange(len(numbers))).all()])]

    shuffled = keyed.exchange(keyed.make(spark.range(4, numPartitions=2), send), 1)
    found = sorted(
        arrays[0].tolist() for arrays in keyed.collect(keyed.transform(shuffled, check), "test")
    )
    assert found == [[0, 0, 1], [0, 3_000_000, 1], [1, 1_500_000, 1], [1, 4_500_000, 1]]


def test_tasks_name_nothing_that_an_executor_may_lack(spark, figure_1, tasks_need_only_libraries):
    sdp_spark.discover(figure_1, engine="spark")
    sdp_spark.check(figure_1, "Dest -> ID", engine="spark")


@pytest.mark.parametrize("fan_out", [256, pytest.param(2, marks=pytest.mark.slow)])
def test_rows_in_dispute_show_most_of_an_error_and_never_more(spark, fan_out):
    """c0 gives c1 but for one row in 20. A random fifth of the rows would show a fifth of those."""
    rng = random.Random(0)
    rows = [(at % 2, 7 if at % 40 < 2 else at % 2, rng.randrange(4), at) for at in range(2000)]
    disputes = [Dispute(0b0001, 1, [0b0101, 0b1001, 0b0001]), Dispute(0b1000, 1, [0b1001])]
    table = as_dataframe(spark, rows, 4, 3)
    with closing(engine_for(table, sizing(250, 70, fan_out=fan_out))) as engine:
        engine.statistics()
        (narrowed, near_key, base), of_a_key = least_rows_to_fix(engine.flow(), disputes, share=0.2)
    assert oracle.violations(rows, [0, 2], 1)[2] == oracle.violations(rows, [0], 1)[2] == 100
    assert 70 < narrowed <= base <= 100
    assert [near_key, *of_a_key] == [0, 0]


@pytest.mark.parametrize("fan_out", [256, pytest.param(2, marks=pytest.mark.slow)])
def test_slots_show_the_groups_of_all_blocks_and_never_more(spark, fan_out):
    """Each block sees its values in another order, and so gives them other codes."""
    rng = random.Random(0)
    rows = [(rng.randrange(20), rng.choice([None, *range(29)]), at // 100) for at in range(1000)]
    with closing(
        engine_for(as_dataframe(spark, rows, 3, 3), sizing(125, 70, fan_out=fan_out))
    ) as engine:
        engine.statistics()
        counts = least_groups(engine.flow(), range(1, 8), bits=16)
    for columns, at_least in enumerate(counts, 1):
        groups = oracle.groups(rows, members(columns))
        assert 0.95 * groups <= at_least <= groups
