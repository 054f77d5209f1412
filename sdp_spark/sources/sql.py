"""--table, --query and --where, put together in any database's SQL."""

from typing import NamedTuple


class Rows(NamedTuple):
    table: str | None
    query: str | None
    where: str | None

    @property
    def clauses(self) -> str:
        """What follows FROM, with its WHERE."""
        rows = self.table or f"{as_subquery(str(self.query))} q"
        return f"{rows} WHERE {as_subquery(self.where)}" if self.where else rows

    @property
    def relation(self) -> str:
        """The same, so that a WHERE may follow."""
        return f"(SELECT * FROM {self.clauses}) w" if self.where else self.clauses

    @property
    def details(self) -> dict[str, str]:
        stated = self._replace(query=None) if self.table else self
        return {key: text for key, text in stated._asdict().items() if text}


def as_subquery(query: str) -> str:
    """Inside brackets only a query parses, where on its own a DROP TABLE would run at once."""
    return f"(\n{query.strip().rstrip(';')}\n)"
