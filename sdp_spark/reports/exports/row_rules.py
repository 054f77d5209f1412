"""Row rules in SQL, as `kernels/rules/terms.py` counts them.

Every cell is read through its text, so that the column may have any type, and no value is an error.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sdp_spark.kernels.rules.terms import DAY, FLOAT_ERROR
from sdp_spark.model.constraints import ORDER, SUM, Constraint
from sdp_spark.model.layouts import CENTURY, DATE_LAYOUTS, ISO, MONTHS, NUMBER


class Flavour(NamedTuple):
    text: str
    number: str
    group: str
    """How a replacement names a group of its pattern."""
    position: str = "position({part} IN {whole})"


FLAVOURS = {
    "spark": Flavour("string", "double", "'${}'"),
    "bigquery": Flavour("string", "float64", r"r'\{}'", "strpos({whole}, {part})"),
    "other": Flavour("text", "double precision", r"'\{}'"),
}


def as_number(cell: str, layout: str, engine: str) -> str:
    """NULL if it cannot be read."""
    flavour = FLAVOURS[engine]
    text, kind = f"lower(CAST({cell} AS {flavour.text}))", flavour.number

    def when(pattern: str, number: str) -> str:
        return (
            f"WHEN regexp_replace({text}, '{pattern}', '!') = '!' AND {text} <> '!' THEN {number}"
        )

    def group(pattern: str, number: int) -> str:
        return f"regexp_replace({text}, '{pattern}', {flavour.group.format(number)})"

    def time(name: str) -> str:
        pattern, order = DATE_LAYOUTS[name]
        parts = {
            part: f"CAST(concat('0', {group(pattern, at)}) AS {kind})"
            for at, part in enumerate([*order, "hour", "minute", "second"], start=1)
        }
        if "Y" in order:
            parts["y"] = f"({parts['Y']} + {CENTURY})"
        if "M" in order:
            month = group(pattern, order.index("M") + 1)
            parts["m"] = f"({flavour.position.format(part=month, whole=repr(MONTHS))} + 3) / 4"
        hour, half = parts["hour"], group(pattern, 7)
        shift = f"CASE {half} WHEN 'am' THEN 0 WHEN 'pm' THEN 12 END"
        parts["hour"] = f"coalesce({shift} + {hour} - 12 * floor({hour} / 12), {hour})"
        names = [*"ymd", "hour", "minute", "second"]
        return when(
            pattern, " + ".join(f"{parts[n]} * 1e{10 - 2 * at}" for at, n in enumerate(names))
        )

    if layout == "number":
        return f"CASE {when(NUMBER, f'CAST({text} AS {kind})')} END"
    return f"CASE {' '.join(map(time, dict.fromkeys([layout, ISO])))} END"


def is_broken(rule: Constraint[str], values: Sequence[str]) -> str:
    """A condition that is NULL or false for a row with a blank."""
    rounding = [term.rounding for term in rule.terms]
    if rule.kind == ORDER:
        early, late = (f"floor({v} / {DAY:.0f})" if any(rounding) else v for v in values)
        test = f"{early} > {late}"
    else:
        (a, b, c), (of_a, of_b, of_c) = values, rounding
        slack = [
            f"{of_a!r} + {of_b!r}"
            if rule.kind == SUM
            else f"{of_a!r} * abs({b}) + {of_b!r} * abs({a})"
        ]
        slack = [*(slack if of_a or of_b else ()), repr(of_c), f"{FLOAT_ERROR} * abs({c})"]
        test = f"abs({a} {'+' if rule.kind == SUM else '*'} {b} - {c}) > {' + '.join(slack)}"
    blanks = zip(values, (term.blanks for term in rule.terms), strict=True)
    others = [f"{value} NOT IN ({', '.join(map(repr, some))})" for value, some in blanks if some]
    return " AND ".join([test, *others])


def value_names(rule: Constraint[str]) -> list[str]:
    return [f"v{number}" for number in range(1, len(rule.columns) + 1)]
