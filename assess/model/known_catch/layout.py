"""Which parameters the known-catch model has for a stock, and where each sits."""

from dataclasses import dataclass

import numpy as np

from assess.model import layout as shared
from assess.model.known_catch.selectivity_layout import Curve, declare_selectivity
from assess.model.known_catch.variance_layout import VarianceLayout, declare_variances
from assess.model.parameters import POSITIVE, POSITIVE_OR_ZERO, Declarations, Parameters
from assess.stock.stock import Fleet, Index, Stock


@dataclass(frozen=True)
class GearLayout:
    """A fleet or an index. An index without `curves` takes the selectivity of fleet `follows`."""

    curves: tuple[Curve, ...]
    ages: tuple[int, int]
    age_likelihood: str | None
    age_spread: int | None
    follows: int = 0
    units: str = "biomass"
    catchability: int | None = None


@dataclass(frozen=True)
class Layout:
    natural_mortality: int
    fleets: tuple[GearLayout, ...]
    indices: tuple[GearLayout, ...]
    recruitment: shared.RecruitmentLayout
    variances: VarianceLayout
    first_classes: int  # how many age classes the first year has
    equilibrium: bool
    initial_f: int | None
    initial_level: int | None
    survival_sd: int | None

    @property
    def early_recruitments(self) -> int:
        """How many of the first year's older classes are latent."""
        return 0 if self.equilibrium else self.first_classes - 1


def lay_out(stock: Stock) -> tuple[Layout, Parameters]:
    declare, model = Declarations(stock), stock.settings.model
    form = model.recruitment or "ar1"
    if form == "random-walk":
        problem = "the known-catch model has no random-walk recruitment."
        declare.refuse(("model", "recruitment"), problem, 'Use "ar1", which includes near walks.')
    natural_mortality = shared.declare_natural_mortality(declare)
    fleets = tuple(_declare_fleet(declare, fleet) for fleet in stock.fleets)
    catchabilities = _declare_catchabilities(declare)
    indices = tuple(_declare_index(declare, index, catchabilities) for index in stock.indices)
    variances, varies = declare_variances(declare)
    recruitment = shared.declare_recruitment(declare, form, autocorrelated=True, varies=varies)
    if recruitment.has_curve and not varies:
        problem = "constant recruitment cannot follow a stock-recruit curve."
        declare.refuse(("model", "recruitment"), problem, "Remove the curve, or let it vary.")
    equilibrium = model.first_year == "equilibrium"
    plus_age = stock.ages[-1] if model.initial_plus_age is None else model.initial_plus_age
    layout = Layout(
        natural_mortality=natural_mortality,
        fleets=fleets,
        indices=indices,
        recruitment=recruitment,
        variances=variances,
        first_classes=int(plus_age - stock.ages[0]) + 1,
        equilibrium=equilibrium,
        initial_f=_declare_initial_f(declare, equilibrium),
        initial_level=_declare_initial_level(declare, recruitment.has_curve and not equilibrium),
        survival_sd=_declare_survival_sd(declare),
    )
    if not any(map(shared.has_values, stock.indices)):
        declare.warnings.append(
            "There is no index, so the size of the stock rests on the ages and on M alone."
        )
    return layout, declare.resolve()


def _declare_fleet(declare: Declarations, fleet: Fleet) -> GearLayout:
    ages = shared.age_span(declare.stock, fleet.settings.age_range) or (0, declare.stock.ages.size)
    return GearLayout(
        declare_selectivity(declare, fleet, ages), ages, *_declare_ages(declare, fleet)
    )


def _declare_index(declare: Declarations, index: Index, positions: dict[str, int]) -> GearLayout:
    stock, settings = declare.stock, index.settings
    ages = shared.age_span(stock, settings.age_range) or (0, stock.ages.size)
    fleets = [fleet.settings.name for fleet in stock.fleets]
    curves = declare_selectivity(declare, index, ages) if settings.selectivity else ()
    if len(fleets) > 1 and not (curves or settings.fleet or settings.units == "ssb"):
        declare.refuse(
            ("index", stock.indices.index(index)),
            f"with several fleets, it is not clear which fish the index {settings.name} sees.",
            'Give it a selectivity of its own, or fleet = "NAME".',
        )
    return GearLayout(
        curves,
        ages,
        *_declare_ages(declare, index),
        follows=fleets.index(settings.fleet) if settings.fleet else 0,
        units=settings.units,
        catchability=positions[shared.catchability_owner(stock, index).settings.name],
    )


def _declare_ages(declare: Declarations, gear: Fleet | Index) -> tuple[str | None, int | None]:
    if gear.composition is None:
        return None, None
    likelihood, name = gear.settings.age_likelihood, gear.settings.name
    used = bool(np.isfinite(gear.composition.values).any())
    if likelihood == "multivariate-logistic":
        return likelihood, declare.add("tau2", "SD of ages", 0.5, POSITIVE, name, used=used)
    if likelihood == "dirichlet-multinomial":
        meaning = "Dirichlet concentration per fish aged"
        return likelihood, declare.add("theta", meaning, 1.0, POSITIVE, name, used=used)
    return likelihood, None


def _declare_catchabilities(declare: Declarations) -> dict[str, int]:
    used: dict[str, bool] = {}
    for index in declare.stock.indices:
        owner = shared.catchability_owner(declare.stock, index).settings.name
        used[owner] = used.get(owner, False) or shared.has_values(index)
    return {
        name: declare.add("q", "catchability", 1.0, POSITIVE, name, used=used[name])
        for name in used
    }


def _declare_initial_f(declare: Declarations, equilibrium: bool) -> int | None:
    setting = declare.settings.get("initial_F")
    if setting is None and not equilibrium:
        return None
    if setting is None:
        declare.warnings.append("The first year is taken as unfished. Set initial_F if it was not.")
    start = 0.0 if setting is None else 0.1
    fixed = setting is None or setting.value is not None
    return declare.add("initial_F", "F before the first year", start, POSITIVE_OR_ZERO, fixed=fixed)


def _declare_initial_level(declare: Declarations, needed: bool) -> int | None:
    meaning = "median recruitment spawned before the first year (thousands)"
    return declare.add("initial_R", meaning, 1000.0, POSITIVE) if needed else None


def _declare_survival_sd(declare: Declarations) -> int | None:
    present = shared.has_survival_error(declare.stock)
    if present and shared.method_of(declare.stock) == "joint":
        problem = "survival error cannot be fitted by the joint method."
        declare.refuse(("parameters", "sigma2"), problem, "Use --method laplace, or sigma2 = 0.")
    meaning = "SD of logit survival"
    position = declare.add("sigma2", meaning, 0.3 * present, POSITIVE_OR_ZERO, used=present)
    return position if present else None
