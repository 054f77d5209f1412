"""A cluster's bad day, on the shared session."""

import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark import TaskContext

import sdp_spark
from benchmarks.tables import ranking_of
from sdp_spark.api import loading
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.bitsets import members
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.folding import Rules
from tests import oracle
from tests.dirty import order_lines, table_of
from tests.tables import as_dataframe, counting_scans, random_rows

ROWS = random_rows(random.Random(5), 100, 5)
ANSWER = oracle.top_fds(ROWS, 5, 3)
UNREPEATABLE = "int(double(reflect('java.lang.Math', 'random')) * 20) dice"


@pytest.fixture
def table(spark):
    return as_dataframe(spark, ROWS, 5, 2)


@pytest.fixture
def evict(context):
    """A progress callback that drops every cached block before each batch."""
    earlier = set(context._jsc.getPersistentRDDs())  # suspects that await the garbage collector

    def drop(progress):
        if progress.stage == "validating":
            for number in set(context._jsc.getPersistentRDDs()) - earlier:
                context._jsc.sc().unpersistRDD(number, True)  # it stays marked for caching
                drop.blocks += 1

    drop.blocks = 0
    return drop


@pytest.fixture
def lose_an_executor(context):
    """Drops the first partition of all that is cached, and the output of every shuffle."""

    jvm = context._jvm

    def part_of_the_environment(name, kind):
        """Py4J cannot list the methods of SparkEnv: one names a class that pyspark lacks."""
        environment, invoke = context._jsc.sc().env(), jvm.java.lang.invoke
        owner, result = (jvm.Class.forName(f"org.apache.spark.{n}") for n in ("SparkEnv", kind))
        signature = invoke.MethodType.methodType(result)
        getter = invoke.MethodHandles.publicLookup().findVirtual(owner, name, signature)
        return getter.invokeWithArguments(jvm.java.util.Collections.singletonList(environment))

    def lose():
        blocks = part_of_the_environment("blockManager", "storage.BlockManager")
        for number in context._jsc.getPersistentRDDs():
            blocks.removeBlock(jvm.org.apache.spark.storage.RDDBlockId(number, 0), True)
        tracker = part_of_the_environment("mapOutputTracker", "MapOutputTracker")
        shuffles = tracker.shuffleStatuses().keys().toList()
        for at in range(shuffles.size()):
            tracker.unregisterAllMapAndMergeOutput(shuffles.apply(at))

    return lose


def in_a_new_order_each_time(frame):
    def reorder(batches):
        rows = pa.Table.from_batches(list(batches))
        yield from rows.take(np.random.default_rng().permutation(len(rows))).to_batches()

    return frame.mapInArrow(reorder, frame.schema)


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


def test_the_source_is_scanned_once_and_the_session_is_left_as_it_was(
    spark, context, table, tmp_path
):
    earlier = set(context._jsc.getPersistentRDDs())  # suspects that await the garbage collector
    theirs = spark.range(5).cache()
    theirs.count()

    def state():
        views = [row["viewName"] for row in spark.sql("SHOW VIEWS").collect()]
        cached = set(context._jsc.getPersistentRDDs()) - earlier
        labels = context.getJobTags(), context.getLocalProperty("spark.job.description")
        handlers = list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)))
        return views, cached, spark.sql("SET").collect(), labels, handlers

    before, (source, scans) = state(), counting_scans(table, tmp_path)
    profile = sdp_spark.discover(source, 3, driver_rows=10)
    assert (ranking_of(profile), scans()) == (ANSWER, 2)  # once for each partition
    assert state() == before
    assert len(before[1]) == 1
    theirs.unpersist()


@pytest.mark.slow
def test_evicted_blocks_and_tasks_that_fail_once_change_nothing(table, evict):
    def flaky(batches):
        yield from batches
        if TaskContext.get().attemptNumber() == 0:
            raise OSError("a bad disk")

    source = table.mapInArrow(flaky, table.schema)
    unequal = oracle.with_distinct_nulls(ROWS)
    profile = sdp_spark.discover(source, 3, progress=evict, nulls="distinct", min_redundancy=0)
    assert ranking_of(profile) == oracle.top_fds(unequal, 5, 3, min_redundancy=0)
    assert evict.blocks


def test_distinct_nulls_that_come_back_in_another_order_are_no_change(table, evict, tmp_path):
    source, scans = counting_scans(in_a_new_order_each_time(table), tmp_path)
    profile = sdp_spark.discover(source, 3, progress=evict, nulls="distinct", min_redundancy=0)
    unequal = oracle.with_distinct_nulls(ROWS)
    assert ranking_of(profile) == oracle.top_fds(unequal, 5, 3, min_redundancy=0)
    assert scans() == 2 + 2 * evict.blocks > 2


