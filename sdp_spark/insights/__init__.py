"""What a ranking means: findings, table splits, and where an FD stands. No table is read."""
