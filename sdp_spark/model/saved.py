"""Reads results back from JSON, or from the history. Unknown fields are passed over."""

import json
import os
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from sdp_spark.model.audit import FORMAT_VERSION as AUDIT_VERSION
from sdp_spark.model.audit import Audit, RowRule, Rule
from sdp_spark.model.constraints import ROW_KINDS
from sdp_spark.model.errors import InputError
from sdp_spark.model.layouts import DATE_LAYOUTS
from sdp_spark.model.profile import FD, TOLERANT_VERSION, Column, Origin, Profile, Stats
from sdp_spark.model.reading import NULL_RULES
from sdp_spark.model.schema import FORMAT_VERSION as SCHEMA_VERSION
from sdp_spark.model.schema import LEVELS, Schema

T = TypeVar("T")

_NO_STATS = Stats("unknown", "auto", 0, 0, 0, 0, (), 0, 0.0)
_OPTIONS = {
    **dict.fromkeys(["k", "max_lhs", "max_error"], int | None),
    **dict.fromkeys(["rank_constants", "trim", "ignore_case", "flatten"], bool),
    **{"rhs": tuple[str, ...] | None, "null": tuple[str, ...], "min_redundancy": int, "nulls": str},
}
_DETAILS = dict.fromkeys(["table", "query", "where", "format"], str)


def load_profile(path: str | os.PathLike[str]) -> Profile:
    if isinstance(found := load_result(path), Profile):
        return found
    raise InputError(f"{os.fspath(path)} is an audit, and not a profile. Open it with Audit.load.")


def load_result(path: str | os.PathLike[str]) -> Profile | Audit:
    if isinstance(found := load_any(path), Schema):
        raise InputError(
            f"{os.fspath(path)} is a schema, of several tables. Open it with Schema.load, or give "
            "it to `check --against`."
        )
    return found


