"""`sdp-spark discover` for spark-submit. It takes the same arguments, and uses Spark.

spark-submit jobs/discover.py sales.parquet -k 20 -o profile.json
"""

import sys

from sdp_spark.cli.submit import run_job

if __name__ == "__main__":
    run_job(["discover", *sys.argv[1:]])
