"""Units of samples and tows, as they are written in headings and titles."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from assess.files.units import AGE, MEGAGRAM, SPELLINGS, words_of

_UNITS = {word: unit for unit, spellings in SPELLINGS.items() for word in words_of(spellings)}
_UNITS |= dict.fromkeys(words_of("numbers?|counts?|individuals?|n|nos?|num"), "numbers")
_UNITS |= {"grs": "g", "kt": "tons"}  # tons are known only in order to be refused
_UNITS |= {f"{word}2": f"{unit}2" for word, unit in _UNITS.items()}
_SCALE = (
    r"thousands?|millions?|hundreds?|tenths?|half|\d*000s?|\b10\^\d|\bx ?10+|\b1e\d|\blog\d*|\bln"
)
_RATE = r"(?:/|\bper\b)(?! ?(?:tow|haul|fish|set)\b)|\b(?:h|hr|km|nm)-[12]\b"
# Leads to a unit that the data no longer have, to a precision, or to the g of Divisions 7.f, g.
_NOT_IN_USE = re.compile(r"\b(?:from|nearest) $|\b(?:7|vii)\.?(?:[a-k], ?)+$")
# Words in a heading's brackets that leave its meaning as it is.
_HARMLESS = frozenset(
    {"total", "fork", "standard", "tl", "fl", "sl", "round", "whole", "wet", "live", "fresh"}
    | {"mean", "average", "start", "bottom", "wing", "wings", "otolith", "rings", "wr", "y", "a"}
    | {"to", "the", "nearest", "below", "class", "classes"}
)


class Mention(NamedTuple):
    """A unit in a title. If it is not `plain`, it is scaled or is part of a rate."""

    unit: str
    plain: bool
    before: str  # the words since the last unit


def spellings(sizes: Mapping[str, float]) -> list[str]:
    words = [word for word, unit in _UNITS.items() if unit in sizes]
    squares = [word.removesuffix("2") for word in words if word.endswith("2")]
    squared = [
        form.format(word) for word in squares for form in ("{}²", "sq_{}", "sq{}", "square_{}")
    ]
    return words + squared


def normalised(text: str) -> str:
    """In lower case, with 'sq. nautical miles' as nm2."""
    text = re.sub(r"(?<=10)(?=[²³⁴⁵⁶])", "^", text[:500])
    text = unicodedata.normalize("NFKC", text).replace("_", " ")
    text = re.sub(MEGAGRAM, "t", text).casefold()
    text = re.sub(r"\b(?:nautical|naut|n)[. ]*(?:miles?|mi)(?![a-z])", "nm", text)
    text = re.sub(r"\bmetric ton(?:ne)?s?\b", "t", text)
    text = re.sub(r"\bsq(?:uare)?[ .]*([a-z]+)", r"\g<1>2", text)
    return re.sub(r"(?<=[a-z]) ?(?:\^2|\*\*2| squared| sq\b)", "2", text)


def units_in(label: str) -> set[str]:
    """The units in a heading or a cell. 'in' is inches only as the last word."""
    words = re.findall(r"[a-z]+2?", re.sub(r"(?:/|\bper )\w+", "", normalised(label)))
    words = [word for word in words[:-1] if word != "in"] + words[-1:]
    return {_UNITS[word] for word in words if word in _UNITS}


def is_scaled(label: str) -> bool:
    """Whether a heading gives a multiple of a unit, a logarithm or a rate."""
    text = normalised(label)
    multiple = re.search(r"[(\[] ?(?!1 ?[a-z])[\d.,]+ ?[a-z]+2? ?[)\]]", text)
    return bool(re.search(f"{_SCALE}|{_RATE}|%", text) or multiple)


def unknown_words(label: str) -> list[str]:
    """The words in a heading's brackets that may be a unit, or may change its meaning."""
    text = " ".join(re.findall(r"[(\[](.*?)[)\]]", normalised(label)))
    words = re.findall(r"[^\W\d]+2?", text)
    return [word for word in words if word not in _UNITS and word not in _HARMLESS]


def mentions(title: str) -> Iterator[Mention]:
    """The units in a sentence, but not those of a measurement such as '80 mm mesh'."""
    text, start = normalised(title), 0
    for word in re.finditer(r"[a-z]+2?", text):
        before, after = text[: word.start()], text[word.end() :]
        unit = _UNITS.get(word[0])
        scaled = re.search(rf"(?:{_SCALE})(?: of)? ?$", before)
        if unit is None or (re.search(r"\d[ .-]?$|(?:/|\bper )$", before) and not scaled):
            continue
        if _NOT_IN_USE.search(before) or re.match(r" ?nets?\b|,? (?:\w+ )?converted to\b", after):
            continue
        marked = re.search(r"(?:[(\[:=,;]|\bin|\bare|\bas|\bto) ?$", before) or scaled
        if unit in AGE and not re.search(r"\bages?(?: are| is)? ?(?:[(\[]|in )$", before):
            continue
        also_a_word = len(word[0]) == 1 or unit in ("in", "numbers")
        if unit == "numbers":
            marked = marked or re.match(r" (?:caught|per)\b", after)
        if also_a_word and not marked:
            continue
        if word[0] in ("in", "n", "no") and not re.match(r" ?(?:[)\]/]|per\b|$)", after):
            continue
        if word[0] == "m" and re.search(r"\b(?:f|males?)\b", text):
            continue
        rate = re.match(rf" ?(?:{_RATE}|\(?(?:x ?10|\* ?10|thousands))", after)
        yield Mention(unit, not (scaled or rate), text[start : word.start()])
        start = word.end()
