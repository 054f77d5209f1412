import gzip
import json
import random
import time
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

import sdp_spark
from benchmarks.schemas import known_databases, score
from sdp_spark.api import loading, mapping, members
from sdp_spark.cli.main import main
from sdp_spark.cluster.session import is_classic
from sdp_spark.passes import join_samples
from tests.conftest import REFERENCE_TABLES
from tests.shops import JOINS, counted, saved, shop, with_column


def joins(found, level="likely"):
    return [str(join) for join in found.joins if join.level == level]


def keys(found):
    return {t.name: [(k.columns, k.duplicates) for k in t.keys[:1]] for t in found.tables}


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_keys_and_the_joins_and_counts_exactly(seed):
    tables = shop(seed, orphans=[0, 3, 60, 500][seed % 4])
    found = sdp_spark.schema(tables)
    assert (joins(found), joins(found, "possible"), found.complete) == (JOINS, [], True)
    assert [(j.orphans, j.blanks, j.extra_rows) for j in found.joins] == [
        counted(tables, join) for join in found.joins
    ]
    assert keys(found) == {
        "countries": [(("code",), 0)],
        "customers": [(("id",), 0)],
        "order_lines": [(("order_id", "line"), 0)],
        "orders": [(("order_id",), 0)],
        "products": [(("sku",), 1)],
        "returns": [(("id",), 0)],
    }
    assert all(join.evidence for join in found.joins)
    assert sdp_spark.schema(dict(reversed(tables.items()))).joins == found.joins


def test_without_names_texts_and_sparse_ids_join_and_dense_ids_only_may():
    tables, sparse = shop(), [0, *random.Random(0).sample(range(10**9), 700)]
    for name in ("orders", "order_lines", "returns"):
        cells = [sparse[each] for each in tables[name]["order_id"].to_pylist()]
        tables[name] = with_column(tables[name], "order_id", cells)
    tables["orders"] = tables["orders"].select([0, 1])
    nameless = {
        f"t{at}": table.rename_columns([f"c{n}" for n in range(table.num_columns)])
        for at, table in enumerate(tables.values())
    }
    found = sdp_spark.schema(nameless)
    assert {"t1.c2 -> t0.c0", "t4.c0 -> t3.c0", "t4.c2 -> t2.c0"} < set(joins(found))
    assert not any(join.startswith(("t3.c1", "t4.c1", "t4.c3", "t1.c0")) for join in joins(found))
    assert any(join.startswith("t3.c1") for join in joins(found, "possible"))


def test_a_table_may_refer_to_itself_and_a_shared_id_has_one_owner():
    ids = [f"emp-{at * 37:05}" for at in range(50)]
    found = sdp_spark.schema(
        {
            "employees": pa.table({"employee_id": ids, "boss": [None, *ids[:7] * 7]}),
            "badges": pa.table({"employee_id": ids, "colour": ["red", "blue"] * 25}),
            "shifts": pa.table({"id": range(150), "employee_id": ids * 3}),
        }
    )
    assert joins(found) == [
        f"{child} -> employees.employee_id"
        for child in ("badges.employee_id", "employees.boss", "shifts.employee_id")
    ]


def test_tables_with_one_key_of_two_columns_are_not_all_counted_against_each_other(monkeypatch):
    counted_links, count_links = [], mapping.count_links

    def noting(members, links, clock):
        counted_links.extend(set(links))
        return count_links(members, links, clock)

    monkeypatch.setattr(mapping, "count_links", noting)
    table = pa.table({"shop_id": [*range(8)] * 8, "week_no": sorted([*range(8)] * 8)})
    found = sdp_spark.schema({f"facts{at}": table for at in range(30)})
    assert (joins(found), 30 < len(counted_links) <= 5 * 30) == ([], True)


def test_two_tables_with_one_key_of_two_columns_join_one_way():
    lines = shop()["order_lines"]
    found = sdp_spark.schema({"order_lines": lines, "notes": lines.select([0, 1])})
    assert [(join.table, join.parent) for join in found.joins] == [("notes", "order_lines")]


