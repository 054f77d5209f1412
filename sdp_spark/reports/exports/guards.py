"""What every export guards: a profile's FDs, or an audit's keys and rules."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count

from sdp_spark.insights.evidence import weigh
from sdp_spark.model.audit import Audit, placeholders_and_codes
from sdp_spark.model.constraints import KEY, Constraint
from sdp_spark.model.demands import Allowance, filled_in, tolerated_by
from sdp_spark.model.names import quoted
from sdp_spark.model.profile import Profile
from sdp_spark.reports.phrases import counted

Result = Profile | Audit

PRESENCE = "Values: the table has rows, and no tested column has lost all of its values"


@dataclass(frozen=True)
class Guard:
    """It fails once the wrong rows are more than its allowance, as a count and as a share."""

    label: str
    """As in "Rank 1", "Rule 1", "Key" or "Key 2"."""
    constraint: Constraint[str]
    allowance: Allowance
    weaknesses: tuple[str, ...] = ()

    @property
    def tolerated(self) -> int:
        """A rule's rows to fix, a key's duplicates, or a profile's error bound."""
        return self.allowance.wrong_rows

    @property
    def columns(self) -> tuple[str, ...]:
        return self.constraint.columns

    @property
    def identifier(self) -> str:
        """As in `rule1_zip_determines_city`. No two guards share one."""
        words = [*self.constraint.lhs, *(f"determines {c}" for c in self.constraint.dependents)]
        words = [self.constraint.kind.name, *self.columns] if self.constraint.terms else words
        ending = re.sub(r"[^a-z0-9]+", "_", " ".join(words).lower())[:60].strip("_")
        return f"{self.label.replace('Rank', 'fd').replace(' ', '').lower()}_{ending}"

    def __str__(self) -> str:
        is_key = self.constraint.kind == KEY
        return ", ".join(map(quoted, self.columns)) if is_key else str(self.constraint)

    def described(self) -> str:
        text = f"{self.label}: {self}"
        if self.tolerated:
            wrong = counted(self.tolerated, *self.constraint.kind.wrong_row)
            text += f", with at most {wrong} in {self.allowance.of_rows:,}"
        return text + f" (weak: {', '.join(self.weaknesses)})" * bool(self.weaknesses)


def guards(result: Result) -> list[Guard]:
    tolerated = tolerated_by(result).items()
    if isinstance(result, Profile):
        return [
            Guard(f"Rank {fd.rank}", *each, evidence.weaknesses)
            for fd, each, evidence in zip(result.fds, tolerated, weigh(result), strict=True)
        ]
    keys, rules = (
        (f"Key {n}" if n > 1 else "Key" for n in count(1)),
        map("Rule {}".format, count(1)),
    )
    return [Guard(next(keys if each.kind == KEY else rules), each, own) for each, own in tolerated]


def present(result: Result, hidden: Collection[str]) -> tuple[list[str], list[tuple[str, ...]]]:
    """The columns that some row must fill, and the left sides that some row must have no blank in.

    Without those rows every guard would hold.
    """
    tolerated = tolerated_by(result)
    names = filled_in(result, (name for each in tolerated for name in each.columns))
    sides = dict.fromkeys(each.lhs for each, own in tolerated.items() if own.skips_blanks)
    return (
        [name for name in names if name not in hidden],
        [side for side in sides if not any(name in hidden for name in side)],
    )


def blanks_in(result: Result, name: str) -> tuple[list[str], list[str], list[str]]:
    """A column's placeholders if it has text, its codes, and else its placeholders as literals.

    Each database writes a number or a time in its own way, so those are not compared as text.
    """
    if not isinstance(result, Audit):
        return [], [], []
    placeholders, codes = placeholders_and_codes(result, name)
    kind = next(column.type for column in result.columns if column.name == name)
    if re.search("string|char", kind):
        return placeholders, codes, []
    numbers = [text for text in placeholders if re.fullmatch(r"-?\d+", text)]
    days = [f"'{text}'" for text in placeholders if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
    return [], codes, numbers + days


def is_strict(result: Result) -> bool:
    """Whether one wrong row breaks any of its guards. Otherwise a test must count the rows."""
    return isinstance(result, Profile) and not result.max_error


def noun(result: Result) -> str:
    return "profile" if isinstance(result, Profile) else "audit"


def has_distinct_nulls(result: Result) -> bool:
    return result.options.get("nulls") == "distinct"


def unnameable(result: Result) -> set[str]:
    """The columns whose names in the source are empty, or repeated if case is ignored."""
    uses = Counter(name.lower() for name in result.source.columns)
    return {
        c.name
        for c in result.columns
        if c.path and (not all(c.path) or uses[c.path[0].lower()] > 1)
    }


def caveats(result: Result) -> Iterator[str]:
    if not result.complete:
        missing = "better FDs" if isinstance(result, Profile) else "keys and rules"
        yield f"The {noun(result)} is incomplete: {missing} may be missing"
    if where := result.source.details.get("where"):
        yield f"The {noun(result)} is only of the rows where {where}"
    if result.options.get("trim") or result.options.get("ignore_case"):
        yield "trim() and lower() do less than --trim and --ignore-case, as with tabs and accents"


def notes(result: Result) -> Iterator[str]:
    """What to know before relying on the guards."""
    yield from caveats(result)
    if isinstance(result, Audit):
        if not tolerated_by(result):
            yield "The audit has no key and no rule, so nothing is tested"
    elif (result.constants or result.near_constants) and not result.options.get("rank_constants"):
        yield "Constant columns are not tested. To test them, profile with --rank-constants"
