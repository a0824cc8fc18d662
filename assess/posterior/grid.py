"""A profile's grid: out from the fit until the tails are negligible, then refined."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from assess.arrays import Floats
from assess.posterior.constrained import ConstrainedFit, Profiler

# Five standard errors of a normal curve, where its density is 4 millionths of its peak.
NEGLIGIBLE = 12.5
# What a straight line between rows may miss by. Each Laplace fit costs many joint ones.
INTERPOLATION_ERROR = {"joint": 4e-4, "laplace": 2e-2}
# On a log scale, a factor of a thousand from the estimate; on a logit, within 0.005% of a bound.
_LOG_REACH, _LOGIT_REACH = 7.0, 10.0
_LONGEST_STEP = 0.5
_STEP_IN_SES = 0.36
_LARGEST_RISE = 5.0
_MOST_BACKTRACKS = 8
_MOST_STEPS = 120
_MOST_FITS = 1000

# Why a side stopped: its tail is negligible; it ran out of room; or fits began to fail.
Ending: TypeAlias = Literal["negligible", "reach", "failed"]


class Grid(NamedTuple):
    """Fits in rising order of value, and values at which no fit was found."""

    fits: list[ConstrainedFit]
    endings: tuple[Ending, Ending]
    missed: list[float]


def build_grid(profiler: Profiler, asked: Sequence[float]) -> Grid | None:
    """None if there is no fit even at the estimate."""
    centre = profiler.first(_starting_value(profiler))
    if centre is None:
        return None
    above, upper_ending = _step_out(profiler, [centre], +1, centre.nll)
    lowest = min(fit.nll for fit in (centre, *above))
    below, lower_ending = _step_out(profiler, [*above[:1], centre], -1, lowest)
    fits = [*below[::-1], centre, *above]
    missed = []
    for value in sorted(asked, key=lambda value: abs(value - centre.value)):
        if (fit := _fit_exactly(profiler, fits, value)) is None:
            missed.append(value)
        else:
            fits = _inserted(fits, fit)
    for _ in range(2):
        fits = _refined(profiler, fits)
    return Grid(_with_minimum(profiler, fits), (lower_ending, upper_ending), missed)


def _starting_value(profiler: Profiler) -> float:
    """The estimate, unless it sits on a bound or has run off, whence no step would lead back."""
    quantity, scale = profiler.quantity, profiler.quantity.scale
    if not quantity.is_parameter:
        return quantity.estimate
    if scale.is_bounded:
        ends = scale.inverse(-_LOGIT_REACH), scale.inverse(_LOGIT_REACH)
        return float(np.clip(quantity.estimate, *ends))
    if scale.holds(quantity.estimate) and profiler.scaled_se < 100:
        return quantity.estimate
    usual = profiler.problem.parameters[quantity.position].value
    return usual if scale.holds(usual) else scale.inverse(-2.0)


def _step_out(
    profiler: Profiler, behind: list[ConstrainedFit], direction: int, lowest: float
) -> tuple[list[ConstrainedFit], Ending]:
    """Steps from the last fit `behind`, each as long as the curvature allows."""
    scale, path = profiler.quantity.scale, list(behind)
    origin, reach = (0.0, _LOGIT_REACH) if scale.is_bounded else (path[-1].scaled, _LOG_REACH)
    step, backtracks = min(_STEP_IN_SES * profiler.scaled_se, _LONGEST_STEP / 2), 0
    ending: Ending = "failed"
    while backtracks <= _MOST_BACKTRACKS and len(path) < _MOST_STEPS:
        last = path[-1]
        if last.nll - lowest > NEGLIGIBLE or direction * (last.scaled - origin) >= reach - 1e-9:
            ending = "negligible" if last.nll - lowest > NEGLIGIBLE else "reach"
            break
        scaled = last.scaled + direction * step
        start = profiler.off_bounds(_start_at(scaled, path[-3:]))
        fit = profiler.at(scale.inverse(scaled), start, step / 10)
        if fit is None:
            fit = profiler.at(scale.inverse(scaled), last.start, step / 10)
        if fit is None or (fit.nll - last.nll > _LARGEST_RISE and backtracks < _MOST_BACKTRACKS):
            step, backtracks = step / 3, backtracks + 1
            continue
        path.append(fit)
        lowest = min(lowest, fit.nll)
        curvature = _curvatures([each.scaled for each in path[-3:]], path[-3:]).max(initial=1e-9)
        steady = step * (_LARGEST_RISE / 2) / max(abs(fit.nll - last.nll), 1e-9)
        ideal = max(_STEP_IN_SES / math.sqrt(curvature), step / 2)
        step = min(ideal, 2 * step, steady, _LONGEST_STEP)
    return path[len(behind) :], ending


def _fit_exactly(
    profiler: Profiler, fits: list[ConstrainedFit], value: float
) -> ConstrainedFit | None:
    """The fit at exactly this value, approached in steps if it lies beyond the grid."""
    scale = profiler.quantity.scale
    scaled = scale.transform(value)
    path = sorted(fits, key=lambda fit: -abs(fit.scaled - scaled))[-2:]
    steps = math.ceil(abs(scaled - path[-1].scaled) / (_LONGEST_STEP / 2))
    for between in np.linspace(path[-1].scaled, scaled, min(steps, _MOST_STEPS) + 1)[1:-1]:
        if (fit := profiler.at(scale.inverse(between), path[-1].start, 0.01)) is None:
            return None
        path.append(fit)
    fit = profiler.at(value, path[-1].start)
    return None if fit is None else fit._replace(scaled=scaled, value=value)


def _refined(profiler: Profiler, fits: list[ConstrainedFit]) -> list[ConstrainedFit]:
    """Divide each interval until a straight line across it is close to the curve."""
    if len(fits) < 3:
        return fits
    values, nll = np.array([(fit.value, fit.nll) for fit in fits]).T
    curvatures = np.pad(_curvatures(values, fits), 1, mode="edge")
    errors = np.maximum(curvatures[:-1], curvatures[1:]) * np.diff(values) ** 2 / 8
    parts = np.sqrt(errors / INTERPOLATION_ERROR[profiler.problem.method])
    parts[np.minimum(nll[:-1], nll[1:]) > nll.min() + NEGLIGIBLE] = 0
    parts = np.ceil(parts * min(1, (_MOST_FITS - len(fits)) / max(parts.sum(), 1)))
    filled = [fits[0]]
    for number, (left, right) in enumerate(pairwise(fits)):
        count = max(int(parts[number]), 1)
        around, gap = fits[max(number - 1, 0) : number + 3], (right.scaled - left.scaled) / count
        for value in np.linspace(left.value, right.value, count + 1)[1:-1]:
            start = _start_at(profiler.quantity.scale.transform(value), around)
            fit = profiler.at(float(value), start, gap / 10)
            if fit is not None and filled[-1].value < fit.value < right.value:
                filled.append(fit)
        filled.append(right)
    return filled


def _with_minimum(profiler: Profiler, fits: list[ConstrainedFit]) -> list[ConstrainedFit]:
    """Add the bottom of the parabola through the lowest fits, unless it is there already."""
    lowest = int(np.argmin([fit.nll for fit in fits]))
    if not 0 < lowest < len(fits) - 1:
        return fits
    around, middle = fits[lowest - 1 : lowest + 2], fits[lowest]
    offsets = [fit.scaled - middle.scaled for fit in around]
    curvature, slope, _ = np.polyfit(offsets, [fit.nll - middle.nll for fit in around], 2)
    if not curvature > 0 or slope**2 / (4 * curvature) < 1e-7:
        return fits
    scaled = middle.scaled - slope / (2 * curvature)
    fit = profiler.at(profiler.quantity.scale.inverse(scaled), _start_at(scaled, around), 1e-6)
    return _inserted(fits, fit) if fit is not None and fit.nll < middle.nll - 1e-7 else fits


def _inserted(fits: list[ConstrainedFit], new: ConstrainedFit) -> list[ConstrainedFit]:
    """The new fit replaces any at the same value: their difference would be rounding error."""
    others = [fit for fit in fits if abs(fit.scaled - new.scaled) > 1e-7]
    return sorted([*others, new], key=lambda fit: fit.scaled)


def _start_at(scaled: float, fits: list[ConstrainedFit]) -> Floats:
    """The polynomial through the fits' solutions."""
    weights = [
        math.prod((scaled - o.scaled) / (fit.scaled - o.scaled) for o in fits if o is not fit)
        for fit in fits
    ]
    return np.array(weights) @ np.array([fit.start for fit in fits])


def _curvatures(along: Sequence[float] | Floats, fits: list[ConstrainedFit]) -> Floats:
    """The size of the second derivative at each fit but the first and last."""
    gaps = np.diff(along)
    slopes = np.diff([fit.nll for fit in fits]) / gaps
    return np.abs(2 * np.diff(slopes) / (gaps[:-1] + gaps[1:]))
