"""Saved results as the terminal and the report show them. This needs no JAX."""

import pandas as pd

from assess.formatting import format_number

# Enough to clear the solver's rounding from a catch that was met, and no more.
_DECIMALS = 8


def status_sentences(
    points: pd.DataFrame, status: pd.DataFrame, target: str, limit: float
) -> list[str]:
    """From refpoints.csv and refpoints_status.csv."""
    at_target = points.set_index("point").loc[target].to_dict()
    f, ssb = (status[status["quantity"] == name].iloc[-1] for name in ("F", "ssb"))
    side = "below" if ssb["ratio"] * at_target["ssb"] < limit else "above"
    return [
        f"F in {f['year']} was {_against(f, f'{target} = ' + format_number(at_target['F']))}.",
        f"Spawning biomass in {ssb['year']} was "
        + _against(ssb, f"the {format_number(at_target['ssb'])} t expected at {target}")
        + f". The estimate is {side} the limit of {format_number(limit)} t.",
    ]


def decision_with_headings(decision: pd.DataFrame) -> pd.DataFrame:
    """forecast.csv with headings that name the years and units. Its numbers stay numbers."""
    year, later = decision["year"][0], decision["ssb_year"][0]
    sexes = ", both sexes" if "catch_of_females" in decision else ""
    headings = {"option": "Option", "catch": f"Catch {year}{sexes} (t)"}
    headings |= {name: f"of which {name[6:]}" for name in decision.filter(regex="^catch:").columns}
    headings |= {"F": f"F {year}", "ssb": f"SSB {later} (t)"}
    if "ssb_lower" in decision:
        headings |= {"ssb_lower": "SSB lower", "ssb_upper": "SSB upper"}
    headings["ssb_change"] = "SSB change"
    if decision["shortfall"].any():
        headings["shortfall"] = "Mean shortfall (t)" if "ssb_lower" in decision else "Shortfall (t)"
    headings |= risk_headings(decision)
    return decision[list(headings)].round(_DECIMALS).set_axis(list(headings.values()), axis=1)


def decision_for_reading(decision: pd.DataFrame) -> pd.DataFrame:
    """The same table for the eye, with the change as a percentage."""
    table = decision_with_headings(decision)
    table["SSB change"] = table["SSB change"].map("{:+z.0%}".format)
    return table.round(dict.fromkeys(risk_headings(decision).values(), 3))


def in_quota_units(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A table of reference points with the yields of both sexes, and words to add to a heading."""
    both = {str(c).removesuffix("_both_sexes"): table[c] for c in table.filter(like="_both_sexes")}
    return table.assign(**both), ", both sexes" if both else ""


def risk_headings(table: pd.DataFrame) -> dict[str, str]:
    """The columns that hold the risk of passing a reference point."""
    below = [str(name) for name in table if str(name).startswith("p_below_")]
    headings = {"p_f_above_target": "P(F > target)"} if below else {}
    return headings | {name: f"P(SSB < {name.removeprefix('p_below_')})" for name in below}


def _against(row: pd.Series, reference: str) -> str:
    ratio, lower, upper = (format_number(row[key]) for key in ("ratio", "lower", "upper"))
    if row["ratio"] == 0:
        return f"0, against {reference}"
    side = "above" if row["ratio"] > 1 else "below"
    verdict = f"{side} it, but not clearly" if row["lower"] < 1 < row["upper"] else f"{side} it"
    return f"{ratio} (95% interval {lower} to {upper}) times {reference}: {verdict}"
