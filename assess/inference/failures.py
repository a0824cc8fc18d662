"""What went wrong where a fit has no finite likelihood, or ran away."""

import numpy as np

from assess.formatting import format_list, format_number, format_ranges
from assess.model.objective import Evaluation
from assess.model.problem import Problem

# A stock whose F never reaches this is larger than its catches can measure.
_NEGLIGIBLE_F = 2e-3
STUCK_ON_PEAK = (
    "An index has a fleet's selectivity, whose peak has a kink where two ages have the same F. "
    'Add index_scale = "mean" under [model].'
)
WRONG_BAND = (
    "The Hessian of the states failed its check, so the likelihood may be wrong. This is a fault "
    "in assess and not in the stock: please report it, with the stock's files."
)
SCALED_BY_MEAN = (
    "The search stuck on the peak of a fleet's selectivity, which an index shares, so the index "
    'is scaled by the mean over ages instead. Add index_scale = "mean" under [model].'
)


def why_no_start(problem: Problem, evaluation: Evaluation) -> list[str]:
    """For a fit that could not take its first step. `evaluation` is at the starting values."""
    if impossible := _impossible_data(problem, evaluation):
        return impossible
    given = [p.name for p in problem.parameters if p.given and p.used]
    remedy = "Check the units with `assess check`"
    if given:
        remedy += f", and the values given for {format_list(given)} under [parameters]"
    broken = [name for name, value in evaluation.components.items() if not np.isfinite(value)]
    if broken or problem.method == "joint":
        part = f" (its {format_list(broken)} part)" if broken else ""
        return [f"The likelihood cannot be computed at the starting values{part}. {remedy}."]
    return [
        "No most likely history of the stock was found at the starting values, so the Laplace "
        f"approximation has nowhere to begin. {remedy}; an SD fixed near 0 is a common cause."
    ]


def _impossible_data(problem: Problem, evaluation: Evaluation) -> list[str]:
    if not np.isfinite(evaluation.history.numbers).all():
        return []
    found = []
    for table, prediction in zip(problem.observations, evaluation.predictions, strict=True):
        cells = np.isfinite(table.values) & np.isneginf(prediction.expected)
        if (years := problem.stock.years[0] + np.unique(np.nonzero(cells)[0])).size:
            found.append(
                f"The {table.quantity} of {table.name} in {format_ranges(years.tolist())} has no "
                "finite likelihood: it is positive, and the model has no fish for it to see. Check "
                "its 'age_range', selectivity and weights, and 'initial_plus_age'; or leave it out."
            )
    return found


def runaway(problem: Problem, evaluation: Evaluation) -> list[str]:
    """Whether the search sent F towards 0, and the size of the stock without limit."""
    history, years = evaluation.history, problem.stock.years.size
    highest_f = float(np.asarray(history.fishing).sum(axis=1)[:years].max())
    if not 0 < highest_f < _NEGLIGIBLE_F:
        return []
    free_m = any(p.kind.role == "mortality" and not p.fixed for p in problem.parameters)
    remedies = ["fix M or give it a prior"] if free_m else []
    remedies += ["add an index" if not problem.years_observed("index").size else "give q a prior"]
    return [
        f"The search ran off: F fell to {format_number(highest_f)} at most, and spawning biomass "
        f"grew to {format_number(float(history.ssb[years - 1]))} t. These data cannot tell a small "
        "stock that is fished hard from a huge one that is hardly fished. To hold its size, "
        f"{', or '.join(remedies)}."
    ]
