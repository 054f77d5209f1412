"""Finds the caller's Spark session, or starts one. This module loads without pyspark."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from sdp_spark.model.errors import EngineError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_HOW_TO_GET_JAVA = (
    "install it with `sudo apt install default-jre-headless` or `brew install openjdk@17`, "
    "or point JAVA_HOME at it"
)
_SIGNS_OF_A_SET_UP = ("SPARK_HOME", "SPARK_CONF_DIR", "HADOOP_CONF_DIR", "PYSPARK_SUBMIT_ARGS")


def has_pyspark() -> bool:
    return importlib.util.find_spec("pyspark") is not None


def get_session() -> "SparkSession":
    if not has_pyspark():
        raise EngineError("The Spark engine needs pyspark: pip install 'sdp-spark[spark]'")
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except PySparkException:
        pass
    builder = SparkSession.builder
    if "SPARK_REMOTE" in os.environ:
        return builder.getOrCreate()
    builder = builder.config("spark.log.level", "ERROR").config(
        "spark.ui.showConsoleProgress", False
    )
    if "PYSPARK_GATEWAY_PORT" in os.environ:  # under spark-submit, the JVM is up and set up
        return builder.getOrCreate()
    _require_java()
    if not any(name in os.environ for name in _SIGNS_OF_A_SET_UP):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        builder = builder.config("spark.driver.memory", "2g").config("spark.ui.enabled", False)
    try:
        return builder.appName("sdp-spark").getOrCreate()
    except PySparkException as error:
        message = f"Spark did not start. It needs Java 17 or later: {_HOW_TO_GET_JAVA}."
        raise EngineError(message) from error


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if shutil.which("java", path=Path(home, "bin") if home else None) is None:
        where = f"JAVA_HOME ({home}) has none" if home else "none was found"
        raise EngineError(f"Spark needs Java 17 or later, and {where}: {_HOW_TO_GET_JAVA}.")
