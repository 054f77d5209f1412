"""`audit` on real tables with their own dirt, against labels.

FOLDER/field holds NAME.csv.gz and NAME.json, with the `key`, the `rules` that are `real` or
`accidents`, `cells` that are judged, and `other_errors`. A likely cell of an FD that has no label
counts as a false alarm, unless it only respells the expected value.
"""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

import sdp_spark
from benchmarks.harness import print_heading, print_row
from benchmarks.quality import implies
from sdp_spark.kernels.rules.slips import words_of

HELD_BACK = {"birdstrikes", "football", "medicare", "olympics", "polls"}
_SHARES = {
    "Likely cells of FDs that are wrong": ("confirmed", "accused"),
    "Wrong cells that are likely": ("likely", "wrong"),
    "Wrong cells that are listed": ("listed", "wrong"),
    "Real rules implied": ("implied", "real"),
    "Known accidents listed": ("lucky", "accidents"),
    "Respelt cells listed": ("spelling variant listed", "spelling variant"),
    "Reversed dates listed": ("date order listed", "date order"),
    "First keys right": ("keys", "tables"),
}


def score(path: Path, labels: dict[str, Any]) -> Counter[str]:
    table = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
    audit = sdp_spark.audit(table.assign(row=table.index), exclude="row")
    found: Any = audit.suspects("row")
    cells = {(cell["row"], cell["column"]): cell for cell in found.to_pylist()}
    likely = {place for place, cell in cells.items() if cell["level"] == "likely"}
    judged = (each for each in labels["cells"] if each["verdict"] == "wrong")
    wrong = {(row, each["column"]) for each in judged for row in each["rows"]}
    also = {
        (r, c) for each in labels["other_errors"] for r in each["rows"] for c in each["columns"]
    }
    accused = {place for place in likely if "->" in cells[place]["rule"]}
    respelt = {place for place in accused if _is_respelt(cells[place])}
    rules, listed = labels["rules"], [[sorted(rule.lhs), rule.rhs] for rule in audit.rules]
    others = Counter[str]()
    for each in labels["other_errors"]:
        is_listed = [any((row, name) in cells for name in each["columns"]) for row in each["rows"]]
        others.update({each["kind"]: len(is_listed), f"{each['kind']} listed": sum(is_listed)})
    return others + Counter(
        tables=1,
        keys=sorted(audit.keys[0].columns if audit.keys else ()) == sorted(labels["key"] or ()),
        accused=len(accused),
        confirmed=len(accused & (wrong | also | respelt)),
        wrong=len(wrong),
        likely=len(wrong & likely),
        listed=len(wrong & cells.keys()),
        real=len(rules["real"]),
        implied=sum(implies(audit.rules, *rule) for rule in rules["real"]),
        accidents=len(rules["accidents"]),
        lucky=sum([sorted(lhs), rhs] in listed for lhs, rhs in rules["accidents"]),
    )


def _is_respelt(cell: dict[str, Any]) -> bool:
    own, right = ("".join(words_of(cell[name] or "")) for name in ("value", "expected"))
    return own == right and not own.isdigit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=Path, required=True, metavar="FOLDER")
    parts = Counter[str](), Counter[str]()
    for path in sorted((parser.parse_args().tables / "field").glob("*.json")):
        found = score(path.with_suffix(".csv.gz"), json.loads(path.read_text()))
        parts[path.stem in HELD_BACK].update(found)
    print_heading("", "Set the thresholds", "Held back")
    for title, (some, every) in _SHARES.items():
        print_row([title, *(f"{part[some]:,} of {part[every]:,}" for part in parts)])


if __name__ == "__main__":
    main()
