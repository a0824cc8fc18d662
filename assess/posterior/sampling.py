"""Draws from the joint posterior of the parameters and states, and whether they can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from assess.arrays import Floats
from assess.errors import Fault, Faults, InputError
from assess.formatting import format_list
from assess.headings import in_words, quantity_in_words
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.model import Model
from assess.model.problem import Problem
from assess.notebook import Display, Displayed, titled
from assess.posterior.datasets import columns_of, groups_of
from assess.posterior.density import (
    describe_priors,
    has_own,
    posterior_coordinates,
    prior_coordinates,
    with_default_priors,
    with_rounded_priors,
)
from assess.posterior.draws import headline, load_arviz
from assess.posterior.nuts import MOST_DOUBLINGS, Chains, Trace, join
from assess.run import Run
from assess.run.caveats import JOINT, caveats_of
from assess.run.fitting import converged_solution_of, solution_of

USUAL_DRAWS = 1000
_LEAST = {"chains": 2, "draws": 10, "thin": 1, "warmup": 25, "seed": 0}
_MOST_THINNING = 8
_TARGETS = (0.9, 0.99)
_EVERY_OTHER = slice(1, None, 2)
_POINTS = {"lower": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "upper": 0.975}
R_HAT_LIMIT = 1.01
LEAST_EFFECTIVE_SIZE = 400
DIVERGENCE_LIMIT = 0.01
_RUN_LONGER = " Run longer chains (--thin), or fix that quantity or give it a prior."
_MAY_BE_BIASED = (
    " The sampler cannot enter part of the posterior, so the draws may be biased. Fix, or give a "
    "firmer prior to, a variance that can reach 0 or a parameter that the data barely determine. "
    "A --target-accept nearer 1 may also help."
)


class Options(NamedTuple):
    """Those of `sample` that are saved with its draws."""

    chains: int
    draws: int | None
    thin: int
    warmup: int
    target_accept: float | None
    seed: int

    def check(self) -> None:
        faults = Faults()
        for name, least in _LEAST.items():
            value = getattr(self, name)
            is_default = name == "draws" and value is None
            if not is_default and (not isinstance(value, int | np.integer) or value < least):
                remedy = f"Give a whole number of at least {least}."
                faults.add(Fault(f"{name} cannot be {value}.", remedy))
        if (rate := self.target_accept) is not None and not 0 < rate < 1:
            remedy = "Give a number between 0 and 1, such as 0.95."
            faults.add(Fault(f"the target acceptance rate cannot be {rate}.", remedy))
        faults.raise_any()


@dataclass(frozen=True, eq=False)
class Posterior(Displayed):
    """What `sample` returns."""

    draws: xr.Dataset
    """The draws of the parameters and series, as in the file's group `posterior`."""
    table: pd.DataFrame
    """A summary of each parameter, and of each year of a series."""
    priors: pd.DataFrame
    """The priors that were used."""
    converged: bool
    """Whether the draws passed every diagnostic."""
    r_hat: float
    """The largest R-hat of any parameter, series or state."""
    effective_size: float
    """The smallest effective sample size of any of those."""
    divergent: float
    """The share of iterations that diverged."""
    thin: int
    """The iterations for each draw that was kept."""
    diagnostics: list[str]
    """Those three diagnostics, in words."""
    warnings: list[str]
    """What a reader should know before using it."""
    path: Path | None
    """The NetCDF file, if the run has a folder."""
    _stock_name: str = field(default="", kw_only=True, repr=False)
    _prior_only: bool = field(default=False, kw_only=True, repr=False)
    _last_catch_year: int | None = field(default=None, kw_only=True, repr=False)

    def _display(self) -> Display:
        rows = headline(self.table, self.table["year"].max(), self._last_catch_year)
        rows = rows.drop(columns=["q10", "q90"])
        rows["quantity"] = rows["quantity"].map(quantity_in_words)
        table = in_words(rows, {"lower": "2.5%", "upper": "97.5%"})
        what = f"{'Prior' if self._prior_only else 'Posterior'} distributions"
        passed = [text for text in self.diagnostics if text not in self.warnings]
        return Display(titled(what, self._stock_name), table, self.warnings, passed, digits=4)


