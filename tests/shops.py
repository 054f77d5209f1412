"""A small schema with known keys and joins, and a brute force for their counts."""

import random
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq

JOINS = [
    "customers.country_code -> countries.code",
    "order_lines.order_id -> orders.order_id",
    "order_lines.sku -> products.sku",
    "orders.customer_id -> customers.id",
    "returns.order_id -> orders.order_id",
    "returns.order_id, returns.line -> order_lines.order_id, order_lines.line",
]


def shop(seed=0, orphans=3):
    """Some orders have no customer, some an unknown one, and one product is there twice."""
    rng = random.Random(seed)
    codes = ["NOR", "SWE", "DNK", "FIN", "ISL", "EST"]
    skus = [f"{rng.getrandbits(32):08x}-X" for _ in range(40)]
    buyers = [*(rng.randint(1, 60) for _ in range(700 - orphans - 5)), *[None] * 5]
    buyers += range(900, 900 + orphans)
    lines = [(order, line) for order in range(1, 701) for line in range(1, rng.randint(2, 5))]
    returned = rng.choices(lines, k=90)
    columns = {
        "countries": {"code": codes, "name": [f"Land of {code}" for code in codes]},
        "customers": {
            "id": range(1, 61),
            "email": [f"person{at}@example.com" for at in range(1, 61)],
            "country_code": rng.choices(codes, k=60),
        },
        "products": {"sku": [*skus, skus[0]], "price": [at % 40 + 0.5 for at in range(41)]},
        "orders": {
            "order_id": range(1, 701),
            "customer_id": buyers,
            "contact": [each and f"person{each}@example.com" for each in buyers],
        },
        "order_lines": {
            "order_id": [order for order, _ in lines],
            "line": [line for _, line in lines],
            "sku": rng.choices(skus, k=len(lines)),
            "quantity": rng.choices([1, 1, 1, 2, 2, 3, 5, 12], k=len(lines)),
        },
        "returns": {
            "id": range(1, 91),
            "order_id": [order for order, _ in returned],
            "line": [line for _, line in returned],
        },
    }
    return {name: pa.table(own) for name, own in columns.items()}


def with_column(table, name, cells):
    return table.set_column(table.column_names.index(name), name, pa.array(cells))


def saved(tables, folder):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        pq.write_table(table, folder / f"{name}.parquet", row_group_size=300)
    return folder


def counted(tables, join):
    """The orphans, the blanks and the extra rows."""

    def rows(table, columns):
        return list(zip(*(tables[table][name].to_pylist() for name in columns), strict=True))

    parents, own = Counter(rows(join.parent, join.parent_columns)), rows(join.table, join.columns)
    matches = [parents[row] for row in own if None not in row]
    return matches.count(0), len(own) - len(matches), sum(max(n - 1, 0) for n in matches)
