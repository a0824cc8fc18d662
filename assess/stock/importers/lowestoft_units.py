"""Units in the titles of Lowestoft tables, which are challenged and never converted.

A title is often kept when its numbers are rescaled, and neither SAM nor FLCore reads it.
"""

import re

from assess.files.units import MEGAGRAM, NOT_POUNDS, SPELLINGS
from assess.stock.importers.draft import Draft
from assess.stock.importers.lowestoft_files import Table


def _marked(words: str) -> str:
    """Words that are units only after a mark, as areas have single letters too: 7.e-g."""
    return rf"(?:[(\[:=]|\bin |\bunits? )\s*({words})(?![\w-]|\.\w| at\b)"


def _mass(*units: str) -> str:
    """Any spelling of these units. The shortest count only after a mark."""
    words = f"{NOT_POUNDS}(?:{'|'.join(SPELLINGS[unit] for unit in units)})"
    return rf"\b(?!(?:gr?|m?t)\b)({words})\b|{_marked(words)}"


_TONNES = f"{_mass('t', 'tons')}|({MEGAGRAM})"
_POWER = r"10 ?(?:\^|\*\*) ?\+?{0}|1e\+?0?{0}"
# Each unit's pattern, with the remedy if the title is right.
_WEIGHTS = {
    rf"{_mass('g')}|[\s,_](g)\s*$": "divide by 1,000",
    _mass("lb"): "multiply by 0.4536",
    _TONNES: "give the weight of one fish in kilograms",
}
_NUMBERS = {
    rf"\b(billions?|{_POWER.format(9)})\b": "multiply by 1,000,000",
    rf"\b(millions?|mill|mio|{_POWER.format(6)})\b|(000[ ,']?000)": "multiply by 1,000",
    rf"\b(hundreds|{_POWER.format('[124578]')})\b": "rescale it",
    rf"\b(thousands?|{_POWER.format(3)}|1?,?000'?s?)\b": "",
    rf"\b(individuals)\b|{_marked(_POWER.format(0))}|units ?: ?(1) ?\)": "divide by 1,000",
    f"{_TONNES}|{_marked('kg|%|percent|proportions?')}": "give numbers of fish",
}


def check_title(table: Table, quantity: str, draft: Draft) -> None:
    """Warn if the title of a table of numbers or weights names a unit other than ours."""
    kinds = {"numbers": (_NUMBERS, "thousands of fish"), "weights": (_WEIGHTS, "kilograms")}
    others, unit = kinds.get(quantity.split()[-1], ({}, ""))
    title = table.header[0]
    for pattern, remedy in others.items():
        if said := re.search(pattern, title.text[:500], re.IGNORECASE):
            if remedy:
                draft.warnings.append(
                    f"{title.place}: the title says '{said[said.lastindex or 0]}', but the table "
                    f"is read as {unit}, so biomass may not be in tonnes. If the title is right, "
                    f"{remedy}. Then correct the title."
                )
            return
