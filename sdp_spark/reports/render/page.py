"""A document as one HTML page that asks the network for nothing."""

import base64
import hashlib
import html
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.resources import files

from sdp_spark.model.names import printable
from sdp_spark.reports.document import (
    Arrow,
    Block,
    Cell,
    Code,
    Diagram,
    Document,
    Figure,
    Folded,
    Graph,
    Heading,
    Items,
    Label,
    Names,
    Paragraph,
    Relation,
    Table,
    Tiles,
    is_numeric,
    text_of,
)

_DEEPEST_TREE = 4
_LEGEND = (
    "Each table, with its key, is followed by the tables that refer to it. A fork means many rows "
    "for one. A table may stand more than once, so that no lines cross; in blue, it has a tree too."
)


def as_html(document: Document, is_embedded: bool) -> str:
    """Embedded, it is a fragment. All of its styles stay inside `.sdp`."""
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    lead = "".join(f'<p class="lead">{_escaped(line)}</p>' for line in document.lead)
    blocks = "\n".join(map(_block, document.blocks))
    title = _escaped(document.title)
    body = f'<div class="sdp"><h1>{title}</h1>{lead}\n{blocks}</div>\n<script>{script}</script>'
    if is_embedded:
        return f"<style>{style}</style>\n{body}"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    policy += f"script-src 'sha256-{digest}'"
    return (
        '<!doctype html>\n<html lang="en" class="sdp-page"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<link rel="icon" href="data:,"><title>{title}</title>\n'
        f"<style>{style}</style></head>\n<body>{body}</body></html>\n"
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _name(text: str) -> str:
    """A long one breaks after an underscore, if it has to."""
    return _escaped(text).replace("_", "_<wbr>")


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h2>{_escaped(text)}</h2>"
        case Paragraph(text, tone):
            content = _cell(text if isinstance(text, Names) else " ".join(text.splitlines()))
            return f'<p class="{tone}">{content}</p>'
        case Items(items):
            lines = [
                "".join(f"<div>{_escaped(line)}</div>" for line in item.lines) for item in items
            ]
            entries = (
                f"<li>{_cell(item.head)}{more}</li>"
                for item, more in zip(items, lines, strict=True)
            )
            return f'<ul class="items">{"".join(entries)}</ul>'
        case Table():
            return "".join(_table(block))
        case Tiles(figures):
            tiles = (
                f"<div><b>{_escaped(figure)}</b>{_escaped(name)}</div>" for name, figure in figures
            )
            return f'<div class="tiles">{"".join(tiles)}</div>'
        case Code(text):
            return "<pre>" + "\n".join(map(_escaped, text.split("\n"))) + "</pre>"
        case Graph(arrows):
            return f'<div class="graph">{"".join(_forest(arrows))}</div>'
        case Diagram():
            trees = "".join(_families(block))
            return f'<p class="muted">{_LEGEND}</p><div class="schema">{trees}</div>'
        case Folded(summary, blocks):
            inner = "".join(map(_block, blocks))
            return f"<details><summary>{_escaped(summary)}</summary>{inner}</details>"


def _cell(cell: Cell) -> str:
    if isinstance(cell, Names):
        words = (word.replace("<-> ", "↔ ", word.startswith("<-> ")) for word in cell.words)
        words = (word.replace("-> ", "→ ", word.startswith("-> ")) for word in words)
        spans = " ".join(f"<span>{_name(word)}</span>" for word in words)
        return f'<span class="names">{spans}</span>'
    if isinstance(cell, Label):
        return f'<span class="label {cell.tone}">{_escaped(cell.text)}</span>'
    if isinstance(cell, Figure) and cell.bar is not None:
        return f'{_escaped(cell.text)}<span class="bar"><i style="width:{cell.bar:.1%}"></i></span>'
    return _escaped(text_of(cell))


def _table(table: Table) -> Iterator[str]:
    classes = [
        " ".join(["number"] * is_numeric(table, at) + ["minor"] * (heading in table.minor))
        for at, heading in enumerate(table.headings)
    ]
    yield '<div class="scroll"><table><thead><tr>'
    for heading, kind in zip(table.headings, classes, strict=True):
        button = f'<button type="button">{_escaped(heading)}</button>'
        yield f'<th scope="col" class="{kind}">{button}</th>'
    yield "</tr></thead><tbody>\n"
    for row in table.rows:
        yield "<tr>"
        for cell, kind in zip(row, classes, strict=True):
            value = (
                cell.value if isinstance(cell, Figure) else cell if isinstance(cell, int) else None
            )
            order = "" if value is None else f' data-value="{value}"'
            yield f'<td class="{kind}"{order}>{_cell(cell)}</td>'
        yield "</tr>\n"
    yield "</tbody></table></div>"


def _forest(arrows: Sequence[Arrow]) -> Iterator[str]:
    """Trees, in which a column may stand more than once. Lines then never cross, at any size."""
    undrawn = {tuple(arrow.lhs): arrow for arrow in arrows}
    targets = {(name,) for arrow in arrows for name in arrow.rhs}
    for lhs in sorted(undrawn, key=lambda lhs: lhs in targets):
        if lhs in undrawn:
            kind = "tree weak" if undrawn[lhs].is_weak else "tree"
            yield f'<div class="{kind}">{_branch(lhs, undrawn, 1)}</div>'


def _branch(lhs: tuple[str, ...], undrawn: dict[tuple[str, ...], Arrow], depth: int) -> str:
    arrow = undrawn.pop(lhs, None) if depth < _DEEPEST_TREE else None
    twigs = (
        "".join(f"<li>{_branch((name,), undrawn, depth + 1)}</li>" for name in arrow.rhs)
        if arrow
        else ""
    )
    names = "".join(f"<span>{_name(name)}</span>" for name in lhs)
    kind = ' class="mutual"' if arrow and arrow.is_mutual else ""
    return f'<div class="node">{names}</div>' + f"<ul{kind}>{twigs}</ul>" * bool(twigs)


def _families(diagram: Diagram) -> Iterator[str]:
    """A tree for each parent, the most referred to first."""
    entities = {entity.name: entity for entity in diagram.entities}
    parents = {each.parent for each in diagram.relations}
    trees = defaultdict[tuple[str, str], list[Relation]](list)
    for each in diagram.relations:
        trees[each.parent, ", ".join(each.parent_columns)].append(each)
    for (name, key), children in sorted(trees.items(), key=lambda tree: (-len(tree[1]), tree[0])):
        note = f'<span class="muted">{_escaped(entities[name].note)}</span>'
        twigs = "".join(_twig(each, each.child in parents) for each in children)
        root = _box(name, f"<span>{_name(key)}</span>{note}")
        yield f'<div class="tree">{root}<ul>{twigs}</ul></div>'
    if alone := sorted(entities.keys() - parents - {each.child for each in diagram.relations}):
        boxes = "".join(map(_box, alone))
        yield f'<div class="alone"><span class="muted">Without joins</span>{boxes}</div>'


def _twig(relation: Relation, is_a_parent: bool) -> str:
    about = f'<span class="muted">{_name(", ".join(relation.columns))}</span>'
    about += f'<span class="bad">{_escaped(relation.trouble)}</span>' if relation.trouble else ""
    kind = ("one" if relation.is_one_to_one else "many") + (" parent" if is_a_parent else "")
    return f'<li class="{kind}">{_box(relation.child, about)}</li>'


def _box(name: str, about: str = "") -> str:
    return f'<div class="node"><b>{_name(name)}</b>{about}</div>'
