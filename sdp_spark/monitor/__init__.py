"""Scheduled runs: the configuration, the history, and what changed since the last run."""
