import gzip
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdp_spark

AWKWARD = (
    'code,"two\nlines",note\r\n007,"a,""b""",NA\r\n7,"a\nb",\r\n007,"a,""b""",""\r\n7,x\\,-\r\n'
)


def distinct(path, **options):
    profile = sdp_spark.discover(path, **options)
    return profile.rows, {column.name: column.distinct for column in profile.columns}


def write(path, data):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("table.csv", data)
            archive.writestr("__MACOSX/._table.csv", b"\0")
    else:
        path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


@pytest.mark.parametrize("name", ["t [1].csv", "t.csv.gz", "t.zip"])
def test_text_is_compared_as_typed(tmp_path, engine, name):
    path = write(tmp_path / name, AWKWARD.encode())
    found = distinct(path, engine=engine, null="NA", max_lhs=0)
    assert found == (4, {"code": 2, "two\nlines": 3, "note": 2})


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_delimiter_and_a_byte_order_mark_are_detected(tmp_path, delimiter, encoding):
    text = 'né:b\n"1,5":x\n"2;5":x'.replace(":", delimiter)
    assert distinct(write(tmp_path / "t.csv", text.encode(encoding))) == (2, {"né": 2, "b": 1})


def test_decimal_commas_are_not_delimiters(tmp_path):
    path = write(tmp_path / "t.csv", b"1,5;2,5\n1,5;3,5\n")
    assert distinct(path, header=False) == (2, {"_c0": 1, "_c1": 2})


@pytest.mark.parametrize("content", [b"a,b\n", b"a,b"])
def test_a_header_alone_is_a_table_without_rows(tmp_path, content):
    assert distinct(write(tmp_path / "t.csv", content)) == (0, {"a": 0, "b": 0})


@pytest.mark.parametrize("above", ["Orders\n\n", "Orders;;\n;;\n", "# Orders, by day\r\n\r\n"])
def test_title_lines_are_skipped_with_a_warning(tmp_path, above):
    profile = sdp_spark.discover(write(tmp_path / "t.csv", f"{above}a;b;c\n1;2;3\n1;2;4".encode()))
    assert (profile.rows, profile.constants) == (2, ("a", "b"))
    assert "Line 3 is taken as the header" in profile.warnings[0]


def test_a_declared_delimiter_and_blank_lines_are_no_rows(tmp_path, engine):
    path = write(tmp_path / "t.csv", b"sep=:\r\na:b\r\n1,2:3\r\n  \r\n\r\n1,3:3\r\n")
    assert distinct(path, engine=engine) == (2, {"a": 2, "b": 1})


@pytest.mark.parametrize("header", [",,v", "id,,", ",b,c"])
def test_a_header_with_unnamed_columns_is_no_title(tmp_path, header):
    assert distinct(write(tmp_path / "t.csv", f"{header}\nx,1,a\ny,1,a\n".encode()))[0] == 2


def test_a_replacement_character_is_text_like_any_other(tmp_path):
    path = write(tmp_path / "t.csv", 'a,b\n\ufffd,1\n2,"x\ny"\n'.encode())
    assert distinct(path) == (2, {"a": 2, "b": 2})


def test_utf_16_without_a_mark_gets_advice(tmp_path):
    with pytest.raises(sdp_spark.InputError, match="utf-16-le"):
        distinct(write(tmp_path / "t.csv", "a,b\n1,2\n".encode("utf-16-le")), encoding="utf-16")


def test_a_name_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "~t.csv", b"a\n1\n")
    assert distinct("~t.csv") == (1, {"a": 1})


def test_a_named_encoding_is_used(tmp_path):
    path = write(tmp_path / "t.csv", "é,b\né,1\nè,1\n".encode("cp1252"))
    assert distinct(path, encoding="windows-1252") == (2, {"é": 2, "b": 1})


