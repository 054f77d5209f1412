"""A document as GitHub's Markdown, with a Mermaid graph."""

import re
from collections.abc import Iterator, Sequence

from sdp_spark.model.names import printable
from sdp_spark.reports.document import (
    Block,
    Cell,
    Code,
    Diagram,
    Document,
    Folded,
    Graph,
    Heading,
    Items,
    Label,
    Paragraph,
    Table,
    Tiles,
    is_numeric,
    text_of,
)

_MARKUP = re.compile(r"[\\`*\[\]|~$!#]|(?<![^\W_])_|_(?![^\W_])|(?<=\w):(?=//)|(?<=www)\.|^[-+]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", "{": "&#123;", "@": "&#64;"})


def as_markdown(document: Document) -> str:
    parts = [f"# {_escaped(document.title)}", *map(_escaped, document.lead)]
    return "\n\n".join([*parts, *("\n".join(_lines(block)) for block in document.blocks)]) + "\n"


def _escaped(text: str) -> str:
    """Neither markup, nor HTML, nor a link, nor a template that a site generator would run."""
    marked = _MARKUP.sub(r"\\\g<0>", printable(text.strip())).translate(_ENTITIES)
    return re.sub(r"^>", r"\\>", re.sub(r"^(\d+)([.)] )", r"\1\\\2", marked))


def _lines(block: Block) -> Iterator[str]:
    match block:
        case Heading(text):
            yield f"## {_escaped(text)}"
        case Paragraph(text, tone):
            yield {"bad": "**{}**", "warn": "> {}"}.get(tone, "{}").format(
                _escaped(" ".join(str(text).splitlines()))
            )
        case Items(items):
            for item in items:
                yield f"- **{_escaped(str(item.head))}**"
                yield from (f"  - {_escaped(line)}" for line in item.lines)
        case Table(headings, rows):
            yield _row(headings)
            yield (
                "".join("|--:" if is_numeric(block, at) else "|---" for at in range(len(headings)))
                + "|"
            )
            yield from map(_row, rows)
        case Tiles(figures):
            yield from (f"- {_escaped(name)}: **{_escaped(figure)}**" for name, figure in figures)
        case Code(text):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            yield from (f"{fence}sql", *map(printable, text.rstrip().split("\n")), fence)
        case Graph():
            yield from ("```mermaid", "flowchart LR", *_mermaid(block), "```")
        case Diagram():
            yield from ("```mermaid", "erDiagram", *_entities(block), "```")
        case Folded(summary, blocks):
            yield f"<details><summary>{_escaped(summary)}</summary>"
            for inner in blocks:
                yield from ("", *_lines(inner))
            yield from ("", "</details>")


def _row(cells: Sequence[Cell]) -> str:
    def text(cell: Cell) -> str:
        plain = _escaped(text_of(cell))
        return f"**{plain}**" if isinstance(cell, Label) and cell.tone == "bad" else plain

    return f"| {' | '.join(map(text, cells))} |"


def _mermaid(graph: Graph) -> Iterator[str]:
    """Nodes go by number."""
    numbers: dict[tuple[str, ...], int] = {}
    for arrow in graph.arrows:
        nodes = [tuple(arrow.lhs), *((name,) for name in arrow.rhs)]
        for node in nodes:
            if node not in numbers:
                numbers[node] = len(numbers)
                yield f'    n{numbers[node]}["{_label(", ".join(node))}"]'
        line = "-.->" if arrow.is_weak else "-->"
        yield from (f"    n{numbers[nodes[0]]} {line} n{numbers[end]}" for end in nodes[1:])


def _entities(diagram: Diagram) -> Iterator[str]:
    numbers = {entity.name: at for at, entity in enumerate(diagram.entities)}
    yield from (f'    t{at}["{_label(name)}"]' for name, at in numbers.items())
    for each in diagram.relations:
        line = f"{'|o' if each.is_optional else '||'}--{'o|' if each.is_one_to_one else 'o{'}"
        label = _label(", ".join(filter(None, [*each.columns, each.trouble])))
        yield f'    t{numbers[each.parent]} {line} t{numbers[each.child]} : "{label}"'


def _label(text: str) -> str:
    """Punctuation is written as character codes."""
    return re.sub(r"[^\w ,=]|(?<![^\W_])_|_(?![^\W_])", lambda found: f"#{ord(found[0])};", text)
