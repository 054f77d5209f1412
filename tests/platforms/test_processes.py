"""Whole processes, each with a Spark of its own."""

import json
import random
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pyarrow.parquet as pq
import pyspark
import pytest

import sdp_spark
from tests.dirty import order_lines, table_of
from tests.environments import bare_environment
from tests.fixtures.spark import QUICK_JVM, mount
from tests.platforms.test_recipes import settings_in, submitted
from tests.tables import as_arrow, fds, random_rows

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
CLUSTER = "local-cluster[2,1,1024]"
SETTINGS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.executor.extraJavaOptions": QUICK_JVM,
    "spark.ui.enabled": "false",
}


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """What a cluster has: pyspark, numpy, pyarrow and pandas, and not this package."""
    needed = ["pyspark", "numpy", "pyarrow", "pandas"]
    needed += ["setuptools"] * pyspark.__version__.startswith("3.")
    python = bare_environment(tmp_path_factory.mktemp("bare"), *needed)
    assert subprocess.run(
        [python, "-Ic", "import sdp_spark"], capture_output=True, check=False
    ).returncode
    return python


@pytest.fixture
def cluster(own_spark, bare_python, tmp_path):
    """The environment. Workers write beside Spark's home, so they get one of their own."""
    home = tmp_path / "spark"
    home.mkdir()
    for part in ("bin", "jars", "python"):
        (home / part).symlink_to(Path(pyspark.__file__).with_name(part))
    (home / "RELEASE").touch()
    own_spark.pop("PYTHONPATH", None)
    return {**own_spark, "SPARK_HOME": str(home), "PYSPARK_PYTHON": str(bare_python)}


@pytest.fixture
def table(tmp_path):
    pq.write_table(as_arrow(random_rows(random.Random(5), 100, 5), 5), tmp_path / "t.parquet")
    return tmp_path / "t.parquet"


def test_spark_submit_with_py_files(cluster, table, tmp_path):
    make = ["make", "-C", ROOT, "dist", f"DIST={tmp_path}", f"DIST_PYTHON={sys.executable}"]
    subprocess.run(make, check=True, capture_output=True)
    assert len(list(tmp_path.glob("sdp_spark-*.whl"))) == 1

    settings = settings_in(submitted("hdfs://")) | SETTINGS
    settings |= {"spark.executor.memory": "1g", "spark.executor.cores": "1"}
    defaults = Path(cluster["SPARK_HOME"], "conf", "spark-defaults.conf")  # these must survive
    defaults.parent.mkdir()
    defaults.write_text("".join(f"{k} {v}\n" for k, v in mount(tmp_path).items()))

    def submit(master, job, *arguments):
        command = [f"{cluster['SPARK_HOME']}/bin/spark-submit", "--master", master]
        command += [f"--conf={k}={v}" for k, v in settings.items()]
        command += [
            "--driver-java-options",
            f"-Dlog4j2.configurationFile={ROOT}/conf/log4j2.properties",
        ]
        command += ["--py-files", "sdp_spark.zip", ROOT / "jobs" / job, *arguments]
        return subprocess.run(
            command,
            cwd=tmp_path,
            env=cluster,
            capture_output=True,
            text=True,
            check=False,
            timeout=300,
        )

    done = submit(CLUSTER, "discover.py", "t.parquet", "-k3", "-o", "viewfs://test/mount/out.json")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert " INFO " not in done.stderr
    profile = json.loads((tmp_path / "out.json").read_text())
    assert profile["fds"] == json.loads(sdp_spark.discover(table, 3).to_json())["fds"]
    assert profile["stats"]["engine"] == "spark"
    done = submit("local[1]", "check.py", "t.parquet", "--fd", "-> c0, c1, c2", "--examples=0")
    assert (done.returncode, "BROKEN" in done.stdout) == (1, True), done.stderr
    pq.write_table(table_of(order_lines(orders=100)[0]), tmp_path / "dirty.parquet")
    done = submit(CLUSTER, "audit.py", "dirty.parquet", "--suspects", "cells.parquet")
    assert (done.returncode, "product -> category" in done.stdout) == (0, True), done.stderr
    assert pq.read_table(tmp_path / "cells.parquet").num_rows > 0
    done = submit("local[1]", "monitor.py", "nothing.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "sdp-spark: error:" in done.stderr


def test_executors_without_the_package_one_of_which_is_killed(
    cluster, bare_python, table, tmp_path
):
    script = Path(__file__).with_name("kill_an_executor.py")
    command = [bare_python, script, ROOT, table, json.dumps({**SETTINGS, "spark.master": CLUSTER})]
    done = subprocess.run(
        command, cwd=tmp_path, env=cluster, capture_output=True, text=True, check=False, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"killed": 1, "fds": fds(table, 3)}
    assert "Lost executor" in done.stderr


def test_on_a_laptop_there_is_no_noise_and_sigterm_cleans_up(own_spark, tmp_path):
    sleep = "SELECT reflect('java.lang.Thread', 'sleep', id + 3600000) FROM range(2)"
    command = [sys.executable, "-m", "sdp_spark", "discover", "--query", sleep, "--scratch", "./s"]
    command += ["--engine", "spark"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=own_spark, **pipes) as process:
        while process.poll() is None and not list(tmp_path.glob("s/*/_temporary")):
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        lines = process.communicate(timeout=120)[0].splitlines()
    assert (process.returncode, lines[-1]) == (143, "sdp-spark: terminated")
    assert all(line.startswith("sdp-spark: ") for line in lines)
    assert list(tmp_path.rglob("*")) == [tmp_path / "s"]


@pytest.mark.parametrize("step", ["_streamed", "islice"], ids=["before the job", "among the rows"])
def test_a_jvm_that_dies_during_the_suspects_is_an_engine_failure(own_spark, tmp_path, step):
    script = f"""
        from pyspark import SparkContext
        from sdp_spark.cli import main, suspects

        def dying(*arguments, step=suspects.{step}):
            SparkContext._gateway.proc.kill()
            SparkContext._gateway.proc.wait()
            return step(*arguments)

        suspects.{step} = dying
        main.run_command("spark")
    """
    command = [sys.executable, "-c", textwrap.dedent(script), "audit", "-q", "-o", "audit.json"]
    command += [ROOT / "conf" / "example" / "order_lines.csv", "--suspects", "cells.csv"]
    done = subprocess.run(
        command, cwd=tmp_path, env=own_spark, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr.count("\n")) == (4, 1), done.stderr
    assert "JVM has ended" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["audit.json"]
