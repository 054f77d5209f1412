"""`sdp-spark discover` for spark-submit. It takes the same arguments, and uses Spark.

spark-submit jobs/discover.py sales.parquet -k 20 -o profile.json
"""

import sys

from sdp_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["discover", *sys.argv[1:]], default_engine="spark"))
