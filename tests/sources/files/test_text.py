"""Delimited text as people save it."""

import bz2
import csv
import gzip
import io
import lzma
import random
import zipfile

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.model.reading import Reading
from sdp_spark.sources.files import source
from sdp_spark.sources.files.text import decoding, records
from sdp_spark.sources.opening import open_source
from tests.tables import cells, distinct

AWKWARD = (
    'code,"two\nlines",note\r\n007,"a,""b""",NA\r\n7,"a\nb",\r\n007,"a,""b""",""\r\n7,x\\,-\r\n'
)
TABLE = [["zip", "city", "price"], ["0150", "Tromsø", "1"], ["150", "Oslo", "2"], ["7", "", "2"]]


def saved(rows, delimiter=",", end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **dialect).writerows(rows)
    return text.getvalue()


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("table.csv", data)
        archive.writestr("__MACOSX/._table.csv", b"\0")
    return packed.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
    "zip": zipped,
}


def test_a_folder_of_files_saved_in_every_way_is_one_table(file, tmp_path, engine):
    file(AWKWARD, "t [1].csv")
    for ending, pack in PACKERS.items():
        file(pack(AWKWARD.encode()), f"t.csv.{ending}")
    file('Title\n\nnote;code;"two\nlines";\n;;;\né;7;x\\;\n'.encode("cp1252"), "reordered.csv")
    file('code\t"two\nlines"\tnote\r7\tx\\\té'.encode("utf-16"), "unicode.txt")
    file("", "empty.csv")
    file("not data", "_SUCCESS")
    profile = sdp_spark.discover(tmp_path, engine=engine, null="NA", max_lhs=0)
    counts = {column.name: column.distinct for column in profile.columns}
    assert (profile.rows, counts) == (30, {"code": 2, "two\nlines": 3, "note": 3})
    details = profile.source.details
    assert (details["files"], details["blank_rows"], details["encoding"]) == (9, 1, "windows-1252")
    assert any("empty.csv" in warning for warning in profile.warnings)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_delimiters_line_ends_and_encodings_are_detected(file, delimiter, end, encoding):
    rows = [["né", "b;|"], ["1,5", "€\tx"], ["2;5", "a\r\nb"]]
    assert cells(file(saved(rows, delimiter, end, quoting=csv.QUOTE_ALL).encode(encoding))) == rows
    assert cells(file(saved(TABLE, delimiter, end).encode(encoding))) == TABLE


def test_any_table_survives_being_cut_into_chunks_anywhere(file, monkeypatch):
    for seed in range(100):
        rng = random.Random(seed)
        monkeypatch.setattr(decoding, "CHUNK_BYTES", rng.choice([1, 2, 7, 50]))
        rows = [
            ["k", *("".join(rng.choices('a,"\n\r é', k=rng.randrange(4))) for _ in "ab")]
            for _ in range(8)
        ]
        lines = [saved([row], end="\r\n") + rng.choice(["", "", "\r\n", ",,\r\n"]) for row in rows]
        path = file(
            ("a,b,c\r\n" + "".join(lines)).encode(rng.choice(["utf-8", "utf-16", "cp1252"]))
        )
        assert cells(path, delimiter=",")[1:] == rows, seed
        blank_rows = sdp_spark.discover(path, delimiter=",").source.details.get("blank_rows", 0)
        assert blank_rows == sum(
            line != saved([row], end="\r\n") for line, row in zip(lines, rows, strict=True)
        )


def test_a_large_file_is_split_among_tasks_but_never_inside_quotes(spark, file, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 500)
    monkeypatch.setattr(source, "_BYTES_PER_TASK", 5000)
    path = file(saved([["a", "b"], *([at, f"x\n{at % 7},y\n"] for at in range(300))]))
    with open_source(path, Reading(), "spark") as opened:
        assert opened.to_spark_input([(0,)]).frame.count() > 2
    assert distinct(path, engine="spark") == (300, {"a": 300, "b": 7})


