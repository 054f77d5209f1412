"""Lookup tables that would take the repeated values out of a table, without losing a row."""

from dataclasses import dataclass

from sdp_spark.insights.findings import group, strong_fds
from sdp_spark.model.profile import Profile


@dataclass(frozen=True)
class Split:
    key: tuple[str, ...]
    moved: tuple[str, ...]
    """The columns that leave the table."""
    rows: int
    cells_saved: int


def why_no_split(profile: Profile) -> str:
    lossy = " An FD with rows to fix would lose them." * any(fd.rows_to_fix for fd in profile.fds)
    return _obstacle(profile) or f"no strong finding would save any cells.{lossy}"


def _obstacle(profile: Profile) -> str | None:
    """Why no split could be joined back to the very same rows."""
    if changed := [name for name in ("trim", "ignore_case", "null") if profile.options.get(name)]:
        return f"with --{changed[0].replace('_', '-')}, equal values need not be the same."
    if any(len(column.path) > 1 for column in profile.columns):
        return "with --flatten, not all columns are the table's own."
    names = [name.lower() for name in profile.source.columns]
    if "" in names or len(set(names)) < len(names):
        return "SQL cannot tell all of the columns apart by name."
    return None


def propose_splits(profile: Profile) -> list[Split]:
    """Coarse levels go first, while their keys are still there. Join them back in reverse."""
    if _obstacle(profile):
        return []
    columns = {column.name: column for column in profile.columns}
    nulls_join = profile.options.get("nulls") != "distinct"
    remaining, splits = set(columns), []
    lossless = [fd for fd in strong_fds(profile) if not fd.rows_to_fix]
    for finding in sorted(group(lossless, profile), key=lambda finding: finding.groups):
        # Of synonyms, the shortest makes the key.
        choices = [[name for name in names if name in remaining] for names in finding.lhs]
        key = [min(names, key=lambda name: columns[name].bytes or 0) for names in choices if names]
        if len(key) < len(choices) or any(
            "map<" in columns[name].type or (columns[name].nulls and not nulls_join) for name in key
        ):
            continue
        determined = {name for names in (*finding.lhs, *finding.rhs) for name in names}
        moved = [name for name in columns if name in remaining & determined and name not in key]
        saved = profile.rows * len(moved) - finding.groups * (len(key) + len(moved))
        if saved > 0:
            splits.append(Split(tuple(key), tuple(moved), finding.groups, saved))
            remaining.difference_update(moved)
    return splits
