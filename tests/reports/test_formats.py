"""The terminal, CSV, Markdown, and saved profiles."""

import csv
import html
import io
import json
import re
from dataclasses import replace
from unittest.mock import ANY

import pyarrow as pa
import pytest
import yaml
from markdown_it import MarkdownIt

import sdp_spark
from sdp_spark.cli.main import main
from sdp_spark.model.audit import Key
from sdp_spark.model.names import quoted
from sdp_spark.reports.formats import GUARD_FORMATS, PROFILE_FORMATS
from tests.released.surface import ORDERS


def profile_of(*names):
    return sdp_spark.discover(pa.table([[1, 1, 2]] * len(names), names=list(names)))


def test_the_table_lines_up_with_wide_characters():
    assert str(profile_of("都市", "b")).splitlines()[:5] == [
        "3 rows, 2 columns",
        "",
        "#  Dependency  Redundancy  Of rows  Groups  Bytes",
        "1  都市 -> b            1    33.3%       2    8 B",
        "2  b -> 都市            1    33.3%       2    8 B",
    ]


def test_long_names_wrap_within_80_columns():
    first, second = "the first long column name", "the second long column name"
    lines = str(profile_of(first, second, "x" * 200)).splitlines()
    assert max(map(len, lines)) <= 80
    assert first in lines[3]
    assert lines[4].strip() == f"-> {second}"


def test_names_cannot_steer_the_terminal_or_pass_for_two_columns():
    text = str(profile_of("\x1b[2Jx", "a, b"))
    assert "\x1b" not in text
    assert r'\x1b[2Jx -> "a, b"' in text


def test_csv_cells_are_never_formulas():
    rows = list(csv.reader(io.StringIO(profile_of("+1", "=b").render("csv"))))
    assert rows[:2] == [
        ["rank", "lhs", "rhs", "redundancy", "groups", "complete"],
        ["1", "'+1", '"=b"', "1", "2", "true"],
    ]


def test_markdown_keeps_names_as_text_and_has_a_graph(hostile):
    table = hostile.append_column("*a* _b_ ![c](http://d) ~~e~~", hostile[2])
    text = sdp_spark.discover(table).render("markdown")
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)
    tags = set(re.findall(r"<(\w+)", page))
    assert tags.isdisjoint(["script", "em", "a", "img", "s"])
    cells = [html.unescape(cell) for cell in re.findall("<td>(.*?)</td>", page)]
    assert set(map(quoted, table.column_names)) <= set(cells)
    graph = text.partition("```mermaid\nflowchart LR\n")[2].partition("\n```")[0].splitlines()
    assert all(re.fullmatch(r' +n\d+(\["[\w ,=#;]+"\]| --> n\d+)', line) for line in graph)
    assert sum("-->" in line for line in graph) == 2


@pytest.mark.parametrize("name", PROFILE_FORMATS)
def test_a_saved_profile_gives_the_same_report_without_the_table(hostile, tmp_path, capsys, name):
    profile = sdp_spark.discover(hostile)
    (tmp_path / "p.json").write_text(profile.to_json())
    assert sdp_spark.Profile.load(tmp_path / "p.json") == profile
    assert main(["report", str(tmp_path / "p.json"), "--format", name, "--table", "t"]) == 0
    out = capsys.readouterr().out
    assert out == profile.render(name, table="t")
    assert "\x1b" not in out or name in ("sql", "splits")  # SQL needs true names


@pytest.mark.parametrize("name", GUARD_FORMATS)
def test_an_audit_exports_the_same_at_once_and_when_saved(tmp_path, capsys, name):
    audit, dialect = sdp_spark.audit(ORDERS), "spark" if name == "dqx" else "postgres"
    (tmp_path / "a.json").write_text(audit.to_json())
    flags = ["--format", name, "--dialect", dialect, "-q"]
    assert main(["audit", str(ORDERS), *flags]) == 0
    assert capsys.readouterr().out == audit.render(name, dialect=dialect)
    assert main(["report", str(tmp_path / "a.json"), *flags, "--table", "t"]) == 0
    assert capsys.readouterr().out == audit.render(name, dialect=dialect, table="t")


def test_an_audit_writes_into_a_dbt_project(tmp_path):
    assert main(["audit", str(ORDERS), "--format", "dbt", "-o", str(tmp_path), "-q"]) == 0
    written = {str(path.relative_to(tmp_path)) for path in tmp_path.glob("*/*")}
    assert written == {"models/sdp_spark_orders.yml", "macros/no_worse_than_audited.sql"}


def test_a_dbt_project_is_told_why_its_tests_would_not_run(tmp_path, capsys):
    def told():
        assert main(["audit", str(ORDERS), "--format", "dbt", "-o", str(tmp_path), "-q"]) == 0
        return capsys.readouterr().err

    (models := tmp_path / "models").mkdir()
    (models / "stg_orders.sql").write_text("select 1")
    assert "`report --table`. Did you mean stg_orders?" in told()
    (models / "orders.sql").write_text("select 1")
    assert "warning" not in told()
    (models / "schema.yml").write_text("models:\n  - name: orders\n")
    assert "delete models/sdp_spark_orders.yml" in told()
    (models / "sdp_spark_orders.yml").unlink()
    assert "models/schema.yml describes orders already" in told()
    assert not (models / "sdp_spark_orders.yml").exists()