@pytest.mark.parametrize(
    "above",
    [
        "Orders\n",
        "Orders\n\n",
        "Orders;;\n;;\n",
        "Orders;;\n",
        "# Orders, by day\r\n\r\n",
        "Orders\nExported:;2024-01-01\n\n",
        "sep=;\nOrders\n",
        "# Orders\n# Units: boxes; net\n#\n# Use freely; with credit; at your risk; always\n",
        "# Units: boxes; net; rounded\n",
        "#Orders;;\n#Units: boxes; net;\n",
        "# Units: boxes; net\nOrders\n",
        "Orders\n# Units: boxes; net\n# Use freely; with credit; at your risk; always\n",
        pytest.param("# a station; and its height\n" * 150, id="many comments"),
    ],
)
def test_title_lines_are_skipped_with_a_warning(file, above):
    path = file(above + saved(TABLE, ";"))
    assert cells(path) == TABLE
    line = above.count("\n") + 1
    assert f"Line {line} is taken as the header" in sdp_spark.discover(path).warnings[0]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("sep=:\r\na:b\r\n1,2:3\r\n  \r\n", [["a", "b"], ["1,2", "3"]]),
        ("\n,\na,b\n\n1,2\n,\n,,,\n\x1a", [["a", "b"], ["1", "2"]]),
        ('a,b\n"",""\n', [["a", "b"], ["", ""]]),
        ("a,b,\n1,2,\n3,,\n", [["a", "b"], ["1", "2"], ["3", ""]]),
        ("a,b\n1,2,\n3,4,\n", [["a", "b"], ["1", "2"], ["3", "4"]]),
        ("a,b,\n1,2\n3,4\n", [["a", "b"], ["1", "2"], ["3", "4"]]),
        ("a;b;;;\n1;2;;;\n", [["a", "b"], ["1", "2"]]),
        ("a,b,\n1,2,3\n", [["a", "b", ""], ["1", "2", "3"]]),
        ("Sales,\nzip,city\n1,x\n", [["zip", "city"], ["1", "x"]]),
        ("Sales,,\nname,2019,2020\nx,1,2\n", [["name", "2019", "2020"], ["x", "1", "2"]]),
        ("id,,\nx,1,a\ny,1,a\n", [["id", "", ""], ["x", "1", "a"], ["y", "1", "a"]]),
        (",b,c\nx,1,a\n", [["", "b", "c"], ["x", "1", "a"]]),
        ('a,b\n5" disk,\ufffd\n', [["a", "b"], ['5" disk', "\ufffd"]]),
        ("price;weight\n1,5;2,5\n", [["price", "weight"], ["1,5", "2,5"]]),
        ("a\n1\n\n \n", [["a"], ["1"], [" "]]),
        ("a,b", [["a", "b"]]),
        ("#,name\na,x\nb,y\n", [["#", "name"], ["a", "x"], ["b", "y"]]),
        ("#id,n\nx,NA\ny,3\n", [["#id", "n"], ["x", "NA"], ["y", "3"]]),
        ("#,b,\nx,y,z\nu,v,\n", [["#", "b", ""], ["x", "y", "z"], ["u", "v", ""]]),
        ("#a,b\nx,y,\nz,w,\n", [["#a", "b"], ["x", "y"], ["z", "w"]]),
        ("##v=4\n##by\ta\n#id\tb\tc\nx\t1\ty\n", [["#id", "b", "c"], ["x", "1", "y"]]),
        ("#rgb,b\n#fff,x\nred,y\n", [["#rgb", "b"], ["#fff", "x"], ["red", "y"]]),
        ("# by hand, in May\na,b,c\nx,y,z\n", [["a", "b", "c"], ["x", "y", "z"]]),
        ("# by hand, in May\na,b,c\n", [["a", "b", "c"]]),
        ("# by hand, in May\na, b, c\nx, 1, 2\n", [["a", " b", " c"], ["x", " 1", " 2"]]),
        ("tag\n# one\nx\ny\n", [["tag"], ["# one"], ["x"], ["y"]]),
        ("# of items\n1,5\n2,5\n", [["# of items"], ["1,5"], ["2,5"]]),
        ('a,b\n1,"x\n# y"\n', [["a", "b"], ["1", "x\n# y"]]),
        ("a,b\nG,1\nT,2\n", [["a", "b"], ["G", "1"], ["T", "2"]]),
        ("id|Name, first\n1|Doe, J\n", [["id", "Name, first"], ["1", "Doe, J"]]),
        ("genres\nAction|Comedy\nDrama\n", [["genres"], ["Action|Comedy"], ["Drama"]]),
        ("price\n1,5\n2,5\n", [["price"], ["1,5"], ["2,5"]]),
        ("Report\nid, x\n1, 2\n", [["id", " x"], ["1", " 2"]]),
        ("a,b\n„Gruß“,Müller\n".encode("cp1252"), [["a", "b"], ["„Gruß“", "Müller"]]),
        (
            "город,страна\nИшим,Югра\n".encode("utf-16-le"),
            [["город", "страна"], ["Ишим", "Югра"]],
        ),
    ],
)
def test_what_is_no_data_is_skipped_and_nothing_else(file, content, expected):
    assert cells(file(content)) == expected


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1,5;2,5\n1,5;3,5\n", {"header": False}, [["_c0", "_c1"], ["1,5", "2,5"], ["1,5", "3,5"]]),
        ("1,2,\n3,4,\n", {"header": False}, [["_c0", "_c1"], ["1", "2"], ["3", "4"]]),
        ('a\tb\n"x" y\t"\n', {"quotes": False}, [["a", "b"], ['"x" y', '"']]),
        ('x,"y\na,b\n1,2\n', {"skip_lines": 1}, [["a", "b"], ["1", "2"]]),
        ("名,b\n表,1\n".encode("shift-jis"), {"encoding": "shift-jis"}, [["名", "b"], ["表", "1"]]),
        (" a , b\n1,2\n", {"trim": True}, [["a", "b"], ["1", "2"]]),
    ],
)
def test_options_overrule_detection(file, content, options, expected):
    assert cells(file(content), **options) == expected


