"""The jobs over a loaded table, but for the exact search's. Each serves both engines.

Each is written once, against `flow`. In process the table is one block, and a lane is one bucket.
Their counts are readings of one state, `kernels.groups.frequencies`.
"""
