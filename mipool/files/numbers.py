"""Numbers as people type them: 1,234.5 and 1.234,5 and € 12 and 25%."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from mipool.problem.values import PLAIN_NUMBER

_GROUPED = re.compile(
    r"[+-]?(?:[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?",  # or in lakhs
    re.ASCII,
)
_SWAP_MARKS = str.maketrans(".,", ",.")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\u2013": "-"})
_PARTS = re.compile(
    r"(?P<sign>[+-]?)(?P<before>[^\d.,+-]*+(?:(?<=[a-z])\.)?) *(?P<digits>[+-]?[\d.,](?:.*\d)?)(?P<after>\D*)"
)
_CURRENCY = re.compile(
    r"(?:US|AU?|CA?|NZ|HK|R)?[$£¥\u20a0-\u20c0]|(?:euro?|gbp|usd|aud|cad|nzd|chf|nok|dkk|sek|pln|czk|huf|ron"
    r"|brl|mxn|cny|rmb|hkd|inr|jpy|krw|sgd|zar|fr|ft|kr|kč|rs|zł)\.?",
    re.IGNORECASE,
)


class Reading(NamedTuple):
    """What a text means if the decimal mark is a point, and if it is a comma; None where it is no number."""

    point: float | None
    comma: float | None
    unit: str = ""  # "%", a currency, or nothing

    @property
    def is_ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma

    @property
    def clue(self) -> str | None:
        """The decimal mark that this text gives away."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


def read_number(text: str) -> Reading:
    if len(text) > 100:
        return Reading(None, None)
    text, unit = (text, "") if PLAIN_NUMBER.fullmatch(text) else _split_unit(text)
    return Reading(_value(text, unit == "%"), _value(text.translate(_SWAP_MARKS), unit == "%"), unit)


def clues(readings: Iterable[Reading]) -> set[str]:
    return {clue for reading in readings if (clue := reading.clue)}


def _split_unit(text: str) -> tuple[str, str]:
    """The number without its currency or percent sign, and that sign. Any other word is left in."""
    text = " ".join(text.translate(_TYPOGRAPHY).removeprefix("'").split())  # also no-break and thin spaces
    parts = _PARTS.fullmatch(text)
    if not parts:
        return text, ""
    before, after = parts["before"].strip(), re.sub(r"^[.,]-+", "", parts["after"]).strip()  # 12,- €
    unit = before or after
    if (before and after) or not (unit in ("", "%") or _CURRENCY.fullmatch(unit)):
        return text, ""
    return parts["sign"] + parts["digits"], unit


def _value(text: str, percent: bool) -> float | None:
    if _GROUPED.fullmatch(text):
        text = re.sub("[, ']", "", text)
    elif not PLAIN_NUMBER.fullmatch(text):
        return None
    if not percent:
        return float(text)
    # Shift the exponent: 0.07% divided by 100 would not be the 0.0007 that a clean file has.
    digits, _, exponent = text.lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")
