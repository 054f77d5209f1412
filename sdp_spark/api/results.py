"""The results as users get them: the model's data, with the ways to read and to show it."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sdp_spark.insights import explanation
from sdp_spark.insights.evidence import weigh
from sdp_spark.insights.findings import Finding, hierarchies, single_column_keys, strong_findings
from sdp_spark.insights.splits import Split, propose_splits
from sdp_spark.model import audit, checks, profile, saved, schema
from sdp_spark.model.dependency import Dependency, parse_one
from sdp_spark.model.errors import InputError
from sdp_spark.reports import formats

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Recheck = Callable[[Sequence[Dependency]], checks.CheckReport]
Cells = Callable[[Iterable[str] | str | None], Any]


class Profile(profile.Profile):
    """The ranking of a table's FDs. In a notebook, it shows as a report."""

    _recheck: Recheck | None = None

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Profile":
        """From a file that `to_json` or `--format json` wrote."""
        return Profile._of(saved.load_profile(path), recheck=None)

    @staticmethod
    def _of(data: profile.Profile, recheck: Recheck | None) -> "Profile":
        """`recheck` is the way back to the table, for `explain`."""
        result = Profile(**vars(data))
        result._recheck = recheck
        return result

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The FDs with strong evidence, grouped by left-hand side."""
        return tuple(strong_findings(self))

    @property
    def splits(self) -> tuple[Split, ...]:
        return tuple(propose_splits(self))

    def explain(self, fd: Any) -> explanation.Explanation:
        """Where an FD such as "a, b -> c" stands. If need be, the table is read again."""
        wanted = parse_one(fd).among([column.name for column in self.columns])
        known = explanation.from_profile(self, wanted)
        if known.status != "unknown" or self._recheck is None:
            return known
        check, *smaller = self._recheck([wanted, *wanted.smaller()]).checks
        return explanation.from_checks(self, check, smaller)

    def render(self, format: str, *, dialect: str = "spark", table: str | None = None) -> str:
        """In any format of `sdp-spark report`. `dialect` and `table` are for the exports."""
        return formats.render_profile(self, format, formats.Style(dialect=dialect, table=table))

    def to_json(self) -> str:
        document = json.loads(super().to_json())
        for fd, evidence in zip(document["fds"], weigh(self), strict=True):
            fd.update(asdict(evidence))
        findings = self.findings
        document["findings"] = list(map(asdict, findings))
        document["hierarchies"] = hierarchies(findings)
        document["keys"] = single_column_keys(self)
        document["splits"] = list(map(asdict, self.splits))
        return json.dumps(document, indent=2)

    def __str__(self) -> str:
        return self.render("table").rstrip()

    def _repr_html_(self) -> str:
        return formats.render_profile(self, "html", formats.Style(is_embedded=True))

    def __getstate__(self) -> dict[str, Any]:
        """The way back to the table stays behind."""
        return {name: value for name, value in vars(self).items() if name != "_recheck"}


class CheckReport(checks.CheckReport):
    """How far some FDs are from holding. In a notebook, it shows as a report."""

    def render(self, format: str) -> str:
        """In any format of `sdp-spark check`."""
        return formats.render_checks(self, format, formats.Style())

    def __str__(self) -> str:
        return self.render("table").rstrip()

    def _repr_html_(self) -> str:
        return formats.render_checks(self, "html", formats.Style(is_embedded=True))


class Audit(audit.Audit):
    """A table's keys and rules, and how many cells are suspect. In a notebook, it is a report."""

    _cells: Cells | None = None

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Audit":
        """From a file that `to_json` or `--format json` wrote."""
        if isinstance(found := saved.load_result(path), audit.Audit):
            return Audit._of(found, None)
        raise InputError(f"{os.fspath(path)} is a profile. Open it with Profile.load.")

    @staticmethod
    def _of(data: audit.Audit, cells: Cells | None) -> "Audit":
        result = Audit(**vars(data))
        result._cells = cells
        return result

    def suspects(self, id: Iterable[str] | str | None = None) -> "pa.Table | DataFrame":
        """One row for each suspect cell: an Arrow table in process, and a DataFrame on Spark.

        The `id` columns name its row; by default they are the best key. The table is read again.
        """
        if self._cells is None:
            raise InputError(
                "This audit was saved, read from a pipe, or ended by the time limit, so it cannot "
                "list its cells. Audit the table again."
            )
        return self._cells(id)

    def to_spark(self, spark: "SparkSession") -> "DataFrame":
        """One row for each key and each rule. A key has no `rhs`, and its duplicates are to fix."""
        rows: list[tuple[Any, ...]] = [
            ("key", list(key.columns), None, self.rows - key.duplicates, key.duplicates)
            for key in self.keys
        ]
        rows += [("rule", list(r.lhs), r.rhs, r.groups, r.wrong_rows) for r in self.rules]
        rows += [
            (r.kind, list(r.columns[:-1]), r.columns[-1], None, r.rows_to_fix)
            for r in self.row_rules
        ]
        schema = "kind string, lhs array<string>, rhs string, groups long, rows_to_fix long"
        return spark.createDataFrame(
            [(*row, self.complete) for row in rows], f"{schema}, complete boolean"
        )

    def render(self, format: str, *, dialect: str = "spark", table: str | None = None) -> str:
        """In any format of `sdp-spark audit`. `dialect` and `table` are for the exports."""
        return formats.render_audit(self, format, formats.Style(dialect=dialect, table=table))

    def __str__(self) -> str:
        return formats.render_audit(self, "table", formats.Style(is_for_python=True)).rstrip()

    def _repr_html_(self) -> str:
        style = formats.Style(is_embedded=True, is_for_python=True)
        return formats.render_audit(self, "html", style)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cells"}


class Schema(schema.Schema):
    """Tables, their keys and their joins. In a notebook, it shows as a report with a diagram."""

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Schema":
        """From a file that `to_json` or `--format json` wrote."""
        if isinstance(found := load_any(path), Schema):
            return found
        raise InputError(f"{os.fspath(path)} is no schema. Make one with `sdp-spark schema`.")

    def to_spark(self, spark: "SparkSession") -> "DataFrame":
        """One row for each join."""
        rows = [  # Connect takes no tuple for an array
            (*(list(f) if isinstance(f, tuple) else f for f in astuple(join)[:9]), self.complete)
            for join in self.joins
        ]
        names = "table string, columns array<string>, parent string, parent_columns array<string>"
        counts = "orphans long, blanks long, extra_rows long"
        return spark.createDataFrame(
            rows, f"{names}, level string, {counts}, evidence string, complete boolean"
        )

    def render(self, format: str, *, dialect: str = "spark") -> str:
        """In any format of `sdp-spark schema`. `dialect` is for the exports."""
        return formats.render_schema(self, format, formats.Style(dialect=dialect))

    def __str__(self) -> str:
        return self.render("table").rstrip()

    def _repr_html_(self) -> str:
        return formats.render_schema(self, "html", formats.Style(is_embedded=True))


def load_any(path: str | os.PathLike[str]) -> Profile | Audit | Schema:
    found = saved.load_any(path)
    if isinstance(found, schema.Schema):
        return Schema(**vars(found))
    return Audit._of(found, None) if isinstance(found, audit.Audit) else Profile._of(found, None)