@pytest.mark.slow
@pytest.mark.parametrize("partitions", [1, 4], ids=["spread", "not spread"])
def test_buckets_from_two_orders_of_the_rows_are_never_added_up(
    spark, lose_an_executor, tmp_path, partitions
):
    """A row with a NULL in the pivot goes to another bucket when it gets another fingerprint."""
    rows = [(at // 2 if at % 6 > 1 else None, at % 3, at % 2) for at in range(400)]
    unequal, sets = oracle.with_distinct_nulls(rows), [0b001, 0b011, 0b101, 0b111]
    table = in_a_new_order_each_time(as_dataframe(spark, rows, 3, partitions))
    source, scans = counting_scans(table, tmp_path)
    sizing = Sizing(16 * 50, bucket_cells=16 * 50)
    engine = SparkEngine(SparkInput(source, 3), Rules(distinct_nulls=True), 0, None, sizing)
    with closing(engine):
        engine.statistics()
        for _ in range(2):
            answers = engine.validate(list(map(Question, sets)), len(rows))
            assert [a.groups for a in answers] == [oracle.groups(unequal, members(s)) for s in sets]
            assert engine._layouts.pivots
            lose_an_executor()
    assert scans() > partitions + 1  # the lost one, and then all anew


@pytest.mark.slow
def test_an_audit_finds_its_suspects_in_blocks_that_came_back_in_another_order(
    spark, lose_an_executor, tmp_path
):
    def lose(progress):
        if progress.stage == "checking":
            lose_an_executor()

    rows, _ = order_lines(orders=120)
    pq.write_table(table := table_of([*rows, rows[7]]), path := tmp_path / "t.parquet")
    source = in_a_new_order_each_time(spark.read.parquet(str(path)))
    found = sdp_spark.audit(source, nulls="distinct", progress=lose)
    expected = sdp_spark.audit(table, nulls="distinct")
    assert expected.suspect_counts.likely
    assert (found.rules, found.suspect_counts) == (expected.rules, expected.suspect_counts)


def test_a_source_that_differs_when_read_again_needs_scratch(table, evict, tmp_path):
    source = table.selectExpr(UNREPEATABLE).selectExpr("dice", "dice % 2 odd")
    with pytest.raises(sdp_spark.EngineError, match=r"source changed.*--scratch"):
        sdp_spark.discover(source, 1, progress=evict)
    profile = sdp_spark.discover(source, 1, progress=evict, scratch=tmp_path)
    assert str(profile.fds[0]) == "dice -> odd"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", ["path", "dataframe"])
def test_a_file_that_is_replaced_during_the_scan_is_named(spark, tmp_path, monkeypatch, kind):
    pq.write_table(pa.table({"a": [1, 2]}), path := tmp_path / "t.parquet")
    fetch = loading.fetch

    def replace_and_fetch(*arguments):
        pq.write_table(pa.table({"a": [3, 4, 5]}), path)
        return fetch(*arguments)

    monkeypatch.setattr(loading, "fetch", replace_and_fetch)
    with pytest.raises(sdp_spark.EngineError, match=r"t\.parquet changed while it was read"):
        sdp_spark.discover(path if kind == "path" else spark.read.parquet(str(path)))


def test_two_runs_at_once(table):
    with ThreadPoolExecutor(2) as threads:
        runs = [threads.submit(sdp_spark.discover, table, 3) for _ in range(2)]
    assert [ranking_of(run.result()) for run in runs] == [ANSWER, ANSWER]


@pytest.mark.parametrize("stop", ["time limit", "ctrl-c"])
def test_stopping_cancels_our_job_and_no_other(spark, context, tmp_path, stop):
    """Ours would sleep for an hour. Theirs runs until it is let go."""
    gate, started = tmp_path / "gate", tmp_path / "started"
    ours = spark.range(1, numPartitions=1).selectExpr(
        "reflect('java.lang.Thread', 'sleep', id + 3600000)"
    )

    def wait(batches):
        started.touch()
        while not gate.exists():
            time.sleep(0.05)
        yield from batches

    def running():
        return len(context.statusTracker().getActiveJobsIds())

    def interrupt():
        wait_for(lambda: running() == 2)
        os.kill(os.getpid(), signal.SIGINT)

    earlier = set(context._jsc.getPersistentRDDs())
    with ThreadPoolExecutor(1) as thread:
        theirs = thread.submit(spark.range(1, numPartitions=1).mapInArrow(wait, "id long").collect)
        try:
            wait_for(started.exists)
            if stop == "time limit":
                profile = sdp_spark.discover(ours, time_limit=3)
                assert not profile.complete
                assert "before the rows were counted" in profile.warnings[0]
            else:
                threading.Thread(target=interrupt).start()
                with pytest.raises(KeyboardInterrupt):
                    sdp_spark.discover(ours)
            wait_for(lambda: running() == 1)
        finally:
            gate.touch()
    assert len(theirs.result()) == 1
    assert set(context._jsc.getPersistentRDDs()) <= earlier


def test_a_scratch_schema_is_cleared_after_an_error(spark, table):
    def fail(progress):
        if progress.stage == "searching":
            assert spark.sql("SHOW TABLES IN default").count() == 1
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        sdp_spark.discover(table, scratch="default", progress=fail, driver_rows=0)
    assert spark.sql("SHOW TABLES IN default").count() == 0
    with pytest.raises(sdp_spark.InputError, match="cannot be written to no_such_schema"):
        sdp_spark.discover(table, scratch="no_such_schema")
