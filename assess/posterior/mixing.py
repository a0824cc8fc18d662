"""Whether the chains can be trusted, by ArviZ's measures and in plain words."""

import warnings
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr

from assess.arrays import Floats

R_HAT_LIMIT = 1.01
LEAST_EFFECTIVE_SIZE = 400
DIVERGENCE_LIMIT = 0.01
_RUN_LONGER = " Run longer chains (--thin), or fix that quantity or give it a prior."
_MAY_BE_BIASED = (
    " The sampler cannot enter part of the posterior, so the draws may be biased. Fix, or give a "
    "firmer prior to, a variance that can reach 0 or a parameter that the data barely determine. "
    "A --target-accept nearer 1 may also help."
)


def load_arviz() -> ModuleType:
    """ArviZ 0.23 announces its successor on import, which is nothing for our users to act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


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


@dataclass(frozen=True)
class Mixing:
    """The worst of each measure, and the quantity that has it."""

    r_hat: float
    r_hat_of: str
    effective_size: float
    effective_size_of: str
    divergences: int
    iterations: int

    @classmethod
    def of(cls, measures: pd.DataFrame, divergences: int, iterations: int) -> "Mixing":
        """`measures` is indexed by name. One that cannot be computed is as bad as can be."""
        r_hat = measures["r_hat"].fillna(np.inf)
        size = measures[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
        worst = float(r_hat.max()), str(r_hat.idxmax()), float(size.min()), str(size.idxmin())
        return cls(*worst, divergences, iterations)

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
