# Databricks notebook source
# MAGIC %md
# MAGIC # Profile a table
# MAGIC Fill in the widgets, or pass them as a job's parameters. The notebook's exit value is the
# MAGIC profile as JSON. It needs the sdp-spark wheel on the cluster or in the environment.

# COMMAND ----------

dbutils.widgets.text("table", "samples.nyctaxi.trips", "Table")
dbutils.widgets.text("where", "", "Only rows where")
dbutils.widgets.text("exclude", "", "Columns to leave out, with commas")
dbutils.widgets.text("k", "10", "How many FDs")
dbutils.widgets.dropdown("nulls", "equal", ["equal", "distinct"], "NULLs are")
dbutils.widgets.text("time_limit", "1800", "Time limit in seconds")
dbutils.widgets.text("scratch", "", "Scratch schema or path, for serverless")

# COMMAND ----------

import sdp_spark

widget = dbutils.widgets.get
profile = sdp_spark.discover(
    table=widget("table"),
    where=widget("where") or None,
    exclude=[name.strip() for name in widget("exclude").split(",") if name.strip()],
    k=int(widget("k")),
    nulls=widget("nulls"),
    time_limit=float(widget("time_limit")),
    scratch=widget("scratch") or None,
)
print(f"{profile.rows:,} rows", *profile.warnings, sep="\n")
display(profile.to_spark(spark))

# COMMAND ----------

dbutils.notebook.exit(profile.to_json())
