"""Reference points from a file of life-history values, with no fit (Fargo et al. 2000)."""

import math
from collections import Counter
from itertools import product
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, StrictInt, model_validator

from assess.advice import delay_difference as model
from assess.advice.catalogue import Percentages
from assess.advice.per_recruit import Equilibrium
from assess.core.catch import HIGHEST_F, HIGHEST_HARVEST
from assess.files.config import Settings
from assess.model.packing import pack
from assess.stock.schema import Name, Positive

_AS_LIST = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
_CURVE_RATES = 201
Share: TypeAlias = Annotated[StrictFloat, Field(gt=0, le=1)]
Rate: TypeAlias = Annotated[StrictFloat, Field(ge=0)]


class GrowthSettings(Settings):
    """Von Bertalanffy growth in weight (equation 1)."""

    w_infinity: Positive
    K: Positive
    a0: StrictFloat = 0.0


class StockSettings(Settings):
    """Every pairing of M and gamma is a case."""

    name: Name
    M: Annotated[tuple[Positive, ...], _AS_LIST, Field(min_length=1)]
    gamma: Annotated[
        tuple[Annotated[StrictFloat, Field(ge=-10, le=10)], ...], _AS_LIST, Field(min_length=1)
    ]
    phi: Annotated[StrictFloat, Field(gt=1)]
    B0: Positive
    recruitment_age: Annotated[StrictInt, Field(ge=0)]
    recruit_weight: Positive | None = None
    brody_lambda: Rate | None = None
    brody_kappa: Annotated[StrictFloat, Field(ge=0, le=1)] | None = None
    growth: GrowthSettings | None = None

    @model_validator(mode="after")
    def _grows_in_one_way(self) -> Self:
        given = [self.recruit_weight, self.brody_lambda, self.brody_kappa]
        if given.count(None) != (3 if self.growth else 0):
            raise ValueError(
                "Give recruit_weight, brody_lambda and brody_kappa; or else "
                "growth = { w_infinity, K, a0 }"
            )
        if self.growth and self.growth.a0 >= self.recruitment_age:
            raise ValueError("Recruits have no weight unless growth.a0 is below recruitment_age")
        return self

    def brody(self) -> tuple[Any, Any, Any]:
        """Equation 2."""
        if (growth := self.growth) is None:
            return self.recruit_weight, self.brody_lambda, self.brody_kappa
        kappa, years = math.exp(-growth.K), self.recruitment_age - growth.a0
        return growth.w_infinity * (1 - kappa**years), growth.w_infinity * (1 - kappa), kappa


class YieldSettings(Settings):
    """A biomass in tonnes, and named harvest rates or F to apply to it."""

    stock: Name
    biomass: Positive
    proportion_female: Share = 1.0
    h: dict[str, Annotated[StrictFloat, Field(ge=0, lt=1)]] = Field(default_factory=dict)
    F: dict[str, Rate] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if not self.h and not self.F:
            raise ValueError('Name at least one rate, as in F = { "F=M" = 0.2 }')
        return self


class LifeHistorySettings(Settings):
    name: Name = "Equilibrium reference points"
    source: str = ""
    simulated: StrictBool = False
    units: Name = "t"
    spr: Percentages = (50.0, 60.0)
    stock: Annotated[tuple[StockSettings, ...], Field(min_length=1)]
    yields: tuple[YieldSettings, ...] = ()


class Tables(NamedTuple):
    points: pd.DataFrame
    curves: pd.DataFrame
    yields: pd.DataFrame
    undetermined: dict[str, str]


