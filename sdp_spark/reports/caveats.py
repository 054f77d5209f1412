"""A result's warnings: what was skipped, which values look wrong, and why a ranking is short."""

from collections.abc import Mapping, Sequence

from sdp_spark.kernels.values.spellings import Mix
from sdp_spark.model.audit import Audit
from sdp_spark.model.checks import Verdict
from sdp_spark.model.clock import interrupted
from sdp_spark.model.options import Options
from sdp_spark.model.profile import Column, Profile
from sdp_spark.reports.phrases import counted
from sdp_spark.search.rules.search import Limits

_MIXES = {
    "spaces": ("has values that differ only by surrounding spaces", "--trim merges them."),
    "case": ("has values that differ only by case", "--ignore-case merges them."),
    "unicode": (
        "has values that differ only by Unicode form",
        "--trim or --ignore-case merges them.",
    ),
    "invisible": (
        "has invisible marks, such as a byte-order mark, so values that look alike may differ",
        "They can hide a duplicate. `sdp-spark audit` lists those that do.",
    ),
    "numbers": ("mixes spellings of numbers", "They are compared as typed."),
    "dates": ("mixes spellings of dates", "They are compared as typed."),
    "missing": ("mixes spellings of a missing value", "--null makes one of them NULL."),
}
_UNREAD = "before the rows were counted. Nothing is known. Raise --time-limit."
_FEWEST_ROWS_TO_JUDGE = 20
_MOST_MIXES = 20
_LONGEST_EXAMPLE = 60


def about_reading(notes: Mapping[str, int]) -> list[str]:
    warnings = []
    if notes.get("legacy_text"):
        warnings.append(
            "The text is not UTF-8. It is read as windows-1252; --encoding names another."
        )
    if blank_rows := notes.get("blank_rows"):
        warnings.append(f"Skipped {counted(blank_rows, 'row')} with nothing, or only separators.")
    if repeats := notes.get("repeated_headers"):
        warnings.append(
            f"The header is repeated in {counted(repeats, 'row')}, which is read as data. "
            "If files were joined, name them apart, with a pattern or their folder."
        )
    if below := notes.get("rows_below"):
        warnings.append(
            f"Skipped {counted(below, 'row')} below the table: notes, or another table. If they "
            "belong to it, remove the blank line above them."
        )
    if notes.get("second_tables"):
        warnings.append(
            "The rows after a blank line may be a second table, but are read as data. If they are, "
            "move them to a file or a sheet of their own."
        )
    if notes.get("row_counts"):
        warnings.append("Skipped a closing line below the table, such as a trailer or a row count.")
    if notes.get("note_rows"):
        warnings.append(
            "The last row looks like a note, but is read as data. A blank line above it would set "
            "it apart."
        )
    if notes.get("nul_bytes"):
        warnings.append("The text has NUL bytes (0x00). They count as part of their values.")
    if notes.get("total_rows"):
        warnings.append(
            "The last row looks like a total, but is read as data. Remove it, or use --where."
        )
    return warnings


def about_values(mixes: Sequence[Mix], names: Sequence[str], show_values: bool) -> list[str]:
    dumped = [repr(names[mix.column]) for mix in mixes if mix.kind == "dumped"]
    mixes = [mix for mix in mixes if mix.kind != "dumped"]
    warnings = [
        f"\\N, which databases write for NULL, is read as a value in {', '.join(dumped)}. "
        "If it is NULL, use --null '\\N'."
    ] * bool(dumped)
    for column, kind, *examples in mixes[:_MOST_MIXES]:
        first, second = (
            _example(text, spell_out=kind in ("unicode", "invisible")) for text in examples
        )
        problem, remedy = _MIXES[kind]
        example = f", as in {first} and {second}" * show_values
        warnings.append(f"Column {names[column]!r} {problem}{example}. {remedy}")
    if more := dict.fromkeys(repr(names[mix.column]) for mix in mixes[_MOST_MIXES:]):
        warnings.append(f"There are more mixed spellings, in {', '.join(more)}.")
    return warnings


def _example(text: str | None, spell_out: bool) -> str:
    if text is None:
        return "NULL"
    if len(text) > _LONGEST_EXAMPLE:
        text = f"{text[: _LONGEST_EXAMPLE // 2]}…{text[-_LONGEST_EXAMPLE // 2 :]}"
    return ascii(text) if spell_out else repr(text)


def _out_of_time(options: Options) -> str:
    return f"Incomplete: the time limit of {options.time_limit:g} s was reached"


