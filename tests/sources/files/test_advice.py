"""Where a message proposes a flag, doing as it says gives the table."""

import json
import re
import shlex

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from sdp_spark.cli.main import main
from sdp_spark.sources.files.text import inspection

TABLE = (2, ["a", "b"], [2, 2])


@pytest.fixture
def discover(capsys):
    def run(*arguments):
        """All that it said, and the table if there is one."""
        code = main(["discover", *map(str, arguments), "-q", "--format=json", "--max-lhs=0"])
        out, err = capsys.readouterr()
        if code:
            return err, None
        profile = json.loads(out)
        names, counts = (
            [column[key] for column in profile["columns"]] for key in ("name", "distinct")
        )
        return err, (profile["rows"], names, counts)

    return run


def follow(discover, path, advice, expected, *given):
    """`advice` is a pattern for the words to type. After a bar stands what the user must add."""
    said, before = discover(path, *given)
    pattern, _, own = advice.partition(" | ")
    found = re.search(pattern, said)
    assert found, said
    assert before != expected
    assert discover(path, *shlex.split(f"{found[0]} {own}"))[1] == expected


@pytest.mark.parametrize(
    ("content", "advice", "expected"),
    [
        ("a~b\n1~x\n2~y\n", "--delimiter '.+'", TABLE),
        ("a¦b\n1¦x\n2¦y\n", "--delimiter '.+'", TABLE),
        ("a\x02b\n1\x02x\n2\x02y\n", "--delimiter '.+'", TABLE),
        ('a,b\n1,"x\n2,y\n', "--no-quotes", TABLE),
        (b"a,b\n1,\xc3\xa9\n2,\x9d\n", r"--encoding \S+\d", TABLE),
        (b'{"a": 1, "b": "\xe9"}\n{"a": 2, "b": "x"}', r"--encoding \S+\d", TABLE),
        ("1,x\n2,y\n", "--no-header", (2, ["_c0", "_c1"], [2, 2])),
        ("List,\na,b\nx,y\nz,w\n", "--skip-lines | 1", TABLE),
        ("a,b\n1,\\N\n2,\n", "--null '.+'", (2, ["a", "b"], [2, 1])),
        ("a,b\n1,x\n2, x\n", "--trim", (2, ["a", "b"], [2, 1])),
        ("a, b\n1, x\n2, y\n", "--trim", TABLE),
        ("a,b\n1,x\n2,X\n", "--ignore-case", (2, ["a", "b"], [2, 1])),
        ("a,b;c\np,q;x\nr,s;y\n", "--delimiter | ,", (2, ["a", "b;c"], [2, 2])),
    ],
)
def test_about_text(discover, file, content, advice, expected):
    follow(discover, file(content), advice, expected)


def test_about_a_quoting_that_was_named(discover, file, monkeypatch):
    monkeypatch.setattr(inspection, "_HEAD_BYTES", 10)
    path = file('a,b\n1,x\n2,"2\\" wide"\n')
    follow(discover, path, r"--quoting [\w-]+", TABLE, "--quoting=standard")


def test_about_an_encoding_that_was_named(discover, file):
    path = file("a,b\n1,x\n2,y\n".encode("utf-16"))
    assert "Leave --encoding out" in discover(path, "--encoding=utf-8")[0]
    assert discover(path)[1] == TABLE


def test_about_columns_that_cannot_be_read(discover, tmp_path):
    for at, odd in enumerate([1, "x"]):
        pq.write_table(
            pa.table({"a": [at], "b": [at], "it's odd": [odd]}), tmp_path / f"{at}.parquet"
        )
    follow(discover, tmp_path, r"--exclude .+(?=\.)", TABLE)
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["a", "b", "the sum"], [1, 2, "=A2+B2"], [3, 4, "=A3+B3"]]):
            sheet.write_row(at, 0, row)
    follow(discover, tmp_path / "t.xlsx", r"--exclude .+(?=\.)", TABLE)


@pytest.mark.parametrize("name", ["part.csv", "0000_part_00"])
def test_about_a_folder_of_several_formats(discover, file, tmp_path, name):
    file("a,b\n1,x\n2,y\n", name)
    file('{"rows": 2}', "stats.json")
    pattern = re.search("as in '(.+)'", discover(tmp_path)[0])[1]
    assert discover(pattern)[1] == TABLE
