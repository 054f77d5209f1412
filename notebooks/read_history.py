# Databricks notebook source
# MAGIC %md
# MAGIC # Read the monitor's history
# MAGIC It has one row for each source in each run, with that run's FDs and keys nested inside.
# MAGIC Reading it needs only Spark.

# COMMAND ----------

dbutils.widgets.text("history", "main.default.fd_history", "History table or folder")
place = dbutils.widgets.get("history")
files = spark.read.options(recursiveFileLookup=True, mergeSchema=True)
runs = files.parquet(place) if "/" in place else spark.table(place)
runs.createOrReplaceTempView("runs")
spark.sql("SELECT run_id, source, started_at, inline(fds) FROM runs").createOrReplaceTempView("fds")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The latest runs

# COMMAND ----------

display(
    spark.sql("""
        SELECT started_at, source, status, rows, source_version, seconds
        FROM runs ORDER BY started_at DESC LIMIT 100
    """)
)

# COMMAND ----------

# MAGIC %md
# MAGIC ## What has ever broken, and for how long

# COMMAND ----------

display(
    spark.sql("""
        SELECT source, fd, min(started_at) AS first_broken, max(broken_runs) AS longest_spell,
               max(rows_to_fix) AS most_rows_to_fix, max_by(state, started_at) AS last_state
        FROM fds WHERE state IN ('broken', 'repaired', 'accepted')
        GROUP BY source, fd ORDER BY first_broken DESC
    """)
)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Candidates for `must_hold`: the FDs that have held the longest

# COMMAND ----------

display(
    spark.sql("""
        SELECT source, fd, max(held_runs) AS held_runs, max(redundancy) AS redundancy
        FROM fds GROUP BY source, fd HAVING max(rows_to_fix) = 0
        ORDER BY held_runs DESC, redundancy DESC
    """)
)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Each key: its duplicates in the last run, and at their worst

# COMMAND ----------

if "keys" in runs.columns:  # a history that has never had a key may lack the column
    display(
        spark.sql("""
            SELECT source, key, max_by(state, started_at) AS last_state,
                   max_by(duplicates, started_at) AS duplicates, max(duplicates) AS most_duplicates,
                   min(started_at) FILTER (WHERE state = 'broken') AS first_broken
            FROM (SELECT source, started_at, inline(keys) FROM runs)
            GROUP BY source, key ORDER BY first_broken DESC
        """)
    )

# COMMAND ----------

# MAGIC %md
# MAGIC ## The guard's latest incidents

# COMMAND ----------

if "incidents" in runs.columns and runs.where("guard IS NOT NULL").head():
    display(
        spark.sql("""
            SELECT started_at, source, inline(incidents) FROM runs
            ORDER BY started_at DESC LIMIT 100
        """)
    )
