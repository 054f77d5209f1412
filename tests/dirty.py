"""Order lines whose rules and wrong cells are known."""

import random
from datetime import date, timedelta

import pyarrow as pa

RULES = [("order", "zip"), ("zip", "city"), ("city", "country"), ("product", "category")]


def order_lines(seed=0, orders=300, dirt=0.01):
    """The rows as dicts, and the right value of each wrong (row, column)."""
    rng, rows, wrong = random.Random(seed), [], {}
    for order in range(orders):
        zip_code = rng.randrange(48)
        for line in range(rng.randint(2, 6)):
            product = rng.randrange(40)
            place = {"zip": f"Z{zip_code}", "city": f"Town {zip_code // 2}"}
            item = {"product": f"P{product}", "category": f"Kind {product // 4}"}
            rows.append(
                {"order": order, "line": line, **place, "country": f"Land {zip_code // 8}", **item}
                | {"price": rng.randrange(10**6) / 100}
            )
    for row in rng.sample(range(len(rows)), round(3 * dirt * len(rows))):
        column = rng.choice(["city", "country", "category"])
        wrong[row, column] = right = rows[row][column]
        rows[row][column] = rng.choice([None, f"{right}{rng.choice('abcdefgh')}"])
    return rows, wrong


def invoices(layout=None):
    """Rows 10 and 11 are shipped too early, 20 to 22 have a wrong net, and 30 a wrong gross."""
    rng, rows = random.Random(0), []
    for at in range(400):
        ordered = date(2024, 1, 1) + timedelta(rng.randrange(300))
        shipped = ordered + timedelta(-40 if at in (10, 11) else rng.randrange(9))
        paid = max(ordered, shipped) + timedelta(rng.randrange(30))
        days = {"ordered": ordered, "shipped": shipped, "paid": paid}
        qty, price, tax = (
            rng.randint(2, 9),
            rng.randrange(100, 9999) / 100,
            rng.randrange(999) / 100,
        )
        net = round(qty * price + (at in (20, 21, 22)), 2)
        amounts = {"qty": qty, "price": price, "net": net, "tax": tax}
        amounts["gross"] = round(net + tax + (at == 30), 2)
        if layout:
            days = {name: day.strftime(layout) for name, day in days.items()}
            amounts = {name: str(amount) for name, amount in amounts.items()}
        rows.append({"invoice_id": at, **days, **amounts})
    return rows


def table_of(rows):
    return pa.Table.from_pylist(rows)


def implies(audit, lhs, rhs):
    known = {lhs}
    while more := {rule.rhs for rule in audit.rules if known.issuperset(rule.lhs)} - known:
        known |= more
    return rhs in known
