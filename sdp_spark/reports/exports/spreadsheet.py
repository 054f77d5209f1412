"""A profile's ranking as CSV."""

import csv
import io

from sdp_spark.model.names import quoted
from sdp_spark.model.profile import Profile


def as_csv(profile: Profile) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(["rank", "lhs", "rhs", "redundancy", "groups", "complete"])
    for fd in profile.fds:
        lhs, rhs = _inert(", ".join(map(quoted, fd.lhs))), _inert(quoted(fd.rhs))
        writer.writerow(
            [fd.rank, lhs, rhs, fd.redundancy, fd.groups, str(profile.complete).lower()]
        )
    return output.getvalue()


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