def sample_posterior(
    run: Run, options: Options, prior_only: bool, progress: Callable[[int, int], None] | None
) -> tuple[Posterior, dict[str, xr.Dataset], Options]:
    """The result, the groups of its file, and the options that the sampler ended with."""
    chains, draws, thin, warmup, target_accept, seed = options
    kept = USUAL_DRAWS if draws is None else draws
    # Priors may give a posterior to a fit that stopped on a bound or a ridge.
    solution = solution_of(run) if np.isfinite(run.nll) else converged_solution_of(run)
    problem = with_default_priors(solution)
    if not (problem.free[: len(problem.parameters)] if prior_only else problem.free).any():
        raise InputError(Fault("every parameter is fixed.", "Free one, and fit again."))
    if prior_only:
        model, coordinates = None, prior_coordinates(problem, solution.point)
    else:
        model, coordinates = problem.model, posterior_coordinates(_mode(problem, solution))

    sampler = Chains(problem, model, coordinates, chains, seed, progress)
    longest = thin * (_MOST_THINNING if draws is None else 1)
    for target in _TARGETS if target_accept is None else (target_accept,):
        sampler.plan(warmup + kept * thin)
        sampler.warm_up(warmup, target)
        found = _Diagnosed(problem, model, sampler, sampler.draw(kept, thin), thin)
        while found.gains_by_running_to(longest):
            sampler.plan(kept * found.thin)
            longer = join([found.trace, sampler.draw(kept, found.thin)])
            found = _Diagnosed(problem, model, sampler, longer.taking(_EVERY_OTHER), 2 * found.thin)
        if not found.mixing.diverges:
            break

    mixing = found.mixing
    failures = [text for passed, text in mixing.sentences if not passed]
    cautions = [] if prior_only else _cautions(solution, problem, found.groups)
    # The sampler integrates over the states, whichever method made the fit.
    cautions += [text for text in caveats_of(run) if text != JOINT]
    stem = "prior" if prior_only else "posterior"
    result = Posterior(
        draws=found.groups["posterior"],
        table=found.table,
        priors=describe_priors(solution.problem, problem),
        converged=not failures,
        r_hat=mixing.r_hat,
        effective_size=mixing.effective_size,
        divergent=mixing.divergences / mixing.iterations,
        thin=found.thin,
        diagnostics=[text for _, text in mixing.sentences],
        warnings=failures + cautions,
        path=None if run.folder is None else run.folder / f"{stem}.nc",
        _stock_name=run.stock.name,
        _prior_only=prior_only,
        _last_catch_year=int(run.series("catch").index[-1]),
    )
    return result, found.groups, Options(chains, kept, found.thin, warmup, target, seed)


