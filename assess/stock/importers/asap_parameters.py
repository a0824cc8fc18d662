"""ASAP's phases, lambdas and CVs as fixed values and priors, and its selectivity curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from assess.arrays import Floats
from assess.stock.importers.asap_file import Field
from assess.stock.importers.draft import Draft
from assess.stock.importers.lines import Line

FORMS = {1: "by-age", 2: "logistic", 3: "double-logistic"}
# ASAP reads a CV of 0 or less as this.
CV_FILL = 100.0
# ASAP accepts an estimate on a bound, which `fit` does not. This prior is flat but for its ends.
OFF_THE_BOUNDS = {"distribution": "beta", "a": 1.1, "b": 1.1}
_CURVES = {
    "logistic": (0, ("age50", "slope")),
    "double-logistic": (2, ("age50", "slope", "descending_age50", "descending_slope")),
}
# The entries of [parameters], met before that section is written: setting, comment and origin.
Parameters: TypeAlias = dict[str, tuple[Any, str, Line | None]]


def log_sd(cv: Floats, weight: float = 1.0) -> Floats:
    """The SD of a log that ASAP's CV implies, in a likelihood that it weighs by a lambda."""
    return np.sqrt(np.log1p(np.where(cv > 0, cv, CV_FILL) ** 2) / max(weight, 1e-6))


def penalty(centre: float, weight: float, cv: float) -> dict[str, Any] | None:
    """ASAP's pull towards a starting value, as a prior."""
    if weight <= 0 or centre <= 0:
        return None
    sd = float(f"{log_sd(np.array(cv), weight):.4g}")
    return {"distribution": "lognormal", "median": centre, "sd": sd}


@dataclass(frozen=True)
class Block:
    start: int
    form: str
    rows: Field  # start value, phase, lambda and CV
    used: bool = True  # False if nothing was caught or surveyed under it


def add_selectivity(
    draft: Draft, parameters: Parameters, name: str, blocks: Sequence[Block], ages: range
) -> None:
    if len(ages) == 1:
        draft.set("selectivity.form", "by-age", "its one age is fully selected")
        return
    fixed = []
    for block in blocks:
        entries = parameters if block.used else {}
        if block.form == "by-age":
            fixed.append(_by_age(draft, entries, name, block, ages))
        else:
            fixed.append({})
            _curve(entries, f"{name}_{block.start}" if blocks[1:] else name, block)
    forms, origin = [block.form for block in blocks], blocks[0].rows.line
    draft.set("selectivity.form", forms if len(set(forms)) > 1 else forms[0], origin=origin)
    if blocks[1:]:
        breaks = [block.start for block in blocks[1:]]
        draft.set("selectivity.breaks", breaks, "the first year of each new block")
    if any(fixed):
        why = "age = value; the other ages are estimated"
        draft.set("selectivity.fixed_ages", fixed if blocks[1:] else fixed[0], why, origin)


def _by_age(
    draft: Draft, parameters: Parameters, name: str, block: Block, ages: range
) -> dict[str, float]:
    """The fixed ages. The others' priors go to `parameters`."""
    rows = block.rows[ages[0] - 1 : ages[-1]]
    values, held = rows.values[:, 0].copy(), rows.values[:, 1] <= 0
    rows[held, 0].within(0)
    if not values[held].any():
        if held.all():
            raise rows.line.refusal(f"{name} selects no age.", "Give one age a selectivity of 1.")
        peak = np.where(held, -np.inf, values).argmax()
        values[peak], held[peak] = 1.0, True
        draft.assumed.append(
            f"{name} has no age fixed above 0 in its block from {block.start}, so age "
            f"{ages[peak]}, which starts highest, is fixed at 1."
        )
    if (top := values[held].max()) != 1:
        draft.assumed.append(
            f"The selectivity of {name} from {block.start} is divided by {top:g}, so that its "
            "largest fixed value is 1."
        )
    values /= top
    for place in np.flatnonzero(~held):
        if prior := penalty(values[place], *rows.values[place, 2:]):
            key = f"selectivity_{name}_{block.start}_{ages[place]}"
            parameters[key] = {"prior": prior}, "the file's lambda and CV", rows[place].line
        else:
            parameters["selectivity"] = {"prior": OFF_THE_BOUNDS}, "keeps it off 0 and 1", None
    return {str(ages[place]): float(values[place]) for place in np.flatnonzero(held)}


def _curve(parameters: Parameters, qualifier: str, block: Block) -> None:
    ages, (skipped, names) = len(block.rows.values) - 6, _CURVES[block.form]
    for place, name in enumerate(names, start=ages + skipped):
        row, key = block.rows[place], f"{name}_{qualifier}"
        value, phase, weight, cv = row.values.tolist()
        vague: dict[str, Any] = {"distribution": "normal", "mean": value, "sd": float(ages)}
        if name.endswith("slope"):
            row[0].refuse(phase <= 0 and value < 1e-6, "positive, as it is a fixed slope")
            # ASAP divides by its slope parameter, where ours multiplies.
            value = float(f"{1 / value:.6g}") if value >= 1e-6 else 1.0
            vague = {"distribution": "lognormal", "median": value, "sd": 1.5}
        if phase <= 0:
            parameters[key] = value, "fixed in the file", row.line
        else:
            prior = penalty(value, weight, cv)
            why = "the file's lambda and CV" if prior else ""
            parameters[key] = {"prior": prior or vague}, why, row.line
