"""Runs at a given effort, without a manager or errors: equilibrium curves and hindcasts."""

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.simulation.management.model import Model
from assess.simulation.management.settings import Equilibrium
from assess.simulation.management.year import Year

# A stock has settled when its biomass moves by less than this share in each of its last years.
SETTLED_CHANGE, SETTLED_YEARS = 0.005, 3
_EXTINCT = 1e-9


def equilibrium(model: Model, settings: Equilibrium) -> pd.DataFrame:
    """The last year of a long run at each effort. Recruitment follows its curve alone."""
    efforts = np.tile(np.array(settings.efforts, dtype=float), (settings.years, 1))
    years = list(model.under_effort(efforts, np.ones(settings.years)))
    biomass = np.array([year.biomass for year in years])
    recent = biomass[-SETTLED_YEARS - 1 :]
    steady = (np.abs(np.diff(recent, axis=0)) <= SETTLED_CHANGE * recent[1:]).all(axis=0)
    settled = steady | (biomass[-1] <= _EXTINCT * biomass[0])
    return pd.DataFrame({"effort": efforts[0], **_columns(model, years[-1]), "settled": settled})


def hindcast(model: Model, data: pd.DataFrame) -> pd.DataFrame:
    """The catch that each year's effort takes, beside the catch observed."""
    calendar, efforts = data["year"].to_numpy(int), data["effort"].to_numpy(float)
    years = model.under_effort(efforts[:, None], model.recruitment_multipliers(calendar))
    table = pd.concat([pd.DataFrame(_columns(model, year)) for year in years], ignore_index=True)
    table.insert(0, "year", calendar)
    table.insert(1, "effort", efforts)
    table.insert(3, "observed_catch", data["catch"].to_numpy(float))
    return table


def _columns(model: Model, year: Year) -> dict[str, Floats]:
    columns = {
        "catch": year.season.catch,
        "cpue": model.cpue(year),
        "F": year.season.F,
        "biomass": year.biomass,
        "fishable_biomass": year.fishable_biomass,
        "recruits": year.recruits,
    }
    return {name: np.asarray(values) for name, values in columns.items()}
