"""A table that is loaded for an audit: from the searches' columns and counts to named results."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import starmap
from typing import Any

from sdp_spark.api.checking import examples_of
from sdp_spark.api.loading import Loaded, columns_in
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.insights.entities import in_order
from sdp_spark.kernels.arrays.bitsets import members, set_of
from sdp_spark.kernels.groups.counts import Counts
from sdp_spark.kernels.values.spellings import mixes
from sdp_spark.model import audit as model
from sdp_spark.model.causes import NAMES, Cause, level_of
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.constraints import Constraint, as_key
from sdp_spark.model.errors import SourceChanged
from sdp_spark.model.ignoring import Ignored, cited
from sdp_spark.model.names import position_of, unique
from sdp_spark.model.options import Options
from sdp_spark.model.profile import EQUALITY_OPTIONS
from sdp_spark.model.reading import Reading
from sdp_spark.passes.counting import RULE, count
from sdp_spark.passes.exceptions import Breaches
from sdp_spark.passes.suspects import list_suspects
from sdp_spark.reports import caveats
from sdp_spark.search.rules.inquiry import Findings, Inquiry
from sdp_spark.search.rules.keys import FoundKey
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.selection import Selection, SourceColumn


class AuditedTable:
    def __init__(
        self,
        source: Source,
        selection: Selection,
        loaded_columns: Sequence[SourceColumn],
        loaded: Loaded,
    ) -> None:
        self._source, self._selection, self._loaded = source, selection, loaded
        self._rows, self._columns = loaded.statistics.rows, columns_in(loaded, selection.columns)
        self._loaded_columns, self._names = loaded_columns, [c.name for c in loaded_columns]
        self.flow, self.inquiry = loaded.flow, Inquiry(loaded.flow, self._columns)

    def audit(
        self,
        options: Options,
        reading: Reading,
        examples: int,
        ignored: Ignored,
        clock: Clock,
    ) -> model.Audit:
        inquiry, loaded, timed_out = self.inquiry, self._loaded, True
        ignored.require_columns([column.name for column in self._columns])
        max_lhs = len(self._columns) if options.max_lhs is None else options.max_lhs
        with suppress(OutOfTime):
            if self._rows > 1:
                rhs, takes_nulls = set_of(self._selection.rhs), reading.nulls != "distinct"
                inquiry.run(rhs, max_lhs, takes_nulls, lambda c: ignored.has(self._named(c)), clock)
            timed_out = False
        findings = inquiry.findings
        with cancellable(float("inf")):  # a count that is exact is worth one more job
            rules = in_order(
                self._described(findings, reading, examples), self._columns, self._rows
            )
        limits = caveats.about_limits(inquiry.limits)
        found = model.Audit(
            rows=self._rows,
            complete=not (timed_out or limits),
            keys=tuple(map(self._named_key, findings.keys)),
            rules=tuple(rules),
            suspect_counts=self._suspect_counts(findings),
            timed_out=timed_out,
            columns=self._columns,
            source=self._source.origin.after_reading(
                loaded.notes, (f.name for f in self._source.fields)
            ),
            options={
                "rhs": options.rhs and [self._names[at] for at in self._selection.rhs],
                "max_lhs": options.max_lhs and int(options.max_lhs),
                **{name: getattr(reading, name) for name in EQUALITY_OPTIONS},
                "null": list(reading.null),
            },
            engine=loaded.engine_name,
            copies=findings.copies,
            placeholders=tuple(inquiry.placeholders),
            row_rules=tuple(starmap(self._row_rule, findings.row_rules.items())),
            spellings=tuple(
                model.Respelt(self._names[at], counts.rows_to_fix, counts.violating_groups)
                for at, counts in findings.spellings.items()
            ),
            blank_columns=tuple(inquiry.blank_columns),
            codes=tuple(inquiry.codes),
        )
        filled = [at for at, c in enumerate(self._columns) if c.name not in found.blank_columns]
        spellings = [
            mix
            for mix in mixes(loaded.spellings)
            if mix.column in filled and mix.kind in ("numbers", "dates", "missing", "dumped")
        ]
        warnings = (
            *caveats.about_audit(found, options, bool(ignored)),
            *limits,
            *(() if timed_out else ignored.warnings),
            *self._source.warnings,
            *caveats.about_reading(loaded.notes),
            *self._selection.warnings,
            *caveats.about_values(spellings, self._names, examples > 0),
        )
        return replace(found, warnings=warnings)

    def resume(self, found: model.Audit, findings: Findings) -> None:
        """Counts an earlier audit's rules and key again, and insists on the same counts."""
        is_alike = (self._rows, self._columns) == (found.rows, found.columns)
        if not (is_alike and self.inquiry.resume(findings)):
            raise SourceChanged("The table has changed since it was audited. Audit it again.")

    def cells(self, ids: Sequence[str]) -> Any:
        findings, breaches = self.inquiry.findings, self.inquiry.breaches
        positions = dict.fromkeys(position_of(name, self._names) for name in ids)
        types = {at: self._loaded_columns[at].field.type for at in positions}
        names = unique([*model.CELL_FIELDS, *(self._names[at] for at in positions)])[0]
        names = [*names[len(model.CELL_FIELDS) :], *model.CELL_FIELDS]
        texts = self._names, self._cited(findings)
        found = findings.cells and list_suspects(
            breaches, findings.accusers, list(positions), *texts
        )
        if spark := self._loaded.fetched_from:
            from sdp_spark.engines.spark.flow import as_dataframe

            return as_dataframe(spark, found or (), types, names)
        return self.flow.table(found or None, types, names)

    def _named(self, each: Constraint[int]) -> Constraint[str]:
        return each.renamed(self._names.__getitem__)

    def _named_key(self, key: FoundKey) -> model.Key:
        columns = tuple(self._names[at] for at in members(key.columns))
        kind = "surrogate" if key.is_surrogate else "natural"
        return model.Key(columns, sum(key.duplicates), key.duplicates.copies, kind)

    def _row_rule(self, rule: Constraint[int], counts: Counts) -> model.RowRule:
        named = self._named(rule)
        return model.RowRule(
            rule.kind.name, named.columns, str(named), counts.rows_to_fix, rule.terms
        )

    def _cited(self, findings: Findings) -> list[str]:
        key = self._named(as_key(findings.accusers.key))
        rules = (cited(self._named(each)) for each in findings.accusers.constraints)
        return [*rules, cited(key, Cause.COPY), cited(key, Cause.CONFLICT)]

    def _suspect_counts(self, findings: Findings) -> model.SuspectCounts:
        rules, columns = self._cited(findings), findings.accusers.columns
        return model.SuspectCounts.of(
            model.CauseSuspects(
                NAMES[cause], level_of(cause), self._names[columns[at]], rules[at], n
            )
            for (at, cause), n in findings.cells.items()
        )

    def _described(self, findings: Findings, reading: Reading, examples: int) -> list[model.Rule]:
        """The search passes over copies and blank left-hand sides, and takes all NULLs for one
        value. Where that matters, the rule is counted again, as `check` would."""
        own = {each: found.counts for each, found in findings.listed.items()}
        if due := [
            c for c, counts in own.items() if findings.copies or (examples and counts.spread)
        ]:
            again = Breaches(self.flow, findings.blanks, (), examples)
            own |= zip(due, again.count(due), strict=True)
        is_distinct = reading.nulls == "distinct"
        due = [
            each
            for each, counts in own.items()
            if counts.rows < self._rows or (is_distinct and self._columns[each.columns[-1]].nulls)
        ]
        whole = own | dict(zip(due, count(self.flow, due), strict=True))
        shown = examples_of(self.flow, self._names, own)
        if is_distinct:
            rules = [replace(each, kind=RULE) for each in due]
            own |= zip(due, count(self.flow, rules, 0, findings.blanks), strict=True)
        return [
            model.Rule(
                self._named(each).lhs,
                self._names[each.columns[-1]],
                groups=counts.groups,
                redundancy=self._rows - counts.groups,
                rows_to_fix=counts.rows_to_fix,
                violating_groups=counts.violating_groups,
                blank_rows_to_fix=counts.rows_to_fix - own[each].rows_to_fix,
                has_exceptions=not findings.listed[each].is_clean,
                examples=shown[each],
                blank_rows=self._rows - own[each].rows,
            )
            for each, counts in whole.items()
        ]
