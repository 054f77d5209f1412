"""`python -m sdp_spark` is the `sdp-spark` command."""

from sdp_spark.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