def tables_of(settings: LifeHistorySettings) -> Tables:
    """A row of points, and a curve, for each case. A point that does not exist is left empty."""
    names = {model.CRASH: "crash", model.MSY: "msy"}
    names |= {model.FIRST_RATIO + n: f"spr{share:g}" for n, share in enumerate(settings.spr)}
    names |= {model.F01: "f01", model.FMAX: "fmax"}
    ratios, rows, curves = np.array(settings.spr) / 100, [], []
    missing: Counter[str] = Counter()
    for stock in settings.stock:
        for natural, gamma in product(stock.M, stock.gamma):
            life = model.LifeHistory(stock.phi, stock.B0, gamma, natural, *stock.brody())
            solve = model.solve_case.bind(None, pack(life))
            solved, points, _ = solve(ratios, np.zeros(_CURVE_RATES))
            top = min(1.15 * np.max(solved.apical[[model.CRASH, model.F01]]), HIGHEST_F)
            rates = -np.log1p(np.linspace(0, math.expm1(-top), _CURVE_RATES))
            case = {"stock": stock.name, "M": natural, "gamma": gamma}
            curves.append(pd.DataFrame(case | _states(stock, solve(ratios, rates)[2])))
            table = pd.DataFrame(_states(stock, points))
            table.loc[model.CRASH, ["biomass", "yield", "ssb", "recruitment"]] = 0.0
            table.loc[~np.asarray(solved.found)] = np.nan
            absent = [name for place, name in names.items() if not solved.found[place]]
            note = f"not determined: {', '.join(absent)}" if absent else "all determined"
            rows.append(case | _row(table, names) | _inputs(stock, natural) | {"note": note})
            missing.update(absent)
    undetermined = {
        name: f"in {count} of {len(rows)} cases "
        + ("its curve has no maximum" if name in ("msy", "fmax") else "it is not reached")
        + f" at harvest rates up to {HIGHEST_HARVEST:g}, and its columns are empty"
        for name, count in missing.items()
    }
    yields = [yield_table(each) for each in settings.yields]
    return Tables(
        pd.DataFrame(rows),
        pd.concat(curves, ignore_index=True),
        pd.concat(yields, ignore_index=True) if yields else pd.DataFrame(),
        undetermined,
    )


def yield_table(settings: YieldSettings) -> pd.DataFrame:
    """Section 10: the biomass of both sexes times each harvest rate."""
    harvest = np.array([*settings.h.values(), *(-math.expm1(-f) for f in settings.F.values())])
    biomass = settings.biomass / settings.proportion_female
    return pd.DataFrame(
        {
            "stock": settings.stock,
            "point": [*settings.h, *settings.F],
            "F": -np.log1p(-harvest),
            "h": harvest,
            "biomass": biomass,
            "yield": biomass * harvest,
        }
    )


def _states(stock: StockSettings, state: Equilibrium) -> dict[str, Any]:
    return {
        "h": -np.expm1(-state.f),
        "F": state.f,
        "biomass": state.recruitment * state.exploitable_per_recruit,
        "yield": state.catch,
        "ssb": state.ssb,
        "recruitment": state.recruitment,
        "yield_per_recruit": state.yield_per_recruit,
        "ssb_per_recruit": state.ssb_per_recruit,
        "mean_age": stock.recruitment_age + state.mean_age,
        "mean_weight": state.mean_weight,
    }


def _row(table: pd.DataFrame, names: dict[int, str]) -> dict[str, float]:
    row: dict[str, float] = {}
    for place, name in names.items():
        columns = {"h": f"h_{name}", "F": f"f_{name}"}
        if place == model.MSY:
            columns |= {"yield": "msy", "biomass": "b_msy", "ssb": "ssb_msy"}
            columns |= {"mean_age": "age_msy", "mean_weight": "weight_msy"}
        elif place != model.CRASH:
            columns["yield"] = f"catch_{name}"
        row |= {column: table[quantity][place] for quantity, column in columns.items()}
    return row


def _inputs(stock: StockSettings, natural: float) -> dict[str, float]:
    brody = zip(("recruit_weight", "brody_lambda", "brody_kappa"), stock.brody(), strict=True)
    given = stock.model_dump(include={"phi", "B0", "recruitment_age"})
    return given | {"delta": -math.expm1(-natural)} | dict(brody)
