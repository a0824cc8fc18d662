"""Management with feedback, after Southward (1968): a stock, a fleet and a manager."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assess.errors import Faults, InputError
from assess.files.config import ConfigFile
from assess.formatting import format_list, format_number
from assess.simulation.keys import warn_of
from assess.simulation.management.checks import study_breaches
from assess.simulation.management.experiment import COLLAPSE, experiment
from assess.simulation.management.model import Model, equilibrium, hindcast
from assess.simulation.management.scenarios import Scenario, scenarios_of, unused_keys
from assess.simulation.management.series import check_series, read_series
from assess.simulation.management.settings import ManagementSettings
from assess.simulation.rules import Rule
from assess.simulation.study import Study, labelled


@dataclass(frozen=True, kw_only=True)
class ManagementStudy(Study):
    settings: ManagementSettings

    @property
    def factors(self) -> list[str]:
        return [factor.name for factor in self.settings.factor]


def run(
    file: ConfigFile, seed: int | None = None, rules: Mapping[str, Rule] | None = None
) -> ManagementStudy:
    """Run what the config asks for. `rules`, by name, are run beside the config's own."""
    settings = file.validate(ManagementSettings)
    feedback = settings.feedback
    faults = Faults()
    with faults.gathering():
        file.check(study_breaches(settings, rules or {}))
    with faults.gathering():
        scenarios = scenarios_of(file, settings)
    with faults.gathering():
        source = settings.hindcast.data if settings.hindcast else None
        efforts, effort_notes = read_series(file, ("hindcast", "data"), source, needs_catch=False)
    with faults.gathering():
        source = feedback.history if feedback else None
        history, notes = read_series(file, ("feedback", "history"), source, needs_catch=True)
    faults.raise_any()
    check_series(file, scenarios, efforts)
    unused = warn_of(file, unused_keys(settings, scenarios, bool(rules)), seed)

    tables = {}
    if (curve := settings.equilibrium) is not None:
        parts = [labelled(equilibrium(Model.build(s.settings), curve), s.levels) for s in scenarios]
        tables["equilibrium"] = pd.concat(parts, ignore_index=True)
    if settings.hindcast is not None:
        parts = [labelled(hindcast(Model.build(s.settings), efforts), s.levels) for s in scenarios]
        tables["hindcast"] = pd.concat(parts, ignore_index=True)
    if feedback is None:
        seed = None
    else:
        seed = settings.seed if seed is None else seed
        every_rule = {**{rule.name: rule for rule in settings.rule}, **(rules or {})}
        tables |= experiment(scenarios, every_rule, history, feedback.replicates, seed)
    _check_finite(file, tables)
    warnings = (*effort_notes, *notes, *unused, *_warnings(scenarios, tables))
    units = {"Catch": settings.units.catch, "CPUE": settings.units.cpue}
    legend = " ".join(f"{what} is in {unit}." for what, unit in units.items() if unit)
    return ManagementStudy(settings.name, tables, seed, warnings, legend=legend, settings=settings)


def _check_finite(file: ConfigFile, tables: Mapping[str, pd.DataFrame]) -> None:
    for table in tables.values():
        biomass = table.filter(["biomass", "mean_biomass"]).to_numpy(float)
        if not np.isfinite(biomass).all():
            remedy = "Check the sizes and units of the weights, recruits and starting numbers."
            raise InputError(file.fault(("stock",), "the biomass is too large to hold.", remedy))


def _warnings(scenarios: Sequence[Scenario], tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    if "equilibrium" in tables and not (curve := tables["equilibrium"])["settled"].all():
        efforts = map(format_number, curve.loc[~curve["settled"], "effort"].unique())
        yield (
            f"Biomass was still changing at the end of the runs at effort {format_list(efforts)}, "
            "so those rows are not equilibria. More equilibrium.years may settle them."
        )
    if "replicates" not in tables:
        return
    mishaps = {
        "collapsed": f"biomass fell below {COLLAPSE:.0%} of the unfished level",
        "fleet_left": "low catches shrank the fleet to fleet.vessels.fewest",
    }
    for rule, runs in tables["replicates"].groupby("rule", sort=False):
        for column, mishap in mishaps.items():
            if count := runs[column].sum():
                yield f"Under the rule '{rule}', {mishap} in {count:,} of {len(runs):,} runs."
    for errors in (scenario.settings.errors for scenario in scenarios):
        for name, error in errors.by_source.items():
            reach = errors.truncation if error.distribution == "normal" else 3**0.5
            if error.sd * reach > 1:
                yield (
                    f"errors.{name}.sd is so large that some multipliers would be negative. "
                    "They were set to 0, which raises their mean above 1."
                )
