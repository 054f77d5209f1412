"""`discover` from end to end, on both engines."""

import json
import random

import pyarrow as pa
import pytest
from chispa import assert_df_equality
from hypothesis import given, settings
from hypothesis import strategies as st

import sdp_spark
from benchmarks.tables import ranking_of
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.model.strategy import STRATEGIES
from tests import oracle
from tests.tables import as_arrow, as_dataframe, fds, random_options, random_rows


def by_name(options):
    return {**options, "rhs": options["rhs"] and [f"c{at}" for at in options["rhs"]]}


@st.composite
def small_tables(draw):
    width = draw(st.integers(1, 6))
    cell = st.sampled_from([None, 0, 1, 2])
    return draw(st.lists(st.tuples(*[cell] * width), max_size=16)), width


@settings(max_examples=400)
@given(small_tables(), st.randoms(use_true_random=True))
def test_local_answers_equal_brute_force(table, rng):
    rows, width = table
    options = random_options(rng, width)
    profile = sdp_spark.discover(
        as_arrow(rows, width), strategy=rng.choice(list(STRATEGIES)), **by_name(options)
    )
    assert ranking_of(profile) == oracle.top_fds(rows, width, **options)
    assert profile.constants == tuple(
        f"c{c}" for c in range(width) if oracle.groups(rows, [c]) == 1
    )


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 15))]
)
def test_spark_answers_equal_brute_force(spark, seed):
    rng = random.Random(seed)
    rows, options = random_rows(rng, rng.choice([8, 30, 150]), 6), random_options(rng, 6)
    table = as_dataframe(spark, rows, 6, partitions=[1, 3, 9][seed % 3])
    driver_rows = [0, 3, 20, None][seed % 4]
    strategy = "auto" if seed < 10 else list(STRATEGIES)[seed - 9]
    profile = sdp_spark.discover(
        table, driver_rows=driver_rows, strategy=strategy, **by_name(options)
    )
    assert ranking_of(profile) == oracle.top_fds(rows, 6, **options)
    assert profile.stats.engine == "spark"
    assert driver_rows is None or profile.stats.sample_rows <= driver_rows


def test_with_no_driver_rows_no_row_is_fetched(spark, monkeypatch):
    monkeypatch.delattr(SparkEngine, "sample")
    rows = random_rows(random.Random(5), 100, 5)
    profile = sdp_spark.discover(as_dataframe(spark, rows, 5, 2), driver_rows=0)
    assert ranking_of(profile) == oracle.top_fds(rows, 5, 10) != []


def test_the_answer_does_not_depend_on_the_order_of_rows():
    rng = random.Random(1)
    rows = random_rows(rng, 9000, 9)
    first = sdp_spark.discover(as_arrow(rows, 9), 30)
    rng.shuffle(rows)
    assert sdp_spark.discover(as_arrow(rows, 9), 30).fds == first.fds != ()


def test_more_than_64_columns(engine):
    rng = random.Random(0)
    columns = {f"c{at}": rng.choices(range(3 if at % 10 == 0 else 99), k=300) for at in range(150)}
    columns["c149"] = [(a + b) % 3 for a, b in zip(columns["c10"], columns["c70"], strict=True)]
    profile = sdp_spark.discover(pa.table(columns), 3, engine=engine)
    assert list(map(str, profile.fds)) == [
        "c10, c70 -> c149",
        "c10, c149 -> c70",
        "c70, c149 -> c10",
    ]


@pytest.mark.parametrize(
    ("rows", "width", "reason"),
    [
        ([], 2, "no rows"),
        ([(1, 2)], 2, "one row"),
        ([(1,), (1,), (2,)], 1, "only one column"),
        ([(1, 1), (1, 2), (2, 1), (2, 2)], 2, "no set of columns determines"),
    ],
)
def test_an_empty_result_says_why(engine, rows, width, reason):
    profile = sdp_spark.discover(as_arrow(rows, width), engine=engine)
    assert (profile.fds, profile.complete, profile.rows) == ((), True, len(rows))
    assert reason in profile.warnings[0]


def test_columns_and_exclude_keep_table_order(figure_1):
    profile = sdp_spark.discover(figure_1, columns=["Dest", "ID", "FlightNo"], exclude="ID")
    assert list(map(str, profile.fds)) == ["FlightNo -> Dest", "Dest -> FlightNo"]


def test_a_share_of_the_rows_is_taken_at_its_word():
    table = pa.table({"a": [0] * 8 + list(range(1, 93)), "b": [0] * 50 + [1] * 50})
    assert [fd.redundancy for fd in sdp_spark.discover(table, min_redundancy=0.07).fds] == [7]
    assert sdp_spark.discover(table, min_redundancy=0.071).fds == ()


def test_repeated_and_empty_names_are_made_unique():
    profile = sdp_spark.discover(pa.table([[1, 1, 2]] * 4, names=["id", "id", "id_2", ""]))
    assert [column.name for column in profile.columns] == ["id", "id_3", "id_2", "_c3"]
    assert len(profile.warnings) == 2


def test_the_time_limit_gives_an_incomplete_result_of_true_fds():
    rng = random.Random(0)
    rows = [tuple(rng.choices(range(3), k=40)) for _ in range(3000)]
    rows = [(*row, row[0] % 2) for row in rows]
    profile = sdp_spark.discover(as_arrow(rows, 41), time_limit=1)
    assert not profile.complete
    assert "time limit" in profile.warnings[0]
    assert all(oracle.holds(rows, lhs, rhs) for lhs, rhs, _ in ranking_of(profile))