def load_any(path: str | os.PathLike[str]) -> Profile | Audit | Schema:
    """From the file that `to_json` or `--format json` wrote."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A profile, an audit or the path of one is needed, not {path!r}.")
    name = os.fspath(path)
    try:
        found = json.loads(Path(os.path.expanduser(path)).read_bytes())
        build, newest = _KINDS.get(str(found.get("kind")), (_profile, TOLERANT_VERSION))
        require_known_format(found["format_version"], newest, name)
        result: Profile | Audit | Schema = build(found)
        return result
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the path.") from error
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{name} is not a profile or an audit ({cause}). Make one with `sdp-spark discover "
            "--format json`."
        ) from error


def _profile(found: dict[str, Any]) -> Profile:
    """Only the fields of the public contract are required."""
    defaults: dict[str, Any] = {
        "final_ranks": len(found["fds"]) if found["complete"] else 0,
        "max_missing_redundancy": None,
        "warnings": [],
        "source": vars(Origin("unknown")),
    }
    stats = {**vars(_NO_STATS), **found.get("stats", {})}
    profile = rebuild(Profile, {**defaults, **found, "stats": stats})
    _require_sense(profile, profile.fds, [*profile.constants, *profile.near_constants])
    if not all(0 <= fd.rows_to_fix <= (profile.max_error or 0) for fd in profile.fds):
        raise ValueError("an FD has more rows to fix than max_error allows")
    return profile


def _audit(found: dict[str, Any]) -> Audit:
    audit = rebuild(Audit, {**found, "suspect_counts": found["suspects"]})
    for rule in audit.row_rules:
        _require_row_rule(rule)
    in_keys = [name for key in audit.keys for name in key.columns]
    in_keys += [name for rule in audit.row_rules for name in rule.columns]
    if "columns" not in found:
        names = [*in_keys, *(name for rule in audit.rules for name in (*rule.lhs, rule.rhs))]
        audit = replace(audit, columns=tuple(Column(name, 0) for name in dict.fromkeys(names)))
    _require_sense(
        audit, audit.rules, [*in_keys, *(c.column for c in audit.suspect_counts.columns)]
    )
    dirt = [*(rule.rows_to_fix for rule in audit.rules), *(key.duplicates for key in audit.keys)]
    dirt += [rule.rows_to_fix for rule in audit.row_rules]
    dirt += [rows for rule in audit.rules for rows in (rule.wrong_rows, rule.blank_rows or 0)]
    if not all(0 <= rows < audit.rows for rows in dirt) or not all(k.columns for k in audit.keys):
        raise ValueError("a key has no columns, or more rows are wrong than the table has")
    return audit


def _schema(found: dict[str, Any]) -> Schema:
    schema = rebuild(Schema, found)
    tables = {table.name: table for table in schema.tables}
    dirt = [(t.name, k.columns, k.duplicates) for t in schema.tables for k in t.keys]
    for join in schema.joins:
        sizes = {len(join.columns), len(join.parent_columns), len(join.loose or join.columns)}
        if len(sizes) > 1 or join.level not in LEVELS:
            raise ValueError(f"a join of {join.table!r} has sides of two sizes, or no known level")
        dirt.append((join.table, join.columns, join.orphans))
        dirt.append((join.parent, join.parent_columns, join.parent_duplicates))
    for name, columns, rows in dirt:
        known = [column.name for column in tables[name].columns] or columns
        if not (columns and set(columns) <= set(known) and 0 <= rows <= tables[name].rows):
            raise ValueError(f"a key or a join does not fit the table {name!r}")
    _require_options(schema.options)
    return schema


_KINDS: dict[str, tuple[Callable[[Any], Profile | Audit | Schema], int]] = {
    "audit": (_audit, AUDIT_VERSION),
    "schema": (_schema, SCHEMA_VERSION),
}


def _require_row_rule(rule: RowRule) -> None:
    size, formats = (2, DATE_LAYOUTS) if rule.kind == "order" else (3, ["number"])
    terms = rule.constraint.terms if rule.kind in ROW_KINDS else ()
    if not len(rule.columns) == len(terms) == size or any(t.format not in formats for t in terms):
        raise ValueError(f"{rule.text!r} is no row rule that this release knows")


def _require_sense(result: Profile | Audit, fds: Sequence[FD | Rule], names: Sequence[str]) -> None:
    """What a hand may have changed, and the types of the fields do not show."""
    used = {*names, *(name for fd in fds for name in (*fd.lhs, fd.rhs))}
    for column in used.difference(column.name for column in result.columns):
        raise ValueError(f"it has an FD on {column!r}, but no such column")
    if any(not 0 < fd.groups <= result.rows or fd.rhs in fd.lhs for fd in fds):
        raise ValueError("an FD has more groups than the table has rows, or is trivial")
    _require_types(result.source.details, _DETAILS)
    _require_options(result.options)


def _require_options(options: Mapping[str, Any]) -> None:
    _require_types(options, _OPTIONS)
    if options.get("nulls", "equal") not in NULL_RULES:
        raise ValueError(f"nulls must be one of {', '.join(NULL_RULES)}")


def _require_types(values: Mapping[str, Any], kinds: Mapping[str, Any]) -> None:
    for name in values.keys() & kinds.keys():
        _field(name, _builder(kinds[name]), values[name])


def require_known_format(version: int, newest: int, name: str) -> None:
    if version > newest:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {newest}. "
            "Upgrade sdp-spark."
        )


def rebuild(kind: type[T], value: Any) -> T:
    """The inverse of `dataclasses.asdict`, with every type checked."""
    return _builder(kind)(value)  # type: ignore[no-any-return, arg-type]


@cache
def _builder(kind: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if is_dataclass(kind) and isinstance(kind, type):
        hints = get_type_hints(kind)
        optional = {
            f.name for f in fields(kind) if (f.default, f.default_factory) != (MISSING, MISSING)
        }
        parts = {name: _builder(hint) for name, hint in hints.items()}
        return lambda value: kind(
            **{
                n: _field(n, part, value[n])
                for n, part in parts.items()
                if n in _checked(value, dict) or n not in optional
            }
        )
    if origin is tuple:
        item = _builder(arguments[0])
        return lambda value: tuple(map(item, _checked(value, list | tuple)))
    if origin is types.UnionType and get_origin(arguments[0]) is tuple:
        some = _builder(arguments[0])
        return lambda value: None if value is None else some(value)
    if origin is Mapping:
        return lambda value: _checked(value, dict)
    if kind is Any:
        return lambda value: value
    takes_floats = kind is float or (origin is types.UnionType and float in arguments)
    return lambda value: _checked(value, kind | int if takes_floats else kind)


def _field(name: str, build: Any, value: Any) -> Any:
    try:
        return build(value)
    except TypeError as error:
        raise TypeError(f"{name}: {error}") from None


def _checked(value: Any, kind: Any) -> Any:
    is_number = isinstance(value, int | float)
    if not isinstance(value, kind) or (is_number and not abs(value) < 2**63):
        raise TypeError(f"{str(value)[:40]!r} is of the wrong type")
    return value
