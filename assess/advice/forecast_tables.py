"""An option's draws, summarised: by year, as quantiles, and as a row of the decision table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.advice.projector import Outcomes
from assess.advice.risks import RiskThresholds
from assess.arrays import Floats, Integers

PERCENTILES = (2.5, 10, 25, 50, 75, 90, 97.5)


class Tabulator(NamedTuple):
    """With no `thresholds` there is one draw, and so no interval and no probability."""

    years: Integers
    first: int  # the place among them of the options' first year
    fleets: list[str]
    female: Floats | None
    thresholds: RiskThresholds | None
    has_landings: bool
    subtracts_limits: bool  # the discards' limits are the catch's less the landings', as in SAM

    def by_year(self, outcomes: Outcomes) -> pd.DataFrame:
        columns: dict[str, Any] = {"year": self.years}
        for name, values in outcomes.quantities.items():
            columns |= self._summary(name, values)
        if self.female is not None:
            columns["catch_of_females"] = np.median(outcomes.fleet_catch @ self.female, axis=1)
        columns |= self._by_fleet("catch", np.median(outcomes.fleet_catch, axis=1))
        if self.has_landings:
            columns |= self._split("", outcomes.catch, outcomes.landings)
            columns |= self._split("F_", outcomes.f, outcomes.f_landings)
            catch, landed = (np.median(each, axis=1) for each in outcomes[:2])
            columns |= self._by_fleet("landings", landed) | self._by_fleet(
                "discards", catch - landed
            )
        columns["shortfall"] = outcomes.shortfall.mean(axis=1)
        columns["p_capped"] = outcomes.capped.mean(axis=1)
        failed = outcomes.capped | outcomes.missed | (outcomes.shortfall > 0)
        columns["reached"] = failed.mean(axis=1) < 0.5
        if self.thresholds is not None:
            columns |= self.thresholds.risks(outcomes.f, outcomes.ssb)
            lower = (outcomes.ssb < outcomes.ssb[self.first]).mean(axis=1)
            columns["p_decline"] = lower * (self.years > self.years[self.first])
        return pd.DataFrame(columns)

    def quantiles(self, outcomes: Outcomes) -> pd.DataFrame:
        headings, tables = [f"{percent:g}%" for percent in PERCENTILES], []
        for name, values in outcomes.quantities.items():
            table = pd.DataFrame(np.percentile(values, PERCENTILES, axis=1).T, columns=headings)
            tables.append(pd.DataFrame({"year": self.years, "quantity": name}).join(table))
        return pd.concat(tables, ignore_index=True)

    def decision_row(self, by_year: pd.DataFrame, outcomes: Outcomes) -> dict[str, Any]:
        """Fishing in the options' first year, and the SSB of the year after."""
        now, then = by_year.iloc[self.first : self.first + 2].to_dict("records")

        def of(row: dict, *starts: str) -> dict[str, Any]:
            return {name: value for name, value in row.items() if name.startswith(starts)}

        before, after = outcomes.ssb[self.first : self.first + 2]
        change = np.median(after / np.where(before > 0, before, np.inf)) - 1
        row = of(now, "year", "catch", "F", "landings", "discards")
        row |= {"ssb_year": then["year"]} | of(then, "ssb") | {"ssb_change": float(change)}
        row |= of(now, "shortfall", "p_capped", "reached", "p_f_above")
        if self.thresholds is not None:
            ever = (outcomes.ssb[self.first + 1 :] < self.thresholds.ssb["limit"]).any(axis=0)
            row |= of(then, "p_below", "p_decline") | {"p_ever_below_limit": float(ever.mean())}
        return row

    def _summary(self, name: str, values: Any) -> dict[str, Floats]:
        columns = {name: np.median(values, axis=1)}
        if self.thresholds is not None:
            ends = np.percentile(values, [2.5, 97.5], axis=1)
            columns |= {f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
        return columns

    def _split(self, prefix: str, whole: Any, landed: Any) -> dict[str, Floats]:
        """The discards' median is a difference, so that the parts add up."""
        name = f"{prefix}discards"
        discards, wholes, parts = (self._summary(name, v) for v in (whole - landed, whole, landed))
        for column in discards if self.subtracts_limits else [name]:
            discards[column] = wholes[column] - parts[column]
        return self._summary(f"{prefix}landings", landed) | discards

    def _by_fleet(self, name: str, medians: Floats) -> dict[str, Floats]:
        pairs = zip(self.fleets, medians.T, strict=True)
        return {f"{name}:{fleet}": row for fleet, row in pairs if len(self.fleets) > 1}