@pytest.mark.parametrize(
    "below",
    [
        *("T,3", 'TRL,"END OF FEED",3,x\n', "EOF\r\n\r\n", "Rows: 3\n", "# So far, so good\n#\n"),
        *("T,3\n,,\n,,\n", "T,3\r\n\x1a", "EOF\n  \n", "(3 rows)\n\x1a"),
    ],
)
def test_a_trailer_is_skipped_with_a_warning(file, below):
    path = file(saved(TABLE) + below)
    assert cells(path) == TABLE
    assert any("Skipped a closing line" in text for text in sdp_spark.discover(path).warnings)


def test_the_result_says_what_was_detected_and_skipped(file):
    path = file("Prices\n\nname;price;\nbrød;1,5;\n;;\nost;2,5;\n".encode("cp1252"))
    text = " ".join(str(sdp_spark.discover(path)).split())
    assert (
        "Read as csv: windows-1252, delimiter ';', decimal commas, a trailing separator, "
        "header on line 3"
    ) in text
    assert "Skipped 1 row with nothing" in text


def test_windows_1252_is_noticed_far_into_a_file(file, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 1000)
    assert cells(file(b"a,b\n" + b"1,2\n" * 100_000 + b"\x80,3\n"))[-1] == ["€", "3"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1,Oslo\n2,Bergen\n", "--no-header"),
        ("2024-01-01,x\n2024-01-02,y\n", "--no-header"),
        ("red,small\nblue,large\nred,large\n", "--no-header"),
        ("a,b\n1,2\na,b\n3,4\n", "header is repeated in 1 row"),
        ("item,weight\n,kg\na,1\nb,2\n", "more names, or units"),
        ("item,weight\na,1\nb,2\nTotal,3\n", "looks like a total"),
        ("Staff list,\nname,city\nAl,Oslo\n", "--skip-lines"),
        ("name,size (w;h)\nx,a;b\n", "Set --delimiter"),
        ("# Staff, by city\nname,city\nAl,Oslo\n", "--skip-lines"),
        ("# Staff\nname\nAl\n", "--skip-lines"),
        ("a,b,c\n1,2,3\n4,5,6\nTRL,2,\n", "looks like a note"),
        ("id,name\n1,Al\n2,Bo\nTRL,2\n", "looks like a note"),
        ("# of items\n1\n2\n", None),
        ("base,count\nG,1\nT,2\n", None),
        ("name,2019\nx,5\ny,7\n", None),
        ("0,1\n5,6\n", None),
        ("city,country\nOslo,Norway\n", None),
    ],
)
def test_a_doubtful_header_gets_a_warning(file, content, warning):
    found = [
        text
        for text in sdp_spark.discover(file(content)).warnings
        if not text.startswith(("No FDs", "Column 2 has"))
    ]
    assert [warning in text for text in found] == [True] * bool(warning)


def test_a_quoted_line_end_survives_between_the_parsers_blocks(file):
    assert distinct(file("a,b\np,1\n" + '"a\r\nb",1\n' * 480_000)) == (480_001, {"a": 2, "b": 1})


