"""The Spark engine, with a folder for each stage. All go through DataFrames and Arrow.

`load` scans the source into cached blocks of up to 16 million cells or 160 MB, each
dictionary-encoded and sampled for difference sets. `validate` answers a batch: `routes` sends each
question by way of `few_groups` or `near_keys`.

The ranking rests on no hash. Blocks are matched by 64-bit fingerprints, and `load.cardinalities`
compares the real values behind equal ones. After a collision the table is scanned again with
another seed, and after five the run fails.
"""
