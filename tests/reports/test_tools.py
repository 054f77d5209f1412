"""An audit's exports, run by dbt, DQX and datacontract-cli. Each has an environment of its own."""

import datetime
import decimal
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import sdp_spark
from sdp_spark.cli.main import main
from tests.api.test_max_error import orders
from tests.reports.nights import nights, row_rule_nights
from tests.reports.test_schema_exports import odd_shop
from tests.shops import saved

pytestmark = [pytest.mark.slow, pytest.mark.heavy]

HERE = Path(__file__).parent
_NOT_FOR_DQX = "empty|grown|clean.*(wrong|shrunk)|distinct_(dup|sec|only|col|guests_|shrunk)"
"""DQX marks rows, so it cannot fail an empty table. The others only take time."""
NO_TELEMETRY = {"DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "DO_NOT_TRACK": "1"}


def environment(tool):
    if not (folder := HERE.parents[1] / f".venv-{tool}").exists():
        pytest.skip(f"needs {folder.name}, which `make test-slow` installs")
    return folder


def run(command, folder, env=os.environ):
    return subprocess.run(
        command,
        cwd=folder,
        env={**env, **NO_TELEMETRY},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.fixture
def dbt(tmp_path):
    """Its program. The temporary folder is a project."""
    (tmp_path / "dbt_project.yml").write_text("name: shop\nprofile: shop\n")
    (tmp_path / "profiles.yml").write_text(
        "shop:\n  target: dev\n  outputs:\n    dev: {type: duckdb, path: shop.duckdb}\n"
    )
    return environment("dbt") / "bin" / "dbt"


def test_dbt_builds_a_schemas_tests_and_fails_what_got_worse(dbt, tmp_path, capsys):
    folder = saved(tables := odd_shop(), tmp_path / "data")
    (tmp_path / "models").mkdir()
    for name in tables:
        (tmp_path / "models" / f"{name}.sql").write_text(f"select * from 'data/{name}.parquet'")
    own = "models:\n  - name: countries\n    columns:\n      - name: orders\n"
    (tmp_path / "models" / "schema.yml").write_text(own)
    assert main(["schema", str(folder), "-q", "--format", "dbt", "-o", str(tmp_path)]) == 0
    assert re.findall("warning: (.*) already", capsys.readouterr().err) == [
        "models/schema.yml describes countries"
    ]
    printed = run([dbt, "--no-use-colors", "build"], tmp_path).stdout
    assert "WARN=2 ERROR=0 SKIP=0" in printed, printed
    assert all(f"PASS {test}_" in printed for test in ("unique", "not_null", "relationships"))
    twice = pa.concat_tables([tables["products"], tables["products"][:1]])
    saved({"products": twice, "order_lines": tables["order_lines"][500:]}, folder)
    printed = run([dbt, "--no-use-colors", "test"], tmp_path).stdout
    failed = re.findall(r" FAIL \d+ (has_a_parent_returns|unique_together_products)", printed)
    assert (len(failed), "ERROR=2" in printed) == (2, True), printed


def test_dbt_fails_what_got_worse(dbt, tmp_path):
    cases, file = [*nights(), *row_rule_nights()], tmp_path / "saved.json"
    results = {night.name: (night.audit, night.table) for night in cases}
    results["profiled"] = sdp_spark.discover(cases[0].table, 1), cases[0].table  # both macros
    results[cases[1].name + " "] = results["profiled"][0], cases[1].table  # in the audit's file
    for wrong in (2, 3):
        results[f"bounded{wrong}"] = sdp_spark.discover(orders(), 1, max_error=2), orders(wrong)
    for name, (result, table) in results.items():
        model = name.strip()
        file.write_text(result.to_json())
        flags = ["--format", "dbt", "--table", model, "-o", str(tmp_path)]
        assert main(["report", str(file), *flags]) == 0
        pq.write_table(table, tmp_path / f"{model}.parquet")
        (tmp_path / "models" / f"{model}.sql").write_text(f"select * from '{model}.parquet'")
    printed = run([dbt, "--no-use-colors", "build"], tmp_path).stdout
    expected = {f"{night.name}_{guard}" for night in cases for guard in night.failing}
    expected.add("bounded3_fd1")
    assert set(re.findall(r" FAIL 1 (\w+_(?:key2?|rule\d|fd\d|values))_", printed)) == expected, (
        printed
    )
    assert f"WARN=0 ERROR={len(expected)} SKIP=0" in printed


def test_dbt_casts_only_to_types_that_bigquery_has(dbt, tmp_path):
    """The macros are compiled for DuckDB, but take their branches for BigQuery."""
    (tmp_path / "models").mkdir()
    for night in (next(nights()), next(row_rule_nights())):
        (file := tmp_path / "saved.json").write_text(night.audit.to_json())
        (tmp_path / "models" / f"{night.name}.sql").write_text("select 1")
        flags = ["--format", "dbt", "--table", night.name, "-o", str(tmp_path)]
        assert main(["report", str(file), *flags]) == 0
    for macros in tmp_path.glob("macros/*.sql"):
        text = macros.read_text().replace("target.type", '"bigquery"')
        macros.write_text(re.sub(r"dbt\.type_\w+\(\)", '"dbts_own"', text))
    done = run([dbt, "compile"], tmp_path)
    assert done.returncode == 0, done.stdout
    sql = "".join(file.read_text() for file in tmp_path.glob("target/compiled/**/*.sql"))
    types = set(re.findall(r"(?i) as (\w+(?: precision|\([\d, ]+\))?)\)", sql))
    assert types == {"bignumeric", "float64", "string", "dbts_own"}


def test_dqx_marks_what_got_worse(tmp_path, own_spark, hostile):
    (packages,) = environment("dqx").glob("lib/*/site-packages")
    cases = [night for night in nights() if not re.search(_NOT_FOR_DQX, night.name)]
    of_rows = [night for night in row_rule_nights() if re.match("iso|named_late", night.name)]
    results = {night.name: (night.audit, night.table) for night in cases + of_rows}
    names = ["{{ input_view }} ${spark.master} {{", "drop", hostile.column_names[2], "Land Use"]
    named = hostile.rename_columns(names)
    profile = sdp_spark.discover(named, 4, rank_constants=True)
    broken = named.set_column(3, names[3], pa.array([None, *named[3].to_pylist()[1:]]))
    broken = broken.set_column(1, names[1], pa.array([None, *named[1].to_pylist()[1:]]))
    results |= {"profiled": (profile, named), "broken": (profile, broken)}
    results["nothing"] = replace(profile, fds=()), named
    for name, (result, table) in results.items():
        (tmp_path / f"{name}.yml").write_text(result.render("dqx"))
        (tmp_path / f"{name}.names").write_text(json.dumps(table.column_names))
        rows = table.rename_columns([f"c{at}" for at in range(table.num_columns)]).to_pylist()
        (tmp_path / f"{name}.json").write_text("\n".join(map(json.dumps, rows)))
    command = [sys.executable, HERE / "run_dqx.py", tmp_path]
    done = run(command, tmp_path, {**own_spark, "PYTHONPATH": str(packages)})
    assert done.returncode == 0, done.stderr
    marked = json.loads(done.stdout.splitlines()[-1])
    for night in cases:
        is_clean = night.name.startswith("clean")
        exact = {"key", "key2", "rule1"} if is_clean else set()
        expected = {f"errors {name if name in exact else 'no'}" for name in night.failing}
        assert set(marked[night.name]) == expected, night.name
    assert (marked["iso_same"], marked["iso_early"]) == ({}, {"errors no": 400})
    for night in (night for night in of_rows if "late" in night.name):
        assert marked[night.name] == {f"errors {name}": 1 for name in night.failing}
    assert marked["clean_equal_duplicate"] == {"errors key": 2, "errors key2": 2}
    assert marked["clean_equal_nulled"] == {"errors rule1": 4}
    assert marked["profiled"] == marked["nothing"] == {}
    assert marked["broken"] == {"warnings no": 32, "errors fd3": 4}


def failures_of(contract, server, folder):
    """datacontract-cli first validates the contract against the standard's schema, which it has."""
    (folder / "odcs.yaml").write_text(yaml.safe_dump({**contract, "servers": [server]}))
    tool = environment("odcs") / "bin" / "datacontract"
    flags = ["--output", "run.json", "--output-format", "json"]
    done = run([tool, "test", "odcs.yaml", *flags], folder)
    checks = json.loads((folder / "run.json").read_text())["checks"]
    assert checks, done.stdout
    return [check for check in checks if check["result"] != "passed"]


def test_a_contract_fails_what_got_worse(tmp_path):
    cases = [*nights(), *row_rule_nights()]
    contracts = [
        yaml.safe_load(night.audit.render("odcs", dialect="duckdb", table=night.name))
        for night in cases
    ]
    for night in cases:
        pq.write_table(night.table, tmp_path / f"{night.name}.parquet")
    contract = {**contracts[0], "schema": [each["schema"][0] for each in contracts]}
    server = {"server": "files", "type": "local", "format": "parquet", "path": "{model}.parquet"}
    failures = failures_of(contract, server, tmp_path)
    assert {check["result"] for check in failures} == {"failed"}, failures
    found = {(c["model"], c["name"].partition(":")[0].replace(" ", "").lower()) for c in failures}
    assert found == {(night.name, guard) for night in cases for guard in night.failing}


def test_a_contract_reads_the_audited_parquet_file_and_has_its_primary_key(tmp_path):
    def typed(at):
        day = datetime.datetime(2024, 1, 1 + at)
        values = [2**40 + at, at / 1e6, decimal.Decimal(at) / 10_000, at > 2, day.date(), day]
        values += [day.replace(tzinfo=datetime.UTC), bytes(at), str(at)]
        return dict(zip("abcdefghi", values, strict=True))

    rows = [{"id": at, **typed(at % 5)} for at in range(200)]
    pq.write_table(pa.Table.from_pylist(rows), path := tmp_path / "t.parquet")
    contract = yaml.safe_load(sdp_spark.audit(path).render("odcs", dialect="duckdb"))
    server = {"server": "file", "type": "local", "format": "parquet", "path": path.name}
    assert failures_of(contract, server, tmp_path) == []
    pq.write_table(pa.Table.from_pylist([*rows, rows[0]]), path)
    failed = {check["type"] for check in failures_of(contract, server, tmp_path)}
    assert failed == {"field_primary_key_unique", "model_quality_sql"}
