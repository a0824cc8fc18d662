"""What two fits must share if their likelihoods are to be compared."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from assess.batch import key_of
from assess.model.declarations import Slot
from assess.model.observations.table import Observation
from assess.model.problem import Problem
from assess.scenarios.results import LikelihoodGroup

_SPREADS = ("sd", "correlation", "autocorrelation")
_SHAPES_OF_ERRORS = {
    "recruitment_centre",
    "recruitment_heavy_tails",
    "survival_centre",
    "survival_heavy_tails",
    "survival_deviations",
    "M_deviations",
}
# The other keys of [asap] weigh or time observations, or choose what is reported.
_ASAP_PENALTIES = {
    "likelihood_constants",
    "maximum_f",
    "recruitment_deviations",
    "recruitment_weight",
    "first_numbers",
    "f_steps",
    "q_steps",
}


class Outcome(NamedTuple):
    """What a table's likelihood is the density of. Its name and its SDs are no part of that."""

    kind: str  # as `Likelihood.outcome`
    values: str  # this and the next: digests
    sample_sizes: str  # empty where they only measure the spread


def outcomes_of(problem: Problem) -> Iterator[tuple[Observation, Outcome]]:
    """Of each table that has any observations."""
    years = problem.stock.years.size
    for table, observed in zip(problem.observations, problem.data.observed, strict=True):
        present = np.asarray(observed.present)[:years]
        if not present.any():
            continue
        arrays = [present, np.asarray(observed.values)[:years][present].round(12) + 0.0]
        sampled, sizes = present.reshape(years, -1).any(axis=1), ""
        if observed.groups is not None:
            arrays.append(np.asarray(observed.groups)[:years][sampled])
        if table.likelihood.counts_fish and observed.sample_size is not None:
            sizes = key_of(np.asarray(observed.sample_size)[:years][sampled])
        values = key_of([array.tobytes() for array in arrays])
        yield table, Outcome(table.likelihood.outcome, values, sizes)


def given_digest(problem: Problem) -> str:
    """Of the catches and closures that are taken as given."""
    years, data = problem.stock.years.size, problem.data
    return key_of([np.asarray(given)[:years].tobytes() for given in (data.catch, data.fished)])


def observations_digest(problem: Problem) -> str:
    outcomes = sorted(outcome for _, outcome in outcomes_of(problem))
    return key_of(problem.stock.settings.years, given_digest(problem), outcomes)


def priors_of(problem: Problem) -> dict[str, str]:
    """The prior or penalty of each estimated parameter that has one."""
    free = (parameter for parameter in problem.parameters if not parameter.fixed)
    return {p.name: str(p.prior or p.penalty) for p in free if p.prior or p.penalty}


def is_penalised(problem: Problem) -> bool:
    """Whether the objective is not a likelihood of the data alone, with any states integrated out.

    A joint fit without states has nothing to integrate.
    """
    maximises_states = problem.method == "joint" and problem.free_states.any()
    return bool(maximises_states) or problem.stock.settings.asap is not None


def penalties_of(problem: Problem) -> dict[str, object]:
    """What a penalised objective assumes, by name.

    It omits the Laplace correction, which the number and the variances of the states decide.
    """
    if not is_penalised(problem):
        return {}
    stock, model = problem.stock, problem.model
    parts = model.survival, model.fishing, model.fields, model.random_effects
    slots = [s for s in jax.tree.leaves(parts) if isinstance(s, Slot) and s.role == "parameter"]
    positions = {int(n) for slot in slots for n in problem.wiring.parameter[slot.cells]}
    spreads = [
        p for n, p in enumerate(problem.parameters) if n in positions and p.kind.role in _SPREADS
    ]
    cvs, asap = stock.recruitment_cv, stock.settings.asap
    return {
        "the form of recruitment": model.recruitment.process.form,
        "the number of states": int(problem.free_states.sum()),
        "recruitment_cv": None if cvs is None else cvs.tolist(),
        "[asap]": asap is not None,
        **stock.settings.model.model_dump(include=_SHAPES_OF_ERRORS),
        **{
            p.name: p.value if p.fixed else "estimated"
            for p in (*problem.process_variances, *spreads)
        },
        **(asap.model_dump(include=_ASAP_PENALTIES) if asap else {}),
    }


def flat_prior(problem: Problem) -> tuple[int, ...]:
    """What sets its height: the number of states without a density, and each separable F."""
    separable = (fleet.f_process == "separable" for fleet in problem.stock.settings.fleet)
    return int((problem.free_states & problem.states.diffuse).sum()), *separable


def likelihood_group(problem: Problem, observations: str) -> LikelihoodGroup:
    """`observations` is the problem's `observations_digest`, which a caller may have kept."""
    priors, penalties = priors_of(problem), penalties_of(problem)
    return LikelihoodGroup(observations, problem.method, repr(priors), repr(penalties))
