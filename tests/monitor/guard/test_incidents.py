"""Each kind of incident, in each way that a table can be stored."""

from datetime import date, timedelta

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from benchmarks import growing

DAY, TOO_FINE = 86_400, ("rebuilt", "a column 30% NULL")


@pytest.mark.parametrize(
    "layout",
    [pytest.param(n, marks=[pytest.mark.slow] * (n != "partitions")) for n in growing.LAYOUTS],
)
@pytest.mark.heavy
def test_a_fault_is_caught_and_listed_and_passes_once_it_is_mended(lake, layout):
    if layout == "delta":
        pytest.importorskip("deltalake")
    lake.start(layout=layout, parents=True)
    nights = 8 if layout == "rebuilt" else 3
    assert [lake.load() for _ in range(nights)] == [(0, [])] * nights
    for name in growing.faults(lake.table, 1):
        if name in growing.LAYOUTS[layout].lacks or (layout, name) == TOO_FINE:
            continue
        kind, rows = growing.faults(lake.table, lake.day)[name]
        code, kinds = lake.load(rows)
        assert (name, code, kind in kinds) == (name, 1, True)
        if kind not in ("volume", "columns"):
            incident = next(each for each in lake.incidents if each["kind"] == kind)
            assert len(duckdb.sql(incident["query"]).fetchall()) >= incident["rows"] > 0, name
        assert (name, lake.mend()) == (name, (0, []))


def test_an_incident_says_what_since_when_where_and_which_rows(lake):
    lake.start()
    learnt, load = lake.run["started_at"], lake.table.loads[lake.day]
    wrong = pa.array(["kind 9"] * 100 + load["category"].to_pylist()[100:])
    assert lake.load(load.set_column(6, "category", wrong)) == (1, ["rule"])
    (incident,) = (each for each in lake.incidents if each["subject"] == "product -> category")
    listed = duckdb.sql(incident["query"]).to_arrow_table()
    assert (lake.run["new_rows"], incident["rows"]) == (len(load), len(listed))
    assert set(listed["order_id"].to_pylist()) >= set(load["order_id"].to_pylist()[:100])
    assert incident["since"] == learnt
    assert incident["found_in"] == ["loaded=2013-01-11/part-0.parquet"]
    code, out, _ = lake.command("monitor")
    assert code == 1
    for text in ("product -> category", "is usual", "loaded=2013-01-11", "SELECT", "--accept"):
        assert text in out


def test_the_first_run_says_what_it_watches_and_a_good_night_is_one_line(lake):
    lake.start(parents=True)
    learnt = "\n".join(lake.run["notices"])
    for text in ("unique (order_id)", "product -> category", "shipped_on", "customers"):
        assert text in learnt
    lake.loads[lake.day] = lake.table.loads[lake.day]
    lake.stored.write(lake.loads, lake.now)
    code, out, _ = lake.command("monitor")
    assert (code, out.count("orders"), out.count("customers")) == (0, 1, 1)


def test_a_bad_load_never_becomes_normal(lake):
    lake.start()
    assert [lake.load(lake.fault("10% end before they start")) for _ in range(8)] == [
        (1, ["rule"])
    ] * 8
    assert lake.night() == (1, ["rule"])
    assert lake.load() == (0, [])
    assert "still there" in lake.run["notices"][0]


def test_good_loads_do_not_hide_a_bad_one_from_a_monitor_that_missed_nights(lake):
    lake.start()
    lake.loads[lake.day] = lake.fault("5% dirt")
    for _ in range(6):
        lake.loads[lake.day] = lake.table.loads[lake.day]
    assert lake.load() == (1, ["rule"])
    assert lake.incidents[0]["found_in"] == ["loaded=2013-01-11/part-0.parquet"]


