"""`check` against a saved schema: whether a key or a join has got worse."""

from collections.abc import Sequence
from contextlib import ExitStack

from sdp_spark.api.linking import End, count_links
from sdp_spark.api.members import Member, Members
from sdp_spark.api.results import CheckReport
from sdp_spark.kernels.values.join_keys import Side
from sdp_spark.model.checks import JoinCheck, KeyCheck
from sdp_spark.model.clock import Clock
from sdp_spark.model.constraints import as_stated
from sdp_spark.model.demands import Allowance, about_filters
from sdp_spark.model.errors import InputError
from sdp_spark.model.names import position_of
from sdp_spark.model.options import Placement, Tolerance
from sdp_spark.model.profile import Origin
from sdp_spark.model.reading import Reading
from sdp_spark.model.schema import Schema
from sdp_spark.sources.several import tables_in


def check_schema(
    data: object,
    saved: Schema,
    reading: Reading,
    placement: Placement,
    tolerance: Tolerance,
    clock: Clock,
) -> CheckReport:
    keys = [(t, *key) for t in saved.tables for key in saved.guarded_keys(t).items()]
    if not keys:
        raise InputError("The schema has no key and no likely join, so it guards nothing.")
    needed = {table.name for table, _, _ in keys} | {join.table for join in saved.likely}
    present = {each.name: each for each in tables_in(data, reading, placement.engine)}
    if missing := sorted(needed - present.keys()):
        raise InputError(
            f"The schema has a table {missing[0]!r}, and these sources do not. Name the same "
            "sources, or save the schema again."
        )
    with ExitStack() as cleanup:
        opener, warnings = Members(placement, cleanup), list[str]()
        members = {name: opener.open(present[name], warnings) for name in sorted(needed)}
        of_keys = [_end(members[table.name], columns, ()) for table, columns, _ in keys]
        of_joins = [
            (
                _end(members[j.table], j.columns, j.loose),
                _end(members[j.parent], j.parent_columns, j.loose),
            )
            for j in saved.likely
        ]
        clock.announce("checking")
        counts = count_links(members, [*((end, end) for end in of_keys), *of_joins], clock)

    key_checks, join_checks = [], []
    for (table, columns, then), end in zip(keys, of_keys, strict=True):
        found = counts[end, end]
        wrong = found.duplicates(saved.skips_nulls(table, columns))
        most = Allowance(then, table.rows).among(found.rows)
        most += tolerance.duplicates(found.rows, was_unique=not then)
        facts = not wrong, wrong <= most, found.rows - wrong, found.shared_values, wrong
        key_checks.append(KeyCheck(columns, *facts, (), most, table.name))
    rows = {child.table: found.rows for (child, _), found in counts.items()}
    missing = [f"{n} has no rows." for n in sorted(rows) if not rows[n] and saved.table(n).rows]
    for join, ends in zip(saved.likely, of_joins, strict=True):
        found, table = counts[ends], saved.table(join.table)
        most = Allowance(join.orphans, table.rows).among(found.rows) + tolerance.allowed(found.rows)
        if found.blanks == found.rows > 0 and join.blanks < table.rows:
            missing.append(f"{as_stated(join.constraint.lhs)} is NULL in every row.")
        sides = join.table, join.columns, join.parent, join.parent_columns
        verdict = not found.orphans, found.orphans <= most
        numbers = found.values, found.orphan_values, found.orphans, found.blanks, found.extra_rows
        join_checks.append(JoinCheck(*sides, *verdict, *numbers, most))
    warnings += about_filters((table.source for table in saved.tables), reading)
    warnings += (
        [] if saved.complete else ["The schema is incomplete, so some joins may go unchecked."]
    )
    return CheckReport(
        rows=sum(rows.values()),
        ok=all(each.ok for each in key_checks)
        and all(each.ok for each in join_checks)
        and not missing,
        checks=(),
        allowed_rows_to_fix=tolerance.allowed(0),
        warnings=tuple(warnings),
        source=Origin("schema", "the schema"),
        engine="spark" if any(member.is_on_spark for member in members.values()) else "local",
        seconds=round(clock.seconds, 3),
        keys=tuple(key_checks),
        joins=tuple(join_checks),
        missing=tuple(dict.fromkeys(missing)),
    )


def _end(member: Member, columns: Sequence[str], loose: Sequence[bool]) -> End:
    names = [column.name for column in member.selected]
    try:
        positions = tuple(position_of(name, names) for name in columns)
    except InputError as error:
        raise InputError(f"{member.name}: {error}") from None
    return End(member.name, Side(positions, tuple(loose) or (False,) * len(columns)))
