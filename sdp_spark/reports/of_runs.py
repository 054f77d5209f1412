"""What the reports of a monitor run and of the history say."""

from collections.abc import Iterator, Sequence

from sdp_spark.model.dependency import Dependency
from sdp_spark.model.names import quoted
from sdp_spark.model.runs import FD_CHANGES, Run, Summary, Watched
from sdp_spark.reports import phrases
from sdp_spark.reports.document import (
    Block,
    Cell,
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
    rows: list[list[Cell]] = [
        [_label(run.status), Names([run.source]), *_figures(run)] for run in found.runs
    ]
    blocks: list[Block] = [
        verdict,
        Table(["Status", "Source", *_FIGURES], rows, ["Rows", "Seconds"]),
    ]
    for run in sorted(found.runs, key=lambda run: run.status == "ok"):
        if details := list(_details(run)):
            blocks += [Heading(run.source), *details]
    return Document("Monitor run", [f"Run {found.run_id}"], blocks)


_FIGURES = ("Rows", "FDs", "Broken", "Seconds")


def _figures(run: Run) -> list[Cell]:
    broken = sum(fd.state == "broken" for fd in run.fds)
    counts: list[Cell] = ["", "", ""] if run.rows is None else [run.rows, len(run.fds), broken]
    return [*counts, Figure(f"{run.seconds:,.1f}", run.seconds)]


def _label(state: str) -> Label:
    tone = _TONES.get(state, "warn")
    return Label(state.upper() if tone == "bad" else state.replace("_", " "), tone)


def _details(run: Run) -> Iterator[Block]:
    if run.status == "failed":
        yield from (Paragraph(text, "bad") for text in run.warnings[:1])
    else:
        yield from (Paragraph(text, "muted" if run.is_baseline else "warn") for text in run.notices)
    order = (*FD_CHANGES, "column_dropped")
    changed = sorted(
        (fd for fd in run.fds if fd.state != "held"), key=lambda fd: order.index(fd.state)
    )
    items = [
        Item(phrases.dependency(fd.lhs, fd.rhs), [_story(fd), *map(phrases.example, fd.examples)])
        for fd in changed
    ]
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


def _story(fd: Watched) -> str:
    if fd.state == "accepted" and fd.groups is None:
        return "Accepted, and no longer watched."
    if fd.state in ("broken", "tolerated", "accepted"):
        if fd.broken_runs > 1:
            when = f"Broken for {fd.broken_runs:,} runs now"
        else:
            when = (
                f"Held for {counted(fd.held_runs, 'run')} and broke today"
                if fd.held_runs
                else "Broken"
            )
        groups, rows = (
            counted(fd.violating_groups or 0, "group"),
            counted(fd.rows_to_fix or 0, "row"),
        )
        damage = f"in {groups}; {rows} to fix"
        verdict = {
            "tolerated": " That is within max_error.",
            "accepted": " Accepted, and no longer watched.",
        }
        return f"{when}, {damage}.{verdict.get(fd.state, '')}"
    return {
        "repaired": "Repaired: it holds again.",
        "left_top_k": "Still holds, but left the top k.",
        "no_longer_minimal": "Still holds, but is no longer minimal.",
        "new": f"New, at rank {fd.rank}.",
        "lapsed": "No longer holds. It was seen only while others were broken, so it is dropped.",
        "column_dropped": "Cannot be checked: one of its columns is gone.",
    }[fd.state]


def history(runs: Sequence[Run], name: str) -> Document:
    rows: list[list[Cell]] = [
        [_when(run), run.run_id, Names([run.source]), _label(run.status), *_figures(run)[:3]]
        for run in runs
    ]
    table = Table(["Started, UTC", "Run", "Source", "Status", *_FIGURES[:3]], rows, ["Run", "Rows"])
    return Document(
        "History", [f"History in {name}"], [table if rows else Paragraph("There are no runs yet.")]
    )


def timeline(fd: Dependency, sightings: Sequence[tuple[Run, Watched | None]]) -> Document:
    rows: list[list[Cell]] = []
    for run, seen in sightings:
        state = _label(seen.state) if seen else Label("not checked", "muted")
        counts = (seen.rank, seen.groups, seen.rows_to_fix) if seen else (None,) * 3
        rows.append(
            [
                _when(run),
                run.run_id,
                Names([run.source]),
                state,
                *("" if n is None else n for n in counts),
            ]
        )
    table = Table(
        ["Started, UTC", "Run", "Source", "State", "Rank", "Groups", "To fix"],
        rows,
        ["Run", "Groups"],
    )
    return Document("History", [str(fd)], [table])


def _when(run: Run) -> str:
    return f"{run.started_at:%Y-%m-%d %H:%M}"
