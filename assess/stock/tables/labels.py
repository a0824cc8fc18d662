"""Years and ages, as they are written to label rows and columns."""

import re

from assess.files.cells import without_mark

YEAR = ("year", "years", "yr", "fishing_year", "survey_year", "année", "annee", "año", "jahr", "år")
AGE = ("age", "ages", "age_class", "age_group", "âge", "edad", "alter", "alder")
CORNER = re.compile(r"(year|yr)s?_ages?|ages?_(year|yr)s?")
# ICES's name for the ages above the last one that is numbered. R turns a heading +gp into X.gp.
PLUS_GROUP = re.compile(r"('?\+|x\.|plus)[ _-]?(gp|grp|gr|group)\.?|gp ?\+|plus|pg", re.IGNORECASE)

_YEAR = re.compile(r"[x']?(\d{1,4})(?:[.,]0+)?", re.ASCII)
_TWO_YEARS = re.compile(r"[Xx]?(\d{4})(?: ?[/\u2013_-] ?|(?<=[Xx]\d{4})\.)(\d{4}|\d\d)", re.ASCII)
_AGE = re.compile(
    r"(?P<before>>=|≥|'?\+)?\s*(?:age|a|x|')?[ _.-]?(?P<age>\d{1,3})(?:[.,]0+)?"
    r"(?: ?(?:y|yrs?|years?))?[ _]?(?P<after>\+|plus|p|\.|(?:and|or|&) (?:older|over))?"
    r"(?: ?\([^\d)]*\))?(?:\s+#.*)?"
)


def parse_year(cell: str) -> int | None:
    match = _YEAR.fullmatch(_whole(cell))
    return int(match[1]) if match else None


def parse_age(cell: str) -> tuple[int, bool] | None:
    """An age, and whether it is marked as a plus group. R turns a heading 12+ into X12."""
    match = _AGE.fullmatch(_whole(cell))
    if not match:
        return None
    plain_stop = match["after"] == "." and cell[0] not in "Xx"
    return int(match["age"]), bool(match["before"] or match["after"]) and not plain_stop


def calendar_year(cell: str) -> int | None:
    """The year in a label such as 1998, 1998* or 1998/99, which could not be an age."""
    cell = without_mark(cell, label=True)
    if match := _TWO_YEARS.fullmatch(cell):
        return int(match[1]) if str(int(match[1]) + 1).endswith(match[2]) else None
    year = parse_year(cell)
    return year if year is not None and year > 999 else None


def is_age(cell: str) -> bool:
    return bool(parse_age(without_mark(cell, label=True)) or PLUS_GROUP.fullmatch(cell))


def _whole(label: str) -> str:
    """A label that was formatted as a quantity, 1.959e+03 or 1,959, in plain digits."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0*\d", label):
        return str(float(label))
    return label[0] + label[2:] if re.fullmatch(r"[12][,\s]\d{3}", label) else label.casefold()
