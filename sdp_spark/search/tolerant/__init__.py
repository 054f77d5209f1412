"""The top k under an error bound: an FD counts if its rows to fix are within that bound.

With e of n rows allowed, three facts make it exact:

- The bound. Let Y -> A count, where Y contains X. In the n - e or more rows that it keeps, each
  group of Y has one value of X and A. So Y has at least as many groups as the fewest (X, A) pairs
  that cover n - e rows. That holds on any part of the table, with the same e.
- Refutation. Removing rows to make an FD hold also makes it hold in each part of the table. So the
  rows to fix in a sample are a lower bound, and so is their sum over parts that share no row.
- Minimality. Rows to fix only fall as columns are added. So a set is minimal if each set with one
  column less fails, and those are judged before the FD is ranked. If Y -> B has no row to fix, a
  set with Y and B has the same groups without B, so neither it nor a superset is minimal.

No proper subset of a minimal X counts, and none has a bound above X's groups. So the walk reaches X
unless it is past the cap, and only the whole table confirms it. The floor of a run that is stopped
is the least bound of all that waits.
"""
