"""Array code that runs on the driver and on executors. It needs only numpy and pyarrow."""
