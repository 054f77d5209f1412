"""Which of a folder's files are the table: not markers, nor files that no job committed."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias
from urllib.parse import unquote

from sdp_spark.model.errors import InputError
from sdp_spark.sources.files.content import File

SINK_LOG = "_spark_metadata"

Logs: TypeAlias = Mapping[str, Collection[str]]
"""For the folder of each streaming sink, with a slash at its end, the URIs that its log lists."""

_NO_DATA = re.compile(
    r".*manifest(\.json)?|(success|done|ready|readme|licen[sc]e)(\.txt)?|thumbs\.db|desktop\.ini"
    r"|.*(_\$folder\$|\.(crc|md5|sha\d*|done|success|ok|metadata|md|_copying_|inprogress))",
    re.IGNORECASE,
)


def is_no_data(name: str) -> bool:
    return bool(_NO_DATA.fullmatch(name))


def data_files(
    files: Sequence[File], logs: Logs, path_of: Callable[[File], str]
) -> tuple[list[File], list[str]]:
    """The files to read, and warnings about the others."""
    uncommitted = set[str]()
    for folder, log in logs.items():
        inside = {
            path_of(f).removeprefix(folder): f for f in files if path_of(f).startswith(folder)
        }
        depths = {path.count("/") + 1 for path in inside}  # the sink may have been moved since
        listed = {"/".join(unquote(uri).split("/")[-depth:]) for uri in log for depth in depths}
        uncommitted.update(file.name for path, file in inside.items() if path not in listed)
    if len(uncommitted) == len(files):
        raise InputError(
            f"{files[0].name} was never committed: its streaming sink's log, {SINK_LOG}, does not "
            "list it. Name the sink's folder once the stream has written a batch, or copy the file."
        )
    reasons = {
        f"Files that the streaming sink's log, {SINK_LOG}, does not list": uncommitted,
        "Markers and manifests": {f.name for f in files if is_no_data(_base(f.name))},
        "Empty files": {file.name for file in files if not file.size},
    }
    kept, warnings = list(files), []
    for kind, names in reasons.items():
        others = [file for file in kept if file.name not in names]
        if others and len(others) < len(kept):
            example = min(file.name for file in kept if file.name in names)
            warnings.append(f"{kind} are skipped: {len(kept) - len(others):,}, such as {example}.")
            kept = others
    return kept, warnings


def require_whole_sink(folder: str, log: Collection[str], present: Collection[str]) -> None:
    """`present` has the paths of all files below the folder."""
    if lost := {_base(unquote(uri)) for uri in log}.difference(map(_base, present)):
        raise InputError(
            f"{folder} lacks {min(lost)}, which its log {SINK_LOG} lists. Restore it, or read the "
            f"rest with the pattern '{folder}*'."
        )


def read_log(folder: str, log: Mapping[str, bytes]) -> list[str]:
    """Each batch has a file. Now and then one is compact, and stands for all before it."""
    batches = {int(m[1]): m for name in log if (m := re.fullmatch(r"(\d+)(\.compact)?", name))}
    first = max((number for number, found in batches.items() if found[2]), default=0)
    actions = dict[str, str]()
    for name in (batches[number][0] for number in sorted(batches) if number >= first):
        try:
            version, *lines = log[name].splitlines()
            if version != b"v1":
                raise ValueError("it is not of version 1")
            entries = [json.loads(line) for line in lines if line.strip()]
            actions |= {str(entry["path"]): entry.get("action", "add") for entry in entries}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{folder}{SINK_LOG}/{name} cannot be read as a streaming sink's log ({error}). "
                "Restore it. Without the log, every file in the folder is read."
            ) from error
    return [uri for uri, action in actions.items() if action == "add"]


def _base(path: str) -> str:
    return path.rpartition("/")[2]
