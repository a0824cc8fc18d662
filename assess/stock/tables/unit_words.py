"""The units that a heading or a title names."""

import math
import re
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from assess.files.units import MASS, MEGAGRAM, NOT_POUNDS, POUND, SPELLINGS

Kind: TypeAlias = Literal[
    "mass", "count", "multiple", "percent", "proportion", "annual",
    "money", "rate", "log", "length", "other",
]  # fmt: skip

Meaning = TypeVar("Meaning")

UNIT_COLUMNS = (
    "unit",
    "units",
    "uom",
    "unit_of_measure",
    "catch_units",
    "weight_units",
    "catch_unit",
    "weight_unit",
)


class Unit(NamedTuple):
    """`size` is in kilograms for a mass, and in fish for a count. A rate is per unit of effort."""

    kind: Kind
    size: float = 1.0
    certain: bool = True  # a ton or an Mlb has more than one meaning


_WORDS = {
    r"short tons?|us tons?": Unit("mass", 2000 * POUND),
    r"long tons?|imperial tons?": Unit("mass", 2240 * POUND),
    r"metric tons?": Unit("mass", 1e3),
    **{f"{NOT_POUNDS}(?:{SPELLINGS[name]})": Unit("mass", size) for name, size in MASS.items()},
    SPELLINGS["tons"]: Unit("mass", 1e3, False),
    r"kt|kilotonnes?|kilotons?|ktonnes?|ktons?|kmt|tmt|gg": Unit("mass", 1e6),
    r"megatonnes?|mmt": Unit("mass", 1e9, False),
    r"klbs?": Unit("mass", 1e3 * POUND),
    r"mlbs?": Unit("mass", 1e6 * POUND, False),
    r"individuals|inds?|pieces|pcs": Unit("count"),
    r"numbers?|num|nr|nos|no(?= *$| *[)\]/]| of| per)|counts?|fish|n|abundance": Unit(
        "count", 1, False
    ),
    r"%|per ?cent(?:ages?)?|pct|perc": Unit("percent", 0.01),
    r"proportions?|fractions?": Unit("proportion"),
    r"(?:per |/ ?)(?:year|yr|y|annum)|annual": Unit("annual"),
    r"[$€£¥]|usd|eur|gbp|cad|aud|nzd|nok|dkk|sek|isk|jpy|euros?|dollars?|kroner": Unit("money"),
    r"log(?! ?books?|[ -]?normal| link)|ln|log10": Unit("log"),
    r"cm|mm(?! ?lb)": Unit("length"),
    r"cwt|hundredweight|boxes|baskets|bushels|barrels|crans|hl|hectolit\w+|quintals?"
    r"|per mille|‰|(?:per |/ ?)(?:month|quarter|week)|monthly|quarterly|daily": Unit("other"),
}
_MULTIPLES = {
    r"billions?|10 ?(?:\^|\*\*) ?-?9|1?e\+?0?9": 1e9,
    r"millions?|mill?|mio|mln|10 ?(?:\^|\*\*) ?-?6|1?e\+?0?6|1?[ ,.']?000[ ,.']?000'?s?"
    r"|mm?(?= (?:lb|pound|kg|fish))": 1e6,
    r"thousands?|thous|thsd|10 ?(?:\^|\*\*) ?-?3|1?e\+?0?3|1?[ ,.']?000'?s?"
    r"|k(?= (?:t|lb|pound|fish)|\))": 1e3,
    r"hundreds?|(?<=[(\[*])100s?|(?<=\* )100s?|100s|'00": 1e2,
}
_EFFORT = (
    r"h|hrs?|hours?|min(?:ute)?s?|tows?|hauls?|sets?|days?|trips?|hooks?|traps?|pots?|nets?|boats?"
    r"|vessels?|anglers?|stations?|(?:sq )?(?:km|nmi?|m|ha)(?:\^?2)?|(?:unit )?(?:of )?effort"
)
_RATE = re.compile(
    rf"(?:/|\bper )[ \d,]*(?:(?:standard|thousand|fishing|kw) )?(?:{_EFFORT})\b"
    rf"|\b(?:{_EFFORT}) ?\^?-[12]\b|\b[clwn]pue\b|\bcatch rates?\b"
)


def _any_of(patterns: dict[str, Unit] | dict[str, float]) -> str:
    return "|".join(f"({pattern})" for pattern in patterns)


_UNIT = re.compile(rf"(?:(?<![^\W\d])|(?=\W))(?:{_any_of(_WORDS)})(?:(?![^\W\d])|(?<=\W))")
_MULTIPLE = re.compile(
    rf"(?<![a-z\d])(?<!\d[ ,.])(?:{_any_of(_MULTIPLES)})(?!\d)(?<![a-z](?=[a-z]))"
)
_FILLER = re.compile(
    r"\b(?:of|in|live|round|whole|wet|net|gutted|fresh|weight|wt|mature|at age)\b|[\W_]"
)
# Places that are spelt like units: Divisions 7.f, g and the N. Sea.
_PLACES = re.compile(r"\b(?:7|VII)\.?[a-k](?:, ?[a-k])+\b|\bN\.? (?=[A-Z][a-z])")
# A lone letter, or 'fish', is a unit only in these places.
_LEADS_TO_UNIT = re.compile(
    r"(?:^|[(\[,#] ?|\b(?:in|of|catch(?:es)?|landings?|yield"
    r"|weights?|wt|w|mass|biomass|total|value|index) )$"
)


