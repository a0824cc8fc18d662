"""From a fitted point to a catch limit, by a control rule."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice import per_recruit
from assess.advice.basis import Assumptions, Basis, in_both_sexes
from assess.advice.projection import advance, at_catch, by_rule, start_of
from assess.arrays import Floats
from assess.inference.program import Program
from assess.model.model import Model
from assess.model.packing import pack
from assess.model.problem import Inputs, Problem
from assess.simulation.closed_loop.rule_settings import AssessmentRule, Biomass, Target

# The criterion that a target solves, and the share of its unfished value at which it is met.
_CRITERIA = {
    "F0.1": (per_recruit.YIELD_PER_RECRUIT_SLOPE, 0.1),
    "Fmax": (per_recruit.YIELD_PER_RECRUIT_SLOPE, 0.0),
    "Fmsy": (per_recruit.YIELD_SLOPE, 0.0),
}


class Advice(NamedTuple):
    """`catch` is NaN if this fit does not determine the target."""

    catch: float
    target_f: float
    above_trigger: float
    last_ssb: float
    last_f: float


class _AdviceInputs(NamedTuple):
    inputs: Inputs
    assumptions: Assumptions
    female: Floats
    criterion: int
    level: float  # F itself, or a share of the criterion's unfished value
    trigger: Biomass
    cutoff: Biomass


def advise(
    problem: Problem,
    assumptions: Assumptions,
    female: Floats,
    point: Floats,
    rule: AssessmentRule,
    interim: Floats,
) -> Advice:
    """The catch in the year after the `interim` catches, which follow the data.

    Catches are of both sexes, given each fleet's share that is `female`.
    """
    inputs = _AdviceInputs(
        problem.inputs, assumptions, female, *_criterion(rule.F), rule.trigger, rule.cutoff
    )
    shape = (problem.model, rule.F.kind == "F")
    return Advice(*np.asarray(_advice(shape, pack(inputs), point, interim)).tolist())


def _criterion(target: Target) -> tuple[int, float]:
    return _CRITERIA.get(target.kind, (per_recruit.SSB_PER_RECRUIT, target.value))


@Program
def _advice(shape: tuple[Model, bool], given: _AdviceInputs, point: Array, interim: Array) -> Array:
    model, f_is_given = shape
    median = jnp.zeros(given.inputs.data.weight.shape[1])
    start = start_of(model, given.inputs, point, given.assumptions, median)
    basis, later = (in_both_sexes(each, given.female) for each in (start.first_basis, start.basis))
    state = start.state
    for catch in interim:
        basis, state = later, advance(basis, state, at_catch(catch), median)[0]
    f, found = (given.level, True) if f_is_given else _solved_f(start.basis, given)
    unfished = per_recruit.equilibrium(start.basis, jnp.array(0.0)).ssb
    trigger, cutoff = given.trigger.given(unfished), given.cutoff.given(unfished)
    year = advance(basis, state, by_rule(f, trigger, cutoff), median)[1]
    catch = jnp.where(found, year.catch.sum(), jnp.nan)
    return jnp.stack([catch, year.f, year.ssb >= trigger, start.last_ssb, start.last_f])


def _solved_f(basis: Basis, given: _AdviceInputs) -> tuple[Array, Array]:
    curve = partial(per_recruit.equilibrium, basis)
    unfished = per_recruit.criteria(curve, jnp.array(0.0))[0][given.criterion]
    solved = per_recruit.solve_for(curve, given.criterion, given.level * unfished)
    return basis.f_of_apical(solved.apical), solved.found
