"""The SDP search. It knows bit sets and one engine protocol: no Spark, no I/O."""
