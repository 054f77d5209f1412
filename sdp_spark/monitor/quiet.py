"""A night on which neither a source nor its settings have changed needs no rows.

The baseline's counts are then today's. They go through the same rules as counts that were just
read, so spells grow, and what was news last night is not news again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdp_spark import __version__
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.model.audit import Audit
from sdp_spark.model.constraints import as_fd
from sdp_spark.model.demands import Demands, filled_in
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.profile import FD
from sdp_spark.model.runs import UNCHANGED, Run
from sdp_spark.monitor.advice import with_keys
from sdp_spark.monitor.drift import Past, Today, watch_fds, watch_keys
from sdp_spark.monitor.settings import Config, Watch
from sdp_spark.sources.protocol import Source, digest
from sdp_spark.sources.unopened import state_at

_NO_EXAMPLES = "Without a read, the worst groups are shown only if the history has keep_values."


@dataclass(frozen=True)
class QuietNight:
    config: Config
    watch: Watch
    """As the file has it. `--accept` changes no count, so it is no reason to read."""
    must_read: bool

    def digest(self, opened: Source | None = None) -> str | None:
        """Of the source and its settings. None if nothing can prove the source unchanged."""
        watch = self.watch
        state = state_at(watch.location, watch.reading, watch.placement.engine, opened)
        return state and digest((state, __version__, _settings(watch, self.config)))

    def confirmed(self, run: Run, opened: Source) -> Run:
        """The digest was taken before the read. It stands for those rows only if it still holds."""
        with cancellable(math.inf):  # the search is over, and should not be lost for this
            holds = run.digest and run.complete and run.digest == self.digest(opened)
        return run if holds else replace(run, digest=None)

    def repeated(self, past: Past, run: Run, accept: Sequence[Dependency]) -> Run | None:
        """None if the rows must be read. A later run that is no baseline casts doubt on it."""
        before = past.baseline
        if self.must_read or not run.digest or not before or before is not past.last:
            return None
        if before.digest != run.digest:
            return None
        run = _with_facts_of(before, run, self.watch)
        if not before.rows:
            return run
        names = [column.name for column in before.columns]
        names += [name for fd in past.latest for name in fd.columns]
        demands = self.watch.demands.among(names)
        checked = {each.verdict.constraint.identity for each in before.watched}
        present = {column.name for column in before.columns}
        due = (each for each in past.to_check(demands) if present.issuperset(each.columns))
        if any(each.identity not in checked for each in due):
            return None  # an earlier run was retried since, or ran at the same time
        today = _as_today(before, replace(self.watch, demands=demands))
        fds = watch_fds(past, today, demands, [fd.among(names) for fd in accept])
        return replace(run, fds=tuple(fds), keys=tuple(watch_keys(past, today, demands)))


def _settings(watch: Watch, config: Config) -> object:
    """All of them, with what `against` demands in place of its path. Sets have no fixed order."""
    demands, reading = watch.demands, watch.reading
    saved = demands.against
    return (
        replace(watch, location=None, against=None, demands=Demands(demands.constraints)),
        list(map(demands.allowance, demands.constraints)),
        (saved.placeholders, saved.codes) if isinstance(saved, Audit) else (),
        filled_in(saved, demands.columns) if saved else (),
        demands.warnings(reading),
        sorted(reading.spark_options({}).items()),
        sorted(config.spark.items()),
        config.keep_values,
    )


def _with_facts_of(before: Run, run: Run, watch: Watch) -> Run:
    """Examples and most warnings are there only if the history keeps values."""
    lacks_examples = any(each.state == "broken" and not each.examples for each in before.watched)
    return replace(
        run,
        unchanged=True,
        notices=(UNCHANGED, *[_NO_EXAMPLES] * (lacks_examples and watch.tolerance.examples > 0)),
        complete=True,
        rows=before.rows,
        source_kind=before.source_kind,
        source_version=before.source_version,
        engine=before.engine,
        scan_seconds=0.0,
        check_seconds=0.0,
        search_seconds=0.0,
        columns=before.columns,
        warnings=before.warnings or tuple(map(with_keys, watch.demands.warnings(watch.reading))),
    )


def _as_today(before: Run, watch: Watch) -> Today:
    rows, demands = before.rows or 0, watch.demands
    verdicts = {  # the history has an FD's limit only if a saved result sets it
        found.constraint.identity: found._replace(
            allowed=max(found.allowed, demands.margin(found.constraint, watch.tolerance, rows))
        )
        for found in (each.verdict for each in before.watched if each.groups is not None)
    }
    ranking = [
        FD(rank=fd.rank, lhs=fd.lhs, rhs=fd.rhs, groups=fd.groups, redundancy=rows - fd.groups)
        for fd in before.fds
        if fd.rank and fd.groups
    ]
    # A smaller FD outside the ranking is not known. The larger has then left the top k as well.
    holding = [each for each, found in verdicts.items() if found.holds]
    holding += [as_fd((), column.name) for column in before.columns if column.distinct == 1]
    implied = {
        fd
        for fd in verdicts
        if any(less.dependents == fd.dependents and {*less.lhs} < {*fd.lhs} for less in holding)
    }
    return Today(rows, verdicts, ranking, True, implied, watch.tolerance)
