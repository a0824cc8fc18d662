"""Tables of reference points as a notebook or a page shows them."""

import re
from typing import TYPE_CHECKING

import pandas as pd

from assess.headings import heading, in_words
from assess.notebook import Display

if TYPE_CHECKING:
    from assess.advice.saved import ReferencePoints

_OF_A_CASE = {
    "B0": "Unfished biomass, B0",
    "brody_kappa": "Brody growth, kappa",
    "brody_lambda": "Brody growth, lambda",
    "delta": "Share that dies naturally, delta",
    "gamma": "Shape of recruitment, gamma",
    "M": "Natural mortality, M",
    "msy": "MSY",
    "phi": "Compensation ratio, phi",
    "recruit_weight": "Weight of a recruit",
    "recruitment_age": "Age of recruitment",
}
_MEASURES = {"h": "Harvest rate", "b": "Biomass", "age": "Mean age", "weight": "Mean weight"}
_POINTS = {"crash": "the crash", "msy": "MSY", "f01": "F0.1", "fmax": "Fmax"}
_OF_A_RUN = {"point": "Point", "F": "F", "ssb": "SSB (t)", "yield": "Yield (t)", "meaning": "Where"}


def points_display(result: "ReferencePoints") -> Display:
    points, title = result.points, f"Reference points: {result.name}"
    if result.status is None:
        return Display(title, by_case_in_words(points), result.warnings, result.notes, digits=4)
    headings = dict(_OF_A_RUN)
    if "yield_both_sexes" in points:
        points = points.assign(**{"yield": points["yield_both_sexes"]})
        headings["yield"] = "Yield, both sexes (t)"
    return Display(title, in_words(points[list(headings)], headings), result.warnings, result.notes)


def by_case(points: pd.DataFrame) -> pd.DataFrame:
    """The points that follow from life-history values, with a column for each case."""
    cases = [f"{number}. {name}" for number, name in enumerate(points["stock"], start=1)]
    return points.drop(columns=["stock", "note"]).set_axis(cases).T.reset_index(names="quantity")


def by_case_in_words(points: pd.DataFrame) -> pd.DataFrame:
    table = by_case(points).rename(columns={"quantity": "Quantity"})
    return table.assign(Quantity=table["Quantity"].map(_in_words))


def _in_words(name: str) -> str:
    if name in _OF_A_CASE:
        return _OF_A_CASE[name]
    measure, _, point = name.partition("_")
    where = _POINTS.get(point) or re.sub(r"spr(.+)", r"\1% SPR", point)
    return f"{_MEASURES.get(measure) or heading(measure)} at {where}"
