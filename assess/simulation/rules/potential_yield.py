"""Southward's (1968) rule 2: fit a curve of potential yield to catch and effort."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictInt

from assess.arrays import Floats
from assess.simulation.rules.interface import Memory, Record
from assess.simulation.rules.steps import TargetRule, fit_lines
from assess.stock.schema import Positive


class PotentialYieldRule(TargetRule):
    """A year's potential yield is its catch plus the change in biomass that CPUE shows.

    Y[t] = C[t] + (U[t + 1] - U[t - 1]) / (2 catchability), where U = catchability x biomass.
    """

    kind: Literal["potential-yield"] = "potential-yield"
    form: Literal["exponential", "logistic"] = "exponential"
    catchability: Positive
    years: Annotated[StrictInt, Field(ge=5)] | None = None
    optimum_factor: Positive = 1.0

    def targets(self, record: Record, memory: Memory) -> tuple[Floats, Floats]:
        recent = slice(-self.years if self.years else None, None)
        catch, cpue = record.catch[:, recent][:, 1:-1], record.cpue[:, recent]
        potential = catch + (cpue[:, 2:] - cpue[:, :-2]) / (2 * self.catchability)
        curve = _exponential if self.form == "exponential" else _logistic
        # Years whose yield has no logarithm, or that had no fishing, drop out of the fit.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            highest, optimum = curve(potential, catch, cpue[:, 1:-1])
        return highest, optimum * self.optimum_factor


def _exponential(potential: Floats, catch: Floats, cpue: Floats) -> tuple[Floats, Floats]:
    """log(Y / U) = a - b U, so Y peaks at U = 1 / b (equations 19 to 22)."""
    intercept, slope = fit_lines(cpue, np.log(potential / cpue))
    return -np.exp(intercept - 1) / slope, -1 / slope


def _logistic(potential: Floats, catch: Floats, cpue: Floats) -> tuple[Floats, Floats]:
    """Y / E = a - b E, so Y peaks at a^2 / 4 b, where U = a / 2 (Schaefer's 1954 method)."""
    effort = catch / cpue
    intercept, slope = fit_lines(effort, potential / effort)
    return -(intercept**2) / (4 * slope), intercept / 2
