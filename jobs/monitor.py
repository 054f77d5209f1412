"""`sdp-spark monitor` for spark-submit. It takes the same arguments, and uses Spark.

spark-submit jobs/monitor.py nightly.toml --run-id 2025-01-31
"""

import sys

from sdp_spark.cli.submit import run_job

if __name__ == "__main__":
    run_job(["monitor", *sys.argv[1:]])
