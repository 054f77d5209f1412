"""The Spark SQL that makes the proposed lookup tables, and the view that joins them back."""

import re

from sdp_spark.insights.splits import propose_splits, why_no_split
from sdp_spark.model.profile import Profile
from sdp_spark.reports.exports.guards import caveats
from sdp_spark.reports.exports.sql import SPARK, comment, table_parts
from sdp_spark.reports.phrases import counted

_LONGEST_SUFFIX = 60


def split_statements(profile: Profile, table: str | None) -> str:
    if not (splits := propose_splits(profile)):
        why = why_no_split(profile)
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
    kind = profile.source.details.get("format")
    kind = kind if kind in ("delta", "iceberg") else "parquet"
    core, view = beside("core"), beside("joined")
    lookups = [beside(f"by {' '.join(split.key)}") for split in splits]
    statements = []
    for split, lookup in zip(splits, lookups, strict=True):
        keys = list(map(SPARK.name, split.key))
        values = [f"first({SPARK.name(column)}) AS {SPARK.name(column)}" for column in split.moved]
        gain = f"{counted(split.rows, 'row')}, which save {counted(split.cells_saved, 'cell')}"
        statements.append(
            f"{comment(gain)}\n"
            f"CREATE TABLE {lookup} USING {kind} AS\nSELECT {', '.join(keys + values)}\n"
            f"FROM {source}\nGROUP BY {', '.join(keys)}"
        )
    columns = profile.source.columns or [column.name for column in profile.columns]
    home = dict.fromkeys(columns, "t")
    home |= {column: f"l{at}" for at, split in enumerate(splits, 1) for column in split.moved}
    kept = ", ".join(SPARK.name(column) for column in columns if home[column] == "t")
    statements.append(f"CREATE TABLE {core} USING {kind} AS\nSELECT {kept}\nFROM {source}")
    cells = {column: f"{alias}.{SPARK.name(column)}" for column, alias in home.items()}
    joins = [
        f"\nLEFT JOIN {lookups[at - 1]} l{at} ON "
        + " AND ".join(f"{cells[key]} <=> l{at}.{SPARK.name(key)}" for key in split.key)
        for at, split in reversed(list(enumerate(splits, 1)))
    ]
    statements.append(
        f"{comment('The original rows. <=> makes NULL match NULL')}\n"
        f"CREATE VIEW {view} AS\nSELECT {', '.join(cells.values())}\nFROM {core} t{''.join(joins)}"
    )
    notes = "".join(f"{comment(caveat)}\n" for caveat in caveats(profile))
    return notes + "\n".join(f"{statement};\n" for statement in statements)