def test_dbt_files_go_into_the_folders_that_the_project_reads(tmp_path):
    paths = "model-paths: ['src/marts', b]\nmacro-paths:  # ours\n  - \"jinja\"\n"
    (tmp_path / "dbt_project.yml").write_text(paths)
    for folder in ("src/marts", "jinja"):
        (tmp_path / folder).mkdir(parents=True)
    assert main(["audit", str(ORDERS), "--format", "dbt", "-o", str(tmp_path), "-q"]) == 0
    assert (tmp_path / "src/marts/sdp_spark_orders.yml").exists()
    assert (tmp_path / "jinja/no_worse_than_audited.sql").exists()


def test_an_audit_and_a_profile_each_replace_only_their_own_dbt_tests(tmp_path):
    def tests_after(*arguments):
        assert main([*arguments, str(ORDERS), "--format", "dbt", "-o", str(tmp_path), "-q"]) == 0
        (model,) = yaml.safe_load((tmp_path / "models/sdp_spark_orders.yml").read_text())["models"]
        return model["data_tests"]

    audited = tests_after("audit")
    both = tests_after("discover", "-k", "2")
    assert (both[:-3], len(tests_after("discover", "-k", "1"))) == (audited, len(both) - 1)
    assert tests_after("audit") == [both[-3], ANY, *audited]


def test_dqx_gets_nothing_that_its_early_releases_refuse():
    audit = sdp_spark.audit(pa.table({"Land Use": [1, 2]}), null="drop")
    audit = replace(audit, keys=(Key(("Land Use",), 0),))
    of_rows, of_table = (each["check"]["arguments"] for each in yaml.safe_load(audit.render("dqx")))
    assert of_rows["name"] == "key_land_use"
    assert not re.search(r"(?i)\b(use|drop)\b", of_table["query"])


@pytest.mark.parametrize("name", ["a: b #", "\U0001f600 \x85\u2028\n- x", "\\'", "\U000e0001"])
def test_yaml_keeps_a_name_as_it_is(name):
    audit = sdp_spark.audit(pa.table({name: [1, 2]}))
    audit = replace(audit, keys=(Key((name,), 0),))
    check, _ = yaml.safe_load(audit.render("dqx"))
    assert f"`{name}`" in check["check"]["arguments"]["expression"]
    (table,) = yaml.safe_load(audit.render("odcs", table=f'"{name}'))["schema"]
    assert table["name"] == f'"{name}'
    assert table["properties"] == [{"name": name, "primaryKey": True, "primaryKeyPosition": 1}]
    assert f"`{name}`" in table["quality"][0]["query"]


@pytest.mark.parametrize(("values", "duplicates"), [([1, None], 0), ([1, 1], 1)])
def test_a_key_with_a_null_or_a_duplicate_is_no_primary_key(values, duplicates):
    audit = replace(sdp_spark.audit(pa.table({"a": values})), keys=(Key(("a",), duplicates),))
    (table,) = yaml.safe_load(audit.render("odcs"))["schema"]
    assert (table["properties"], len(table["quality"])) == ([{"name": "a"}], 2)


@pytest.mark.parametrize("name", ["${HOME}", "{object}"])
def test_a_contract_leaves_out_a_name_that_its_reader_would_replace(name):
    text = profile_of(name, "b").render("odcs")
    assert (name not in text, text.count("is left out")) == (True, 2)
    assert yaml.safe_load(text)["schema"][0]["quality"] == []


@pytest.mark.parametrize("name", ["sql", "dbt", "dqx", "odcs"])
def test_an_export_says_when_it_tests_nothing(name):
    assert "nothing is tested" in sdp_spark.audit(pa.table({"a": [1]})).render(name)


def test_a_profile_needs_only_the_fields_of_the_contract(tmp_path, capsys):
    document = {
        "format_version": 1,
        "rows": 5,
        "columns": [{"name": "a", "distinct": 2}, {"name": "b", "distinct": 2}],
        "constants": [],
        "complete": True,
        "fds": [{"rank": 1, "lhs": ["a"], "rhs": "b", "redundancy": 3, "groups": 2}],
    }
    (path := tmp_path / "p.json").write_text(json.dumps(document))
    assert [main(["report", str(path), "--format", name]) for name in PROFILE_FORMATS] == [0] * len(
        PROFILE_FORMATS
    )
    assert main(["report", str(path), "--explain", "a -> b"]) == 0
    assert capsys.readouterr().out.endswith("at rank 1, with a redundancy of 3.\n")
    for change, message in [
        ({"format_version": 3}, "Upgrade"),
        ({"rows": "5"}, "wrong type"),
        ({"columns": []}, "no such column"),
    ]:
        path.write_text(json.dumps(document | change))
        assert main(["report", str(path)]) == 2
        assert message in capsys.readouterr().err