def test_joins_give_a_link_table_its_key():
    pairs = [(a, b) for a in range(1, 4) for b in range(1, 4)][:-1]
    found = sdp_spark.schema(
        {
            "tags": pa.table({"id": [1, 2, 3]}),
            "posts": pa.table({"id": [1, 2, 3]}),
            "tagged": pa.table(
                {
                    "note": ["x"] * 8,
                    "tag_id": [a for a, _ in pairs],
                    "post_id": [b for _, b in pairs],
                }
            ),
        }
    )
    assert keys(found)["tagged"] == [(("tag_id", "post_id"), 0)]


@pytest.mark.parametrize(
    ("spelt", "types_differ"),
    [(str, True), ("{}.0".format, True), ("{:05}".format, True), (float, False), (Decimal, False)],
)
def test_an_id_joins_in_any_type(spelt, types_differ):
    tables = shop()
    cells = [each and spelt(each) for each in tables["orders"]["customer_id"].to_pylist()]
    found = sdp_spark.schema(
        {**tables, "orders": with_column(tables["orders"], "customer_id", cells)}
    )
    (join,) = (each for each in found.joins if each.parent == "customers")
    assert (join.orphans, join.blanks, join.types_differ) == (3, 5, types_differ)
    assert ("The types differ" in str(found)) == types_differ


def test_days_join_as_dates_times_and_texts():
    days = [date(2026, 1, day) for day in range(1, 29)]
    ways = days, [datetime(2026, 1, day.day) for day in days], list(map(str, days))
    tables = {f"sales{at}": pa.table({"day": way * 3}) for at, way in enumerate(ways)}
    found = sdp_spark.schema({"days": pa.table({"day": days[1:]}), **tables})
    assert [(join.parent, join.orphans) for join in found.likely] == [("days", 3)] * 3


def test_rules_of_equality_apply_to_joins():
    tables = shop()
    cells = [f" {code.lower()}" for code in tables["customers"]["country_code"].to_pylist()]
    tables["customers"] = with_column(tables["customers"], "country_code", cells)
    assert JOINS[0] not in joins(sdp_spark.schema(tables))
    assert JOINS[0] in joins(sdp_spark.schema(tables, trim=True, ignore_case=True))


@pytest.mark.parametrize(
    "way",
    [
        "in one task",
        pytest.param("fetched", marks=pytest.mark.fetches),
        pytest.param("mixed"),
        pytest.param("in blocks", marks=pytest.mark.slow),
    ],
)
def test_spark_gives_the_same_answer(spark, context, tmp_path, monkeypatch, way):
    folder, scheduler = saved(tables := shop(), tmp_path / "shop"), context._jsc.sc().dagScheduler()
    expected = sdp_spark.schema(folder)
    if way != "in blocks":
        monkeypatch.setattr(loading, "SMALL_CELLS", 8_000_000)
    frames = {name: spark.read.parquet(str(folder / f"{name}.parquet")) for name in tables}
    before = scheduler.numTotalJobs()
    if way == "fetched":
        found = sdp_spark.schema(frames)
    elif way == "mixed":
        found = sdp_spark.schema({**tables, "orders": frames["orders"]}, driver_rows=0)
    else:
        found = sdp_spark.schema(folder, engine="spark")
    assert (found.joins, keys(found)) == (expected.joins, keys(expected))
    assert found.engine == ("local" if way == "fetched" else "spark")
    for_each = 2 if is_classic(spark) else 3
    assert way == "in blocks" or scheduler.numTotalJobs() - before <= for_each * len(tables) + 2
    if way == "in one task":
        report = sdp_spark.check(folder, against=found, engine="spark")
        local = sdp_spark.check(folder, against=found)
        assert (report.keys, report.joins, report.engine) == (local.keys, local.joins, "spark")