def test_a_long_row_is_an_error_with_its_line(tmp_path, engine):
    path = write(tmp_path / "t.csv", b'a,b\n"1\n1",2\n\n3,4,5\n')
    with pytest.raises(
        sdp_spark.InputError, match=r"t\.csv, line 5: 3 fields where the header has 2"
    ):
        sdp_spark.discover(path, engine=engine)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"", "is empty"),
        ("t.csv", b"a,b\n1\n", "line 2: 1 field where"),
        ("t.csv", b"a,b\n1,2\n\xe9,3\n", "line 3: the text is not utf-8"),
        ("t.csv", b"\xe9,b\n1,2\n", "line 1: the text is not utf-8"),
        ("t.csv", b'a,b\n1,2\n3,"4\n5,6\n7,8\n', "line 3: a quote is never closed"),
        ("t.csv", b'a,b\n1,"x\n2,y\n3,"z\n4,w\n', "line 2: a quote is never closed"),
        ("t.csv", "a,b\n1,2\n".encode("utf-16-le"), "--encoding"),
        ("t.csv", gzip.compress(b"a,b\n" + b"1,2\n" * 999)[:-12], "damaged or cut short"),
        ("t.csv", b"PK\x03\x04 and then nothing", "damaged or cut short"),
        ("t.parquet", b"PAR1 and then nothing", "cannot be read as Parquet"),
        ("t.jsonl", b'{"a": 1, "b": 2}\n', "Parquet or CSV"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, message):
    with pytest.raises(sdp_spark.InputError, match=message) as caught:
        sdp_spark.discover(write(tmp_path / name, content))
    assert name in str(caught.value)


def test_a_zip_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "a\n1\n")
        archive.writestr("b.csv", "a\n2\n")
    with pytest.raises(sdp_spark.InputError, match="holds 2 files"):
        sdp_spark.discover(tmp_path / "t.zip")


def test_a_parquet_folder_has_its_partition_columns(tmp_path, engine):
    table = pa.table({"a.b": [1, 1, 2, 3], "skip": [0] * 4, "part": ["x", "x", "y", "y"]})
    pq.write_to_dataset(table, tmp_path / "t [1]", partition_cols=["part"])
    profile = sdp_spark.discover((tmp_path / "t [1]").as_uri(), engine=engine, exclude=["skip"])
    assert list(map(str, profile.fds)) == ["a.b -> part"]


@pytest.mark.parametrize(
    ("folders", "counts"),
    [(["", "sub", "sub/sub"], {"a": 3}), (["p=007", "p=7", "p=7.0"], {"a": 3, "p": 3})],
)
def test_both_engines_read_the_same_folder_tree(tmp_path, engine, folders, counts):
    for at, folder in enumerate(folders):
        (tmp_path / folder).mkdir(exist_ok=True)
        pq.write_table(pa.table({"a": [at]}), tmp_path / folder / "x.parquet")
    assert distinct(tmp_path, engine=engine, max_lhs=0) == (3, counts)


def test_a_half_partitioned_folder_is_refused(tmp_path):
    (tmp_path / "p=1").mkdir()
    for folder in (tmp_path, tmp_path / "p=1"):
        pq.write_table(pa.table({"a": [1]}), folder / "x.parquet")
    with pytest.raises(sdp_spark.InputError, match="mixes key=value"):
        sdp_spark.discover(tmp_path)


def test_parquet_files_that_disagree_are_refused(tmp_path):
    pq.write_table(pa.table({"a": [1]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"a": [1], "b": [2]}), tmp_path / "2.parquet")
    with pytest.raises(sdp_spark.InputError, match="different columns"):
        sdp_spark.discover(tmp_path)


def test_a_delta_folder_is_not_read_as_parquet(tmp_path):
    pq.write_table(pa.table({"a": [1]}), tmp_path / "1.parquet")
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(sdp_spark.InputError, match="deleted rows"):
        sdp_spark.discover(tmp_path)


def test_a_path_that_spark_cannot_find_is_bad_input(spark, tmp_path):
    with pytest.raises(sdp_spark.InputError, match=r"nothing\.parquet"):
        sdp_spark.discover(tmp_path / "nothing.parquet", engine="spark")


def test_a_file_too_large_for_memory_goes_to_spark(spark, figure_1, monkeypatch):
    monkeypatch.setattr("sdp_spark.sources.text._MEMORY_PER_BYTE", 10**15)
    assert sdp_spark.discover(figure_1, max_lhs=0).stats.engine == "spark"


def test_a_type_without_equality_is_left_out_with_a_warning():
    union = pa.UnionArray.from_sparse(pa.array([0, 0], pa.int8()), [pa.array([1, 2])])
    profile = sdp_spark.discover(pa.table({"u": union, "a": [1, 2]}))
    assert [column.name for column in profile.columns] == ["a"]
    assert "'u' is left out" in profile.warnings[0]
