"""The Spark SQL that makes the proposed lookup tables, and the view that joins them back."""

import re
from collections.abc import Sequence

from sdp_spark.insights.splits import propose_splits, why_no_split
from sdp_spark.model.profile import Profile
from sdp_spark.reports.exports.guards import caveats
from sdp_spark.reports.exports.sql import FILLS_IN, SPARK, as_bytes, comment, table_parts
from sdp_spark.reports.phrases import counted

_LONGEST_SUFFIX = 60
_NEEDS_MAPPING = re.compile(r"[ ,;{}()\n\t=]")
"""In the name of a column of a Delta table, or of a field in one."""
_FIELD = re.compile(r"[<,]([^<>,:]+):")


def split_statements(profile: Profile, table: str | None) -> str:
    columns = profile.source.columns or [column.name for column in profile.columns]
    if not (splits := propose_splits(profile)) or SPARK.misreads(*columns):
        why = FILLS_IN if splits else why_no_split(profile)
        return comment(f"No split is proposed: {why.removesuffix('.')}") + "\n"
    *schema, name = table_parts(profile, table)
    source, taken = SPARK.table([*schema, name]), set[str]()
    if where := profile.source.details.get("where"):
        source = f"(SELECT * FROM {source} WHERE (\n{where}\n))"

    def beside(suffix: str) -> str:
        """A metastore takes only letters, digits and underscores."""
        word = re.sub(r"[^a-z0-9]+", "_", suffix.lower())[:_LONGEST_SUFFIX].strip("_")
        while word in taken:
            word += "_"
        taken.add(word)
        return SPARK.table([*schema, f"{re.sub(r'[^A-Za-z0-9]+', '_', name)}_{word}"])

    # Without USING, Spark 3.5 makes a Hive text table, which cuts a string at a line break.
    kind = profile.source.details.get("format", profile.source.kind)
    kind = kind if kind in ("delta", "iceberg") else "parquet"
    profiled = {column.name: column for column in profile.columns}

    def create(target: str, names: Sequence[str]) -> str:
        fields = [f for n in names if n in profiled for f in _FIELD.findall(profiled[n].type)]
        is_mapped = kind == "delta" and any(map(_NEEDS_MAPPING.search, [*names, *fields]))
        mapping = " TBLPROPERTIES ('delta.columnMapping.mode' = 'name')" if is_mapped else ""
        return f"CREATE TABLE {target} USING {kind}{mapping} AS"

    core, view = beside("core"), beside("joined")
    lookups = [beside(f"by {' '.join(split.key)}") for split in splits]
    statements = []
    for split, lookup in zip(splits, lookups, strict=True):
        keys = {SPARK.name(key): as_bytes(SPARK.name(key), profiled[key]) for key in split.key}
        named = [cell if cell == key else f"{cell} AS {key}" for key, cell in keys.items()]
        values = [f"first({SPARK.name(column)}) AS {SPARK.name(column)}" for column in split.moved]
        gain = f"{counted(split.rows, 'row')}, which save {counted(split.cells_saved, 'cell')}"
        statements.append(
            f"{comment(gain)}\n"
            f"{create(lookup, [*split.key, *split.moved])}\nSELECT {', '.join(named + values)}\n"
            f"FROM {source}\nGROUP BY {', '.join(keys.values())}"
        )
    home = dict.fromkeys(columns, "t")
    home |= {column: f"l{at}" for at, split in enumerate(splits, 1) for column in split.moved}
    kept = [column for column in columns if home[column] == "t"]
    selected = ", ".join(map(SPARK.name, kept))
    statements.append(f"{create(core, kept)}\nSELECT {selected}\nFROM {source}")
    cells = {column: f"{alias}.{SPARK.name(column)}" for column, alias in home.items()}
    joins = [
        f"\nLEFT JOIN {lookups[at - 1]} l{at} ON "
        + " AND ".join(
            f"{as_bytes(cells[key], profiled[key])} <=> l{at}.{SPARK.name(key)}"
            for key in split.key
        )
        for at, split in reversed(list(enumerate(splits, 1)))
    ]
    statements.append(
        f"{comment('The original rows. <=> makes NULL match NULL')}\n"
        f"CREATE VIEW {view} AS\nSELECT {', '.join(cells.values())}\nFROM {core} t{''.join(joins)}"
    )
    notes = "".join(f"{comment(caveat)}\n" for caveat in caveats(profile))
    return notes + "\n".join(f"{statement};\n" for statement in statements)
