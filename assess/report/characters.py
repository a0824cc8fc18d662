"""Characters that a document cannot hold, and the room that the others take."""

import re
import unicodedata
from functools import cache

# XML forbids most of these. The overrides of direction would reverse the numbers that follow.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_SPACES = re.compile(r"[\t\n\v\f\r\x85\u2028\u2029]+")
# Widths in Arial, in ems, rounded up.
_WIDTHS = {"ijl'|": 0.26, " .,:;ftI/\\![]": 0.28, "r-()": 0.34, "+<=>": 0.59, "mwMW%@": 0.92}


def printable(text: str) -> str:
    """The text on one line, with a visible mark in the place of each control character."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", _SPACES.sub(" ", text))


def width_of(text: str) -> float:
    """About how wide the text is in Arial, in ems."""
    return sum(map(_width, text))


@cache
def _width(character: str) -> float:
    for characters, width in _WIDTHS.items():
        if character in characters:
            return width
    if unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character.isupper():
        return 0.74
    return 0.56 if character.isascii() else 0.65
