"""The `sdp-spark` command: arguments, progress and exit codes."""
