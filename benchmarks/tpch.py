"""Writes TPC-H `lineitem` (16 columns, near keys) and a denormalised `sales` (32, few groups)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb

_PARTS = ("lineitem", "orders", "customer", "nation", "region", "part")
_SALES = """
SELECT l.* EXCLUDE (l_comment), o.* EXCLUDE (o_orderkey, o_comment), c_name, c_mktsegment,
       n_name, r_name, p_brand, p_mfgr, p_type, p_size, p_container, p_retailprice
FROM lineitem l
JOIN orders o ON l_orderkey = o_orderkey
JOIN customer ON o_custkey = c_custkey
JOIN nation ON c_nationkey = n_nationkey
JOIN region ON n_regionkey = r_regionkey
JOIN part ON l_partkey = p_partkey
ORDER BY l_orderkey, l_linenumber
"""


def generate(scale: str, folder: Path) -> None:
    """Scale 1 has 6,001,215 rows. Files that are already there are kept."""
    tables = [folder / "lineitem.parquet", folder / "sales.parquet"]
    if all(table.exists() for table in tables):
        return
    folder.mkdir(parents=True, exist_ok=True)
    generator = Path(sys.executable).with_name("tpchgen-cli")
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        command = [generator, "parquet", "-s", scale, f"--output-dir={scratch}"]
        subprocess.run(list(map(str, command)), check=True)
        with duckdb.connect(config={"temp_directory": scratch}) as database:
            database.execute("SET enable_progress_bar = false")
            for part in _PARTS:
                database.read_parquet(f"{scratch}/{part}.parquet").create_view(part)
            database.sql(_SALES).write_parquet(f"{scratch}/sales.parquet")
        for table in tables:
            Path(scratch, table.name).replace(table)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("Usage: python -m benchmarks.tpch SCALE FOLDER")
    generate(sys.argv[1], Path(sys.argv[2]))
