"""Delimited text as other programs write it. Detection must find the table with no option."""

import random
import subprocess

import pytest

import sdp_spark
from sdp_spark.cli.main import main
from sdp_spark.sources.files.text import decoding, inspection
from tests.fixtures.postgres import PASSWORD
from tests.tables import cells, distinct

NAMES = ["id", "item", "note"]


def quoted(value, escape='"'):
    value = value.replace("\\", "\\\\") if escape == "\\" else value
    return '"' + value.replace('"', f'{escape}"') + '"'


def joined(mark, escape='"', gap=""):
    def field(value):
        is_plain = not set(value) & {*mark, '"', "\n"} and value == value.strip()
        return value if is_plain else gap + quoted(value, escape)

    return lambda rows: "".join(mark.join(map(field, row)) + "\n" for row in rows)


def escaped(rows):
    fields = [["".join("\\" * (c in ',\\\n"') + c for c in value) for value in row] for row in rows]
    return "".join(",".join(row) + "\n" for row in fields)


def with_row_names(rows):
    lines = [rows[0], *([str(at), *row] for at, row in enumerate(rows[1:], 1))]
    return "".join(" ".join(quoted(value, "\\") for value in line) + "\n" for line in lines)


def printed(bar, joint, frame=False, count=""):
    def write(rows):
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [bar.join(map(str.ljust, row, widths)) for row in rows]
        ruler = joint.join("-" * width for width in widths)
        if frame:
            lines, ruler = [f"| {line} |" for line in lines], f"+-{ruler}-+"
        lines = [*[ruler] * frame, lines[0], ruler, *lines[1:], *[ruler] * frame]
        return "\n".join(lines) + count.format(len(rows) - 1)

    return write


WRITERS = {
    **{repr(mark): joined(mark) for mark in (",", ";", "\t", "|", "\x01", "::", "~|~", "||")},
    "spark": joined(",", escape="\\"),
    "spark with tabs": joined("\t", escape="\\"),
    "spaced": joined(",", gap=" "),
    "escaped": escaped,
    "r": with_row_names,
}
PRINTERS = {
    "psql": printed(" | ", "-+-", count="\n({} rows)\n\n"),
    "mysql": printed(" | ", "-+-", frame=True, count="\n{} rows in set (0.00 sec)\n"),
    "sqlcmd": printed(" ", " ", count="\n\n({} rows affected)\n"),
    "sqlcmd -s,": printed(",", ",", count="\n\n({} rows affected)\n"),
}


def random_table(rng, letters):
    def value():
        return "".join(rng.choices(letters, k=rng.randrange(5)))

    return [NAMES, *([str(at), f"x{value()}y", value()] for at in range(rng.randint(3, 9)))]


def random_file(seed):
    rng = random.Random(seed)
    name = rng.choice([*WRITERS, *PRINTERS])
    rows = random_table(rng, 'abé,;|:"\\' + ("" if name in PRINTERS else " \n"))
    text = {**WRITERS, **PRINTERS}[name](rows)
    if name == "r":
        rows = [["row.names", *NAMES], *([str(at), *row] for at, row in enumerate(rows[1:], 1))]
    return rng, name, rows, text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def counts(rows):
    return len(rows) - 1, [len(set(column)) for column in zip(*rows[1:], strict=True)]


def test_any_table_in_any_dialect_is_read_right(file, monkeypatch):
    """Where a file does not show its quoting, a backslash may come out doubled, and that is all."""
    exact = 0
    for seed in range(600):
        rng, name, rows, data = random_file(seed)
        monkeypatch.setattr(decoding, "CHUNK_BYTES", rng.choice([3, 40, 1000]))
        found = cells(file(data))
        assert (found[0], counts(found)) == (rows[0], counts(rows)), (seed, name, data)
        assert found == rows or b"\\" in data, (seed, name, data)
        exact += found == rows
    assert exact > 500


@pytest.mark.slow
def test_one_damaged_byte_never_gives_a_traceback(file, capsys):
    codes = set()
    for seed in range(500):
        rng, name, _, data = random_file(seed)
        at, byte = (
            rng.randrange(len(data)),
            bytes([rng.choice([*b'\0"\\\n\r,|-\xff', rng.randrange(256)])]),
        )
        data = data[:at] + rng.choice([b"", byte]) + data[at + rng.randrange(2) :]
        codes.add(main(["discover", str(file(data)), "-q", "--max-lhs=0"]))
        assert codes <= {0, 2}, (seed, name, data, capsys.readouterr().err)
    assert codes == {0, 2}


VALUES = ['2" wide', "a\\b", "a\\b,c", "c:\\", '\\"', "two\nlines", '{"k": "v"}']


@pytest.mark.parametrize("codec", ["none", "snappy", "lz4", "deflate"])
def test_what_spark_writes_by_default(spark, tmp_path, codec):
    rows = [(at, VALUES[at % len(VALUES)]) for at in range(21)]
    frame = spark.createDataFrame(rows, "id long, note string").repartition(2)
    frame.write.csv(str(tmp_path / "t"), header=True, compression=codec)
    assert sorted(cells(tmp_path / "t")[1:]) == sorted([str(at), note] for at, note in rows)