class Mixing:
    """The worst of each measure, and the quantity that has it."""

    def __init__(self, measures: pd.DataFrame, divergences: int, iterations: int) -> None:
        """`measures` is indexed by name. One that cannot be computed is as bad as can be."""
        r_hat = measures["r_hat"].fillna(np.inf)
        size = measures[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
        self.r_hat, self.r_hat_of = float(r_hat.max()), str(r_hat.idxmax())
        self.effective_size, self.effective_size_of = float(size.min()), str(size.idxmin())
        self.divergences, self.iterations = divergences, iterations

    @property
    def shortfall(self) -> float:
        """About how many times longer the chains must be. At most 1 if they are long enough."""
        too_few = LEAST_EFFECTIVE_SIZE / max(self.effective_size, 1.0)
        return max(too_few, (self.r_hat - 1) / (R_HAT_LIMIT - 1))

    @property
    def diverges(self) -> bool:
        return self.divergences >= DIVERGENCE_LIMIT * self.iterations

    @property
    def sentences(self) -> list[tuple[bool, str]]:
        """Each test, and whether it is passed."""
        agree, enough = self.r_hat <= R_HAT_LIMIT, self.effective_size >= LEAST_EFFECTIVE_SIZE
        agreement = (
            f"The chains {'agree' if agree else 'disagree'}: the largest R-hat is "
            f"{self.r_hat:.4f}, for {self.r_hat_of}, and it should be at most {R_HAT_LIMIT}."
        )
        size = (
            f"There are {'enough' if enough else 'too few'} independent draws: the smallest "
            f"effective sample size is {int(self.effective_size):,}, for "
            f"{self.effective_size_of}, and it should be at least {LEAST_EFFECTIVE_SIZE}."
        )
        divergence = (
            f"{self.divergences:,} of {self.iterations:,} iterations diverged "
            f"({self.divergences / self.iterations:.1%}), and it should be under "
            f"{DIVERGENCE_LIMIT:.0%}."
        )
        return [
            (agree, agreement + _RUN_LONGER * (not agree)),
            (enough, size + _RUN_LONGER * (not enough)),
            (not self.diverges, divergence + _MAY_BE_BIASED * self.diverges),
        ]


class _Diagnosed:
    """The draws so far, with their summary and how well they mix."""

    def __init__(
        self, problem: Problem, model: Model | None, sampler: Chains, trace: Trace, thin: int
    ) -> None:
        self.trace, self.thin = trace, thin
        self.groups = groups_of(problem, model, trace.point, trace.statistics)
        labels, values = columns_of(self.groups)
        measures, kept = measure(values), trace.statistics["lp"].size
        # Every chain agrees on the F of a year without fishing, where R-hat would be 0 / 0.
        measures.loc[~values.any(axis=(0, 1))] = [1.0, float(kept), float(kept)]
        self.mixing = Mixing(measures.set_axis(labels["name"]), sampler.divergences, kept * thin)
        self.table = _table(labels, values).join(measures)

    def gains_by_running_to(self, thin: int) -> bool:
        """Short chains measure their own shortfall roughly, so it has the benefit of the doubt."""
        within_reach = 1 < self.mixing.shortfall <= 2 * thin / self.thin
        return self.thin < thin and within_reach and not self.mixing.diverges


def _mode(problem: Problem, solution: Solution) -> Solution:
    """The fit again with every prior, which gives curvature where the data give none."""
    for start in (solution.point, None):
        mode = solve(with_rounded_priors(problem), start, second_try=False)
        if mode.verdict.has_standard_errors and np.isfinite(mode.covariance_root()).all():
            return mode
    text = "even with the default priors, this fit has no mode from which to start sampling."
    raise InputError(Fault(text, "\n".join(mode.verdict.advice)))


def _table(labels: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    pooled = values.reshape(-1, values.shape[-1])
    points = dict(zip(_POINTS, np.quantile(pooled, list(_POINTS.values()), axis=0), strict=True))
    table = labels.assign(mean=pooled.mean(axis=0), sd=pooled.std(axis=0, ddof=1), **points)
    return table[table["quantity"].notna()].drop(columns="name")


def _cautions(solution: Solution, problem: Problem, groups: dict[str, xr.Dataset]) -> list[str]:
    cautions = []
    if not solution.converged:
        cautions.append(
            "The fit did not converge, so these draws rest on the priors wherever the data fail."
        )
    if vague := _left_to_default(solution.problem, problem, groups["posterior"]):
        cautions.append(
            f"The data say little about {format_list(vague)}, so the default prior shapes the "
            "result. Give a prior of your own under [parameters], or try others."
        )
    if (share := float(groups["sample_stats"]["overfished"].mean())) > 0.01:
        cautions.append(
            f"In {share:.0%} of the draws the stock cannot supply some year's catch, so the catch "
            "penalty shapes the posterior."
        )
    if (share := float((groups["sample_stats"]["tree_depth"] >= MOST_DOUBLINGS).mean())) > 0.05:
        cautions.append(
            f"{share:.0%} of the iterations were cut short at {2**MOST_DOUBLINGS - 1:,} steps. "
            "That costs time but does not bias the draws."
        )
    return cautions


def _left_to_default(given: Problem, completed: Problem, draws: xr.Dataset) -> list[str]:
    """The parameters whose posterior is more than half as wide as their default prior."""
    by_name = {each.attrs["quantity"]: each.to_numpy() for each in draws.data_vars.values()}
    names = []
    for was, parameter in zip(given.parameters, completed.parameters, strict=True):
        if parameter.fixed or has_own(was):
            continue
        values, prior = by_name[parameter.name], parameter.prior
        if prior is None:
            width = 1 if parameter.offsets is not None else parameter.upper - parameter.lower
            ratio = values.std() * np.sqrt(12) / width
        else:
            ratio = (np.log(values) if prior.distribution == "lognormal" else values).std()
            ratio /= prior.sd
        names += [parameter.name] * bool(ratio > 0.5)
    return names


def measure(draws: Floats) -> pd.DataFrame:
    """Rank-normalised split R-hat and effective sizes, for draws by chain, draw and quantity."""
    arviz = load_arviz()
    data = xr.Dataset({"value": (("chain", "draw", "quantity"), draws)})
    with np.errstate(all="ignore"):
        measures = {
            "r_hat": arviz.rhat(data),
            "ess_bulk": arviz.ess(data, method="bulk"),
            "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        }
    return pd.DataFrame({name: found["value"].to_numpy() for name, found in measures.items()})
