"""Says why a ranking is empty or incomplete."""

from collections.abc import Sequence

from sdp_spark.model.options import Options
from sdp_spark.model.profile import FD, Column


def caveats(
    rows: int, columns: Sequence[Column], fds: Sequence[FD], complete: bool, options: Options
) -> list[str]:
    if not complete:
        return [
            f"Incomplete: the time limit of {options.time_limit:g} s was reached. Each FD listed "
            "holds and is minimal, but better ones may be missing. Raise --time-limit, or narrow "
            "the search with --min-redundancy or --max-lhs."
        ]
    return [] if fds else [f"No FDs: {_why_none(rows, columns, options)}"]


def _why_none(rows: int, columns: Sequence[Column], options: Options) -> str:
    varying = [column.name for column in columns if column.distinct > 1]
    if rows == 0:
        return "the table has no rows."
    if rows == 1:
        return "the table has one row, so no value repeats."
    if len(columns) == 1:
        return "there is only one column, and an FD relates two or more."
    if len(varying) < 2:
        return "fewer than two columns vary. The rest are constant."
    if options.rhs is not None and set(options.rhs).isdisjoint(varying):
        return "each right-hand side asked for is constant."
    least = options.least_redundancy(rows)
    target = "another column" if options.rhs is None else "a right-hand side asked for"
    size = "" if options.max_lhs is None else f" (of at most {options.max_lhs})"
    claim = f"no set of columns{size} determines {target}"
    if least == 0:
        return f"{claim}."
    if least == 1:
        return f"{claim}, except perhaps keys, which --min-redundancy 0 admits."
    return f"{claim} with a redundancy of {least:,} or more. Try a lower --min-redundancy."