def test_a_load_that_does_not_come(lake):
    lake.start('expect_every = "1d"')
    assert (lake.load(), lake.night(later=DAY // 2)) == ((0, []), (0, []))
    assert lake.run["unchanged"]
    assert [lake.night(later=DAY) for _ in range(2)] == [(1, ["stale"])] * 2
    assert lake.load() == (0, [])


def test_a_table_that_shrinks_night_after_night(lake):
    lake.loads = dict(enumerate(lake.table.loads))
    lake.start()
    found = []
    for day in range(4):
        del lake.loads[day]
        found.append(lake.night(later=DAY))
    assert found == [(0, []), (0, []), (1, ["volume"]), (1, ["volume"])]


def test_a_table_that_keeps_a_window_of_days_is_not_shrinking(lake):
    lake.start()
    for day in range(15):
        del lake.loads[day]
        assert lake.load() == (0, [])


def test_a_table_that_loses_every_file(lake):
    lake.start()
    lake.loads.clear()
    assert lake.night() == (1, ["volume"])


def test_old_rows_that_lose_their_parents(lake):
    lake.start(parents=True)
    customers, path = lake.table.parents["customers"], lake.folder / "customers.parquet"
    pq.write_table(customers.slice(50), path)
    assert [lake.night() for _ in range(2)] == [(1, ["join"])] * 2
    pq.write_table(customers, path)
    assert lake.night() == (0, [])


def test_a_join_whose_parent_cannot_be_read_does_not_pass(lake):
    lake.start(parents=True)
    (lake.folder / "customers.parquet").write_text("no Parquet")
    lake.load()
    assert [run["status"] for run in lake.runs] == ["incomplete", "failed"]


def test_a_rewritten_partition_is_new_again(lake):
    lake.start()
    load = lake.loads[4]
    lake.loads[4] = load.set_column(10, "channel", pa.nulls(len(load), pa.string()))
    assert (lake.night(), lake.run["new_rows"]) == ((1, ["blanks"]), len(load))
    lake.loads[4] = load.slice(0, 40)
    assert lake.night() == (1, ["volume"])
    lake.loads[4] = load
    assert lake.night() == (0, [])


def test_compaction_is_no_load(lake):
    lake.start()
    folder, load = lake.stored.path / "loaded=2013-01-03", lake.loads[2]
    (folder / "part-0.parquet").unlink()
    is_web = pc.fill_null(pc.equal(load["channel"], "web"), False)
    pq.write_table(load.filter(is_web), folder / "a.parquet")
    pq.write_table(load.filter(pc.invert(is_web)), folder / "b.parquet")
    assert (lake.night(), lake.run["new_rows"]) == ((0, []), 0)


def test_appended_files_of_one_folder(lake):
    def write(name, rows):
        pq.write_table(rows, lake.folder / "flat" / f"{name}.parquet")

    lake.start()
    (lake.folder / "flat").mkdir()
    for day, load in lake.loads.items():
        write(f"orders_{day}", load)
    lake.config.write_text('[[sources]]\npath = "flat"\nguard = true')
    assert lake.night() == (0, [])
    write("orders_10", lake.table.loads[10])
    assert lake.night() == (0, [])
    write("orders_10 (copy)", lake.table.loads[10])
    assert lake.night() == (1, ["duplicates"])
    assert lake.incidents[0]["rows"] == len(lake.table.loads[10])


@pytest.mark.parametrize("first", [date(2013, 1, 1), date(2013, 12, 12), date(2013, 3, 20)])
def test_a_key_with_a_day_in_it_outlasts_the_month_and_the_year(lake, first):
    def timetable(day):
        today, trains = first + timedelta(day), range(1000, 1300)
        parts = {"year": today.year, "month": today.month, "day": today.day}
        columns = {name: [value] * len(trains) for name, value in parts.items()}
        return pa.table({**columns, "train_no": trains})

    lake.loads = {day: timetable(day) for day in range(15)}
    lake.start('exclude = ["loaded"]')
    assert "unique (year, month, day, train_no)" in lake.run["notices"][1]
    for day in range(15, 35):
        lake.loads[day] = timetable(day)
    assert lake.night() == (0, [])
    assert lake.load(lake.loads[34]) == (1, ["duplicates"])


def test_a_table_of_one_day_may_be_a_snapshot_with_that_days_rates(lake):
    def accounts(day):
        numbers, today = range(400), date(2013, 1, 1) + timedelta(day)
        return pa.table(
            {
                "snapshot_date": [today] * 400,
                "account_id": numbers,
                "currency": [f"C{n * n % 23}" for n in numbers],
                "rate": [n * n % 23 + 1.25 + day / 8 for n in numbers],
            }
        )

    lake.loads = {0: accounts(0)}
    assert "snapshot_date, currency -> rate" in lake.start().run["notices"][2]
    assert lake.load(accounts(1)) == (0, [])
    assert lake.load(accounts(2)) == (0, [])
    assert lake.load(accounts(2)) == (1, ["duplicates"])


@pytest.mark.parametrize(("name", "ending"), [("quantity", " pcs"), ("shipped_on", "?")])
def test_a_text_file_whose_numbers_or_dates_turn_into_words(lake, name, ending):
    lake.start(layout="appended")
    load = lake.table.loads[lake.day]
    texts = pa.array([f"{ending}{value}" for value in load[name].to_pylist()])
    assert lake.load(load.set_column(load.column_names.index(name), name, texts))[1] == ["columns"]
    assert lake.night("--accept", name) == (0, [])


def test_a_column_of_nulls_is_blank_whatever_type_its_writer_gave_it(lake):
    load = lake.start().table.loads[lake.day]
    nulls = pa.nulls(len(load), pa.float64())
    assert lake.load(load.set_column(8, "quantity", nulls)) == (1, ["blanks"])


def test_an_old_short_load_that_is_written_again_is_no_new_one(lake):
    assert lake.start().load(lake.fault("a third of a load")) == (1, ["volume"])
    assert lake.load() == (0, [])
    lake.loads[10] = lake.loads[10].slice(1)
    assert lake.night() == (0, [])


def test_a_load_that_outvotes_the_old_rows_is_the_one_that_is_listed(lake):
    lake.loads = {0: lake.table.loads[0]}
    lake.start()
    load = pa.concat_tables(lake.table.loads[1:4])
    shifted = pc.binary_join_element_wise(load["category"], "b", "")
    assert lake.load(load.set_column(6, "category", shifted))[1] == ["rule"]
    assert len(duckdb.sql(lake.incidents[0]["query"]).fetchall()) > 0.9 * len(load)


def test_a_short_load_that_was_completed_does_not_hide_later_shrinking(lake):
    lake.loads = dict(enumerate(lake.table.loads[:30]))
    assert lake.start(layout="appended").load() == lake.load() == (0, [])
    assert (lake.load(lake.fault("a third of a load"))[0], lake.mend()) == (1, (0, []))
    found = []
    for day in range(3):
        del lake.loads[day]
        found.append(lake.night())
    assert found[-1] == (1, ["volume"])


def test_rows_that_vanish_from_among_the_old_values_of_new_rows(lake):
    lake.start(layout="new_rows")
    lake.loads = {day: load.slice(0, len(load) // 2) for day, load in lake.loads.items()}
    assert lake.night() == (1, ["volume"])


def test_a_long_rebuilt_table_is_judged_by_what_it_gains(lake):
    lake.table = growing.orders(120, 200, seed=3)
    lake.loads = dict(enumerate(lake.table.loads[:100]))
    lake.start(layout="rebuilt")
    assert [lake.load() for _ in range(8)] == [(0, [])] * 8
    assert lake.load(lake.fault("a column all NULL")) == (1, ["blanks"])
    assert lake.mend() == (0, [])
    lake.loads[5] = lake.loads[5].take([1, *range(1, len(lake.loads[5]))])
    assert lake.night() == (0, [])
    assert lake.load(lake.fault("a third of a load")) == (1, ["volume"])