def test_tables_that_are_not_held_are_read_again(tmp_path, monkeypatch):
    expected = sdp_spark.schema(folder := saved(shop(), tmp_path / "shop"))
    monkeypatch.setattr(members, "_SMALL_BYTES", 0)
    monkeypatch.setattr(join_samples, "VALUES", 140)
    assert sdp_spark.schema(folder).joins == expected.joins


def test_a_folder_has_files_and_subfolders_of_any_format(tmp_path):
    tables = shop()
    with gzip.open(tmp_path / "orders.csv.gz", "wb") as file:
        csv.write_csv(tables["orders"], file, csv.WriteOptions(delimiter=";"))
    pq.write_to_dataset(tables["customers"], tmp_path / "customers", ["country_code"])
    rows = map(json.dumps, tables["countries"].to_pylist())
    (tmp_path / "countries.jsonl").write_text("\n".join(rows))
    for name in ("README.md", "_SUCCESS", ".hidden"):
        (tmp_path / name).write_text("not a table")
    found = sdp_spark.schema(tmp_path, delimiter=";")
    assert (list(keys(found)), joins(found)) == (["countries", "customers", "orders"], JOINS[:4:3])
    paths = [tmp_path / "orders.csv.gz", tmp_path / "customers"]
    assert joins(sdp_spark.schema(paths)) == [JOINS[3]]
    assert list(keys(sdp_spark.schema(tmp_path / "customers"))) == ["customers"]


@pytest.mark.fetches
def test_a_folder_behind_a_uri(remote, tmp_path):
    tables = {name: table for name, table in shop().items() if name.startswith("c")}
    folder = saved(tables, tmp_path / "a shop")
    assert joins(sdp_spark.schema(remote(folder))) == JOINS[:1]


def test_a_lost_table_stops_no_other_and_an_empty_one_loses_nothing(tmp_path, capsys):
    folder = saved(shop(), tmp_path / "shop")
    (folder / "none.csv").write_text("a,b\n")
    (folder / "nothing.csv").touch()
    found = sdp_spark.schema(folder)
    assert (found.complete, joins(found), len(found.warnings)) == (True, JOINS, 2)
    (folder / "products.parquet").write_bytes(b"PAR1\x15 cut short")
    found = sdp_spark.schema(folder)
    assert (found.complete, found.lost, len(found.joins)) == (False, ("products",), 5)
    assert main(["schema", str(folder), "-q"]) == 3
    assert "INCOMPLETE: 1 table could not be read" in capsys.readouterr().out
    with pytest.raises(sdp_spark.InputError, match="cannot be read as Parquet"):
        sdp_spark.schema([folder / "products.parquet"])


def test_a_time_limit_gives_the_joins_among_the_tables_read(monkeypatch):
    outline, now, skipped = members.Member.outline, time.monotonic, []

    def slow(member, clock):
        found = outline(member, clock)
        skipped.extend([80] * (member.name == "customers"))
        return found

    monkeypatch.setattr(members.Member, "outline", slow)
    monkeypatch.setattr(time, "monotonic", lambda: now() + sum(skipped))
    found = sdp_spark.schema(shop(), time_limit=100)
    assert (found.complete, found.timed_out, joins(found)) == (False, True, JOINS[:1])
    assert "before order_lines, orders, products and 1 more" in found.warnings[0]


@pytest.mark.parametrize("ending", ["parquet", "jsonl", "csv"])
def test_audit_and_discover_refuse_a_folder_of_tables(tmp_path, ending):
    for name in ("orders", "order_lines"):
        table, path = shop()[name], tmp_path / f"{name}.{ending}"
        if ending == "jsonl":
            path.write_text("\n".join(map(json.dumps, table.to_pylist())))
        else:
            (csv.write_csv if ending == "csv" else pq.write_table)(table, path)
    for call in (sdp_spark.audit, sdp_spark.discover):
        with pytest.raises(sdp_spark.InputError, match="sdp-spark schema"):
            call(tmp_path)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (None, {}, "There is no table"),
        (pa.table({"a": [1]}), {}, "dict from names"),
        ({1: "a.csv"}, {}, "must be a text"),
        ("no_such_folder", {}, "no such file"),
        (".", {"where": "a > 1"}, "for one table"),
        ("jdbc:postgresql://127.0.0.1/shop", {}, "public"),
    ],
)
def test_bad_arguments(data, keywords, message):
    with pytest.raises(sdp_spark.InputError, match=message):
        sdp_spark.schema(data, **keywords)


