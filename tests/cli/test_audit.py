import csv
import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from sdp_spark.cli.main import main
from tests.dirty import order_lines, table_of

FIELDS = ["column", "value", "expected", "rule", "level", "evidence"]


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows, _ = order_lines(dirt=0)
    for row, text in enumerate(["=1+1", "-5", "-5+A1", '@a,"b"\nc']):
        rows[50 * row]["category"] = text
    pq.write_table(table_of(rows), "t.parquet")
    pq.write_table(table_of(rows[:3]), "few.parquet")


def cells_in(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_text_stays_text_in_csv_and_is_untouched_in_parquet():
    for name in ("s.csv", "s.parquet"):
        assert main(["audit", "t.parquet", "--suspects", name]) == 0
    assert [c["value"] for c in cells_in("s.csv")] == ["'=1+1", "-5", "'-5+A1", '\'@a,"b"\nc']
    table = pq.read_table("s.parquet")
    assert (table.column_names, table["value"][0].as_py()) == (["order", "line", *FIELDS], "=1+1")


def test_the_file_is_written_also_when_there_is_no_suspect():
    assert main(["audit", "few.parquet", "--suspects", "s.csv", "--id", "zip", "price"]) == 0
    assert next(csv.reader(Path("s.csv").read_text().splitlines())) == ["zip", "price", *FIELDS]


def test_report_opens_a_saved_audit(capsys):
    assert main(["audit", "t.parquet", "-o", "a.json"]) == 0
    assert json.loads(Path("a.json").read_text())["suspects"]["possible"] == 4
    assert main(["report", "a.json"]) == 0
    assert "4 may be" in capsys.readouterr().out


def test_the_time_limit_exits_with_3_and_writes_no_suspects():
    assert main(["audit", "t.parquet", "--suspects", "s.csv", "--time-limit", "1e-9"]) == 3
    assert not Path("s.csv").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("t.parquet --suspects s.xlsx", ".csv or .parquet"),
        ("t.parquet --suspects t.parquet", "the input itself"),
        (". --suspects s.csv", "part of the input"),
        ("*.parquet --suspects s.parquet", "part of the input"),
        ("t.parquet --suspects no/s.csv", "no local folder"),
        ("t.parquet --suspects s.csv -o s.csv -o a.json", "both name"),
        ("t.parquet --suspects s.csv --id zipp", "zipp"),
        ("t.parquet --id zip", "--suspects"),
    ],
)
def test_bad_arguments(capsys, flags, cause):
    assert main(["audit", *flags.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_spark_writes_the_same_cells_to_a_file_and_to_a_uri(spark, tmp_path):
    uri = f"viewfs://test/mount/{tmp_path.name}/parts.csv"
    assert main(["audit", "t.parquet", "--suspects", "local.csv"]) == 0
    assert main(["audit", "t.parquet", "--suspects", "spark.csv", "--engine", "spark"]) == 0
    assert main(["audit", "t.parquet", "--suspects", uri]) == 0
    parts = [cell for part in Path("parts.csv").glob("part-*") for cell in cells_in(part)]
    assert (
        cells_in("local.csv")
        == cells_in("spark.csv")
        == sorted(parts, key=lambda c: int(c["order"]))
    )


@pytest.mark.parametrize("make", [Path.mkdir, Path.touch])
def test_a_uri_that_exists_is_refused_before_the_audit(remote, tmp_path, capsys, make):
    make(tmp_path / "parts.csv")
    assert main(["audit", "t.parquet", "--suspects", remote(tmp_path / "parts.csv")]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), "it exists" in err) == ("", 1, True)


def test_a_rule_is_ignored_in_the_suspects_the_exports_and_the_guard(capsys):
    ignore = ["--ignore", "product -> category"]
    assert main(["audit", "t.parquet", "-o", "all.json"]) == 0
    assert main(["audit", "t.parquet", "-o", "a.json", "--suspects", "s.csv", *ignore]) == 0
    assert main(["report", "all.json", "-o", "b.json", *ignore]) == 0
    every, direct, later = (json.loads(Path(f"{n}.json").read_text()) for n in ("all", "a", "b"))
    assert (
        direct["rules"] == later["rules"] == [r for r in every["rules"] if r["rhs"] != "category"]
    )
    assert direct["suspects"] == later["suspects"] != every["suspects"]
    assert cells_in("s.csv") == []
    capsys.readouterr()
    assert main(["report", "all.json", "--format", "sql", "--ignore", "line, order", *ignore]) == 0
    assert main(["check", "t.parquet", "--against", "a.json"]) == 0
    sql, _, checked = capsys.readouterr().out.partition("rows\n\nOK")
    assert ("category" in sql + checked, "Key:" in sql, "zip -> city" in sql) == (
        False,
        False,
        True,
    )


def test_what_cannot_be_ignored_is_said(capsys):
    assert main(["audit", "t.parquet", "--ignore", "zipp -> city"]) == 2
    assert "zipp" in capsys.readouterr().err
    assert main(["audit", "t.parquet", "--ignore", "price -> city"]) == 0
    assert "ignored, but is not listed. Did you mean zip -> city?" in capsys.readouterr().out
