"""Finds the joins among tables: candidates from samples and names, and a choice by exact counts.

`api.mapping` takes three steps, each linear in the data:

1. Outline. Each table gets the audit's keys, and each column a sample of 512 values: the 128
   commonest, and others by hash. On Spark a small table is outlined in one task.
2. Screen. Each nearly unique column, and each column of a key, is asked which of all samples'
   values it holds. `judging` weighs each inclusion by names and by the chance of a hit: the
   parent's density near the child's numbers, or its share of the texts of that length.
3. Count. Only the chosen joins are counted, on their values as text. The counts confirm joins of
   several columns, and show which joins only repeat another.
"""
