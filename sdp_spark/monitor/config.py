"""The monitor's TOML file. Every mistake is found, and named by its key, before anything runs."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from sdp_spark.model.constraints import FD
from sdp_spark.model.demands import Demands
from sdp_spark.model.dependency import Dependency, parse_dependencies
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import (
    Options,
    Placement,
    Tolerance,
    as_strings,
    require_one_of,
    rows_or_share,
)
from sdp_spark.model.reading import Reading
from sdp_spark.model.runs import CHANGES
from sdp_spark.model.secrets import public_location, refuse_secrets
from sdp_spark.monitor.settings import Config, Guarding, Watch, fds_among
from sdp_spark.sources.files.listing import is_uri
from sdp_spark.sources.sqlite import sqlite_at

_SEARCH_KEYS = [field.name for field in fields(Options) if field.name != "max_error"]
"""Here, `max_error` is for the checks alone."""
_READING_KEYS = [field.name for field in fields(Reading)]
_IDENTITY_KEYS = ("name", "path", "url", "table", "query")
_PLACEMENT_KEYS = [field.name for field in fields(Placement)]
_CHECK_KEYS = (
    "max_error",
    "max_duplicates",
    "examples",
    "must_hold",
    "must_be_unique",
    "against",
    "accept",
    "fail_on",
)
_GUARD_KEYS = ("guard", "expect_every", "new_rows")
_KEYS = {
    *_SEARCH_KEYS,
    *_READING_KEYS,
    *_IDENTITY_KEYS,
    *_PLACEMENT_KEYS,
    *_CHECK_KEYS,
    *_GUARD_KEYS,
}
_BACKSLASHES = "Between double quotes, a backslash starts an escape. Use single quotes."
_SLIPS = {
    r"[^\S \t]|[\u200b\ufeff]": "The line has a no-break or invisible space. Type it again.",
    r"[=\[,]\s*[\u2018-\u201e]": "The line has curly quotes. Use straight ones.",
    r'"[^"]*\\': _BACKSLASHES,
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false.",
    r"^```": "Remove the Markdown fence.",
}
"""What is often wrong with a line that TOML refuses."""
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}


def load_config(path: str, default_engine: str = "auto") -> Config:
    """Relative paths in the file start from its folder."""
    file = Path(os.path.expanduser(path))
    try:
        text = file.read_text("utf-8-sig")
        found = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not TOML: {error}. {_remedy(text, str(error))}") from error
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Save it as UTF-8.") from error
    try:
        return _config(found, file.parent, default_engine)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _remedy(text: str, problem: str) -> str:
    """The line itself is not shown, since it may hold a secret."""
    number = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    return next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "Mend it.")


def _config(found: dict[str, Any], folder: Path, default_engine: str) -> Config:
    _section(found, "", {"history", "defaults", "sources", "spark"})
    history = _section(found.get("history", {}), "history", {"path", "table", "keep_values"})
    for key, value in history.items():
        with _at(f"history.{key}"):
            _require(
                value, *((bool, "true or false") if key == "keep_values" else (str, "a string"))
            )
    if {"path", "table"} <= history.keys():
        raise InputError("history: Give path or table, not both.")
    defaults = _section(found.get("defaults", {}), "defaults", _KEYS - set(_IDENTITY_KEYS))
    _check_each(defaults, "defaults", folder, True)
    entries = found.get("sources")
    if not entries or not isinstance(entries, list):
        raise InputError(
            "sources: There are none. Add a [[sources]] section with a path or a table."
        )
    watches: dict[str, Watch] = {}
    for number, entry in enumerate(entries, start=1):
        place = f"sources[{number}]"
        own = _section(entry, place, _KEYS)
        _check_each(own, place, folder, (defaults | own).get("guard") is True)
        with _at(place):
            watch = _watch({"engine": default_engine, **defaults, **entry}, folder)
            _require_sense(watch, entry)
            _require_checkable(watch, defaults | entry)
        if watches.setdefault(watch.name, watch) is not watch:
            raise InputError(f"{place}.name: Two sources are called {watch.name!r}. Rename one.")
    return Config(
        list(watches.values()),
        None if "table" in history else _beside(folder, history.get("path", "history")),
        history.get("table"),
        history.get("keep_values", False),
        dict(_flattened(_section(found.get("spark", {}), "spark", None))),
    )


def _check_each(settings: Mapping[str, Any], place: str, folder: Path, is_guarded: bool) -> None:
    """One key at a time, so that an error can name it."""
    for key, value in settings.items():
        with _at(f"{place}.{key}"):
            _watch({"guard": is_guarded, key: value}, folder)


def _watch(settings: Mapping[str, Any], folder: Path) -> Watch:
    def setting(key: str, default: Any, convert: Callable[[Any], Any]) -> Any:
        return convert(settings[key]) if key in settings else default

    def text(value: Any) -> str:
        return str(_require(value, str, "a string"))

    def amount(value: Any) -> Any:
        if isinstance(value, float) and value >= 1:
            raise InputError(f'Write rows as {min(value, 1e15):.0f}, and a share as in "25%".')
        return rows_or_share(value) if isinstance(value, str) else value

    search = {key: settings[key] for key in _SEARCH_KEYS if key in settings}
    search["min_redundancy"] = setting("min_redundancy", 1, amount)
    search["k"] = setting("k", 10, lambda k: None if k == "all" else k)
    against = setting("against", None, lambda file: _beside(folder, text(file)))
    guard = None
    if setting("guard", False, lambda value: _require(value, bool, "true or false")):
        guard = Guarding(
            setting("expect_every", None, _duration),
            setting("new_rows", None, text),
            setting("accept", (), _accepted),
        )
    accept = fds_among(guard.accept) if guard else setting("accept", [], parse_dependencies)
    demands = Demands.of(settings.get("must_hold"), settings.get("must_be_unique"), against)
    given = {key: settings[key] for key in _READING_KEYS if key in settings}
    reading = Reading.of(demands.equality | given)
    path, url = setting("path", None, text), setting("url", None, text)
    if url and not url.startswith("jdbc:"):
        raise InputError("It takes a JDBC URL, which starts with jdbc:. For files, use path.")
    refuse_secrets(url or path, reading.options)
    fail_on = setting("fail_on", ("broken",), lambda kinds: as_strings("fail_on", kinds))
    for kind in fail_on:
        require_one_of("Each", kind, CHANGES)
    scratch = settings.get("scratch")
    if isinstance(scratch, str) and "/" in scratch:
        scratch = _beside(folder, scratch)
    return Watch(
        name=setting("name", reading.table or public_location(path or ""), text),
        location=url or (path and _beside(folder, path)),
        reading=reading,
        options=Options.of(search),
        placement=Placement.of(
            settings.get("engine", "auto"), settings.get("driver_rows"), scratch
        ),
        tolerance=Tolerance(
            setting("max_error", 0, amount),
            settings.get("examples", 3),
            setting("max_duplicates", None, amount),
        ),
        demands=_without(demands, accept),
        against=against,
        accept=accept,
        fail_on=fail_on,
        guard=guard,
        searches=not guard or "k" in settings,
    )


def _duration(value: Any) -> float:
    found = isinstance(value, str) and re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([smhdw])", value)
    if not (found and float(found[1])):
        raise InputError(f'It takes a time such as "90m", "26h", "1d" or "1w", not {value!r}.')
    return float(found[1]) * _SECONDS[found[2]]


def _accepted(value: Any) -> tuple[str, ...]:
    """An FD may also be a pair of sides."""
    stated = value if isinstance(value, list) else [value]
    texts = [each for each in stated if isinstance(each, str)]
    return (*texts, *map(str, parse_dependencies([each for each in stated if each not in texts])))


def _without(demands: Demands, accept: list[Dependency]) -> Demands:
    """A saved result may have rules that its user does not believe in."""
    kept = [each for each in demands.constraints if not any(fd.means(each) for fd in accept)]
    kept = [each for each in kept if not each.terms]  # the history has no place for a row rule
    return replace(demands, constraints=kept)


def _require_sense(watch: Watch, entry: Mapping[str, Any]) -> None:
    given = sorted(entry.keys() & {"path", "url", "table", "query"})
    if given in (["path", "table"], ["path", "query"]) and _may_be_sqlite(str(watch.location)):
        given.remove("path")
    if given not in (["path"], ["table"], ["query"], ["table", "url"], ["query", "url"]):
        raise InputError("Give a path, a table or a query. A url needs a table or a query too.")
    if not watch.name:
        raise InputError("A query needs a name.")
    if "*" in (watch.reading.table or "") and entry.keys() & {"name", "url"}:
        raise InputError(
            "A pattern is for catalog tables, each under its own name. Leave out name and url."
        )
    for key in () if watch.guard else sorted(entry.keys() & set(_GUARD_KEYS[1:])):
        raise InputError(f"{key} is for the guard. Add guard = true.")
    options = watch.options
    if both := set(options.rhs or ()).intersection(options.exclude):
        raise InputError(f"{min(both)!r} is in both rhs and exclude. Take it out of one.")
    if watch.reading.has_options and not ("url" in entry or watch.reading.input_format):
        key = "options" if watch.reading.options else "options_env"
        raise InputError(f"{key} is for a database, or for the reader that input_format names.")


def _may_be_sqlite(path: str) -> bool:
    """A file that is missing fails only its own run."""
    return bool(sqlite_at(path)) or not os.path.exists(path)


def _require_checkable(watch: Watch, settings: Mapping[str, Any]) -> None:
    """The checks share the search's scan, so their columns must be among its own."""
    stated = Demands.of(settings.get("must_hold"), settings.get("must_be_unique"), None)
    for fd in stated.constraints:
        if any(accepted.means(fd) for accepted in watch.accept):
            raise InputError(f"{fd} is in both must_hold and accept. Take it out of one.")
    options = watch.options
    for key, demands in (
        ("must_hold", Demands(stated.of_kind(FD))),
        ("must_be_unique", stated),
        ("against", watch.demands),
    ):
        for name in demands.columns:
            is_unlisted = (
                options.columns and name not in options.columns and not watch.reading.flatten
            )
            if name in options.exclude or is_unlisted:
                raise InputError(f"{key} names {name!r}, which is not profiled. Include it.")


