"""An Airflow DAG that runs the monitor each night. It needs the apache-spark provider."""

from datetime import UTC, datetime

from airflow import DAG
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator

HOME = "/opt/sdp-spark"  # a checkout, after `make dist`

with DAG(
    dag_id="fd_monitor",
    schedule="30 2 * * *",
    start_date=datetime(2025, 1, 1, tzinfo=UTC),
    catchup=False,
):
    SparkSubmitOperator(
        task_id="monitor",
        conn_id="spark_default",
        application=f"{HOME}/jobs/monitor.py",
        py_files=f"{HOME}/dist/sdp_spark.zip",
        # A retry has the same run id, and replaces the first attempt in the history.
        application_args=[f"{HOME}/conf/monitor.toml", "--run-id", "{{ run_id }}"],
    )
