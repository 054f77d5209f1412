"""`sdp-spark schema` for spark-submit. It takes the same arguments, and uses Spark.

spark-submit jobs/schema.py --table "shop.*" -o hdfs:///reports/shop.html
"""

import sys

from sdp_spark.cli.submit import run_job

if __name__ == "__main__":
    run_job(["schema", *sys.argv[1:]])
