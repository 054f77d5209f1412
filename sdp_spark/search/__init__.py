"""The SDP search. It knows bit sets and one engine protocol: no Spark, no I/O.

The exact search starts in `sdp`. Pruning loses nothing, since every bound is from below: any rows
have at most the table's groups, a subset of columns has at most the set's, and a count of hashes is
at most the count of values. Estimates steer, and never prune for good. Pruning compares groups and
then size, the two terms of the order that only grow down a branch, and keeps a tie.

The paper's ideas, by module:

- The induced hypergraph: `edges` and `hypergraphs`, from `kernels.groups.difference_sets`.
- MMCS: `walk`, which has the proof that it meets every FD, with `children` and `nodes`.
- The monotone bound: `bounds`. The heap and its threshold: `ranking`.
- Attribute ordering, the PCM and the global scheduler: `ordering`, `pcm` and `scheduler`.
- Validation by stripped partitions: `kernels.groups.partitions` and `kernels.groups.validation`.
- FDR and the variants: `model.strategy`.

Ours are `sample`, `ceiling`, `twins`, `batches`, `knowledge` and `tolerant`.
"""
