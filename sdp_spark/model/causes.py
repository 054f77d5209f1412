"""Why a cell is a suspect. Plain numbers, since they travel in arrays."""


class Cause:
    COPY, NEAR_SPELLING, WITNESSES, GAP, RESPELT = range(5)
    """The cell is likely wrong."""
    ODD, TIE, NAMESAKE, CLUMP, EXPLAINED_VALUE, EXPLAINED_BLANK, AMONG_BLANKS = range(5, 12)
    DISPUTED, CONFLICT, ALIKE, RIVAL_SPELLING, OUT_OF_ORDER, MISCOUNTED, BLANK = range(12, 19)
    """It is only possibly so."""


FIRST_POSSIBLE = Cause.ODD

NAMES = (
    *("row loaded again", "near spelling", "witnesses", "unexplained blank", "spelling"),
    *("no second sign", "tie", "namesake", "several rows", "explained value"),
    *("explained blank", "among blanks", "rules disagree", "rows in conflict", "row repeated"),
    *("rival spelling", "order", "arithmetic", "blank"),
)
"""As the JSON has them."""

_GROUP = "{usual:,} of {rows:,} rows{with_lhs} have {expected}; "
_SPELT = "{usual:,} of the {rows:,} rows with this value spell it {expected}"
EVIDENCE = (
    "another row has the same key and the same values",
    _GROUP + "a near spelling",
    _GROUP + "{detail} other columns show that this row is about the same thing",
    _GROUP + "a blank that no other column explains",
    _SPELT,
    _GROUP + "nothing else speaks against this value",
    "no value leads among the {rows:,} rows{with_lhs}",
    _GROUP + "but this row differs from them in other columns too, as a namesake would",
    _GROUP + "but several rows have this value, as after a change",
    _GROUP + "but rows with this one's {explainer} usually break the rule",
    _GROUP + "but rows with this one's {explainer} are usually blank here",
    "{usual:,} of {rows:,} rows{with_lhs} are blank here, so this may be the one that is right",
    _GROUP + "but another rule expects another value",
    "another row has the same key, and other values",
    "another row has the same values, but for any time of loading; that may be no mistake",
    _SPELT + ", but this spelling may be right too",
    "it is earlier than {lhs}, as in only {usual:,} of {rows:,} rows; either may be wrong",
    "{lhs} give {expected}, which fails in only {usual:,} of {rows:,} rows; any may be wrong",
    _GROUP + "but this blank may be meant",
)


def level_of(cause: int) -> str:
    return "likely" if cause < FIRST_POSSIBLE else "possible"
