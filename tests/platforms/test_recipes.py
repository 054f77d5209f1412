"""The recipes agree with their platforms' docs. None of those platforms is at hand."""

import re
import runpy
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import sdp_spark
from sdp_spark.cluster import filesystem
from sdp_spark.model.errors import NoConnector
from sdp_spark.model.reading import Reading
from sdp_spark.sources.opening import open_source
from tests.test_docs import ROOT, examples

RECIPES = examples(ROOT / "docs" / "deployment.md", "sh")


def submitted(word):
    """The arguments that spark-submit gets from the one recipe with that word."""
    (recipe,) = (each for each in RECIPES if word in each and "spark-submit" in each)
    script = f'kubectl() {{ :; }}\nspark-submit() {{ printf "%s\\n" "$@"; }}\n{recipe}'
    done = subprocess.run(["bash", "-ec", script], cwd=ROOT, capture_output=True, check=True)
    return done.stdout.decode().splitlines()


def settings_in(arguments):
    return dict(arguments[at + 1].split("=") for at, a in enumerate(arguments) if a == "--conf")


@pytest.mark.parametrize("word", ["hdfs://", "k8s://", "s3://"])
def test_a_cluster_keeps_its_defaults_and_gives_more_than_two_executors(word):
    arguments = submitted(word)
    settings = settings_in(arguments)
    assert "--properties-file" not in arguments
    assert settings["spark.dynamicAllocation.enabled"] == "true"
    assert settings["spark.dynamicAllocation.shuffleTracking.enabled"] == "true"


@pytest.mark.parametrize("word", ["k8s://", "s3://"])
def test_kubernetes_and_emr_are_given_a_python_that_is_new_enough(word):
    oldest = re.search(r"python_requires = >=(\S+)", (ROOT / "setup.cfg").read_text())[1]
    assert settings_in(submitted(word))["spark.pyspark.python"] == f"/usr/bin/python{oldest}"


def test_a_driver_on_kubernetes_may_start_pods_and_can_reach_s3():
    arguments = submitted("k8s://")
    account = settings_in(arguments)["spark.kubernetes.authenticate.driver.serviceAccountName"]
    assert any(f"--serviceaccount=default:{account}\n" in recipe for recipe in RECIPES)
    assert ":hadoop-aws:" in arguments[arguments.index("--packages") + 1]


def test_an_older_python_is_told_what_to_do(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.version_info", (3, 9, 21))
        with pytest.raises(ImportError, match=r"Python 3.11 .* 3.9\. .*spark.pyspark.python"):
            runpy.run_path(sdp_spark.__file__)


def test_the_bundle_has_a_target_that_runs_at_night():
    text = (ROOT / "conf" / "databricks.yml").read_text()
    target = yaml.safe_load(text)["targets"][re.search(r"bundle deploy -t (\w+)", text)[1]]
    assert (target["mode"], bool(target["workspace"]["root_path"])) == ("production", True)
    assert "pause_status" not in text  # the mode decides


def test_the_connect_client_is_pinned_to_the_servers_release():
    (recipe,) = (each for each in RECIPES if "SPARK_REMOTE" in each)
    assert re.search(r"pyspark\[connect\]==\d+\.\d+\.\*", recipe)


@pytest.mark.parametrize("is_volume", [True, False])
def test_spark_gets_a_volume_by_its_bare_path(spark, tmp_path, monkeypatch, is_volume):
    if is_volume:
        monkeypatch.setattr(filesystem, "_VOLUMES", f"{tmp_path}/")
    paths, reader = [], type(spark.read)
    load, option = reader.load, reader.option

    def loading(self, path):
        paths.extend([path] if isinstance(path, str) else path)
        return load(self, path)

    def setting(self, key, value):
        paths.extend([value] * (key == "basePath"))
        return option(self, key, value)

    monkeypatch.setattr(reader, "load", loading)
    monkeypatch.setattr(reader, "option", setting)
    for file in ("a b/_delta_log/0.json", "iceberg/metadata/v1.metadata.json", "parts/p=1/1"):
        Path(tmp_path, file).parent.mkdir(parents=True)
        pq.write_table(pa.table({"a": [1]}), tmp_path / file)
    for name, error in (("a b", sdp_spark.InputError), ("iceberg", NoConnector)):
        with pytest.raises(error):
            sdp_spark.discover(tmp_path / name, engine="spark")
    with open_source(tmp_path / "parts", Reading(where="p = '1'"), "spark") as source:
        assert [field.name for field in source.fields] == ["a", "p"]
    start = f"{'' if is_volume else 'file://'}{tmp_path}/"
    assert set(paths) == {start + name for name in ("a b", "iceberg", "parts", "parts/p=1/1")}


@pytest.mark.slow
@pytest.mark.parametrize("can_purge", [True, False])
def test_scratch_tables_are_purged_where_the_catalog_can(spark, monkeypatch, can_purge):
    real, dropped = type(spark).sql, []

    def sql(self, statement):
        if statement.endswith("PURGE") and not can_purge:
            statement = "this does not parse"
        result = real(self, statement)
        dropped.extend([statement] * statement.startswith("DROP"))
        return result

    monkeypatch.setattr(type(spark), "sql", sql)
    rows = spark.range(3).selectExpr("id", "id % 2 odd")
    sdp_spark.discover(rows, scratch="default")
    assert {statement.endswith(" PURGE") for statement in dropped} == {can_purge}
    assert spark.sql("SHOW TABLES IN default LIKE 'sdp_spark_*'").collect() == []
