"""The history's format: one row for each source in each run, with its FDs nested inside.

One row is one write, so no reader ever sees half of a run. A change to `SCHEMA` needs a new
`FORMAT_VERSION`, and `from_row` must go on reading every earlier one. A new format may only add
whole columns, since Spark cannot add a nested field to a Parquet table of its catalog.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from sdp_spark.model.constraints import as_stated
from sdp_spark.model.runs import Run
from sdp_spark.model.saved import rebuild, require_known_format

FORMAT_VERSION = 3

_FOR_A_QUIET_NIGHT = "For the next run: "
"""Starts a notice with the digest, and with what `columns` lacks, as JSON. In a column of their
own, they would have every upgrade alter a catalog table and lock earlier releases out of it."""
_MORE_OF_A_COLUMN = ("nulls", "most_frequent", "bytes", "path")

_TEXT, _COUNT = pa.string(), pa.int64()
_FD = {
    "fd": _TEXT,
    "lhs": pa.list_(_TEXT),
    "rhs": _TEXT,
    "state": _TEXT,
    "required": pa.bool_(),
    "rank": _COUNT,
    "redundancy": _COUNT,
    "groups": _COUNT,
    "violating_groups": _COUNT,
    "rows_to_fix": _COUNT,
    "held_runs": _COUNT,
    "broken_runs": _COUNT,
    "examples": _TEXT,
}
_KEY = {
    "key": _TEXT,
    "columns": pa.list_(_TEXT),
    "state": _TEXT,
    "groups": _COUNT,
    "violating_groups": _COUNT,
    "duplicates": _COUNT,
    "allowed_duplicates": _COUNT,
    "held_runs": _COUNT,
    "broken_runs": _COUNT,
    "examples": _TEXT,
}
_SINCE_FORMAT_2 = {
    "keys": pa.list_(pa.struct(_KEY)),
    "audit_rules": pa.list_(pa.struct({"fd": _TEXT, "allowed_rows_to_fix": _COUNT})),
}
_INCIDENT = {
    **dict.fromkeys(["kind", "subject", "message"], _TEXT),
    "rows": _COUNT,
    "since": _TEXT,
    "found_in": pa.list_(_TEXT),
    "query": _TEXT,
}
_SINCE_FORMAT_3 = {"new_rows": _COUNT, "incidents": pa.list_(pa.struct(_INCIDENT)), "guard": _TEXT}
SCHEMA = pa.schema(
    {
        "run_id": _TEXT,
        "source": _TEXT,
        "started_at": pa.timestamp("us", "UTC"),
        "status": _TEXT,
        "exit_code": _COUNT,
        "is_baseline": pa.bool_(),
        "baseline_run_id": _TEXT,
        "complete": pa.bool_(),
        "rows": _COUNT,
        "source_kind": _TEXT,
        "source_version": _TEXT,
        "options": _TEXT,
        "engine": _TEXT,
        "seconds": pa.float64(),
        "scan_seconds": pa.float64(),
        "check_seconds": pa.float64(),
        "search_seconds": pa.float64(),
        "columns": pa.list_(pa.struct({"name": _TEXT, "type": _TEXT, "distinct": _COUNT})),
        "fds": pa.list_(pa.struct(_FD)),
        "column_changes": pa.list_(pa.struct({"kind": _TEXT, "column": _TEXT, "detail": _TEXT})),
        "notices": pa.list_(_TEXT),
        "warnings": pa.list_(_TEXT),
        **_SINCE_FORMAT_2,
        **_SINCE_FORMAT_3,
        "format_version": _COUNT,
    }
)


def to_table(run: Run, keep_values: bool) -> pa.Table:
    """In the oldest format that can hold it, so that an upgrade alone changes no history."""
    row = asdict(run)
    if run.digest:
        more = [[column[name] for name in _MORE_OF_A_COLUMN] for column in row["columns"]]
        row["notices"] = [*run.notices, _FOR_A_QUIET_NIGHT + json.dumps([run.digest, more])]
    for stored, fd in zip(row["fds"], run.fds, strict=True):
        stored["fd"] = str(fd.dependency)
        holds = fd.rows_to_fix == 0 and run.rows is not None and fd.groups is not None
        stored["redundancy"] = row["rows"] - fd.groups if holds else None
    for stored in row["keys"]:
        stored["key"] = as_stated(stored["columns"])
    for stored in (*row["fds"], *row["keys"]):
        examples = stored["examples"]
        stored["examples"] = json.dumps(examples) if keep_values and examples else None
    row["audit_rules"] = [fd for fd in row["fds"] if fd["allowed_rows_to_fix"] is not None]
    if not keep_values:
        row["warnings"] = []
        row["incidents"] = [each | {"found_in": [], "query": None} for each in row["incidents"]]
    added = {2: _SINCE_FORMAT_2, 3: _SINCE_FORMAT_3}
    version = max([1, *(n for n, names in added.items() if any(row[name] for name in names))])
    table = pa.Table.from_pylist([{**row, "format_version": version}], SCHEMA)
    return table.drop_columns([name for n in added if n > version for name in added[n]])


def from_row(row: Mapping[str, Any], name: str) -> Run:
    require_known_format(row["format_version"], FORMAT_VERSION, name)
    fds, keys = (
        [{**each, "examples": json.loads(each["examples"] or "[]")} for each in stored]
        for stored in (row["fds"], row.get("keys") or ())
    )
    allowed = {rule["fd"]: rule["allowed_rows_to_fix"] for rule in row.get("audit_rules") or ()}
    fds = [{**fd, "allowed_rows_to_fix": allowed.get(fd["fd"])} for fd in fds]
    started = datetime.fromisoformat(row["started_at"].isoformat())  # it may be one of pandas's
    started = started.astimezone(UTC) if started.tzinfo else started.replace(tzinfo=UTC)  # INT96
    nested = {"fds": fds, "keys": keys, "incidents": row.get("incidents") or ()}
    return rebuild(Run, {**row, **_from_notices(row), **nested, "started_at": started})


def _from_notices(row: Mapping[str, Any]) -> dict[str, object]:
    notices = list(row["notices"])
    found: dict[str, object] = {"unchanged": any(t.startswith("Unchanged ") for t in notices)}
    if notices and notices[-1].startswith(_FOR_A_QUIET_NIGHT):
        found["digest"], more = json.loads(notices.pop().removeprefix(_FOR_A_QUIET_NIGHT))
        found["columns"] = [
            column | dict(zip(_MORE_OF_A_COLUMN, values, strict=True))
            for column, values in zip(row["columns"], more, strict=True)
        ]
    return {**found, "notices": notices}
