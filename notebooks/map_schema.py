# Databricks notebook source
# MAGIC %md
# MAGIC # Map a schema
# MAGIC Finds each table's key, the joins, and the rows that those lose or multiply.
# MAGIC The exit value is the result as JSON. It needs the sdp-spark wheel.

# COMMAND ----------

dbutils.widgets.text("tables", "samples.tpch.*", "Tables")
dbutils.widgets.text("time_limit", "3600", "Time limit in seconds")
dbutils.widgets.text("scratch", "", "Scratch schema or path, for serverless")

# COMMAND ----------

import sdp_spark

widget = dbutils.widgets.get
found = sdp_spark.schema(
    table=widget("tables"),
    time_limit=float(widget("time_limit")),
    scratch=widget("scratch") or None,
)
found  # noqa: B018 (a notebook shows it as a report, with a diagram)

# COMMAND ----------

# MAGIC %md The joins that lose rows, and the statements that would declare the keys.

# COMMAND ----------

display(found.to_spark(spark).where("level = 'likely' AND orphans > 0"))
print(found.render("ddl"))

# COMMAND ----------

dbutils.notebook.exit(found.to_json())
