"""`check` and `violating_rows`: how far known FDs and keys are from holding, and where."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import pyarrow as pa

from sdp_spark.api.loading import (
    Loaded,
    Part,
    Wanted,
    columns_in,
    fetch,
    load_if_small,
    rules_for,
    unchanged,
)
from sdp_spark.api.parts import load_for_check
from sdp_spark.api.results import CheckReport
from sdp_spark.api.schema_checks import check_schema
from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.jobs import cancellable
from sdp_spark.engines.local.load import LocalTable
from sdp_spark.kernels.arrays.bitsets import set_of
from sdp_spark.kernels.groups.counts import Counts, ViolatingGroup
from sdp_spark.kernels.groups.votes import in_violating_groups
from sdp_spark.kernels.rules.blanks import Blanks, blank_texts
from sdp_spark.kernels.values.spellings import mixes
from sdp_spark.model.audit import Audit, placeholders_and_codes
from sdp_spark.model.checks import BrokenRow, Duplicate, Example, ValueRows, Verdict
from sdp_spark.model.clock import Clock
from sdp_spark.model.constraints import FD, KEY, Constraint
from sdp_spark.model.demands import Against, Demands
from sdp_spark.model.dependency import parse_one
from sdp_spark.model.errors import InputError
from sdp_spark.model.options import EngineName, Placement, Tolerance
from sdp_spark.model.profile import Profile
from sdp_spark.model.progress import Progress
from sdp_spark.model.reading import Notes, Reading, ReadingKeywords
from sdp_spark.model.saved import load_any
from sdp_spark.model.schema import Schema
from sdp_spark.passes.counting import RULE, count
from sdp_spark.passes.flow import Flow
from sdp_spark.passes.row_rules import count_rows
from sdp_spark.passes.values import look_up
from sdp_spark.reports import caveats
from sdp_spark.reports.progress import listener_for
from sdp_spark.sources.opening import open_source
from sdp_spark.sources.selection import named_columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def check(
    data: object = None,
    fds: Iterable[Any] | str | None = None,
    *,
    keys: Iterable[Any] | str | None = None,
    against: Against | Schema | None = None,
    max_error: int | float = 0,
    max_duplicates: int | float | None = None,
    examples: int = 3,
    engine: EngineName = "auto",
    scratch: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], object] | bool | None = None,
    **reading: Unpack[ReadingKeywords],
) -> CheckReport:
    """Check known functional dependencies and keys, all in one pass over the table.

    Args:
        data: Any source that `discover` takes. Its keywords for reading apply here too.
        fds: Each is a text such as "a, b -> c", a pair such as (["a", "b"], "c"), or an `FD`.
        keys: Columns that are unique together. Each key is a text such as "a, b", or a list of
            names: ["a", "b"] is two keys, and [["a", "b"]] one.
        against: A profile or an audit, or the path of a saved one. A profile's FDs and constants
            must hold. An audit's keys and rules must be no worse than they were, and their columns
            must still have values. By default the rules of equality are those that it was made
            with. With a schema, `data` is its sources, and its keys and likely joins are checked.
        max_error: The rows to fix that each FD may have, on top of an audit's: an int is rows, a
            float a share of them.
        max_duplicates: The same for each key. By default `max_error`, but none for a key that had
            no duplicates in `against`.
        examples: How many of the worst groups to show. With 0, the report has no table values.
        engine: As for `discover`, like `scratch` and `progress`.

    Raises:
        InputError: An argument is wrong, or the table cannot be read.
        EngineError: Spark is missing or failed, or the source changed.
    """
    saved = (
        against
        if against is None or isinstance(against, Profile | Audit | Schema)
        else load_any(against)
    )
    if isinstance(saved, Schema) and (fds or keys):
        raise InputError("--fd and --key are for one table. Check them apart from a schema.")
    demands = Demands() if isinstance(saved, Schema) else Demands.of(fds, keys, saved)
    if not (demands.columns or isinstance(saved, Schema)):
        raise InputError(
            "There is no FD to check, and no key. Give one with --fd or --key, or a profile or an "
            "audit that has some."
        )
    given = {key: value for key, value in reading.items() if value is not None}
    how = Reading.of((saved.equality if saved else {}) | given)
    tolerance = Tolerance(max_error, examples, max_duplicates)
    placement = Placement.of(engine, None, scratch)
    with listener_for(progress) as listener:
        clock = Clock(None, listener)
        clock.announce("reading")
        if isinstance(saved, Schema):
            with cancellable(clock.deadline), spark_failures():
                report = check_schema(data, saved, how, placement, tolerance, clock)
            clock.announce("done")
            return report
        with (
            cancellable(clock.deadline),
            spark_failures(),
            open_source(data, how, engine) as source,
        ):
            columns = named_columns(demands.columns, source.fields, how.flatten)
            names, paths = [c.name for c in columns], [c.path for c in columns]
            clock.announce("statistics")
            rules, shows = rules_for(source, how), examples > 0
            keeps = shows or demands.reads_values
            wanted = Wanted(source, paths, rules, placement, searches=False, keep_values=keeps)
            with load_if_small(wanted) or load_for_check(wanted, _asked(names, demands)) as loaded:
                clock.announce("checking")
                verdicts = check_demands(loaded, names, demands, tolerance)
        clock.announce("done")
    rows = loaded.statistics.rows
    missing = demands.missing(rows, columns_in(loaded, columns), verdicts)
    warnings = (
        *[f"The table has no rows, so every {demands.constraints[0].kind.noun} holds."]
        * (not rows and not missing),
        *caveats.about_unchecked(verdicts if rows else ()),
        *demands.warnings(how),
        *source.warnings,
        *caveats.about_reading(loaded.notes),
        *caveats.about_values(mixes(loaded.spellings), names, shows),
    )
    return CheckReport(
        rows=rows,
        ok=all(each.ok for each in verdicts) and not missing,
        checks=tuple(each.for_users() for each in verdicts if each.constraint.kind == FD),
        keys=tuple(each.for_users() for each in verdicts if each.constraint.kind == KEY),
        row_rules=tuple(each.for_users() for each in verdicts if each.constraint.terms),
        allowed_rows_to_fix=tolerance.allowed(rows),
        warnings=warnings,
        source=source.origin.after_reading(loaded.notes, (field.name for field in source.fields)),
        engine=loaded.engine_name,
        seconds=round(clock.seconds, 3),
        missing=tuple(missing),
    )


def check_demands(
    loaded: Loaded, names: Sequence[str], demands: Demands, tolerance: Tolerance
) -> list[Verdict]:
    """`names` are those of the loaded columns."""
    asked, rows = _asked(names, demands), loaded.statistics.rows
    parts = [Part(range(len(names)), loaded)] * len(asked)
    if loaded.parts:
        parts = loaded.parts.serving([set_of(each.columns) for each in asked])
    verdicts = {}
    for columns, part in {id(each): each for each in parts}.values():
        served = (each for each, its in zip(asked, parts, strict=True) if its.loaded is part)
        inward = {each: each.renamed(columns.index) for each in served}
        own_names = [names[at] for at in columns]
        counts = _counts(part.flow, own_names, inward.values(), demands, tolerance.examples)
        examples = examples_of(part.flow, own_names, counts)
        for each, own in inward.items():
            named = each.renamed(names.__getitem__)
            allowance = demands.allowance(named)
            allowed = allowance.among(counts[own].rows if allowance.is_of_filled_rows else rows)
            allowed += demands.margin(named, tolerance, rows)
            verdicts[each] = Verdict(named, *counts[own][:3], examples[own], allowed)
    return [verdicts[each] for each in asked]


def _asked(names: Sequence[str], demands: Demands) -> list[Constraint[int]]:
    position = {name: at for at, name in enumerate(names)}
    return [
        each.renamed(position.__getitem__).identity for each in demands.among(position).constraints
    ]


def _counts(
    flow: Flow,
    names: Sequence[str],
    asked: Collection[Constraint[int]],
    demands: Demands,
    examples: int,
) -> dict[Constraint[int], Counts]:
    of_rows, of_groups = [c for c in asked if c.terms], [c for c in asked if not c.terms]
    rules = {c for c in asked if demands.allowance(c.renamed(names.__getitem__)).skips_blanks}
    blanks = None
    if rules and isinstance(audit := demands.against, Audit):
        left = {names[at] for rule in rules for at in rule.lhs}
        texts = [blank_texts(*placeholders_and_codes(audit, n)) if n in left else [] for n in names]
        blanks = Blanks.of(texts, flow.types, flow.seed)
    meant = [replace(each, kind=RULE) if each in rules else each for each in of_groups]
    counts = dict(zip(of_groups, count(flow, meant, examples, blanks), strict=True))
    return counts | dict(zip(of_rows, count_rows(flow, of_rows, examples), strict=True))


def examples_of(
    flow: Flow, names: Sequence[str], counts: Mapping[Constraint[int], Counts]
) -> dict[Constraint[int], tuple[Any, ...]]:
    """The worst groups, with real values."""
    wanted = defaultdict[int, set[int]](set)
    for each, found in counts.items():
        for group in found.worst:
            cells = [*zip(each.columns, group.lhs, strict=False)]
            for column, word in cells + [(each.columns[-1], word) for word, _ in group.values]:
                wanted[column].add(word)
    values = look_up(flow, wanted) if wanted else {}

    def example(each: Constraint[int], group: ViolatingGroup) -> Example | Duplicate | BrokenRow:
        cells = {
            names[at]: values[at, word] for at, word in zip(each.columns, group.lhs, strict=False)
        }
        if each.terms:
            return BrokenRow(cells)
        if not each.dependents:
            return Duplicate(cells, group.rows)
        commonest = tuple(ValueRows(values[each.columns[-1], w], rows) for w, rows in group.values)
        return Example(cells, group.rows, group.rows_to_fix, group.distinct, commonest)

    return {c: tuple(example(c, group) for group in found.worst) for c, found in counts.items()}


def violating_rows(
    data: object,
    fd: Any,
    *,
    engine: EngineName = "auto",
    **reading: Unpack[ReadingKeywords],
) -> "pa.Table | DataFrame":
    """All rows, whole, of the groups in which one FD does not hold.

    Returns an Arrow table for what runs in process, and otherwise a lazy Spark DataFrame.
    The arguments are those of `check`.
    """
    wanted, how = parse_one(fd), Reading.of(reading)
    Placement.of(engine, None, None)
    with spark_failures(), open_source(data, how, engine) as source:
        columns = named_columns([*wanted.lhs, wanted.rhs], source.fields, how.flatten)
        path = {column.name: column.path for column in columns}
        wanted = wanted.among(path)
        sides, rules = [path[name] for name in (*wanted.lhs, wanted.rhs)], rules_for(source, how)
        whole = [(at,) for at in range(len(source.fields))]
        engine = engine if source.bytes_in_process else "local"
        with unchanged(source):
            table = fetch(source, [*whole, *sides], engine, Notes())
        if not isinstance(table, pa.Table):
            from sdp_spark.engines.spark import violating_rows as on_spark
            from sdp_spark.sources.spark.dataframe import DataFrameSource
            from sdp_spark.sources.spark.filtering import as_dataframe

            frame = DataFrameSource(as_dataframe(source))
            rows = frame.to_spark_input([*whole, *sides]).frame
            return frame.as_it_was(on_spark.in_violating_groups(rows, len(sides), rules))
    codes = LocalTable(table.select(range(len(whole), table.num_columns)), rules).codes
    names = [field.name for field in source.fields]
    return table.select(range(len(whole))).take(in_violating_groups(codes)).rename_columns(names)
