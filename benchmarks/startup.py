"""The whole `sdp-spark discover` process on a small CSV, against importing numpy and pyarrow."""

import compileall
import json
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import sdp_spark
from benchmarks.harness import print_heading, print_machine, print_row, timed

_REPEATS = 21


def main() -> None:
    compileall.compile_dir(Path(sdp_spark.__file__).parent, quiet=1)  # as pip does on installing
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "small.csv")
        rows = [f"{at},{at % 20},city {at % 20 // 2},{at % 7}" for at in range(1000)]
        path.write_text("\n".join(["id,zip,city,day", *rows]))
        ours = [str(Path(sys.executable).with_name("sdp-spark")), "discover", str(path)]
        run = partial(subprocess.run, check=True, capture_output=True)
        found = json.loads(run([*ours, "--format", "json"]).stdout)["fds"]
        if [(fd["lhs"], fd["rhs"], fd["groups"]) for fd in found] != [(["zip"], "city", 20)]:
            raise SystemExit(f"The answer is wrong: {found}")
        commands = [sys.executable, "-c", "import numpy, pyarrow.csv"], ours
        turns = [[timed(partial(run, command))[0] for command in commands] for _ in range(_REPEATS)]
    imports, whole = map(statistics.median, zip(*turns, strict=True))
    print_heading("Imports alone, s", "Ours, s", "Target: 1.5 times the imports, plus 0.2 s")
    print_row([imports, whole, 1.5 * imports + 0.2])


if __name__ == "__main__":
    main()
