"""Which of ASAP's own rules bear on a file, and which have not been checked against ASAP."""

import numpy as np

from assess.formatting import format_list
from assess.stock.importers.asap_model_gears import AsapGears
from assess.stock.importers.asap_tables import Translation

# What each penalty is on: its lambda, and the phase without which ASAP drops it.
_PENALTIES = {
    "the first F": ("first F lambda", "first F phase"),
    "changes in F": ("F lambda", "F phase"),
    "recruitment": ("recruitment lambda", "recruitment phase"),
    "the first year's numbers": ("first N lambda", "first N phase"),
    "q": ("q lambda", "q phase"),
    "changes in q": ("q deviations lambda", "q deviations phase"),
    "the unfished stock": ("scale lambda", "scale phase"),
    "steepness": ("steepness lambda", "steepness phase"),
}


def report_quirks(gears: AsapGears) -> None:
    stock, draft = gears.stock, gears.stock.draft
    given = [what for what, (weight, _) in _PENALTIES.items() if _has_lambda(gears, weight)]
    penalised = [what for what in given if stock.is_on(_PENALTIES[what][1])]
    if dropped := [what for what in given if what not in penalised]:
        draft.left_out.append(
            f"The lambdas of {format_list(dropped)}. ASAP drops the penalty of whatever it does "
            "not estimate."
        )
    moving = [text for text, applies in _quirks(gears, penalised).items() if applies]
    draft.warnings[:0] = [f"A rule of ASAP's moves the estimates: {text}" for text in moving]
    if not moving:
        draft.assumed.append("None of ASAP's quirks moves the estimates of this file.")
    draft.assumed.append(
        f"An F above {stock.file['maximum F'].number:g} is penalised. That rule is unconfirmed, "
        "and has had no effect if the fit's Fmult.Max.penalty is 0."
    )
    for rule, applies in _unconfirmed(stock, penalised).items():
        if applies:
            stock.unconfirmed(rule)


def _has_lambda(gears: AsapGears, label: str) -> bool:
    weights = gears.stock.file[label].values
    return bool((weights[list(gears.indices)] if label.startswith("q") else weights).any())


def _quirks(gears: AsapGears, penalised: list[str]) -> dict[str, bool]:
    stock, file = gears.stock, gears.stock.file
    curved = stock.is_on("steepness phase") or file["steepness"].number < 1
    constants = file["likelihood constants"].number == 1 and "recruitment" in penalised
    equilibrium = "the first year's numbers" in penalised and file["first N flag"].number == 1
    uneven = np.ptp(file["recruitment CV"].values) > 0
    held = not stock.is_on("scale phase") or "the unfished stock" in penalised
    summed = held or equilibrium or constants or ("recruitment" in penalised and (curved or uneven))
    ends = file["fleet start age"].values > 1, file["fleet end age"].values < file.ages[-1]
    short = [gears.fleets[int(n)] for n in np.flatnonzero(ends[0] | ends[1])]
    months = [f"{name} is in month {month:g}" for name, month in gears.months.items()]
    return {
        "the recruitment deviations must sum to zero.": stock.is_on("recruitment phase")
        and bool(summed),
        "the likelihood constants include the log of expected recruitment, which is not constant "
        "and pulls it down.": constants,
        "the penalty on the first year's numbers includes the logs of their equilibrium values, "
        "which pulls those down.": equilibrium,
        "the first year's recruits are expected from that year's own spawners.": curved
        and ("recruitment" in penalised or equilibrium or not stock.is_on("recruitment phase")),
        f"{', '.join(months)}, outside the year, and the deaths before it are extrapolated. "
        "January is month 1.": bool(months),
        f"fish outside the first and last age of {', '.join(short)} are killed, but are not "
        "counted in the catch.": bool(short),
    }


def _unconfirmed(stock: Translation, penalised: list[str]) -> dict[str, bool]:
    file = stock.file
    rules = {
        "the maturity table is fecundity, so 'spawning biomass' is numbers times fecundity, and "
        "no biomass of the stock is in tonnes.": file["fecundity option"].number == 1,
        "q takes one step from each observation of an index to the next.": stock.is_on(
            "q deviations phase"
        ),
        "ASAP's reported F is weighted over ages. It is in the table asap_series; every other F "
        "is a plain mean.": file["mean F option"].number != 1,
    }
    unchecked = ("q", "changes in q", "the unfished stock", "steepness")
    return rules | {f"the penalty on {what}.": what in penalised for what in unchecked}
