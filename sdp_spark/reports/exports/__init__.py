"""A profile for other tools: CSV, SQL and dbt."""
