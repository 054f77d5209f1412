"""`python -m sdp_spark` is the `sdp-spark` command."""

from sdp_spark.cli.main import run_command

if __name__ == "__main__":
    run_command()
