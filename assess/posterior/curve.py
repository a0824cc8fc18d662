"""What a profile's curve says: a density, its points, an interval, and any warnings."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assess.arrays import Floats
from assess.formatting import format_list, format_number
from assess.posterior.grid import NEGLIGIBLE, Ending
from assess.posterior.quantity import Quantity

# Half the 95% point of chi-squared with one degree of freedom.
RISE_95 = 1.920729410347062
# A density above this share of the peak's is worth a reader's attention.
_NOTICEABLE = -math.log(0.01)
# A dip this far below the ridge that parts it from the lowest point is a mode, not rounding.
_DIP = 0.02
_POINTS_BETWEEN_ROWS = 16
_LARGEST_DEPARTURE = 0.05


@dataclass(frozen=True, eq=False)
class Curve:
    """`rise` is the negative log-likelihood above its lowest, at each of the rising `values`."""

    quantity: Quantity
    values: Floats
    rise: Floats
    endings: tuple[Ending, Ending]

    @property
    def best(self) -> float:
        return float(self.values[self.rise.argmin()])

    @property
    def density(self) -> Floats:
        """Per unit of the value. The area under straight lines between the rows is 1."""
        height = self._height(self.values, self.rise)
        return height / np.trapezoid(height, self.values)

    def quantile(self, probability: float) -> float:
        """NaN if the density has an end that is open, so that its area is unknown."""
        if any(self._share_beyond(side) > 0.01 for side in (0, -1)):
            return math.nan
        values, rise = self._smooth
        height = self._height(values, rise)
        area = np.append(0.0, np.cumsum(np.diff(values) * (height[:-1] + height[1:])))
        return float(np.interp(probability, area / area[-1], values))

    @property
    def interval(self) -> tuple[float, float]:
        """The outermost values within RISE_95 of the best. An end that was not found is NaN."""
        values, rise = self._smooth
        inside = np.flatnonzero(rise <= RISE_95)
        ends = []
        for side, outward in ((0, -1), (-1, 1)):
            if self.rise[side] <= RISE_95:
                ends.append(math.nan if self._is_open(side) else self._limit(side))
            else:
                pair = [inside[side], inside[side] + outward]
                ends.append(float(np.interp(RISE_95, rise[pair], values[pair])))
        return ends[0], ends[1]

    @property
    def warnings(self) -> list[str]:
        warnings = [warning for side in (0, -1) if (warning := self._warning_about_end(side))]
        if modes := self._other_modes():
            places = format_list(
                f"{format_number(self.values[row])} ({self.rise[row]:.2f} above the best)"
                for row in modes
            )
            warnings.append(
                f"The profile of {self.quantity.name} has a second mode, at {places}. One estimate "
                "and its standard error do not describe it, and the interval may span a gap."
            )
        return warnings

    def _height(self, values: Floats, rise: Floats) -> Floats:
        return np.exp(-rise) / (values if self.quantity.flat_on == "log" else 1.0)

    @cached_property
    def _smooth(self) -> tuple[Floats, Floats]:
        """The curve between the rows, by a spline that is kept from swinging about a kink."""
        from scipy.interpolate import CubicSpline

        rows = np.arange(self.values.size)
        between = np.linspace(0, rows[-1], rows[-1] * _POINTS_BETWEEN_ROWS + 1)
        values = np.interp(between, rows, self.values)
        line = np.interp(between, rows, self.rise)
        departure = CubicSpline(self.values, self.rise)(values) - line
        return values, line + np.clip(departure, -_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)

    def _limit(self, side: int) -> float:
        return (self.quantity.scale.lower, self.quantity.scale.upper)[side]

    def _is_open(self, side: int) -> bool:
        """Whether the grid stopped with more of the density beyond it."""
        endless = self.quantity.flat_on == "log" or math.isinf(self._limit(side))
        return self.endings[side] == "failed" or (self.endings[side] == "reach" and endless)

    def _share_beyond(self, side: int) -> float:
        """About how much of the density one more factor of e would add at an open end."""
        reach = max(abs(self.values[side]), 0 if self.quantity.flat_on == "log" else abs(self.best))
        return float(self.density[side] * reach) if self._is_open(side) else 0.0

    def _warning_about_end(self, side: int) -> str | None:
        name, rise, end = self.quantity.name, self.rise[side], format_number(self.values[side])
        which, beyond = (("lower", "below"), ("upper", "above"))[side]
        if self.endings[side] == "failed":
            return (
                f"No fit was found with {name} {beyond} {end}, where the profile is {rise:.2f} "
                "above its best. The density leaves out whatever lies beyond."
            )
        if self._share_beyond(side) > 0.001:
            return (
                f"The profile of {name} has a flat {which} tail: at {end} it is only {rise:.2f} "
                "above its best. The density depends on where the grid stops. Give a prior or "
                "bounds, or add data."
            )
        if self.endings[side] == "reach" and not self._is_open(side) and rise < _NOTICEABLE:
            return (
                f"The profile of {name} reaches its {which} bound, "
                f"{format_number(self._limit(side))}, only {rise:.2f} above its best: the bound "
                "limits it there, not the data."
            )
        return None

    def _other_modes(self) -> list[int]:
        """The bottom row of each other dip, outward from the best on either side."""
        modes, lowest = [], int(self.rise.argmin())
        for rows in (range(lowest, -1, -1), range(lowest, self.rise.size)):
            ridge, bottom = 0.0, None
            for row in rows:
                if bottom is None:
                    ridge = max(ridge, self.rise[row])
                    bottom = row if self.rise[row] < ridge - _DIP else None
                elif self.rise[row] < self.rise[bottom]:
                    bottom = row
                elif self.rise[row] > self.rise[bottom] + _DIP:
                    modes.append(bottom)
                    ridge, bottom = self.rise[row], None
            modes += [] if bottom is None else [bottom]
        return sorted(row for row in modes if self.rise[row] < NEGLIGIBLE)
