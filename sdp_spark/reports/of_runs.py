"""What the reports of a monitor run and of the history say."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby

from sdp_spark.model.constraints import as_key
from sdp_spark.model.dependency import Dependency
from sdp_spark.model.names import quoted
from sdp_spark.model.runs import FD_CHANGES, UNCHANGED, Incident, Run, Summary, Watched, WatchedKey
from sdp_spark.reports import phrases
from sdp_spark.reports.document import (
    Block,
    Cell,
    Code,
    Document,
    Figure,
    Heading,
    Item,
    Items,
    Label,
    Names,
    Paragraph,
    Table,
    Tone,
)
from sdp_spark.reports.phrases import counted

_FEW, _LONGEST_QUERY = 3, 2000
_TONES: dict[str, Tone] = {
    "ok": "good",
    "held": "good",
    "repaired": "good",
    "broken": "bad",
    "failed": "bad",
}
_COLUMN_CHANGES = {
    "column_added": "was added",
    "column_dropped": "was dropped",
    "column_retyped": "was retyped",
    "became_constant": "became constant",
    "stopped_being_constant": "stopped being constant",
}


def summary(found: Summary) -> Document:
    troubled = sum(run.status != "ok" for run in found.runs)
    sources = counted(len(found.runs), "source")
    verdict = (
        Paragraph(f"ATTENTION: {troubled:,} of {sources} not ok.", "bad")
        if troubled
        else Paragraph(f"OK: {sources} checked.", "good")
    )
    figures = _figures_of(found.runs)
    rows: list[list[Cell]] = [
        [_label(run.status), Names([run.source]), *_figures(run, figures), _seconds(run)]
        for run in found.runs
    ]
    blocks: list[Block] = [
        verdict,
        Table(["Status", "Source", *figures, "Seconds"], rows, ["Rows", "Seconds"]),
    ]
    for run in sorted(found.runs, key=lambda run: run.status == "ok"):
        if details := list(_details(run)):
            blocks += [Heading(run.source), *details]
    return Document("Monitor run", [f"Run {found.run_id}"], blocks)


def _figures_of(runs: Sequence[Run]) -> list[str]:
    guarded = ["New rows", "Incidents"] * any(run.new_rows is not None for run in runs)
    checked = ["FDs", "Broken"] * any(run.is_searched or run.watched for run in runs)
    return ["Rows", *guarded, *["Keys"] * any(run.keys for run in runs), *checked]


def _figures(run: Run, headings: Sequence[str]) -> list[Cell]:
    counts = {}
    if run.rows is not None:
        broken = run.states.count("broken")
        counts = {"Rows": run.rows, "Keys": len(run.keys), "FDs": len(run.fds), "Broken": broken}
    if run.new_rows is not None:
        counts |= {"New rows": run.new_rows, "Incidents": len(run.incidents)}
    return [counts.get(heading, "") for heading in headings]


def _seconds(run: Run) -> Figure:
    return Figure(f"{run.seconds:,.1f}", run.seconds)


def _label(state: str) -> Label:
    tone = _TONES.get(state, "warn")
    return Label(state.upper() if tone == "bad" else state.replace("_", " "), tone)


def _details(run: Run) -> Iterator[Block]:
    if run.status == "failed":
        yield from (Paragraph(text, "bad") for text in run.warnings[:1])
    else:
        yield from _notices(run)
    yield from _incidents(run.incidents)
    order = (*FD_CHANGES, "column_dropped")
    changed: list[Watched | WatchedKey] = [key for key in run.keys if key.state != "held"]
    changed += sorted(
        (fd for fd in run.fds if fd.state != "held"), key=lambda fd: order.index(fd.state)
    )
    items = []
    for each in changed:
        examples = () if each.state == "repaired" else each.examples
        lines = [_story(each), *map(phrases.example, examples)]
        items.append(Item(phrases.named(each.verdict.constraint), lines))
    for change in run.column_changes:
        detail = f" ({change.detail})" * bool(change.detail)
        items.append(
            Item(
                Names([quoted(change.column)]),
                [f"The column {_COLUMN_CHANGES[change.kind]}{detail}."],
            )
        )
    if items:
        yield Items(items)
    if run.status != "failed":
        yield from (Paragraph(text, "muted") for text in run.warnings)


def _notices(run: Run) -> Iterator[Block]:
    """A good night of the guard is one line. Notices that start with a dash form a list."""
    texts = [
        text for text in run.notices if text != UNCHANGED or run.new_rows is None or run.watched
    ]
    for is_listed, some in groupby(texts, lambda text: text.startswith("- ")):
        if is_listed:
            yield Items([Item(Names(text[2:].split(" "))) for text in some])
        else:
            yield from (Paragraph(text, "muted" if run.is_baseline else "warn") for text in some)


def _incidents(incidents: Sequence[Incident]) -> Iterator[Block]:
    """One fault can break many rules, so only the first of a kind is told in full."""
    for kind, some in groupby(incidents, lambda each: each.kind):
        first, *others = sorted(some, key=lambda each: -each.rows)
        since = f"Since the run of {datetime.fromisoformat(first.since):%Y-%m-%d %H:%M} UTC"
        places = phrases.listed(first.found_in[:_FEW]) if first.found_in else []
        places += [f"and {len(first.found_in) - _FEW:,} more"] * (len(first.found_in) > _FEW)
        lines = [first.message, " ".join([since + ", in" * bool(places), *places]) + "."]
        yield Items([Item(_about(first), lines)])
        if query := first.query:
            yield Code(query if len(query) < _LONGEST_QUERY else "-- The JSON has a long query.")
        if others:
            items = [Item(_about(each), [each.message]) for each in others[:_FEW]]
            more = [f"And {len(others) - _FEW:,} more of the kind {kind}. JSON has them all."]
            yield Items([*items, Item(Names(more))] if others[_FEW:] else items)
    if incidents:
        is_short = len(incidents) == 1 and len(incidents[0].subject) < 50
        stated = dict.fromkeys(each.subject if is_short else each.kind for each in incidents)
        flags = " ".join(f"--accept {shlex.quote(each)}" for each in stated)
        ends = any(each.kind in ("duplicates", "rule", "join") for each in incidents)
        flags += " to stop watching for it" * ends
        yield Paragraph(
            f"If the change is real, run once with --new-baseline, or with {flags}.", "muted"
        )


def _about(incident: Incident) -> Names:
    kind, subject = incident.kind, incident.subject
    return Names([kind] if subject == kind else [f"{kind}:", *subject.split(" ")])


def _breach(seen: Watched | WatchedKey) -> str:
    constraint, _, groups, wrong_rows, _, allowed = seen.verdict
    if seen.broken_runs > 1:
        when = f"Broken for {seen.broken_runs:,} runs now"
    elif seen.held_runs:
        when = f"Held for {counted(seen.held_runs, 'run')} and broke today"
    else:
        when = "Broken"
    limit = f", {allowed:,} allowed" if allowed else ""
    verdict = {
        "tolerated": " That is within max_error.",
        "accepted": " Accepted, and no longer watched.",
    }
    extent = counted(wrong_rows, *constraint.kind.wrong_row)
    return f"{when}, in {counted(groups, 'group')}; {extent}{limit}.{verdict.get(seen.state, '')}"


def _story(seen: Watched | WatchedKey) -> str:
    if seen.state == "accepted" and seen.groups is None:
        return "Accepted, and no longer watched."
    if seen.state in ("broken", "tolerated", "accepted"):
        return _breach(seen)
    mended = "holds again" if seen.verdict.holds else "is no worse than in the audit"
    return {
        "repaired": f"Repaired: it {mended}.",
        "left_top_k": "Still holds, but left the top k.",
        "no_longer_minimal": "Still holds, but is no longer minimal.",
        "new": f"New, at rank {getattr(seen, 'rank', None)}.",
        "lapsed": "No longer holds. It was seen only while others were broken, so it is dropped.",
        "column_dropped": "Cannot be checked: one of its columns is gone.",
    }[seen.state]


def history(runs: Sequence[Run], name: str) -> Document:
    figures = _figures_of(runs)
    rows = [[*_which(run), _label(run.status), *_figures(run, figures)] for run in runs]
    table = Table([*_WHICH, "Status", *figures], rows, ["Run", "Rows"])
    return Document(
        "History", [f"History in {name}"], [table if rows else Paragraph("There are no runs yet.")]
    )


def timeline(fd: Dependency, runs: Sequence[Run]) -> Document:
    """Each run has this FD, or none."""
    fields = {"Rank": "rank", "Groups": "groups", "To fix": "rows_to_fix"}
    if any(seen.allowed_rows_to_fix is not None for run in runs for seen in run.fds):
        fields["Allowed"] = "allowed_rows_to_fix"
    return _timeline(str(fd), runs, fields)


def key_timeline(key: Sequence[str], runs: Sequence[Run]) -> Document:
    """Each run has this key, or none."""
    fields = {"Groups": "groups", "Duplicates": "duplicates", "Allowed": "allowed_duplicates"}
    return _timeline(str(as_key(key)), runs, fields)


def _timeline(name: str, runs: Sequence[Run], fields: Mapping[str, str]) -> Document:
    rows = []
    for run in runs:
        seen = next(iter(run.watched), None)
        state = _label(seen.state) if seen else Label("not checked", "muted")
        counts = [getattr(seen, field) if seen else None for field in fields.values()]
        rows.append([*_which(run), state, *("" if n is None else n for n in counts)])
    return Document(
        "History", [name], [Table([*_WHICH, "State", *fields], rows, ["Run", "Groups"])]
    )


_WHICH = ("Started, UTC", "Run", "Source")


def _which(run: Run) -> list[Cell]:
    return [f"{run.started_at:%Y-%m-%d %H:%M}", run.run_id, Names([run.source])]
