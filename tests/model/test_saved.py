"""A profile that somebody edited."""

import json
from copy import deepcopy
from pathlib import Path

import pytest

from sdp_spark.cli.main import main
from tests.released.surface import ORDERS

SAVED = json.loads((Path(__file__).parents[1] / "released" / "profile-v1.json").read_text())
COMMANDS = [
    *(["report", f"--format={name}"] for name in ("html", "sql", "splits", "dbt", "json")),
    ["report", "--explain=product -> zip"],
    ["check", str(ORDERS), "--against"],
]


def places(value, above=()):
    inner = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:1] if isinstance(value, list) else ())
    )
    for key, each in inner:
        yield (*above, key)
        yield from places(each, (*above, key))


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [None, "text", -1, 0, 1e400, True, [1], {"a": []}], ids=repr)
def test_no_wrong_value_gives_a_traceback(tmp_path, capsys, wrong):
    read = {key: SAVED[key] for key in SAVED.keys() - {"findings", "hierarchies", "keys", "splits"}}
    refused = 0
    for *steps, last in places(read):
        edited = inner = deepcopy(read)
        for step in steps:
            inner = inner[step]
        inner[last] = wrong
        (tmp_path / "p.json").write_text(json.dumps(edited))
        for command in COMMANDS:
            code = main([*command, str(tmp_path / "p.json"), "-q"])
            assert code in (0, 1, 2), (steps, last, command, capsys.readouterr().err)
            if code == 2:
                refused += 1
                break
    assert refused > 20
