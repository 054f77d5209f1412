"""`schema`: how right it is on databases with known keys, and how long TPC-H and many tables take.

`known` needs `--tables FOLDER`, where `schemas/NAME.json` has the keys of `schemas/NAME/`.
"""

import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

import sdp_spark
from benchmarks import harness
from benchmarks.tables import GENERATED, Table

_ORPHANS = 0.02
_MANY_TABLES = 500
_TPCH = {
    *("lineitem.l_orderkey -> orders.o_orderkey", "orders.o_custkey -> customer.c_custkey"),
    *("lineitem.l_partkey -> part.p_partkey", "lineitem.l_suppkey -> supplier.s_suppkey"),
    *("partsupp.ps_partkey -> part.p_partkey", "partsupp.ps_suppkey -> supplier.s_suppkey"),
    "lineitem.l_partkey, lineitem.l_suppkey -> partsupp.ps_partkey, partsupp.ps_suppkey",
    "customer.c_nationkey -> nation.n_nationkey",
    "supplier.s_nationkey -> nation.n_nationkey",
    "nation.n_regionkey -> region.r_regionkey",
}

Tables = dict[str, pa.Table]


def identity(join: dict[str, Any]) -> object:
    pairs = zip(join["columns"], join["parent_columns"], strict=True)
    return join["table"], join["parent"], frozenset(pairs)


def orphans(tables: Tables, join: dict[str, Any]) -> int:
    def rows(table: str, columns: list[str]) -> list[tuple[Any, ...]]:
        return list(zip(*(tables[table][name].to_pylist() for name in columns), strict=True))

    parents = set(rows(join["parent"], join["parent_columns"]))
    return sum(None not in r and r not in parents for r in rows(join["table"], join["columns"]))


def with_orphans(tables: Tables, known: dict[str, Any]) -> Tables:
    """Ids that nobody has, in referring columns that are no part of a key."""
    rng, tables = random.Random(0), dict(tables)
    for name, column in sorted({(j["table"], j["columns"][-1]) for j in known["foreign_keys"]}):
        if column not in (known["primary_keys"].get(name) or ()):
            cells = tables[name][column].to_pylist()
            for at in (at for at, cell in enumerate(cells) if cell and rng.random() < _ORPHANS):
                cells[at] += str(rng.randrange(10**6, 10**7)) if cells[at].isdigit() else "zq"
            at = tables[name].column_names.index(column)
            tables[name] = tables[name].set_column(at, column, pa.array(cells, pa.string()))
    return tables


def found_in(tables: Tables, is_nameless: bool) -> dict[str, Any]:
    """Without names, tables are t1, t2 and columns c1, c2. The result has the real ones again."""
    if not is_nameless:
        return dict(json.loads(sdp_spark.schema(tables).to_json()))
    order = random.Random(0).sample(sorted(tables), len(tables))
    real = {f"t{at}": name for at, name in enumerate(order, 1)}
    nameless = {
        t: tables[n].rename_columns([f"c{at + 1}" for at in range(tables[n].num_columns)])
        for t, n in real.items()
    }
    found = found_in(nameless, False)

    def named(table: str, columns: list[str]) -> list[str]:
        return [tables[real[table]].column_names[int(name[1:]) - 1] for name in columns]

    for join in found["joins"]:
        for table, columns in (("table", "columns"), ("parent", "parent_columns")):
            join[columns], join[table] = named(join[table], join[columns]), real[join[table]]
    for table in found["tables"]:
        table["keys"] = [{"columns": named(table["name"], k["columns"])} for k in table["keys"]]
        table["name"] = real[table["name"]]
    return found


def score(tables: Tables, known: dict[str, Any], is_nameless: bool) -> Counter[str]:
    """A plausible join that nobody declared, or one with over 10% orphans, counts neither way."""
    found, declared = found_in(tables, is_nameless), known["foreign_keys"]
    listed = {identity(join): join for join in found["joins"]}
    likely = {key for key, join in listed.items() if join["level"] == "likely"}
    wanted = {identity(j) for j in declared if j["orphans"] <= 0.1 * j["child_rows"]}
    plausible = set(map(identity, declared + known["undeclared_joins"]))
    composite = {identity(j) for j in declared if j["columns"][1:]} & wanted
    keys = [
        (t["keys"], known["primary_keys"].get(t["name"])) for t in found["tables"] if t["rows"] > 1
    ]
    return Counter(
        wanted=len(wanted),
        found=len(likely & wanted),
        listed=len(listed.keys() & wanted),
        false=len(likely - plausible),
        composite=len(composite),
        composite_found=len(composite & likely),
        keys=sum(bool(key) for _, key in keys),
        right=sum(bool(key and own) and set(own[0]["columns"]) <= set(key) for own, key in keys),
        miscounted=sum(join["orphans"] != orphans(tables, join) for join in listed.values()),
    )


