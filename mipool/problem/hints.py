"""Wording that helps to fix bad input: near misses, and values quoted safely."""

import reprlib
import unicodedata
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher, get_close_matches

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlevel = 2


def quote(value: object) -> str:
    """A value for a message: cut short, and with control characters escaped."""
    try:
        text = _SHORT.repr(value)
    except ValueError:  # Python does not print integers of thousands of digits
        return "a huge number"
    # An accent that is a character of its own looks like the accented letter, but names another thing.
    return text if unicodedata.is_normalized("NFC", text) else ascii(text)[1:-1]


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def fold(word: str) -> str:
    """A word without its case, spacing and punctuation: "Lead Time" and "lead_time" fold alike.

    A percent sign stays, since it changes what the values mean.
    """
    return "".join(character for character in word.casefold() if character.isalnum() or character == "%")


def nearest(word: object, options: Iterable[str]) -> str | None:
    """The option that ``word`` most resembles, if it resembles any."""
    text = (word[:100] if isinstance(word, str) else quote(word)).casefold()
    by_key = {option.casefold(): option for option in options}
    matches = (
        [key for key in by_key if key.lstrip("0") == text.lstrip("0")]  # a spreadsheet dropped the zeros
        or get_close_matches(text, by_key, n=1, cutoff=0.6)
        or [key for key in by_key if len(key) == len(text) and sorted(key) == sorted(text)]
    )
    return by_key[matches[0]] if matches else None


def hint(match: str | None, options: Iterable[str] = ()) -> str:
    """The end of a message: the near miss if there is one, else what there is to choose from."""
    if match:
        return f"; did you mean {quote(match)}?"
    return f"; use one of {choices}" if (choices := listing(options, 16)) else ""


def did_you_mean(word: object, options: Iterable[str]) -> str:
    """``"; did you mean 'x'?"`` to end a message with, or nothing if no option is near."""
    return hint(nearest(word, options))


def suggest(word: object, options: Collection[str]) -> str:
    """Like `did_you_mean`, but lists the options if none is near."""
    return hint(nearest(word, options), options)


def misspelling_of(word: str, options: Iterable[str]) -> str | None:
    """The option that ``word`` is a slip of the pen for. Stricter than `nearest`: "note" is not "name"."""
    key = fold(word)[:100]

    def likeness(option: str) -> float:
        other = fold(option)
        if len(key) == len(other) >= 4:
            one_wrong = sum(a != b for a, b in zip(key, other, strict=True)) == 1
            if one_wrong or sorted(key) == sorted(other):
                return 1.0
        return SequenceMatcher(None, key, other).ratio()

    best = max(options, key=likeness, default=None)
    return best if best and likeness(best) >= 0.82 else None