def test_progress_reports_stages_and_the_threshold(figure_1):
    reports = []
    sdp_spark.discover(figure_1, 1, progress=reports.append)
    assert [report.stage for report in reports[:2]] == ["reading", "statistics"]
    assert (reports[-1].stage, reports[-1].threshold, reports[-1].found) == ("done", 3, 1)


def test_stats_trace_the_threshold_up_to_the_last_fd():
    table = as_arrow(random_rows(random.Random(1), 300, 9), 9)
    profile = sdp_spark.discover(table, 3, strategy="core")
    steps = [step.redundancy for step in profile.stats.thresholds]
    assert steps == sorted(set(steps))
    assert (steps[0], steps[-1]) == (1, profile.fds[-1].redundancy)
    everything = sdp_spark.discover(table, None, min_redundancy=0)
    assert sdp_spark.discover(table, 3, strategy="fdr").stats.fds_found == len(everything.fds) > 3


def test_json_follows_the_contract(figure_1):
    document = json.loads(sdp_spark.discover(figure_1, 1).to_json())
    assert {"engine", "nodes", "validations", "batches", "seconds"} <= document["stats"].keys()
    assert [(column["name"], column["distinct"]) for column in document["columns"]] == [
        ("ID", 5),
        *((name, 2) for name in ("FlightNo", "Origin", "Dest")),
    ]
    (fd,) = document["fds"]
    assert fd == fd | {
        "rank": 1,
        "lhs": ["FlightNo"],
        "rhs": "Origin",
        "redundancy": 3,
        "groups": 2,
    }
    head = {"format_version": 1, "rows": 5, "constants": [], "complete": True, "warnings": []}
    assert document == document | head


def test_a_profile_becomes_an_arrow_table_or_a_dataframe(spark, figure_1):
    profile = sdp_spark.discover(figure_1, 1)
    row = (1, ["FlightNo"], "Origin", 3, 2, True)
    schema = (
        "rank long, lhs array<string>, rhs string, redundancy long, groups long, complete boolean"
    )
    assert_df_equality(profile.to_spark(spark), spark.createDataFrame([row], schema))
    assert [tuple(record.values()) for record in profile.to_arrow().to_pylist()] == [row]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 2.5}, "k must be"),
        ({"max_lhs": -1}, "max_lhs"),
        ({"min_redundancy": 1.5}, "share"),
        ({"min_redundancy": float("nan")}, "share"),
        ({"driver_rows": -1}, "driver_rows"),
        ({"time_limit": 0}, "time_limit"),
        ({"engine": "duck"}, "auto, local, spark"),
        ({"strategy": "best"}, "auto, fdr, core"),
        ({"columns": []}, "is empty"),
        ({"columns": [1]}, "list of strings"),
        ({"rhs": ["orign"]}, "Did you mean 'Origin'"),
        ({"exclude": ["zzz"]}, "The columns are 'ID', "),
        ({"rhs": ["Dest"], "exclude": ["Dest"]}, "not among the profiled"),
        ({"columns": ["ID"], "exclude": ["ID"]}, "No column is left"),
        ({"delimiter": ";" * 9}, "up to 8 characters"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"nulls": "zero"}, "equal, distinct"),
        ({"ignorecase": True}, "Did you mean 'ignore_case'"),
        ({"header": "no"}, "True or False"),
        ({"table": "t"}, "Give one source"),
        ({"sheet": "a"}, "for Excel files"),
        ({"options": {"sep": ";"}}, "--input-format"),
        ({"scratch": ""}, "path or the name of a schema"),
        ({"progress": "yes"}, "takes a function"),
    ],
)
def test_a_bad_option_is_named(figure_1, options, message):
    with pytest.raises(sdp_spark.InputError, match=message):
        sdp_spark.discover(figure_1, **options)


def test_distinct_nulls_give_the_answer_for_a_table_in_which_each_is_another_value(engine, request):
    for seed in range(300 if engine == "local" else 2):
        rng = random.Random(seed)
        rows = random_rows(rng, 40, 5)
        table = as_arrow(rows, 5)
        if engine == "spark":  # two equal partitions, whose NULLs must differ all the same
            table = as_dataframe(request.getfixturevalue("spark"), rows := rows * 2, 5, 2)
        unequal = oracle.with_distinct_nulls(rows)
        profile = sdp_spark.discover(table, nulls="distinct", driver_rows=[0, None][seed % 2])
        assert ranking_of(profile) == oracle.top_fds(unequal, 5, 10), seed


@pytest.mark.slow
def test_2000_columns(engine, request):
    rng = random.Random(0)
    rows = [[rng.randrange(40) for _ in range(2000)] for _ in range(100)]
    rows = [(*row[:-2], row[0] % 3, row[0] % 3 % 2) for row in rows]
    table = as_arrow(rows, 2000)
    if engine == "spark":
        table = request.getfixturevalue("spark").createDataFrame(table.to_pandas())
    assert fds(table, 3) == ["c1998 -> c1999", "c0 -> c1998", "c0 -> c1999"]


def test_a_failing_spark_job_gives_a_short_engine_error(spark):
    table = spark.range(3).selectExpr("id", "if(id = 2, raise_error('disk on fire'), 1) x")
    with pytest.raises(sdp_spark.EngineError, match="disk on fire") as caught:
        sdp_spark.discover(table)
    assert len(str(caught.value)) < 600
