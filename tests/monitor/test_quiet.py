"""Nights on which nothing has changed. Rows that are wrecked in secret show that none is read."""

import json
import os
import random
import shutil
import subprocess
import sys

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import sdp_spark
from sdp_spark.monitor import quiet, source_run

FINE = (0, "ok", {})
BROKEN = (1, "broken", {"zip -> city": "broken"})


def overwrite_in_secret(file):
    before = file.stat()
    file.write_bytes(b"\0" * before.st_size)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def was_read(shop, *flags):
    shop.night(*flags)
    return not shop.runs[0]["unchanged"]


def watch(shop, source):
    shop.config.write_text(f'[[sources]]\nname = "orders"\nrhs = ["city"]\n{source}')


def save(shop, name):
    table, file = pyarrow.csv.read_csv(shop.folder / "orders.csv"), shop.folder / name
    if file.suffix == ".parquet":
        pq.write_table(table, file)
    elif file.suffix == ".jsonl":
        file.write_text("\n".join(map(json.dumps, table.to_pylist())))
    return file


def assert_needs_no_rows(shop, files):
    assert shop.night() == FINE
    for file in files:
        overwrite_in_secret(file)
    assert shop.night() == FINE
    assert (shop.runs[0]["rows"], shop.runs[0]["unchanged"]) == (12, True)
    assert shop.night("--rescan") != FINE


@pytest.mark.parametrize("name", ["orders.csv", "orders.parquet", "orders.jsonl"])
def test_the_same_files_are_not_read(shop, name):
    watch(shop, f'path = "{name}"')
    assert_needs_no_rows(shop, [save(shop, name)])


@pytest.mark.heavy
def test_nor_is_the_same_delta_version(shop):
    write = pytest.importorskip("deltalake").write_deltalake
    rows, folder = pyarrow.csv.read_csv(shop.folder / "orders.csv"), shop.folder / "delta"
    write(folder, rows)
    watch(shop, 'path = "delta"')
    assert_needs_no_rows(shop, folder.glob("*.parquet"))
    shutil.rmtree(folder)
    write(folder, rows)
    assert [was_read(shop), was_read(shop)] == [True, False]
    shutil.rmtree(folder)
    shop.corrupt()
    write(folder, pyarrow.csv.read_csv(shop.folder / "orders.csv"))
    assert (shop.night(), shop.runs[0]["source_version"]) == (BROKEN, "0")


@pytest.mark.heavy
def test_a_delta_table_that_has_lost_a_data_file_has_changed(shop):
    write = pytest.importorskip("deltalake").write_deltalake
    write(folder := shop.folder / "delta", pyarrow.csv.read_csv(shop.folder / "orders.csv"))
    watch(shop, 'path = "delta"')
    assert [was_read(shop), was_read(shop)] == [True, False]
    next(folder.glob("*.parquet")).unlink()
    assert shop.night() == (2, "failed", {})


@pytest.mark.slow
@pytest.mark.parametrize("way", ["uri", "reader", "where", "table"])
def test_nor_is_what_spark_would_read(shop, spark, remote, way):
    (shop.folder / "t").mkdir()
    file = save(shop, "t/1.jsonl" if way in ("uri", "reader") else "t/1.parquet")
    sources = {
        "uri": f'path = "{remote(file.parent)}"',
        "reader": 'path = "t"\ninput_format = "json"\noptions.mode = "FAILFAST"',
        "where": 'path = "t"\nwhere = "id >= 0"',
        "table": 'table = "quiet"',
    }
    watch(shop, sources[way])
    try:
        if way == "table":
            spark.sql(f"CREATE TABLE quiet USING parquet LOCATION '{file.parent}'")
        assert_needs_no_rows(shop, [file])
    finally:
        spark.sql("DROP TABLE IF EXISTS quiet")


@pytest.mark.slow
@pytest.mark.parametrize("way", ["view", "query", "where"])
def test_without_a_proof_it_reads(shop, spark, way):
    file = save(shop, "orders.parquet")
    spark.read.parquet(str(file)).createOrReplaceTempView("viewed")
    sources = {
        "view": 'table = "viewed"',
        "query": 'query = "SELECT * FROM viewed"',
        "where": f'path = "{file.name}"\nwhere = "id < year(current_date)"',
    }
    watch(shop, f'{sources[way]}\nengine = "local"')
    assert shop.night() == shop.night() == FINE
    assert not shop.runs[0]["unchanged"]
    spark.catalog.dropTempView("viewed")


def test_it_is_recorded_says_so_and_repeats_what_is_broken(shop):
    shop.configure('rhs = ["city"]')
    shop.night()
    shop.corrupt()
    assert shop.night() == BROKEN
    overwrite_in_secret(shop.folder / "orders.csv")
    code, out, _ = shop.command("monitor")
    assert code == 1
    assert "Unchanged since the baseline, so no rows were read." in out
    assert "Broken for 2 runs now, in 1 group; 1 row to fix." in out
    assert "keep_values" in out
    assert shop.night("--accept", "zip -> city") == (0, "ok", {"zip -> city": "accepted"})
    assert shop.night() == FINE
    runs = json.loads(shop.command("history", "--format", "json")[1])["runs"]
    assert [run["unchanged"] for run in runs] == [False, False, True, True, True]
    assert runs[-1] == shop.runs[0]