def about_ranking(profile: Profile, options: Options) -> list[str]:
    if profile.complete:
        return (
            [] if profile.fds else [f"No FDs: {_why_none(profile.rows, profile.columns, options)}"]
        )
    stopped, remedy = "Incomplete: the search was interrupted", "Let it run longer"
    if options.time_limit is not None and not interrupted.is_set():
        stopped, remedy = _out_of_time(options), "Raise --time-limit"
    if profile.max_missing_redundancy is None:
        return [f"{stopped} {_UNREAD}"]
    final = {0: "No rank is final", 1: "Rank 1 is final"}.get(
        profile.final_ranks, f"Ranks 1 to {profile.final_ranks:,} are final"
    )
    holds = "is within the error bound" if profile.max_error else "holds"
    listed = (
        f"Each FD listed {holds} and is minimal. {final}." if profile.fds else "No FD was found."
    )
    return [
        f"{stopped}. {listed} A missing FD has a redundancy of at most "
        f"{profile.max_missing_redundancy:,}. {remedy}, or narrow the search with "
        "--min-redundancy or --max-lhs."
    ]


def _why_none(rows: int, columns: Sequence[Column], options: Options) -> str:
    varying = [column.name for column in columns if column.varies]
    allowed = options.allowed(rows)
    undetermined = {c.name for c in columns if rows - (c.most_frequent or 0) > allowed}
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
    if undetermined.isdisjoint(options.rhs or varying):
        return "each right-hand side is constant within the error bound. Lower --max-error."
    least = options.least_redundancy(rows)
    target = "another column" if options.rhs is None else "a right-hand side asked for"
    size = "" if options.max_lhs is None else f" (of at most {options.max_lhs})"
    claim = f"no set of columns{size} determines {target}"
    if least == 0:
        return f"{claim}."
    if least == 1:
        return f"{claim}, except perhaps keys, which --min-redundancy 0 admits."
    return f"{claim} with a redundancy of {least:,} or more. Try a lower --min-redundancy."


def about_unchecked(verdicts: Sequence[Verdict]) -> list[str]:
    return [
        f"No row has values that {each.constraint} can read, so it was not tested. They may be "
        "blank, or in another format than in the audit."
        for each in verdicts
        if each.constraint.terms and not each.groups
    ]


def about_unread_audit(options: Options) -> str:
    return f"{_out_of_time(options)} {_UNREAD}"


def about_audit(audit: Audit, options: Options, has_ignored: bool) -> list[str]:
    varying = sum(column.varies for column in audit.columns)
    if audit.timed_out:
        return [
            f"{_out_of_time(options)}. Each rule listed "
            "is counted exactly, but others may be missing, and no suspects were sought. Raise "
            "--time-limit, or name fewer columns."
        ]
    if audit.rules or audit.row_rules or has_ignored:
        return []
    if audit.rows < _FEWEST_ROWS_TO_JUDGE:
        why = f"the table has {counted(audit.rows, 'row')}, too few to tell a rule from chance."
    elif len(audit.columns) == 1:
        why = "there is only one column, and a rule relates two or more."
    elif varying < 2:
        why = "fewer than two columns vary. The rest are constant."
    else:
        why = f"no column follows from {options.max_lhs or 0} or fewer others, beyond chance."
    return [f"No rules: {why}"]


def about_limits(limits: Limits) -> list[str]:
    warnings = [
        f"Incomplete: the table is wide, so {'pairs' if size == 2 else f'sets of {size}'} on the "
        f"left of a rule were limited to {count:,} of its columns. Choose others with --column."
        for size, count in limits.columns.items()
    ]
    if limits.untested:
        warnings.append(
            f"Incomplete: the {limits.untested:,} least promising candidates were not tested. Name "
            "fewer columns with --column or --rhs."
        )
    if of_keys := limits.of_keys:
        warnings.append(
            f"Incomplete: the table is wide, so keys of {of_keys[0]} or more columns were sought "
            f"among at most {of_keys[1]} of them. Choose others with --column."
        )
    if limits.of_numbers:
        warnings.append(
            f"Incomplete: the table is wide, so sums and products were sought among the first "
            f"{limits.of_numbers} columns of numbers. Choose others with --column."
        )
    if without_a_sample := limits.without_a_sample:
        warnings.append(
            f"Incomplete: the table is wide, so rules from {counted(without_a_sample, 'column')} "
            "with many values may be missed. Name fewer columns with --column."
        )
    return warnings


def about_unreached(tables: Sequence[str]) -> str:
    more = f" and {len(tables) - 3:,} more" if tables[3:] else ""
    return (
        f"The time limit was reached before {', '.join(tables[:3])}{more} could be read. Joins "
        "that lead there are missing, or may have found another parent."
    )
