"""Profiles a table on a cluster of its own, and kills an executor before the first batch."""

import json
import os
import signal
import sys

from pyspark.sql import SparkSession

root, table, settings = sys.argv[1:]
spark = SparkSession.builder.config(map=json.loads(settings)).getOrCreate()
sys.path.append(root)  # for the driver alone

import sdp_spark  # noqa: E402

killed = []


def kill_once(progress):
    if progress.stage == "validating" and not killed:
        process = "reflect('java.lang.ProcessHandle', 'current')"  # of the JVM that runs the task
        killed.append(int(spark.range(1).selectExpr(process).first()[0]))
        os.kill(killed[0], signal.SIGKILL)


frame = spark.read.parquet(table).repartition(4)
profile = sdp_spark.discover(frame, 3, engine="spark", progress=kill_once)
print(json.dumps({"killed": len(killed), "fds": list(map(str, profile.fds))}))
spark.stop()
