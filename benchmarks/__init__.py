"""Benchmarks. Each runs both sides in one process and checks the answers that it times."""
