"""Starts a classic Spark session. What the user has configured always wins."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkException
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from sdp_spark.model.errors import EngineError
from sdp_spark.model.memory import usable_bytes

_SIGNS_OF_A_SET_UP = (
    "PYSPARK_GATEWAY_PORT",
    "PYSPARK_SUBMIT_ARGS",
    "HADOOP_CONF_DIR",
    "YARN_CONF_DIR",
    "SPARK_CONF_DIR",
    "MASTER",
)
_HOW_TO_GET_JAVA = (
    "install it with `sudo apt install default-jre-headless` or `brew install openjdk@17`, "
    "or point JAVA_HOME at it"
)
_QUIET = {"spark.log.level": "ERROR", "spark.ui.showConsoleProgress": "false"}


def launch(requested: Mapping[str, str], with_catalog: bool) -> SparkSession:
    if "PYSPARK_GATEWAY_PORT" not in os.environ:  # under spark-submit, the JVM is up
        _require_java()
    is_laptop = _is_laptop(requested)
    defaults = {**_QUIET, **(_laptop_settings() if is_laptop else {})}
    if with_catalog and (not is_laptop or os.path.isdir("metastore_db")):
        defaults["spark.sql.catalogImplementation"] = "hive"
    on_interrupt = signal.getsignal(signal.SIGINT)
    if SparkContext._gateway is None:
        _start_jvm({**defaults, **requested} if is_laptop else requested, is_laptop)
    conf = SparkConf().setAll(list(requested.items()))
    for key, value in defaults.items():
        conf.setIfMissing(key, value)
    if conf.get("spark.app.name") in (None, "pyspark-shell"):
        conf.setAppName("sdp-spark")
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    if server := getattr(spark.sparkContext, "_accumulatorServer", None):
        server.handle_error = lambda *_: None  # a traceback if the JVM ends, which we explain
    if on_interrupt is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)  # pyspark's own would cancel everyone's jobs
    return spark


def _is_laptop(requested: Mapping[str, str]) -> bool:
    """Whether nothing says where or how Spark should run."""
    home = os.environ.get("SPARK_HOME")
    has_files = home and any(
        Path(home, "conf", f).exists() for f in ("spark-defaults.conf", "hive-site.xml")
    )
    is_remote = not requested.get("spark.master", "local").startswith("local")
    return not (has_files or is_remote or any(name in os.environ for name in _SIGNS_OF_A_SET_UP))


def _laptop_settings() -> dict[str, str]:
    """A quarter of the memory for the JVM, and half for Python workers of up to 1 GB each."""
    gigabytes = usable_bytes() >> 30
    cores = max(1, min(os.cpu_count() or 1, gigabytes // 2))
    return {
        "spark.master": f"local[{cores}]",
        "spark.driver.memory": f"{max(1, min(gigabytes // 4, 8))}g",
        "spark.driver.maxResultSize": "0",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": str(4 * cores),
        "spark.ui.enabled": "false",
    }


def _start_jvm(settings: Mapping[str, str], is_laptop: bool) -> None:
    """On a laptop its output is dropped: each failure reaches Python as an exception anyway."""
    conf = SparkConf(loadDefaults=False).setAll(list(settings.items()))
    with tempfile.TemporaryFile() as log:
        if is_laptop:
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        is_muted = is_laptop and settings["spark.log.level"] == _QUIET["spark.log.level"]
        # In a session of its own, the JVM outlives a signal to ours, and can still clean up.
        process = {"stdout": log if is_muted else 2, "stderr": log if is_muted else None}
        try:
            gateway = launch_gateway(conf, {**process, "start_new_session": True})  # type: ignore[no-untyped-call]
        except PySparkException as error:
            log.seek(0)
            lines = log.read().decode(errors="replace").splitlines()
            said = next(
                (f" ({line.strip()})" for line in lines if "rror" in line or "xception" in line), ""
            )
            raise EngineError(
                f"Spark did not start{said}. Check any --conf. Spark needs Java 17 or later: "
                f"{_HOW_TO_GET_JAVA}."
            ) from error
    SparkContext._ensure_initialized(gateway=gateway)


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if shutil.which("java", path=Path(home, "bin") if home else None) is None:
        where = f"JAVA_HOME ({home}) has none" if home else "none was found"
        raise EngineError(f"Spark needs Java 17 or later, and {where}: {_HOW_TO_GET_JAVA}.")
