"""`--ignore`: rules and keys that the table's owner does not believe in."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from sdp_spark.model.audit import Audit, RowRule, SuspectCounts
from sdp_spark.model.causes import NAMES, Cause
from sdp_spark.model.constraints import KEY, SPELLING, Constraint, as_fd, as_key, as_stated
from sdp_spark.model.dependency import is_a_key, parse_dependencies, parse_keys
from sdp_spark.model.names import position_of

_QUOTED = re.compile(r'"[^"]*"')
_BY_TEXT = re.compile(r" <= | [+*] .* = |^spelling( of (?!.*->)|$)")


class Ignored:
    """Remembers which of them it met. A row rule, or a column's spelling, is known by its text."""

    def __init__(self, stated: Any) -> None:
        """Takes one or many, each a text, or a rule or a key of an audit."""
        is_many = isinstance(stated, Iterable) and not isinstance(stated, str)
        self._wanted: list[Constraint[str] | str] = []
        self._met, self._seen = set[Constraint[str] | str](), list[Constraint[str]]()
        for each in stated if is_many else [] if stated is None else [stated]:
            if isinstance(each, RowRule) or (
                isinstance(each, str) and _BY_TEXT.search(_QUOTED.sub("x", each))
            ):
                self._wanted.append(str(each).strip())
            elif is_a_key(each):
                self._wanted += map(as_key, parse_keys([each]))
            else:
                self._wanted += [fd.constraint for fd in parse_dependencies([each])]

    def require_columns(self, names: Sequence[str]) -> None:
        """So that a typo does not pass for a rule that is gone."""
        self._wanted = [
            each
            if isinstance(each, str)
            else each.renamed(lambda n: names[position_of(n, names)]).identity
            for each in self._wanted
        ]

    def has(self, constraint: Constraint[str]) -> bool:
        forms: set[Constraint[str] | str] = {
            constraint.identity,
            str(constraint),
            constraint.kind.noun,
        }
        self._seen.append(constraint)
        self._met |= (found := forms.intersection(self._wanted))
        return bool(found)

    def __bool__(self) -> bool:
        return bool(self._met)

    @property
    def warnings(self) -> list[str]:
        unmet = (each for each in self._wanted if each not in self._met)
        return [f"{each} was to be ignored, but is not listed.{self._hint(each)}" for each in unmet]

    def _hint(self, wanted: Constraint[str] | str) -> str:
        """A report prints synonyms and chains as one line, which hides the rules behind it."""
        last = () if isinstance(wanted, str) else wanted.dependents
        alike = dict.fromkeys(str(each) for each in self._seen if last and each.dependents == last)
        return f" Did you mean {' or '.join(alike)}?" if alike else ""


def cited(constraint: Constraint[str], cause: int = Cause.COPY) -> str:
    """What a suspect has for its rule. Only a key's depends on the cause."""
    if constraint.kind == KEY:
        columns = as_stated(constraint.columns)
        return f"key {columns}: {NAMES[cause]}" if columns else NAMES[Cause.ALIKE]
    return SPELLING.noun if constraint.kind == SPELLING else str(constraint)


def without(audit: Audit, stated: Any) -> Audit:
    """For an audit that was saved. Its cells are not judged again: those that cite one just go."""
    ignored, gone = Ignored(stated), set[tuple[str, str]]()
    ignored.require_columns([column.name for column in audit.columns])

    def stays(each: Constraint[str]) -> bool:
        if not ignored.has(each):
            return True
        gone.update(product([cited(each), cited(each, Cause.CONFLICT)], each.columns))
        return False

    kept = replace(
        audit,
        keys=tuple(key for key in audit.keys if stays(as_key(key.columns))),
        rules=tuple(rule for rule in audit.rules if stays(as_fd(rule.lhs, rule.rhs))),
        row_rules=tuple(rule for rule in audit.row_rules if stays(rule.constraint)),
        spellings=tuple(s for s in audit.spellings if stays(Constraint(SPELLING, (s.column,)))),
    )
    counts, warnings = audit.suspect_counts, ignored.warnings
    if counts.causes:
        counts = SuspectCounts.of(c for c in counts.causes if (c.rule, c.column) not in gone)
    elif counts.columns and gone:
        warnings.append("The counts of suspects still include what is ignored. Audit again.")
    return replace(kept, suspect_counts=counts, warnings=(*audit.warnings, *warnings))