def _section(value: Any, place: str, keys: set[str] | None) -> dict[str, Any]:
    with _at(place):
        _require(value, dict, f"a section, as in [{place}]")
    for key in () if keys is None else sorted(value.keys() - keys):
        nearest = difflib.get_close_matches(key, keys or (), n=1)
        known = ", ".join(sorted(keys or ()))
        hint = f"Did you mean {nearest[0]}?" if nearest else f"It takes {known}."
        raise InputError(f"{place}{'.' * bool(place)}{key}: There is no such key here. {hint}")
    return dict(value)


def _require(value: Any, kind: type, description: str) -> Any:
    if not isinstance(value, kind) or value == "" or (isinstance(value, str) and "\0" in value):
        raise InputError(f"It takes {description}, not {value!r}.")
    return value


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _beside(folder: Path, path: str) -> str:
    if re.search(r"[\b\t\n\f\r]", path):
        raise InputError(f"{path!r} has a control character. {_BACKSLASHES}")
    is_elsewhere = is_uri(path) or path.startswith("jdbc:")
    return path if is_elsewhere else os.path.join(folder, os.path.expanduser(path))


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """To TOML, an unquoted `spark.jars` is a section within a section."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            name = prefix + key
            text = str(value).lower() if isinstance(value, bool) else str(value)
            yield name if name.startswith("spark.") else f"spark.{name}", text
