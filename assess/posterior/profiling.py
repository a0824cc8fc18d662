"""How the likelihood falls as one quantity is moved and all else is fitted again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assess.errors import Fault, Faults, InputError
from assess.files.results import file_stem
from assess.formatting import format_list, format_number
from assess.inference.refits import AS_STARTING_VALUES
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.posterior.constrained import ConstrainedFit, Profiler
from assess.posterior.curve import RISE_95, Curve
from assess.posterior.grid import Grid, build_grid
from assess.posterior.quantity import Quantity, check_values, quantity_of
from assess.run import Run
from assess.run.caveats import caveats_of
from assess.run.fitting import converged_solution_of, solution_of

_BETTER_BY = 1e-3
_NO_MAXIMUM = (
    "The joint likelihood grows without limit as a variance goes to 0, so it cannot judge {}. "
    "Profile a fit made with --method laplace."
)


@dataclass(frozen=True, eq=False)
class Profile:
    """`table` has value, delta_nll and density, and then the components of delta_nll.

    `estimate` and `se` are the fit's; `best` is the value at the bottom of the profile. `lower`
    and `upper` end the 95% likelihood interval. `q10`, `median` and `q90` are points of the
    density, whose prior is flat on the scale `flat_on`: "value" or "log". Any that the profile
    does not determine is NaN. `better_fit` has the parameters of a better optimum than the fit's.
    """

    name: str
    quantity: str
    year: int | None
    label: str
    fixed: bool
    estimate: float
    se: float
    best: float
    lower: float
    upper: float
    q10: float
    median: float
    q90: float
    flat_on: str
    converged: bool
    better_fit: dict[str, float] | None
    warnings: list[str]
    table: pd.DataFrame


def usual_names(run: Run) -> list[str]:
    """The last year's SSB and F, and the F of the status if that is of an earlier year."""
    f, status_year = run.series("F")["estimate"], int(run.series("catch").index[-1])
    years = {status_year: f"F:{status_year}"} | {int(f.index[-1]): "F"}
    # A year without fishing has no F to profile.
    return ["ssb", *(name for year, name in years.items() if f[year] != 0)]


def check_request(run: Run, names: Sequence[str], at: Sequence[float]) -> list[Quantity]:
    """Raises InputError with every fault, before any time is spent."""
    # A fit that stopped on a bound or a ridge is worth profiling; one with no likelihood is not.
    solution = solution_of(run) if np.isfinite(run.nll) else converged_solution_of(run)
    faults, quantities = Faults(), []
    for name in names:
        with faults.gathering():
            quantities.append(quantity_of(solution, name))
            check_values(quantities[-1], np.array(at, dtype=float))
    if len(at) and len(names) > 1:
        faults.add(Fault("--at gives values of one quantity.", "Use it with a single --of."))
    faults.raise_any()
    return quantities


def profile_of(run: Run, name: str, at: Sequence[float]) -> Profile:
    (quantity,), solution = check_request(run, [name], at), solution_of(run)
    grid = build_grid(Profiler(solution, quantity), [float(value) for value in at])
    if grid is None or len(grid.fits) < 3:
        problem = f"no fit was found with {quantity.name} moved from {quantity.estimate:g}."
        raise InputError(Fault(problem, "Mend the fit, or profile another quantity."))
    values, nll = np.array([(fit.value, fit.nll) for fit in grid.fits]).T
    curve, lowest = Curve(quantity, values, nll - nll.min(), grid.endings), grid.fits[nll.argmin()]
    better, alarms = _better_fit(solution, quantity, lowest)
    if not run.converged:
        alarms.append(
            f"The fit did not converge, so use the profile of {quantity.name} to see why."
        )
    estimates = [curve.best, *curve.interval, *map(curve.quantile, (0.1, 0.5, 0.9))]
    points = dict(zip(("best", "lower", "upper", "q10", "median", "q90"), estimates, strict=True))
    cautions = [*_cautions(curve, grid), *curve.warnings]
    is_variance = solution.problem.zero_fixes_recruitment(quantity.name)
    if quantity.fixed and is_variance and solution.problem.method == "joint":
        points, cautions = dict.fromkeys(points, np.nan), [_NO_MAXIMUM.format(quantity.name)]
    return Profile(
        quantity.name,
        quantity.base_name,
        quantity.year,
        quantity.label,
        quantity.fixed,
        quantity.estimate,
        quantity.se,
        **points,
        flat_on=quantity.flat_on,
        converged=not alarms,
        better_fit=better,
        warnings=[*alarms, *cautions, *_beyond_the_catch(run, quantity), *caveats_of(run)],
        table=_table(curve, grid.fits, lowest),
    )


def _table(curve: Curve, fits: list[ConstrainedFit], lowest: ConstrainedFit) -> pd.DataFrame:
    table = pd.DataFrame({"value": curve.values, "delta_nll": curve.rise, "density": curve.density})
    for name, level in lowest.components.items():
        table[name] = [fit.components[name] - level for fit in fits]
    own_prior = np.array([fit.own_prior for fit in fits])
    if np.ptp(own_prior) > 0:
        without = curve.rise - own_prior
        table["delta_nll_without_prior"] = without - without.min()
    return table


def _better_fit(
    solution: Solution, quantity: Quantity, lowest: ConstrainedFit
) -> tuple[dict[str, float] | None, list[str]]:
    """Freeing a fixed parameter must gain something, which says nothing against the fit."""
    problem, nll, values = solution.problem, lowest.nll, lowest.values
    if problem.method == "laplace" and quantity.year is not None:
        # This profile is of another density than the fit's, so free the quantity to compare.
        released = solve(problem, lowest.start[:-1], second_try=False)
        nll, values = released.nll, released.values
    if quantity.fixed or not nll < solution.nll - _BETTER_BY:
        return None, []
    pairs = zip(problem.parameters, values, strict=True)
    better = {parameter.name: float(value) for parameter, value in pairs if not parameter.fixed}
    return better, [
        f"THE FIT IS NOT THE BEST ONE. With {quantity.name} near {format_number(lowest.value)} the "
        f"negative log-likelihood is {nll:.4f}, which is {solution.nll - nll:.4f} below the fit's. "
        "Do not use this run. Fit again, starting from the values under better_fit in "
        f"profiles/{file_stem(quantity.name)}.json. {AS_STARTING_VALUES}"
    ]


def _cautions(curve: Curve, grid: Grid) -> list[str]:
    quantity, cautions = curve.quantity, []
    name = quantity.name
    if grid.missed:
        values = format_list(f"{value:g}" for value in grid.missed)
        cautions.append(f"No fit was found with {name} at {values}.")
    if any(fit.overfished for fit, r in zip(grid.fits, curve.rise, strict=True) if r < RISE_95):
        cautions.append(
            f"At some values of {name} within its interval the stock cannot supply the catch, so "
            "the catch penalty shapes the profile."
        )
    if quantity.fixed and np.interp(quantity.estimate, curve.values, curve.rise) > RISE_95:
        cautions.append(
            f"{name} is fixed at {format_number(quantity.estimate)}, outside its 95% likelihood "
            f"interval: the data favour {format_number(curve.best)}."
        )
    return cautions


def _beyond_the_catch(run: Run, quantity: Quantity) -> list[str]:
    last = int(run.series("catch").index[-1])
    name = quantity.base_name
    if name not in ("F", "catch") or quantity.year is None or quantity.year <= last:
        return []
    return [
        f"The catch data end in {last}, so the {name} of {quantity.year} is the model's "
        f"prediction. The report's status quotes {last}: for that, profile {name}:{last}."
    ]
