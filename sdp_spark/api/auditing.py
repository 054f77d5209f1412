"""`audit`: the key and the rules of a dirty table, and the cells that break them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

from sdp_spark.api.audited_table import AuditedTable
from sdp_spark.api.loading import Wanted, load, load_if_small, rules_for
from sdp_spark.api.results import Audit
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.model import audit as model
from sdp_spark.model.clock import Clock, OutOfTime
from sdp_spark.model.ignoring import Ignored
from sdp_spark.model.options import EngineName, Options, Placement, Tolerance, as_strings
from sdp_spark.model.progress import Progress
from sdp_spark.model.reading import Reading, ReadingKeywords
from sdp_spark.reports import caveats
from sdp_spark.reports.progress import listener_for
from sdp_spark.search.rules.inquiry import Findings
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.protocol import Source
from sdp_spark.sources.selection import named_columns, select

_NAMING_COLUMNS = 6


def audit(
    data: object = None,
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    rhs: Iterable[str] | None = None,
    max_lhs: int = 2,
    examples: int = 0,
    ignore: Iterable[Any] | str | None = None,
    engine: EngineName = "auto",
    driver_rows: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | bool | None = None,
    **reading: Unpack[ReadingKeywords],
) -> Audit:
    """Find a table's key, the rules that it follows but for its dirt, and the cells that break
    them.

    Args:
        data: Any source that `discover` takes. The keywords that it shares mean the same here.
        max_lhs: The most columns on the left of a rule.
        examples: How many of each rule's worst groups to show. With 0, the audit has no values.
        ignore: Rules and keys to leave out, with their suspects, such as "a -> b" or "a, b".

    Raises:
        InputError: An argument is wrong, or the table cannot be read.
        EngineError: Spark is missing or failed, or the source changed.
    """
    names = {"columns": columns, "exclude": exclude, "rhs": rhs}
    options = Options.of({**names, "max_lhs": max_lhs, "time_limit": time_limit})
    placement = Placement.of(engine, driver_rows, scratch)
    wanted = Tolerance(0, examples), Ignored(ignore)
    return Request(data, Reading.of(reading), options, placement, *wanted).run(progress)


@dataclass(frozen=True)
class Request:
    data: object
    reading: Reading
    options: Options
    placement: Placement
    tolerance: Tolerance
    ignore: Ignored

    def run(
        self,
        progress: Callable[[Progress], object] | bool | None,
        ids: Sequence[str] | None = None,
        write: Callable[[Any], None] | None = None,
    ) -> Audit:
        """`write` gets the suspect cells while the table is loaded, so that it is scanned once."""
        with listener_for(progress) as listener:
            clock = Clock(self.options.time_limit, listener)
            clock.announce("reading")
            try:
                with (
                    cancellable(clock.deadline),
                    self._loaded(ids or (), clock) as table,
                ):
                    found = table.audit(
                        self.options, self.reading, self.tolerance.examples, self.ignore, clock
                    )
                    if write and not found.timed_out:
                        with cancellable(float("inf")):
                            write(table.cells(ids or _naming(found)))
                    again = partial(self._cells_again, found, table.inquiry.findings)
            except OutOfTime:  # in Spark's first scan
                warning = caveats.about_unread_audit(self.options)
                found = model.Audit(0, False, (), (), model.SuspectCounts(0, 0), (warning,), True)
                return Audit._of(found, None)
            clock.announce("done")
        found = replace(found, seconds=round(clock.seconds, 3))
        return Audit._of(found, None if found.source.location == "-" or found.timed_out else again)

    def _cells_again(
        self, found: model.Audit, findings: Findings, ids: Iterable[str] | str | None
    ) -> Any:
        wanted = as_strings("id", ids or ()) or _naming(found)
        with cancellable(float("inf")), self._loaded(wanted, Clock()) as table:
            table.resume(found, findings)
            return table.flow.detached(table.cells(wanted))

    @contextmanager
    def _loaded(self, ids: Sequence[str], clock: Clock) -> Iterator[AuditedTable]:
        with (
            spark_failures(),
            open_source(self.data, self.reading, self.placement.engine) as source,
            loaded_for_audit(
                source, self.reading, self.options, self.placement, clock, ids
            ) as table,
        ):
            yield table


@contextmanager
def loaded_for_audit(
    source: Source,
    reading: Reading,
    options: Options,
    placement: Placement,
    clock: Clock,
    ids: Sequence[str] = (),
) -> Iterator[AuditedTable]:
    selection = select(source.fields, reading.flatten, options)
    naming = named_columns(ids, source.fields, reading.flatten)
    columns = [*selection.columns, *(c for c in naming if c not in selection.columns)]
    clock.announce("statistics")
    paths, rules = [column.path for column in columns], rules_for(source, reading)
    wanted = Wanted(source, paths, rules, placement, searches=False, keep_values=True)
    with load_if_small(wanted) or load(wanted) as loaded:
        yield AuditedTable(source, selection, columns, loaded)


def _naming(found: model.Audit) -> Sequence[str]:
    """The best key. Without one, the columns that tell most rows apart."""
    if found.keys:
        return found.keys[0].columns
    finest = sorted(found.columns, key=lambda column: -(column.distinct or 0))[:_NAMING_COLUMNS]
    return [column.name for column in found.columns if column in finest]
