"""Sources that only Spark can reach. These modules need pyspark."""
