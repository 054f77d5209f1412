"""The history in a local folder."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from tests.monitor.queries import documented_queries
from tests.released.test_promises import has_all_of

SAMPLE = Path(__file__).parents[2] / "released" / "history-v1"


def runs_in(shop):
    return json.loads(shop.command("history", "--format", "json")[1])["runs"]


def test_it_can_be_queried_with_sql_and_has_no_values_unless_asked(shop):
    shop.night("--run-id", "monday")
    shop.corrupt()
    shop.night("--run-id", "tuesday")
    fds = f"SELECT run_id, unnest(fds, recursive := true) FROM '{shop.history}/**/*.parquet'"
    query = f"SELECT run_id, state, redundancy, rows_to_fix FROM ({fds}) "
    query += "WHERE fd = 'zip -> city' ORDER BY 1"
    assert duckdb.sql(query).fetchall() == [
        ("monday", "held", 8, 0),
        ("tuesday", "broken", None, 1),
    ]
    assert "secret" not in str(
        [pq.read_table(file).to_pylist() for file in shop.history.rglob("*.parquet")]
    )
    shop.configure(above="[history]\nkeep_values = true")
    shop.night()
    assert "secret" in str(runs_in(shop)[-1])


def test_a_retry_replaces_its_first_attempt(shop):
    shop.night("--run-id", "a/1")
    shop.corrupt()
    assert shop.night("--run-id", "a/2") == shop.night("--run-id", "a/2")
    shop.write(shop.rows)
    assert shop.night("--run-id", "a/2") == (0, "ok", {})
    assert [(run["run_id"], run["status"]) for run in runs_in(shop)] == [
        ("a/1", "ok"),
        ("a/2", "ok"),
    ]


def test_runs_at_once_lose_nothing_and_a_killed_one_leaves_nothing(shop):
    dies_in_writing = (
        "import os; os.fsync = lambda file: os.fstat(file).st_size > 999 and os._exit(9)"
    )
    processes = [
        subprocess.Popen(
            [
                sys.executable,
                "-c",
                f"{first}\nimport sdp_spark.cli.main as m; m.run_command()",
                "monitor",
                shop.config,
                "-q",
            ],
            stdout=subprocess.DEVNULL,
        )
        for first in ("", "", "", dies_in_writing)
    ]
    assert [process.wait() for process in processes] == [0, 0, 0, 9]
    assert len(runs_in(shop)) == pq.read_table(shop.history).num_rows == 3


def test_a_newer_format_is_refused_and_left_alone(shop):
    shop.night()
    (file,) = shop.history.rglob("*.parquet")
    pq.write_table(pa.table({"format_version": [4], "future": [True]}), file)
    for command in ("monitor", "history"):
        code, out, err = shop.command(command)
        assert code == 2
        assert "has format version 4, and this release reads up to 3" in " ".join(
            (out + err).split()
        )
    assert list(shop.history.rglob("*.parquet")) == [file]


def test_the_version_1_sample_opens_whole_and_serves_as_a_baseline(shop):
    """Never regenerate the sample or its JSON. They stand for what users have stored."""
    shutil.copytree(SAMPLE, shop.history)
    expected = json.loads(SAMPLE.with_suffix(".json").read_text())["runs"]
    assert has_all_of(runs_in(shop), expected)
    assert shop.night()[2]["zip -> city"] == "repaired"


def test_only_a_run_with_keys_or_an_audit_needs_format_2(shop):
    shutil.copytree(SAMPLE, shop.history)
    shop.night("--run-id", "plain")
    (plain,), old = shop.history.rglob("plain-*"), next(SAMPLE.rglob("*.parquet"))
    assert pq.read_schema(plain) == pq.read_schema(old)
    shop.configure('must_be_unique = ["id"]')
    shop.write([*shop.rows, shop.rows[0]])
    assert shop.night("--run-id", "a key")[0] == 1
    *stored, _, last = runs_in(shop)
    assert has_all_of(stored, json.loads(SAMPLE.with_suffix(".json").read_text())["runs"])
    assert last["keys"] == [{**shop.runs[0]["keys"][0], "examples": []}]
    fds, keys = (
        duckdb.sql(query.replace("'history/", f"'{shop.history}/")).to_arrow_table().to_pylist()
        for query in documented_queries("DuckDB")
    )
    assert len({row["started_at"] for row in fds}) == 4  # one stored run had no rows
    assert [(row["key"], row["state"], row["duplicates"]) for row in keys] == [("id", "broken", 1)]


def test_the_version_2_sample_opens_whole_and_its_spells_go_on(shop):
    sample = SAMPLE.with_name("history-v2")
    shutil.copytree(sample, shop.history)
    assert has_all_of(runs_in(shop), json.loads(sample.with_suffix(".json").read_text())["runs"])
    shop.configure('must_be_unique = ["id"]')
    assert shop.night()[2]["id"] == "repaired"


def test_history_lists_runs_and_shows_one_fd_over_time(shop):
    assert "no runs yet" in shop.command("history")[1]
    shop.night("--run-id", "monday")
    shop.corrupt()
    shop.night("--run-id", "tuesday")
    assert [line.split()[2:5] for line in shop.command("history")[1].splitlines()[-2:]] == [
        ["monday", "orders", "ok"],
        ["tuesday", "orders", "BROKEN"],
    ]
    lines = shop.command("history", "--fd", "zip->city")[1].splitlines()
    assert [line.split()[4:] for line in lines[-2:]] == [
        ["held", "1", "4", "0"],
        ["BROKEN", "4", "1"],
    ]
    assert shop.command("history", "--fd", "id -> city")[0] == 2
