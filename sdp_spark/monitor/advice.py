"""Advice is written for the command line. The monitor's users set the same things in a file."""

import json
import re
import shlex
from dataclasses import fields

from sdp_spark.model.options import Options, Placement
from sdp_spark.model.reading import Reading

_KEYS = {f.name.replace("_", "-"): f.name for c in (Options, Placement, Reading) for f in fields(c)}
_KEYS |= {"column": "columns", "option": "options", "option-env": "options_env", "conf": "[spark]"}
_SWITCHES = {
    "all": 'k = "all"',
    "no-header": "header = false",
    "no-quotes": "quotes = false",
    **{name: f"{_KEYS[name]} = true" for name in ("trim", "ignore-case", "flatten")},
}
_VALUES = {
    "engine": "spark|local",
    "nulls": "distinct",
    "encoding": r"[\w-]+\d",
    "quoting": r"backslash[\w-]*|spaced|standard",
    "input-format": "avro|csv|json|parquet|orc",
    "min-redundancy": r"\d+",
    **dict.fromkeys(["null", "delimiter"], "'[^']+'"),
    "exclude": r"(?:'[^']*'|\"'\")+|[\w@%+=:,./-]+(?=\.$)",
    **dict.fromkeys(["option", "option-env", "conf"], r"[\w.]+=[\w.]*\w"),
}
"""What may follow a flag as its value, and not as the rest of the sentence."""

_FLAG = re.compile(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)")


def with_keys(text: str) -> str:
    """With `header = false` for --no-header, and so on. The monitor's own flags stay."""
    text = text.replace(", or k=None", "")
    for found in reversed(list(_FLAG.finditer(text))):
        flag, end = found[1], found.end()
        if flag not in _KEYS and flag not in _SWITCHES:
            continue
        setting = _SWITCHES.get(flag) or _KEYS[flag]
        if value := re.compile(f" ({_VALUES.get(flag, '(?!)')})").match(text, end):
            setting, end = _setting(setting, shlex.split(value[1])[0]), value.end()
        text = text[: found.start()] + setting + text[end:]
    return text


def _setting(key: str, value: str) -> str:
    name, _, inner = value.partition("=")
    if key == "[spark]":
        return f'{name} = "{inner}" under [spark]'
    if key.startswith("options"):
        return f'{key}.{name} = "{inner}"'
    if key == "delimiter":
        value = value.encode("latin-1", "backslashreplace").decode("unicode_escape")
    is_number = key == "min_redundancy"
    return f"{key} = {value if is_number else json.dumps(value, ensure_ascii=False)}"