def units_in(text: str) -> list[Unit]:
    """The units in a heading or a short phrase. A multiple joins the unit that it scales."""
    text = _spelt_plainly(text)
    found = [Unit("rate")] if _RATE.search(text) else []
    text = _RATE.sub(" ", text)
    if re.search(r"(/|\bper )[ ']*(1?[ ,]?000|thousand) (fish|ind)", text):
        return [Unit("other")]
    # 103 may be 10³ that has lost its raising, and a mass in 10^-3 may be scaled either way.
    if re.search(r"[(*] ?10-?[369]? ?(t|kg|lb|ton|fish)|10 ?(\^|\*\*) ?-\d ?(t|kg|lb|ton)", text):
        return [Unit("other")]
    multiples = [_matched(_MULTIPLES, match) for match in _MULTIPLE.finditer(text)]
    text = _MULTIPLE.sub("#", text)
    scaled = None
    for match in _UNIT.finditer(text):
        before, unit = text[: match.start()], _matched(_WORDS, match)
        weak = match[0] in ("t", "g", "gr", "n", "fish", "ind")
        if weak and not _LEADS_TO_UNIT.search(before):
            continue
        if match[0] == "fish" and not re.search(r"(^|[(\[#] ?(of )?|\bin )$", before):
            continue
        if match[0] in ("%", "cm", "mm") and re.search(r"\d ?$", before):  # as in 80 mm mesh
            continue
        if re.search(r"#\W*(of )?(live |net |round )?$", before):
            scaled = len(found)
        found.append(unit)
    if len(set(multiples)) > 1:
        return [Unit("other")]
    if multiples:
        scalable = (
            i for kind in ("count", "mass", "money") for i, u in enumerate(found) if u.kind == kind
        )
        scaled = next(scalable, None) if scaled is None else scaled
        if scaled is None:
            return [*found, Unit("multiple", multiples[0])]
        kind, size, certain = found[scaled]
        # In 'numbers of individuals (thousands)' both words are scaled.
        found = [u for u in found if u != found[scaled] and not u.kind == kind == "count"]
        found.append(Unit(kind, size * multiples[0], certain or kind == "count"))
    return list(dict.fromkeys(found))


def units_stated(title: str) -> list[Unit]:
    """The units that a sentence declares: in brackets, after 'in' or 'units:', or at its end."""
    text = _spelt_plainly(title)
    phrases = re.findall(r"[(\[]([^)\]]*)", text)
    starts = r"(?:^|\bin |\bunits?\b|[,:=] ?|(?<!from)(?<!of)(?<!\d) (?=\S\S+$))"
    for match in re.finditer(rf"{starts}(?=([^(\[;:]*))", text):
        words = re.split(r", ", match[1])[0].split()
        lengths = range(min(len(words), 4), 0, -1) if match[0] == "in " else [len(words)]
        phrases += [" ".join(words[:length]) for length in lengths]
    phrases = [phrase for phrase in phrases if _is_only_units(phrase)]
    # A shorter phrase within a longer one would lose its multiple.
    longest = [
        p for p in phrases if not any(p != other and p in other and len(p) > 1 for other in phrases)
    ]
    return units_in(", ".join(dict.fromkeys(longest)))


def units_mentioned(title: str) -> list[Unit]:
    """The units anywhere in a sentence, but for those of an amount such as 2 kg."""
    text = re.sub(
        r"(?<![\d'])(?!1?[ ,]?000|[12]\d{3}\b)\d[\d.,]* ?[a-z%]+", " ", _spelt_plainly(title)
    )
    return units_in(re.sub(r"\b(?:[tgn]|no|number(?! of fish)|fish)\b", " ", text))


def _is_only_units(phrase: str) -> bool:
    rest = _UNIT.sub(" ", _MULTIPLE.sub(" ", _RATE.sub(" ", phrase)))
    return rest != phrase and not _FILLER.sub("", rest)


def _spelt_plainly(text: str) -> str:
    """Lower case, with words apart: 'CatchKg', 'catch_kg' and R's 'Catch..kg.' as 'catch kg'."""
    text = re.sub(MEGAGRAM, "t", _PLACES.sub(" ", text[:300]))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    text = text.replace("\uff08", " (").replace("\uff09", ")").replace("(#)", "(number)")
    text = re.sub(r"(?<=[a-z])_([tg])(?= ?\(|$)", r" (\1)", text)
    text = re.sub("[⁻¹²³⁶⁹]+", lambda raised: f"^{raised[0]}", text)
    text = text.translate(str.maketrans("⁻¹²³⁶⁹\u2018\u2019`\u00b4\u00d7\u00a0_", "-12369''''*  "))
    text = re.sub(r"\b(catch|landings|weight|wt)(?=(kg|lbs?|mt|kt|g|num)\b)", r"\1 ", text)
    text = re.sub(r"(?<![a-su-z])x(?= ?'?[01])", " *", text)
    return " ".join(re.sub(r"(?<!\d)\.|\.(?!\d)", " ", text).split())


def _matched(patterns: dict[str, Meaning], match: re.Match[str]) -> Meaning:
    return list(patterns.values())[(match.lastindex or 1) - 1]


def name_of(unit: Unit) -> str:
    """A plain spelling of a unit that can be converted."""
    bases = [*MASS, "short tons", "long tons", "fish", "%"]
    multiples = ("", "thousand ", "million ", "hundred ", "billion ")
    for name in (multiple + base for multiple in multiples for base in bases):
        (other,) = units_stated(name)
        if (other.kind == "mass") == (unit.kind == "mass") and math.isclose(other.size, unit.size):
            return name
    return "..."