@pytest.mark.parametrize(("repair", "fate"), [("d", "left_top_k"), ("a", "no_longer_minimal")])
def test_an_fd_that_was_repaired_outside_the_ranking_leaves_with_a_word(shop, repair, fate):
    def write(c, d):
        cells = [(a, b, at) for a in range(3) for b in range(3) for at in range(4)]
        shop.write([(a, b, c(a, b, at), d(a, b, at)) for a, b, at in cells], "a,b,c,d")

    def both(a, b, at):
        return (a + b) % 3

    def neither(a, b, at):
        return at

    shop.configure('k = 1\nrhs = ["c"]')
    write(both, neither)
    shop.night()
    write(neither, both)
    assert shop.night()[2]["a, b -> c"] == "broken"
    write(*((both, both) if repair == "d" else (lambda a, b, at: a, neither)))
    assert shop.night()[2]["a, b -> c"] == "repaired"
    assert (shop.night(), shop.runs[0]["unchanged"]) == ((0, "ok", {"a, b -> c": fate}), True)


SETTINGS = [
    'k = 2\nmust_be_unique = ["d"]\nfail_on = ["broken", "new", "repaired", "column_added"]',
    'k = 3\nmax_error = 1\nmust_hold = ["a -> b"]\naccept = ["b -> c"]',
    'k = "all"\nagainst = "audit.json"',
]


@pytest.mark.parametrize("settings", SETTINGS)
def test_it_reports_what_a_read_would(shop, settings):
    """Two histories of one table. One of them reads every night."""
    chance, quiet_nights = random.Random(settings), 0

    def write(dirt, width):
        rows = [[at % 6, at % 3, at % 3 > 0, at, 1] for at in range(60)]
        for _ in range(dirt):
            chance.choice(rows)[chance.randrange(5)] = 2
        shop.write([row[:width] for row in rows], ",".join("abcde"[:width]))

    def night(history, *flags):
        shop.configure(settings, f'history = {{ path = "{history}", keep_values = true }}')
        shop.night(*flags)
        ignored = ("started_at", "seconds", "notices", "unchanged")
        return {key: value for key, value in shop.runs[0].items() if not key.endswith(ignored)}

    write(1, 4)
    (shop.folder / "audit.json").write_text(sdp_spark.audit(shop.folder / "orders.csv").to_json())
    for at in range(14):
        if at % 2 == 0:
            write(chance.choice([0, 1, 3]), chance.choice([4, 5, 5]))
        flags = ["--run-id", at, *["--accept", "a -> c"] * (at == 9)]
        assert night("read", *flags, "--rescan") == night("quiet", *flags)
        quiet_nights += shop.runs[0]["unchanged"]
    assert quiet_nights == 7


@pytest.mark.parametrize(
    "setting",
    [
        *["k = 3", "max_error = 1", "examples = 1", "trim = true", 'delimiter = ","'],
        *['must_hold = ["id -> zip"]', 'must_be_unique = ["id"]', 'accept = ["zip -> city"]'],
        *['fail_on = ["new"]', "[history]\nkeep_values = true", "[spark]\nsql.ansi.enabled = true"],
    ],
)
def test_any_other_setting_reads(shop, setting, monkeypatch):
    monkeypatch.setattr("sdp_spark.cluster.session.requested.settings", {})
    assert [was_read(shop), was_read(shop)] == [True, False]
    shop.configure(setting)
    assert was_read(shop)


def test_so_do_another_audit_another_release_and_two_flags(shop, monkeypatch):
    table, audit = shop.folder / "orders.csv", shop.folder / "audit.json"
    found = json.loads(sdp_spark.audit(table).to_json())
    audit.write_text(json.dumps(found))
    shop.configure('against = "audit.json"')
    assert [was_read(shop), was_read(shop)] == [True, False]
    found["keys"][0]["duplicates"] += 1
    audit.write_text(json.dumps(found))
    assert [was_read(shop), was_read(shop)] == [True, False]
    for flag in ("--rescan", "--new-baseline"):
        assert [was_read(shop, flag), was_read(shop)] == [True, False]
    command = [sys.executable, "-m", "sdp_spark", "monitor", shop.config.name, "-q"]
    elsewhere = subprocess.run(command, cwd=shop.folder, capture_output=True, check=True)
    assert b"Unchanged" in elsewhere.stdout
    monkeypatch.setattr(quiet, "__version__", "99")
    assert was_read(shop)


def test_a_run_that_is_no_baseline_proves_nothing(shop):
    shop.configure("time_limit = 1e-9")
    assert shop.night()[1] == shop.night()[1] == "incomplete"
    shop.configure()
    assert shop.night() == FINE
    overwrite_in_secret(shop.folder / "orders.csv")
    assert shop.night("--rescan")[0] == shop.night()[0] == 2


def test_nor_does_one_whose_files_came_and_went(shop, monkeypatch):
    """The second file is there only for the read, and breaks an FD that the first one keeps."""
    (shop.folder / "t").mkdir()
    shutil.copy(shop.folder / "orders.csv", shop.folder / "t/1.csv")
    watch(shop, 'path = "t"\nmust_hold = ["zip -> city"]')
    shop.corrupt()
    opening = source_run.open_source

    def late(*arguments):
        shutil.copy(shop.folder / "orders.csv", shop.folder / "t/2.csv")
        return opening(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(source_run, "open_source", late)
        assert shop.night()[0] == 1
    (shop.folder / "t/2.csv").unlink()
    assert shop.night()[2]["zip -> city"] == "repaired"
