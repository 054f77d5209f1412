"""In process, from a file, against what pyarrow needs just to read and dictionary-encode it."""

from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import sdp_spark
from benchmarks import harness
from benchmarks.checking import check
from benchmarks.tables import Table, find_table


def read_and_encode(table: Table) -> list[pa.ChunkedArray]:
    if table.path.suffix == ".parquet":
        data = pyarrow.parquet.read_table(table.path)
    else:
        data = pyarrow.csv.read_csv(
            table.path,
            pyarrow.csv.ReadOptions(autogenerate_column_names=not table.text_options["header"]),
            pyarrow.csv.ParseOptions(
                delimiter=table.text_options["delimiter"], newlines_in_values=True
            ),
        )
    return [column.dictionary_encode() for column in data.columns]


def measure(table: Table) -> list[Any]:
    def discover() -> sdp_spark.Profile:
        return sdp_spark.discover(table.path, engine="local", **table.text_options)

    discover()
    megabytes = harness.peak_megabytes()
    ours, profile = harness.timed(discover, repeats=5)
    theirs, _ = harness.timed(lambda: read_and_encode(table), repeats=5)
    size = [table.name, profile.rows, len(profile.columns)]
    return [*size, theirs, ours, ours / theirs, megabytes, check(profile, table)]


def main() -> None:
    names = ["uniprot", "census", "covtype", "sales_sf0.1"]
    arguments = harness.parser_for(__doc__, names).parse_args()
    tables = [find_table(name, arguments.tables) for name in arguments.names]
    harness.print_machine()
    harness.print_heading(
        "Table", "Rows", "Columns", "pyarrow, s", "Ours, s", "Ratio", "Peak MB", "Checked"
    )
    for table in tables:
        harness.print_row(harness.in_a_new_process(measure, table))


if __name__ == "__main__":
    main()
