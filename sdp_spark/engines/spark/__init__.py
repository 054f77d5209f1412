"""The Spark engine: one module for each aggregation, all through DataFrames and Arrow."""
