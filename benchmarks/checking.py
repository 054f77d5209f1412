"""No figure is printed for a wrong answer."""

from pathlib import Path

import duckdb

import sdp_spark
from benchmarks.tables import Table, ranking_of


def check(profile: sdp_spark.Profile, table: Table, k: int = 10) -> str:
    """Returns how the answer was checked, and ends the benchmark if it is wrong."""
    if not profile.complete:
        raise SystemExit(f"{table.name}: the result is incomplete")
    if table.known:
        if ranking_of(profile) != table.top(k):
            raise SystemExit(f"{table.name}: the ranking is not the known one")
        return "known answer"
    if table.path.suffix != ".parquet":
        return "unchecked"
    _confirm_by_sql(profile, table.path)
    return "each FD by SQL"


def _confirm_by_sql(profile: sdp_spark.Profile, path: Path) -> None:
    """That each FD holds, with its groups. This cannot show that no better FD was missed."""
    with duckdb.connect() as database:
        database.execute("SET enable_progress_bar = false")
        database.read_parquet(str(path)).create_view("source")

        def groups(*columns: str) -> int:
            quoted = ", ".join('"' + column.replace('"', '""') + '"' for column in columns)
            query = f"SELECT count(*) FROM (SELECT DISTINCT {quoted} FROM source)"
            return int(database.sql(query).fetchall()[0][0])

        for fd in profile.fds:
            if not fd.groups == groups(*fd.lhs) == groups(*fd.lhs, fd.rhs):
                raise SystemExit(f"{path}: SQL does not confirm {fd} with {fd.groups} groups")
