"""Real changes, retries, what stands beside the guard, and what it stores."""

import base64
import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.released.test_promises import has_all_of

RELEASED = Path(__file__).parents[2] / "released"


@pytest.mark.parametrize(
    ("fault", "stated"),
    [
        ("a shifted lookup", "rule"),
        ("10% end before they start", "ordered_on <= shipped_on"),
        ("a column all NULL", "channel"),
        ("a dropped column", "channel"),
        ("a third of a load", "volume"),
    ],
)
def test_an_accepted_change_passes_from_then_on(lake, fault, stated):
    lake.start()
    assert lake.load(lake.fault(fault))[0] == 1
    assert lake.night("--accept", stated) == (0, [])
    assert lake.load(lake.fault(fault)) == (0, [])
    assert lake.load(lake.fault("loaded twice"))[1].count("duplicates") == 1


def test_an_accepted_type_is_the_one_that_is_watched(lake):
    def as_text(load):
        return load.set_column(8, "quantity", load["quantity"].cast("string"))

    lake.start()
    assert lake.load(as_text(lake.table.loads[10])) == (1, ["columns"])
    assert lake.night("--accept", "quantity") == lake.load(as_text(lake.table.loads[11])) == (0, [])
    assert lake.load() == (1, ["columns"])


def test_accepting_what_is_no_incident_is_told(lake):
    lake.start()
    lake.load(lake.fault("a column all NULL"))
    code, _, err = lake.command("monitor", "--accept", "city")
    assert (code, "city was not accepted" in err) == (1, True)


def test_a_new_baseline_takes_the_newest_load_as_normal(lake):
    lake.start()
    assert lake.load(lake.fault("a column all NULL")) == (1, ["blanks"])
    assert lake.night("--new-baseline") == lake.load(lake.fault("a column all NULL")) == (0, [])


def test_changed_options_judge_nothing_until_a_new_baseline(lake):
    lake.start()
    lake.configure('exclude = ["city"]')
    assert (lake.load(), lake.run["status"]) == ((2, []), "options_changed")
    assert lake.night("--new-baseline") == lake.load() == (0, [])


def test_a_retry_judges_the_same_rows_and_replaces_its_first_attempt(lake):
    lake.start()
    assert lake.load(lake.fault("loaded twice"), "--run-id", "x") == (1, ["duplicates"])
    assert lake.night("--run-id", "x") == (1, ["duplicates"])
    lake.loads[10] = lake.table.loads[10]
    assert (lake.night("--run-id", "x"), lake.run["new_rows"]) == ((0, []), len(lake.loads[10]))
    runs = json.loads(lake.command("history", "--format", "json")[1])["runs"]
    assert [run["status"] for run in runs] == ["ok", "ok"]


def test_it_searches_only_for_a_k_and_checks_stand_beside_it(lake):
    lake.start()
    assert lake.run["fds"] == []
    lake.configure('must_hold = ["product -> price"]\nmust_be_unique = ["order_id"]')
    assert (lake.load(), lake.run["new_rows"]) == ((1, []), len(lake.loads[10]))
    assert [each["state"] for each in lake.run["fds"] + lake.run["keys"]] == ["held", "broken"]
    lake.configure("k = 3")
    assert lake.load() == (0, [])
    assert [fd["rank"] for fd in lake.run["fds"] if fd["rank"]] == [1, 2, 3]


def test_an_empty_table_is_learnt_once_it_has_rows(lake):
    lake.start()
    path = lake.folder / "late.parquet"
    pq.write_table(lake.loads[0].slice(0, 0), path)
    lake.config.write_text('[[sources]]\npath = "late.parquet"\nguard = true')
    assert (lake.night(), lake.run["status"]) == ((2, []), "empty")
    pq.write_table(lake.loads[0], path)
    assert lake.night() == (0, [])
    assert lake.run["notices"][0].startswith("Learnt")