def test_one_part_with_escapes_tells_how_to_read_all(file, tmp_path):
    file('a,b\n1,"x\\\\,y"\n', "1.csv")
    file('a,b\n2,"x\\\\,y"\n3,"2\\" wide"\n', "2.csv")
    assert distinct(tmp_path) == (3, {"a": 3, "b": 2})


def test_an_escape_far_into_a_file_starts_the_reading_again(file, monkeypatch, engine):
    monkeypatch.setattr(inspection, "_HEAD_BYTES", 100)
    path = file('a,b\n0,"x\\\\,y"\n' + "1,z\n" * 100 + '2,"2\\" wide"\n3,"x\\\\,y"\n')
    profile = sdp_spark.discover(path, engine=engine, max_lhs=0)
    assert [column.distinct for column in profile.columns] == [4, 3]
    assert profile.source.details["quoting"] == "backslash"


@pytest.mark.parametrize("flags", [[], ["-Pborder=2"], ["-Plinestyle=unicode"], ["-A"]], ids=str)
def test_what_psql_prints(postgres, file, flags):
    notes = ["a b", "名前", "C++", None] if flags == ["-A"] else ["a | b", "名 | 前", "C++", None]
    notes += ["two\nlines"] * (flags != ["-A"])
    values = ", ".join(
        f"({at}, {repr(note).replace('None', 'NULL')})" for at, note in enumerate(notes)
    )
    query = f"SELECT *, note AS again FROM (VALUES {values}) t(id, note)".replace("\\n", "\n")
    address = f"host=127.0.0.1 port={postgres.port} user=reader dbname=postgres"
    command = [postgres.programs / "psql", "-X", *flags, "-c", query, address]
    env = {"PGPASSWORD": PASSWORD, "PGCLIENTENCODING": "UTF8"}
    rows = [[str(at), note or "", note or ""] for at, note in enumerate(notes)]
    assert cells(file(subprocess.check_output(command, env=env))) == [
        ["id", "note", "again"],
        *rows,
    ]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("| a | b |\n|---|:-:|\n| 1 | x |\n", [["a", "b"], ["1", "x"]]),
        (" name \n------\n a,b\n \n(2 rows)\n", [["name"], ["a,b"], [""]]),
        ("id,name\n--,----\n1,x\n\n(1 rows affected)\n", [["id", "name"], ["1", "x"]]),
        ("a,b\n--,--\n1,2\n", [["a", "b"], ["--", "--"], ["1", "2"]]),
        ("a|b\n--|--\n1|2\n", [["a", "b"], ["--", "--"], ["1", "2"]]),
        ("a,b\n1,x\n----,----\n2,y\n", [["a", "b"], ["1", "x"], ["----", "----"], ["2", "y"]]),
        ("a|b\n1|x\n---|\n2|y\n", [["a", "b"], ["1", "x"], ["---", ""], ["2", "y"]]),
        ('a,b\n1,"\n| c |\n|---|\n| 2 |\n"\n', [["a", "b"], ["1", "\n| c |\n|---|\n| 2 |\n"]]),
        (" id \n----\n  1\n  2\n", [["id"], ["1"], ["2"]]),
        ("id  v\n--  -\n1   x\n", [["id", "v"], ["1", "x"]]),
        ("+---+\n|  a|\n+---+\n| A+|\n|  B|\n+---+\n", [["a"], ["A+"], ["B"]]),
        ("a,b\nok,1\n3 rows selected,2\n", [["a", "b"], ["ok", "1"], ["3 rows selected", "2"]]),
        ("a\nok\nCompletion time: 5 min\n", [["a"], ["ok"], ["Completion time: 5 min"]]),
        ("a,b\n1,x\n\nA4,\n", [["a", "b"], ["1", "x"], ["A4", ""]]),
        (
            "a,b\n" + "x,1\n" * 3 + "\ny,NA\nz,NA\n",
            [["a", "b"], *[["x", "1"]] * 3, ["y", "NA"], ["z", "NA"]],
        ),
        ("a,b\n1,x\\,y\n2,c\\d\n3,cd\n", [["a", "b"], ["1", "x,y"], ["2", "c\\d"], ["3", "cd"]]),
        (
            "a,b\n0,x,p\n1,y,p\n2,z,p\n",
            [["row.names", "a", "b"], list("0xp"), list("1yp"), list("2zp")],
        ),
        ("Sales\n-----\na,b\n1,2\n", [["a", "b"], ["1", "2"]]),
        ("a,,b\n1,,2\n", [["a", "", "b"], ["1", "", "2"]]),
        ("url\nhttp://a\nhttp://b\n", [["url"], ["http://a"], ["http://b"]]),
        ("a,b\nx::y,1\nz::w,2\n", [["a", "b"], ["x::y", "1"], ["z::w", "2"]]),
        ('a,b\n"c:\\",1\n', [["a", "b"], ["c:\\", "1"]]),
        ('a\x01b\n"x" y\x01z\n', [["a", "b"], ['"x" y', "z"]]),
        ('"a"\t"b"\n"x"\t1\t2\n"y"\t3\t4\n', [["row.names", "a", "b"], list("x12"), list("y34")]),
        ("a,b\n1,x\0\n2,y\n", [["a", "b"], ["1", "x\0"], ["2", "y"]]),
        ("a,b\n\x001,x\n2,y\n", [["a", "b"], ["\x001", "x"], ["2", "y"]]),
        ("a,b\n1,x" + "\0" * 9 + "\n", [["a", "b"], ["1", "x" + "\0" * 9]]),
        (b"a,b\n\xe9,\x9d\n", [["a", "b"], ["é", "\x9d"]]),
        ("a,b\n1,x\n2,y\n\nSource: a survey\n", [["a", "b"], ["1", "x"], ["2", "y"]]),
        ("a,b\n1,x\n\n2,\n", [["a", "b"], ["1", "x"], ["2", ""]]),
        (
            "a,b\n1,x\n\nThe far north,\n2,y\n",
            [["a", "b"], ["1", "x"], ["The far north", ""], ["2", "y"]],
        ),
    ],
)
def test_what_only_looks_like_a_dialect_is_not_taken_for_one(file, content, expected):
    assert cells(file(content)) == expected


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("shift_jis", "番号,町\n1,東京\n2,ソフト表\n"),
        ("euc_jp", "番号,なまえ\n1,東京\n2,さっぽろ\n"),
        ("gbk", "订单,城市\n1,北京\n2,上海\n3,重庆\n"),
        ("big5", "訂單,城市\n1,台北\n2,高雄\n"),
        ("euc_kr", "주문,도시\n1,서울\n2,부산\n"),
        ("cp1252", "id,ville\n1,Orléans\n2,Besançon\n3,créée\n"),
        ("cp1252", "id,Größe\n1,Füße\n2,AÇÃO\n"),
        ("utf-16-le", "番号,町\n1,上海\n2,東京\n"),
        ("utf-32-be", "a,b\n1,é\n"),
    ],
)
def test_encodings_are_told_apart(file, encoding, text):
    assert cells(file(text.encode(encoding))) == [line.split(",") for line in text.splitlines()]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("a~b~c\n1~2~3\n4~5~6\n", "--delimiter '~'"),
        ("id name size\n1 a 2\n3 b 4\n", "--delimiter ' '"),
        ("id   name\n1    ab\n22   c\n", "fixed width"),
        ("# Export\nid   name\n1    ab\n22   c\n", "fixed width"),
        ("Export\nid   name\n" + "1    ab\n" * 5 + "The end\n", "fixed width"),
        ("# Export\na~b~c\n1~2~3\n4~5~6\n", "--delimiter '~'"),
        ("name\n" + "Al    \n" * 9, None),
        ("a,b\x1e" + "1,2\x1e" * 60, "no row below its header"),
        ("a,b\n1,x\0\n", "NUL bytes"),
        ("a,b\n1,\\N\n2,x\n", "--null '\\N'"),
        ("id,b\n1,x\n2,y\nSource: a survey,\n", "looks like a note"),
        ("a,b,c\n" + "p,q,r\n" * 3 + "\nd,e,\ns,t,\n", "may be a second table"),
        ("id,v\n1,2\n3,4\n\ncode,w\n7,8\n9,10\n", "may be a second table"),
        ("+---+---+\n" + "| 1 | x |\n" * 3 + "+---+---+\n", "looks like a printed table"),
        ("full name\nAl Berg\nBo Dahl\n", None),
    ],
)
def test_what_may_be_misread_gets_a_warning(file, content, warning):
    found = [t for t in sdp_spark.discover(file(content)).warnings if not t.startswith("No FDs")]
    assert any(warning in text for text in found) if warning else not found


POLARS = """\
shape: (2, 2)
┌─────┬─────┐
│ id  ┆ v   │
│ --- ┆ --- │
│ i64 ┆ str │
╞═════╪═════╡
│ 1   ┆ x   │
│ 2   ┆ y   │
└─────┴─────┘
"""


def test_printed_types_are_not_the_names(file):
    assert cells(file(POLARS)) == [["id", "v"], ["1", "x"], ["2", "y"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (POLARS.replace("│ 2 ", "│ …   ┆ …   │\n│ 2 "), "line 8: .* Export it as CSV"),
        ("-[ RECORD 1 ]\nid | 1\nv  | x\n", "a line for each field"),
        (f"{'*' * 27} 1. row {'*' * 27}\nid: 1\n v: x\n", "a line for each field"),
        ("<TR><TH>id</TH>\n</TR>\n", "HTML"),
    ],
    ids=["rows left out", "psql -x", "mysql -E", "sqlite3 -html"],
)
def test_output_that_is_not_the_table_is_refused(file, content, message):
    with pytest.raises(sdp_spark.InputError, match=message):
        cells(file(content))
