"""The size and the spellings of each unit, for every reader of headings and titles.

Readers differ in where they look for a unit and what they do about it, but not in what it means.
"""

import re

POUND = 0.45359237  # kilograms

# The size of each unit in the standard one, which comes first.
LENGTH = {"cm": 1, "mm": 0.1, "m": 100, "in": 2.54}
MASS = {"kg": 1, "g": 1e-3, "lb": POUND, "t": 1e3, "mg": 1e-6, "oz": POUND / 16}
AGE = {"years": 1, "months": 1 / 12, "days": 1 / 365.25}
METRES = {"m": 1, "fm": 1.8288, "ft": 0.3048, "km": 1000}
DISTANCE = {"km": 1, "m": 1e-3, "nm": 1.852}
AREA = {
    "km2": 1,
    "m2": 1e-6,
    "ha": 0.01,
    "nm2": 1.852**2,
    "mi2": 2.589988110336,
    "acres": 0.0040468564224,
}

# In lower case, with ? after an optional s. Miles and tons each have two sizes, so have none here.
SPELLINGS = {
    "mm": "mm|millimetres?|millimeters?",
    "cm": "cms?|centimetres?|centimeters?",
    "m": "m|metres?|meters?",
    "km": "kms?|kilometres?|kilometers?",
    "in": "in|inch|inches",
    "ft": "ft|feet|foot",
    "fm": "fms?|fathoms?",
    "nm": "nm|nmi",
    "mi": "mi",
    "miles": "miles?",
    "kg": "kgs?|kilos?|kilograms?|kilogrammes?",
    "g": "g|gr|gms?|grams?|grammes?",
    "mg": "mg|milligrams?|milligrammes?",
    "lb": "lbs?|pounds?",
    "oz": "oz|ounces?",
    "t": "t|mt|tonnes?|tonnen|toneladas|tonn",
    "tons": "tons?",
    "ha": "ha|hectares?",
    "acres": "acres?",
    "years": "years?|yrs?",
    "months": "months?",
    "days": "days?",
}
# Only its capital tells a megagram, which is a tonne, from a milligram.
MEGAGRAM = r"(?<![A-Za-z])(?-i:Mg)\b"
NOT_POUNDS = r"(?!pounds?(?: ?nets?| sterling))"


def words_of(spellings: str) -> list[str]:
    return re.sub(r"(\w+)s\?", r"\1|\1s", spellings).split("|")