@pytest.mark.parametrize("layout", ["partitions", "new_rows"])
def test_the_history_has_no_values_unless_asked(lake, layout):
    def stored():
        rows = [pq.read_table(f).to_pylist()[0] for f in lake.folder.glob("history/*/*.parquet")]
        return str(rows) + str([zlib.decompress(base64.b64decode(row["guard"])) for row in rows])

    lake.start(layout=layout)
    assert lake.load(lake.fault("a shifted lookup"))[0] == 1
    place = lake.incidents[0]["found_in"][0]
    assert [
        text for text in (place, "2013-01", "kind 1", "City 1", "P-0") if text in stored()
    ] == []
    lake.config.write_text("history.keep_values = true\n" + lake.config.read_text())
    assert lake.night()[0] == 1
    assert place in stored()


@pytest.mark.parametrize("sample", ["history-v1", "history-v2"])
def test_the_guard_starts_on_an_older_history(lake, sample):
    shutil.copytree(RELEASED / sample, lake.folder / "history")
    assert lake.start().load(lake.fault("loaded twice")) == (1, ["duplicates"])
    old = json.loads((RELEASED / f"{sample}.json").read_text())["runs"]
    runs = json.loads(lake.command("history", "--format", "json")[1])["runs"]
    assert has_all_of(runs[:-2], old)
    assert runs[-1]["incidents"][0]["kind"] == "duplicates"


def numbered(rows):
    return [(n % 40, f"city{n % 40 // 2}", "NO", n) for n in range(rows)]


def test_the_version_3_sample_opens_whole_and_its_guard_goes_on(shop):
    """It learnt from 300 rows, and saw 100 more, and then those once more."""
    shutil.copytree(RELEASED / "history-v3", shop.history)
    runs = json.loads(shop.command("history", "--format", "json")[1])["runs"]
    assert has_all_of(runs, json.loads((RELEASED / "history-v3.json").read_text())["runs"])
    shop.configure("guard = true")
    shop.write(numbered(500))
    assert (shop.night()[0], shop.runs[0]["new_rows"]) == (0, 100)
    shop.write([*numbered(500), *((z, "city99", c, n + 500) for z, _, c, n in numbered(100))])
    assert (shop.night()[0], shop.runs[0]["incidents"][0]["subject"]) == (1, "zip -> city")


def test_a_sqlite_table_by_a_column_that_only_grows(lake):
    def insert(load):
        names = ["order_id", "product", "category"]
        with closing(sqlite3.connect(lake.folder / "shop.db")) as db, db:
            db.execute("CREATE TABLE IF NOT EXISTS o (order_id INT, product TEXT, category TEXT)")
            rows = zip(*(load[name].to_pylist() for name in names), strict=True)
            db.executemany("INSERT INTO o VALUES (?, ?, ?)", rows)

    lake.start()
    insert(pa.concat_tables(lake.loads.values()))
    source = 'path = "shop.db"\ntable = "o"\nguard = true\nnew_rows = "order_id"'
    lake.config.write_text(f"[[sources]]\n{source}")
    assert lake.night() == (0, [])
    insert(lake.fault("5% dirt"))
    assert (lake.night(), lake.run["new_rows"]) == ((1, ["rule"]), len(lake.table.loads[10]))
    with closing(sqlite3.connect(lake.folder / "shop.db")) as db:
        assert len(db.execute(lake.incidents[0]["query"]).fetchall()) == lake.incidents[0]["rows"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('guard = "yes"', "true or false"),
        ('expect_every = "1d"', "Add guard = true"),
        ('guard = true\nexpect_every = "daily"', "expect_every"),
        ('guard = true\nnew_rows = "nothing"', "nothing"),
        ('guard = true\nnew_rows = "city"', "new_rows"),
    ],
)
def test_mistakes_are_named(shop, settings, message):
    shop.configure(settings)
    code, out, err = shop.command("monitor")
    assert (code, message in out + err) == (2, True)


@pytest.mark.parametrize("fault", ["a dropped column", "a renamed column", "a third of a load"])
def test_a_new_baseline_takes_the_newest_loads_columns_and_size(lake, fault):
    lake.start()
    assert lake.load(lake.fault(fault))[0] == 1
    assert lake.night("--new-baseline") == lake.load(lake.fault(fault)) == (0, [])
