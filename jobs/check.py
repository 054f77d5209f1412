"""`sdp-spark check` for spark-submit. It takes the same arguments, and uses Spark.

spark-submit jobs/check.py --table shop.orders --fd "zip -> city" -o hdfs:///reports/orders.xml
"""

import sys

from sdp_spark.cli.submit import run_job

if __name__ == "__main__":
    run_job(["check", *sys.argv[1:]])
