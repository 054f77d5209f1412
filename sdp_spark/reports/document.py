"""A report before it has a format. All text in it is plain; each renderer escapes it once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Tone: TypeAlias = Literal["plain", "good", "warn", "bad", "muted"]


@dataclass(frozen=True)
class Names:
    """Column names and arrows. A line may break between the words, but not inside one."""

    words: Sequence[str]

    def __str__(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True)
class Figure:
    text: str
    value: float
    """What it sorts by."""
    bar: float | None = None
    """From 0 to 1."""


@dataclass(frozen=True)
class Label:
    text: str
    tone: Tone


Cell: TypeAlias = str | int | Names | Figure | Label


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str | Names
    tone: Tone = "plain"


@dataclass(frozen=True)
class Item:
    head: Names
    lines: Sequence[str] = ()


@dataclass(frozen=True)
class Items:
    items: Sequence[Item]


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    minor: Sequence[str] = ()
    """The headings of columns that a phone can do without."""


@dataclass(frozen=True)
class Tiles:
    """A few headline figures."""

    figures: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Arrow:
    lhs: Sequence[str]
    rhs: Sequence[str]
    is_weak: bool
    is_mutual: bool


@dataclass(frozen=True)
class Graph:
    arrows: Sequence[Arrow]


@dataclass(frozen=True)
class Entity:
    name: str
    note: str


@dataclass(frozen=True)
class Relation:
    child: str
    columns: Sequence[str]
    parent: str
    parent_columns: Sequence[str]
    is_one_to_one: bool
    is_optional: bool
    trouble: str


@dataclass(frozen=True)
class Diagram:
    """Of tables and their joins."""

    entities: Sequence[Entity]
    relations: Sequence[Relation]


@dataclass(frozen=True)
class Folded:
    """Closed until the reader asks, where the format allows that."""

    summary: str
    blocks: "Sequence[Block]"


Block: TypeAlias = Heading | Paragraph | Items | Table | Tiles | Code | Graph | Diagram | Folded


@dataclass(frozen=True)
class Document:
    title: str
    """For a page. The terminal does without."""
    lead: Sequence[str]
    blocks: Sequence[Block]


def text_of(cell: Cell) -> str:
    if isinstance(cell, Figure | Label):
        return cell.text
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def is_numeric(table: Table, column: int) -> bool:
    return any(isinstance(row[column], int | Figure) for row in table.rows)
