"""What a column could be in a key or a rule, by its values and by its name."""

import re

from sdp_spark.kernels.rules import thresholds as limits
from sdp_spark.kernels.rules.traits import Traits
from sdp_spark.model.profile import Column

_IDENTIFIER = re.compile(
    r"^id\b|(\b(pk|sk|code|no|nr|num|number|sku|ref)|key|(?<!\bpa)(?<!val)(?<!\bb)id)\d*$"
)
_PERIOD = re.compile(r"\b(year|yr|quarter|month|week|day|date|time|period|hour|age|t)\b")
_POSITION = re.compile(r"line|seq|version|item|position")
_CALENDAR = re.compile(r"date|day|week|month|quarter|year|period|from|valid|\bon\b")
_START = re.compile(r"\b(start|begin|from|open|creat|first)")
_END = re.compile(r"\b(end|finish|stop|to\b|until|clos|last)")
_ADDRESS = re.compile(r"zip|post|phone")
_LOADING = r"load|ingest|insert|sync|etl|import|extract"
_LOAD_STAMPS = re.compile(rf"\b({_LOADING})")
_STAMPS = re.compile(rf"\b(updat|modif|chang|edit|creat|last|{_LOADING})")
_ROW_NUMBERS = re.compile(r"|index|idx|row ?(names?|num(ber)?)?|unnamed 0|x|c0|index level 0")

IDENTIFIER, COMPOSITE, LABEL, GUID, ROW_NUMBER = range(5)
"""The kinds of key, best first."""


def words_in(name: str) -> str:
    words = " ".join(re.findall(r"[A-Z]?[a-z]+\d*|[A-Z]+(?![a-z])|\d+", name))
    return (words if name.isascii() else name).lower()


def is_called_an_id(name: str) -> bool:
    return bool(_IDENTIFIER.search(words_in(name)))


class Known:
    """One column, as the searches for keys and rules know it."""

    def __init__(self, column: Column, position: int, traits: Traits, rows: int) -> None:
        self.traits, words = traits, words_in(column.name)
        self.distinct, self.nulls, self.bytes = (
            n or 0 for n in (column.distinct, column.nulls, column.bytes)
        )
        self.blanks = self.nulls + sum(count for *_, count in traits.blanks)
        self.is_identifier = is_called_an_id(column.name)
        self.is_period = traits.is_time or bool(_PERIOD.search(words))
        self.is_a_start, self.is_an_end = bool(_START.search(words)), bool(_END.search(words))
        self.is_load_stamp = self.is_period and bool(_LOAD_STAMPS.search(words))
        is_stamp = self.is_period and bool(_STAMPS.search(words))
        self.may_be_a_stamp = self.is_period and (is_stamp or not _CALENDAR.search(words))
        self.is_named = self.is_identifier or bool(_POSITION.search(words))
        """Whether it is called an identifier, a period or a position."""
        self.is_named |= self.is_period and not is_stamp
        is_dense = traits.places > 0 and self.distinct**2 / 2 / traits.places >= limits.DENSE
        self.is_series = is_regular = 0 < traits.places <= limits.STEPS_PER_VALUE * self.distinct
        is_code = self.is_identifier or is_regular or bool(_ADDRESS.search(words))
        self.is_measure = traits.is_fraction and not is_code
        self.may_be_a_measure = (
            traits.is_number and not is_code and self.distinct > limits.FEW_CLASSES
        )
        self.is_quantity = self.is_measure or self.may_be_a_measure
        is_sparse = traits.places > limits.STEPS_PER_PERIOD * self.distinct and not is_dense
        self.alone: int | None = None
        """The kind of key that it is if it is unique. None if that would be an accident."""
        if is_regular and not self.is_period and _ROW_NUMBERS.fullmatch(words):
            self.alone = ROW_NUMBER
        elif traits.is_random:
            self.alone = GUID
        elif is_stamp or self.is_measure or (traits.is_time and is_sparse):
            pass
        elif self.is_identifier or is_regular or (position == 0 and (is_dense or traits.is_time)):
            self.alone = IDENTIFIER
        elif is_dense or (not traits.is_prose and (position == 0 or not traits.is_number)):
            self.alone = LABEL
        is_made_up = traits.is_number or self.bytes >= limits.LONG_IDENTIFIER * rows
        self.is_surrogate = is_made_up and self.alone in (IDENTIFIER, GUID, ROW_NUMBER)
        self.is_surrogate &= not (self.is_period or traits.is_fraction)
        self.can_join = self.distinct <= limits.FEW_LEVELS or not self.is_measure
        """Whether it can be one of a key's several columns."""
        self.can_join &= 2 * self.distinct < rows or not (traits.is_prose or is_stamp)