def known_databases(folder: Path) -> Iterator[tuple[str, Tables, dict[str, Any]]]:
    for path in sorted(folder.glob("*.json")):
        files = sorted(path.with_suffix("").iterdir())
        tables = {f.name.partition(".")[0]: Table(f.name, f, {}, {}).read() for f in files}
        yield path.stem, tables, json.loads(path.read_text())


def quality(folder: Path) -> None:
    totals = {name: Counter[str]() for name in ("As they are", "With 2% orphans", "Without names")}
    for name, tables, known in known_databases(folder):
        variants = (tables, False), (with_orphans(tables, known), False), (tables, True)
        for total, (some, is_nameless) in zip(totals.values(), variants, strict=True):
            total.update(own := score(some, known, is_nameless))
            print(name, dict(own), file=sys.stderr)
    shares = "Precision", "Recall", "Recall with possible", "Composite", "First keys", "Miscounted"
    harness.print_heading("", *shares)
    for name, n in totals.items():
        recalls = n["found"] / n["wanted"], n["listed"] / n["wanted"]
        parts = f"{n['composite_found']} of {n['composite']}", f"{n['right']} of {n['keys']}"
        harness.print_row(
            [name, n["found"] / (n["found"] + n["false"]), *recalls, *parts, n["miscounted"]]
        )


def tpch(scale: str) -> list[Path]:
    if not (folder := GENERATED / f"tpch{scale}").exists():
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([generator, "parquet", "-s", scale, f"--output-dir={folder}"], check=True)
    return sorted(folder.iterdir())


def timed_on_tpch(files: list[Path], engine: Any) -> float:
    seconds, found = harness.timed(lambda: sdp_spark.schema(files, engine=engine))
    if (joins := set(map(str, found.likely))) != _TPCH:
        raise SystemExit(f"These are wrong or missing: {joins ^ _TPCH}")
    return seconds


def beside_spider(scale: str) -> None:
    """Spider starts from tables in memory, and lists inclusions of single columns."""
    import desbordante

    from benchmarks.hyfd import as_pandas

    ours, files = timed_on_tpch(tpch(scale), "local"), tpch(scale)
    frames, spider = (
        [as_pandas(pq.read_table(file)) for file in files],
        desbordante.ind.algorithms.Spider(),
    )
    theirs, _ = harness.timed(lambda: (spider.load_data(tables=frames), spider.execute(threads=2)))
    inclusions = len(spider.get_inds())
    print(
        f"TPC-H {scale} in process: {ours:.1f} s. Spider: {theirs:.1f} s, {inclusions} inclusions."
    )


def on_spark(scale: str) -> None:
    from benchmarks.on_spark import warm_scan

    files = tpch(scale)
    warm_scan(Table("orders", files[0].with_name("orders.parquet"), {}, {}), 1)
    ours = timed_on_tpch(files, "spark")
    audits, _ = harness.timed(lambda: [sdp_spark.audit(file, engine="spark") for file in files])
    print(f"TPC-H {scale} on Spark: {ours:.0f} s. The audits of its tables: {audits:.0f} s.")


def many(engine: Any) -> None:
    """Each table refers to two earlier ones, and all have the same serial ids."""
    rng, wanted = random.Random(0), set()
    names = ["".join(rng.choices("bcdfghklmnprtvz", k=7)) for _ in range(_MANY_TABLES)]
    with tempfile.TemporaryDirectory() as folder:
        for at, name in enumerate(names):
            columns = {"id": range(1, 201), "quantity": rng.choices(range(1, 9), k=200)}
            for parent in rng.sample(names[:at], min(at, 2)):
                columns[f"{parent}_id"] = rng.choices(range(1, 201), k=200)
                wanted.add(f"{name}.{parent}_id -> {parent}.id")
            pq.write_table(pa.table(columns), f"{folder}/{name}.parquet")
        seconds, found = harness.timed(lambda: sdp_spark.schema(folder, engine=engine))
    wrong = len(wanted ^ set(map(str, found.joins)))
    print(f"{_MANY_TABLES} tables, {engine}: {seconds:.0f} s; {len(wanted)} joins, {wrong} wrong.")


def main() -> None:
    arguments = harness.parser_for(
        __doc__, ["spider", "spark", "many", "many_on_spark"]
    ).parse_args()
    runs: dict[str, tuple[Callable[[Any], None], Any]] = {
        "known": (quality, Path(arguments.tables or "", "schemas")),
        "spider": (beside_spider, "0.1"),
        "spark": (on_spark, "1"),
        "many": (many, "local"),
        "many_on_spark": (many, "spark"),
    }
    harness.print_machine()
    for name in arguments.names:
        harness.in_a_new_process(runs[name][0], runs[name][1])


if __name__ == "__main__":
    main()
