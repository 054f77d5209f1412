"""One schema for files that were written over time, and whose columns came, went or changed."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from sdp_spark.kernels.values.equality import is_string, plain_type
from sdp_spark.sources.files.readers import match_by_name, refuse_different_tables

_FAMILIES = (
    is_string,
    lambda kind: str(kind).endswith(("binary", "binary_view")),
    pa.types.is_decimal,
    pa.types.is_floating,
    pa.types.is_integer,
    pa.types.is_timestamp,
)
_NAMES_TO_LIST = 5


class Merged(NamedTuple):
    schema: pa.Schema
    positions: list[Sequence[int | None]]
    """For each file, where it has each column."""
    problems: dict[int, str]
    warnings: list[str]


def merge_schemas(files: Sequence[str], schemas: Sequence[pa.Schema]) -> Merged:
    owns = [schema.names for schema in schemas]
    refuse_different_tables(files, owns)
    repeats = any(len(set(own)) < len(own) for own in owns)
    names = owns[0] if repeats else list(dict.fromkeys(name for own in owns for name in own))
    positions = list[Sequence[int | None]]()
    for file, own in zip(files, owns, strict=True):
        places = {name: at for at, name in enumerate(own)}
        if repeats or places.keys().isdisjoint(owns[0]):  # then they must match in full
            positions.append(match_by_name(own, file, owns[0], files[0]))
        else:
            positions.append([places.get(name) for name in names])
    fields, problems = [], {}
    for at, name in enumerate(names):
        kinds = dict[pa.DataType, tuple[str, pa.Field]]()
        for file, schema, found in zip(files, schemas, positions, strict=True):
            if (place := found[at]) is not None:
                kinds.setdefault(schema.field(place).type, (file, schema.field(place)))
        (kind, (example, field)), *others = kinds.items()
        for other, (file, _) in others:
            if (both := wider(kind, other)) is None:
                problems[at] = conflict(name, f"{other} in {file} but {kind} in {example}")
                break
            kind = both
        fields.append(field.with_type(kind).with_nullable(True))
    sparse = [name for at, name in enumerate(names) if any(p[at] is None for p in positions)]
    return Merged(pa.schema(fields), positions, problems, about_absent(sparse))


def conflict(name: str, types: str) -> str:
    return (
        f"Column {name!r} is {types}. Profile the files apart, rewrite them with one type, or "
        f"leave it out with --exclude {shlex.quote(name)}."
    )


def about_absent(names: Sequence[str]) -> list[str]:
    more = f" and {len(names) - _NAMES_TO_LIST:,} more" * (len(names) > _NAMES_TO_LIST)
    listed = ", ".join(map(repr, names[:_NAMES_TO_LIST])) + more
    return [f"Not every file has {listed}. Where a column is absent, it is NULL."] * bool(names)


def wider(mine: pa.DataType, theirs: pa.DataType) -> pa.DataType | None:
    """A type that holds the values of both without merging any."""
    both = [plain_type(mine), plain_type(theirs)]
    if all(map(is_string, both)):
        return pa.large_string()
    if all(pa.types.is_timestamp(kind) and kind.tz for kind in both):  # the same instants
        both[1] = pa.timestamp(both[1].unit, both[0].tz)
    if _are_kin(*both):
        with suppress(pa.ArrowException):
            schemas = [pa.schema({"": kind}) for kind in both]
            return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    return None


def _are_kin(first: pa.DataType, second: pa.DataType) -> bool:
    """Arrow would also widen integers to floats, which merges large ones."""
    if first == second or pa.null() in (first, second):
        return True
    if first.num_fields and second.num_fields:
        inner = [[kind.field(at) for at in range(kind.num_fields)] for kind in (first, second)]
        same_names = (
            not pa.types.is_struct(first) or len({tuple(f.name for f in fs) for fs in inner}) == 1
        )
        return same_names and all(_are_kin(a.type, b.type) for a, b in zip(*inner, strict=False))
    return any(is_a(first) and is_a(second) for is_a in _FAMILIES)
