"""How a row rule reads text. The patterns mean the same to Arrow, Spark, PostgreSQL and DuckDB."""

from typing import NamedTuple

NUMBER = "^ *([-+]?(?:[0-9]+(?:[.][0-9]*)?|[.][0-9]+)(?:[eE][-+]?[0-9][0-9]?)?) *$"
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec "
ISO = "y-m-d"
CENTURY = 2000

_YEAR, _MONTH, _DAY = "([0-9][0-9][0-9][0-9])", "(0?[1-9]|1[0-2])", "(0?[1-9]|[12][0-9]|3[01])"
_SHORT_YEAR = "(0[1-9]|[1-4][0-9])"
"""Of this century. Others are not read: 55 may be of either, and 99 and 00 may be placeholders."""
_NAME = f"({'|'.join(MONTHS.split())})[a-z]*"
_TIME = "(?:[ t]([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?(?:[.][0-9]+)? ?([ap]m)?"
_ZONE = "(?:z|[-+][0-9][0-9](?::?[0-9][0-9])?)?)?"


class Layout(NamedTuple):
    pattern: str
    """For text in lower case. Groups 4 to 7 are the hour, the minute, the second, and am or pm."""
    order: str
    """Of groups 1 to 3. A capital M is a month's name, and a capital Y a year of two digits."""


def _layout(order: str, first: str, second: str | None = None) -> Layout:
    parts = {"y": _YEAR, "Y": _SHORT_YEAR, "m": _MONTH, "M": _NAME, "d": _DAY}
    a, b, c = (parts[part] for part in order)
    return Layout(f"^ *{a}{first}{b}{second or first}{c}{_TIME}{_ZONE} *$", order)


DATE_LAYOUTS = {
    ISO: _layout("ymd", "[-/]"),
    "d/m/y": _layout("dmy", "[-/.]"),
    "m/d/y": _layout("mdy", "[-/.]"),
    "d month y": _layout("dMy", "[-. ]+", "[-., ]+"),
    "month d y": _layout("Mdy", "[. ]+", "[, ]+"),
    "d/m/yy": _layout("dmY", "/"),
    "m/d/yy": _layout("mdY", "/"),
    "d month yy": _layout("dMY", "[-. ]+", "[-., ]+"),
}
"""Each also reads ISO dates, which is what a database makes of them."""