def test_check_fails_when_a_key_or_a_join_gets_worse(tmp_path, capsys):
    tables, file = shop(), str(tmp_path / "schema.json")
    assert main(["schema", str(saved(tables, tmp_path / "shop")), "-q", "-o", file]) == 0

    def broken(**changed):
        report = sdp_spark.check({**tables, **changed}, against=file)
        names = [str(each) for each in (*report.keys, *report.joins) if not each.ok]
        assert report.ok == (not names and not report.missing)
        return names, report.ok

    assert broken() == broken(returns=tables["returns"][1:]) == ([], True)
    assert broken(orders=shop(orphans=4)["orders"]) == ([JOINS[3]], False)
    twice = pa.concat_tables([tables["customers"], tables["customers"][:1]])
    assert broken(customers=twice) == (["unique (customers.id)"], False)
    assert broken(returns=tables["returns"][:0]) == ([], False)
    nobody = with_column(tables["orders"], "customer_id", [None] * len(tables["orders"]))
    assert broken(orders=nobody) == ([], False)
    with pytest.raises(sdp_spark.InputError, match="orders: There is no column 'customer_id'"):
        broken(orders=tables["orders"].select([0]))
    paths = sorted(map(str, saved({**tables, "customers": twice}, tmp_path / "shop").iterdir()))
    assert main(["check", *paths, "--against", file, "-q", "--format", "junit"]) == 1
    assert 'failures="1"' in capsys.readouterr().out
    assert main(["check", *paths[1:], "--against", file, "-q"]) == 2
    assert main(["check", *paths, "--key", "id", "-q"]) == 2


def test_nulls_in_an_optional_parent_are_no_duplicates():
    def tables(without):
        emails = [*(f"person{at}@example.com" for at in range(50 - without)), *[None] * without]
        users = pa.table({"id": range(50), "email": emails})
        return {"users": users, "mails": pa.table({"email": emails[:20] * 2})}

    found = sdp_spark.schema(tables(5))
    assert [(join.parent_columns, join.parent_duplicates) for join in found.joins] == [
        (("email",), 0)
    ]
    assert sdp_spark.check(tables(15), against=found).ok


def test_a_saved_schema_opens_whole_and_a_changed_one_is_refused(tmp_path):
    found, file = sdp_spark.schema(shop()), tmp_path / "schema.json"
    file.write_text(found.to_json())
    assert sdp_spark.Schema.load(file) == found
    assert "person1" not in found.to_json()
    with pytest.raises(sdp_spark.InputError, match="is a schema"):
        sdp_spark.Audit.load(file)
    for change in ({"parent": "nobody"}, {"columns": ("a", "b")}, {"orphans": -1}, {"level": "x"}):
        file.write_text(replace(found, joins=(replace(found.joins[0], **change),)).to_json())
        with pytest.raises(sdp_spark.InputError, match="is not a"):
            sdp_spark.Schema.load(file)


@pytest.mark.slow
def test_real_databases():
    if not (folder := REFERENCE_TABLES / "schemas").is_dir():
        pytest.skip("the databases with known keys are not beside this checkout")
    scores = [score(tables, known, False) for _, tables, known in known_databases(folder)]
    n = {name: sum(each[name] for each in scores) for name in scores[0]}
    assert n["found"] >= max(0.95 * (n["found"] + n["false"]), 0.9 * n["wanted"])
    assert n["composite_found"] >= 0.7 * n["composite"]
    assert (n["right"] >= 0.9 * n["keys"], n["miscounted"]) == (True, 0)