def test_a_sparse_last_column_is_no_trailing_separator(file, tmp_path):
    assert distinct(file("a,b,\n" + "1,2,\n" * 200 + "1,2,x\n"))[1] == {"a": 1, "b": 1, "_c2": 2}
    file("1,2,\n", "1.tsv")
    file("1,2,3\n", "2.tsv")
    assert distinct(tmp_path / ".." / tmp_path.name / "*.tsv", header=False)[1]["_c2"] == 2


def test_a_name_may_start_with_a_tilde(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file("a\n1\n", "~t.csv")
    assert distinct("~t.csv") == (1, {"a": 1})


def test_a_long_row_is_an_error_with_its_line(file, engine):
    with pytest.raises(
        sdp_spark.InputError, match=r"t\.csv, line 5: 3 fields where the header has 2"
    ):
        sdp_spark.discover(file('a,b\n"1\n1",2\n\n3,4,5\n'), engine=engine)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n1\n", "line 2: 1 field where"),
        (b"a,b\r1,2\r1\r", "line 3: 1 field where"),
        ("a,b\r\n1,2\r\n1\r\n".encode("utf-16"), "line 3: 1 field where"),
        (b"a,b\n1,2\n1,2,\n1,2\n", "line 3: 3 fields where"),
        (b"a,b,c\n1,x,y\n2,x", "line 3: 2 fields where .* cut short"),
        (b"a,b,c\nT,1,y\nF,3,y\nT,2", "line 4: 2 fields where .* cut short"),
        (b"a,b,c\n1,x,y\nT,1\n2,x,y\n", "line 3: 2 fields where .* Mend the row"),
        (b"a,b\n1,2,3\n4,5,6\n", "line 2: 3 fields where"),
        (b"name\nSmith, John\nDoe, Jane\n", "line 2: 2 fields where"),
        (b"a,b,\n" + b"1,2,\n" * 60_000 + b"1,2,3\n", "line 60,002: a value stands past"),
        (b"a,b\n\xc3\xa9,2\n\xe9,3\n", "line 3: the text is not all utf-8"),
        (b"\xef\xbb\xbfa,b\n\xe9,3\n", "line 2: the text is not utf-8"),
        ("a,b\n1,2\n3,4".encode("utf-16")[:-1], "line 3: the text is not utf-16"),
        (b'a,b\n1,2\n3,"4\n5,6\n7,8\n', "line 3: a quote is never closed"),
        (b'a,b\n1,"x\n2,y\n3,"z\n4,w\n', "line 2: a quote is never closed"),
        (b'a,b\n1,"x', "line 2: a quote is never closed"),
        (b'a,b\n1,"x"y\n', "line 2: a quote is never closed, or text follows"),
        (b'"a,b\n1,2\n', "line 1: a quote is never closed"),
        (bytes(range(256)) * 4, "is not text"),
        (b"<html><p>a,b", "XML or HTML"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as a plain .xlsx"),
        (b"PK\x03\x04 and then nothing", "damaged or cut short"),
        *(
            (
                pack(saved([["a", "b"], *enumerate(range(999))]).encode())[:-12],
                "damaged or cut short",
            )
            for pack in PACKERS.values()
        ),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_cause(file, content, message):
    with pytest.raises(sdp_spark.InputError, match=rf"t\.csv.*{message}"):
        sdp_spark.discover(file(content))


def test_a_row_may_be_long_but_not_endless(file, monkeypatch):
    path = file(f"a,b\n1,{'x' * 9_000_000}\n2,y\n")
    assert distinct(path) == (2, {"a": 2, "b": 2})
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 1 << 20)
    monkeypatch.setattr(records, "LONGEST_ROW", 2 << 20)
    with pytest.raises(sdp_spark.InputError, match="line 2: the row is longer than the limit"):
        distinct(path)


@pytest.mark.parametrize(
    ("second", "message"),
    [("a,c\n1,2\n", r"1\.csv has 'b' and .*2\.csv does not"), ("b,a,a\n1,2,3\n", "repeat a name")],
)
def test_files_whose_headers_disagree_are_refused(file, tmp_path, second, message):
    file("a,b\n1,2\n", "1.csv")
    file(second, "2.csv")
    with pytest.raises(sdp_spark.InputError, match=message):
        sdp_spark.discover(tmp_path / "*.csv")


def test_a_zip_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "a\n1\n")
        archive.writestr("b.csv", "a\n2\n")
    with pytest.raises(sdp_spark.InputError, match="holds 2 files"):
        sdp_spark.discover(tmp_path / "t.zip")
