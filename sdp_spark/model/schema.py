"""The result of `schema`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sdp_spark.model.audit import Key
from sdp_spark.model.constraints import Constraint, as_join
from sdp_spark.model.profile import EQUALITY_OPTIONS, Column, Origin

FORMAT_VERSION = 1
LEVELS = ("likely", "possible")


@dataclass(frozen=True)
class Table:
    name: str
    rows: int
    keys: tuple[Key, ...] = ()
    """Best first."""
    columns: tuple[Column, ...] = ()
    source: Origin = field(default_factory=lambda: Origin("unknown"))


@dataclass(frozen=True)
class Join:
    """The values of `columns` in `table` are those of `parent_columns` in `parent`."""

    table: str
    columns: tuple[str, ...]
    parent: str
    parent_columns: tuple[str, ...]
    level: str
    orphans: int
    """Rows without a NULL in `columns` that match no parent."""
    blanks: int
    """Rows with a NULL in `columns`. An inner join loses these and the orphans."""
    extra_rows: int
    """Those that a left join adds, because the parent's columns have duplicates."""
    evidence: str = ""
    parent_duplicates: int = 0
    """Among the parent's rows without a NULL in `parent_columns`."""
    types_differ: bool = False
    """As where an id is a number in one table and a text in the other."""
    loose: tuple[bool, ...] = ()
    """For each column, whether texts such as "007" and "7.0" were read as the number 7."""

    @property
    def constraint(self) -> Constraint[str]:
        return as_join(self.table, self.columns, self.parent, self.parent_columns)

    def __str__(self) -> str:
        return str(self.constraint)


@dataclass(frozen=True)
class Schema:
    complete: bool
    """False if a table was lost, or the time limit ended it."""
    tables: tuple[Table, ...]
    """By name."""
    joins: tuple[Join, ...]
    """By table, and then by columns."""
    warnings: tuple[str, ...] = ()
    timed_out: bool = False
    lost: tuple[str, ...] = ()
    """The tables that could not be read, or were not reached in time."""
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    engine: str = "unknown"
    seconds: float = 0.0

    @property
    def equality(self) -> dict[str, Any]:
        return {name: self.options[name] for name in EQUALITY_OPTIONS if name in self.options}

    @property
    def likely(self) -> list[Join]:
        """The joins that are guarded and exported."""
        return [join for join in self.joins if join.level == "likely"]

    def table(self, name: str) -> Table:
        return next(table for table in self.tables if table.name == name)

    def guarded_keys(self, table: Table) -> dict[tuple[str, ...], int]:
        """Its best key, and the others that likely joins lead to, each with its duplicates."""
        best = {key.columns: key.duplicates for key in table.keys[:1]}
        targets = {
            j.parent_columns: j.parent_duplicates for j in self.likely if j.parent == table.name
        }
        return best | {c: n for c, n in targets.items() if set(c) not in map(set, best)}

    def skips_nulls(self, table: Table, key: tuple[str, ...]) -> bool:
        """Whether rows with a NULL are no duplicates of that guarded key. They match no child."""
        is_best = any(best.columns == key for best in table.keys[:1])
        return not is_best or self.options.get("nulls") == "distinct"

    def to_json(self) -> str:
        found = {"format_version": FORMAT_VERSION, "kind": "schema", **asdict(self)}
        return json.dumps(found, indent=2)
