"""A forecast's tables as a document has them, with words for headings. This needs no JAX."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.advice.saved import Levels
from assess.formatting import format_list, format_number

UNREACHED = " (cannot be reached)"
# Enough to clear the solver's rounding from a catch that was met, and no more.
_DECIMALS = 8
_SAME = 1e-9


class Column(NamedTuple):
    heading: str
    values: Any
    as_text: Callable[[Any], str] = format_number


class Worded(NamedTuple):
    """A table of numbers, the same as text for the eye, and its caption."""

    rows: pd.DataFrame
    shown: pd.DataFrame
    caption: str

    @classmethod
    def of(cls, columns: list[Column], caption: str) -> "Worded":
        rows = pd.DataFrame({each.heading: list(each.values) for each in columns}).round(_DECIMALS)
        shown = {each.heading: rows[each.heading].map(each.as_text) for each in columns}
        return cls(rows, pd.DataFrame(shown), caption)


def ices_rounded(value: float) -> str:
    """Two significant figures, or three if the first is 1. Halves go up."""
    if not math.isfinite(value) or abs(value) < 1e-6:
        return "0" if math.isfinite(value) else "-"
    first, exponent = f"{abs(value):.9e}".split("e")
    places = (2 if first.startswith("1") else 1) - int(exponent)
    rounded = math.floor(abs(value) * 10**places + 0.5 + 1e-9) / 10**places
    return f"{math.copysign(rounded, value):,.{max(places, 0)}f}"


def risk_headings(table: pd.DataFrame, levels: Levels) -> dict[str, str]:
    """The columns that hold the risk of passing a level. An agreed target or limit stands once."""
    own = {
        "p_f_above_target": levels.target,
        "p_below_target": levels.target_ssb_name,
        "p_below_limit": levels.limit_name,
    }
    headings: dict[str, str] = {}
    for column in map(str, table.columns):
        for start, passing in (("p_f_above_", "F >"), ("p_below_", "SSB <")):
            if column.startswith(start):
                is_agreed = own.get(column) in levels.agreed
                headings[column] = (
                    f"P({passing} {own[column] if is_agreed else column[len(start) :]})"
                )
    kept = {headings[column]: column for column in (*headings, *own) if column in headings}
    return {column: text for column, text in headings.items() if kept[text] == column}


@dataclass(frozen=True)
class CatchOptions:
    """From forecast.csv, forecast_by_year.csv and forecast.json, of any release."""

    decision: pd.DataFrame
    by_year: pd.DataFrame
    summary: Mapping[str, Any]

    @property
    def year(self) -> int:
        return int(self.decision["year"][0])

    @property
    def levels(self) -> Levels:
        return Levels.from_summary(self.summary)

    @property
    def has_draws(self) -> bool:
        return "ssb_lower" in self.decision

    @property
    def advised(self) -> str:
        nearest = (self.decision["F"] - self.summary["target_f"]).abs().argmin()
        return str(self.summary.get("advised", self.decision["option"][nearest]))

    def headline(self) -> str:
        row = self.decision.set_index("option").loc[self.advised].to_dict()
        catch = f"{format_number(row['catch'])} t{' of both sexes' * ('catch_of_females' in row)}"
        if row.get("discards", 0) > 0:
            catch += f", of which {format_number(row['landings'])} t would be landed"
        text = f"Under the option {self.advised}, the catch in {self.year} would be {catch}."
        if self.summary.get("is_advice"):
            most = f"a catch in {self.year} of at most {catch}"
            advice = most if row["catch"] else f"no catch in {self.year}"
            text = f"The advice ({self.advised}) is {advice}."
        text += f" Spawning biomass in {self.year + 1} would be {format_number(row['ssb'])} t"
        if self.has_draws:
            limit = self.levels.limit_name or "the limit"
            risk = _percent(row[self._of_quota("p_below_limit")])
            text += f", with a {risk} chance of being below {limit}"
        return f"{text}." + " That option cannot be reached." * (self.advised in self.unreached())

    def table(self) -> Worded:
        """The one that the forecast asked for."""
        kinds = {"ices": self._ices, "risk": self._risk}
        return kinds.get(self.summary.get("table", ""), self.brief)()

    def brief(self) -> Worded:
        risks = risk_headings(self.decision, self.levels)
        kept: dict[str, str] = {
            self._of_quota(name): risks[name]
            for name in ("p_f_above_target", "p_below_limit")
            if name in risks
        }
        columns = [*self._catches(), *self._outcomes(), *self._changes(), *self._risks(kept)]
        caption = self._caption("Catch options") + self._on_changes() + self._on_quotas()
        return Worded.of(columns, caption)

    def full(self) -> Worded:
        """With the interval of SSB, and every risk."""
        decision, columns = self.decision, [*self._catches(), *self._outcomes()]
        if self.has_draws:
            ends = [Column(f"SSB {end}", decision[f"ssb_{end}"]) for end in ("lower", "upper")]
            columns[-1:] = [*ends, columns[-1]]
        if decision["shortfall"].any():
            heading = "Mean shortfall (t)" if self.has_draws else "Shortfall (t)"
            columns.append(Column(heading, decision["shortfall"]))
        columns += self._risks(risk_headings(decision, self.levels))
        more = (
            " Lower and upper hold 95% of the draws. The lowest is the lowest SSB of the fit. Here "
            "an F or a rule takes less from a draw with fewer fish, so it is safer than its catch "
            "would be as a quota."
        )
        return Worded.of(columns, self._caption("Decision table") + more * self.has_draws)

    def by_fleet(self) -> Worded | None:
        """None if there is one fleet."""
        names = [str(name) for name in self.decision.filter(regex="^(catch|landings|discards):")]
        columns = [Column("Option", self.decision["option"], str)]
        for name in sorted(names, key=lambda name: name.partition(":")[2]):
            part, _, fleet = name.partition(":")
            columns.append(Column(f"{part.capitalize()} of {fleet} (t)", self.decision[name]))
        caption = f"Each fleet's catch in {self.year}.{' Each is its own median.' * self.has_draws}"
        return Worded.of(columns, caption) if names else None

    def yearly(self) -> Worded:
        table, sexes = (
            self.by_year,
            " Catches are of both sexes." * ("catch_of_females" in self.by_year),
        )
        headings = {"catch": "Catch (t)", "landings": "Landings (t)", "F": "F", "ssb": "SSB (t)"}
        headings |= {"ssb_lower": "SSB lower", "ssb_upper": "SSB upper"}
        headings |= {"recruitment": "Recruits (thousands)"}
        columns = [Column("Option", table["option"], str), Column("Year", table["year"], str)]
        columns += [Column(text, table[name]) for name, text in headings.items() if name in table]
        if self.has_draws:
            heading = risk_headings(table, self.levels)["p_below_limit"]
            columns.append(Column(heading, table["p_below_limit"], _probability))
        medians = (
            " Figures are medians, and lower and upper hold 95% of the draws." * self.has_draws
        )
        return Worded.of(columns, f"Each option in every year.{sexes}{medians} The file has more.")

    def unreached(self) -> list[str]:
        """The options whose first year cannot be carried out in most draws."""
        decision = self.decision
        reached = decision["reached"] if "reached" in decision else decision["p_capped"] < 0.5
        return list(decision["option"][~reached])

    def assumptions(self) -> Worded:
        """The years before the options, and the stock that the advised option starts from."""
        years = self.by_year[self.by_year["option"] == self.advised].set_index("year")
        first, rows = self.summary.get("intermediate_from", years.index[0]), []
        rate = ices_rounded if self.summary.get("table") == "ices" else format_number
        for year in range(first, self.year):
            row, basis = years.loc[year].to_dict(), self.summary.get("intermediate") or "-"
            rows.append((f"F ({year})", row["F"], rate(row["F"]), basis))
            for name in (name for name in ("catch", "landings", "discards") if name in row):
                rows.append(
                    (f"{name.capitalize()} ({year})", row[name], format_number(row[name]), "Tonnes")
                )
        ssb = years["ssb"][self.year]
        rows.append((f"SSB ({self.year})", ssb, format_number(ssb), "Tonnes"))
        for year in range(first, self.year + 1):
            recruits = years["recruitment"][year]
            rows.append((f"Recruitment ({year})", recruits, format_number(recruits), "Thousands"))
        names, values, texts, notes = zip(*rows, strict=True)
        table = pd.DataFrame({"Variable": names, "Value": values, "Notes": notes})
        caption = (
            "Assumptions for the interim year and the forecast."
            + " Values are medians." * self.has_draws
        )
        return Worded(table, table.assign(Value=texts), caption)

    def _caption(self, title: str) -> str:
        text = (
            f"{title}: fishing in {self.year}, and spawning biomass (SSB) in {self.year + 1} with "
            f"its change from {self.year}."
        )
        if not self.has_draws:
            return text
        return (
            f"{text} Each figure is the median of its own draws. P is the share of draws in which "
            f"F in {self.year}, or SSB in {self.year + 1}, passes a level."
        )

    def _of_quota(self, risk: str) -> str:
        """The column of a risk if the catch is fixed. SAM's conventions and old runs have none."""
        return f"quota_{risk}" if f"quota_{risk}" in self.decision else risk

    def _on_changes(self) -> str:
        lasts = [
            f"the last {name} ({format_number(last)} t)"
            for name in ("quota", "advice")
            if (last := self.summary.get(f"last_{name}"))
        ]
        return f" Catch is compared with {format_list(lasts)}." if lasts else ""

    def _on_quotas(self) -> str:
        is_fixed = "quota_p_below_limit" in self.decision
        return " Each risk is that of taking the row's catch as a fixed quota." * is_fixed

    def _options(self, heading: str, unreached: list[str]) -> Column:
        names = [name + UNREACHED * (name in unreached) for name in self.decision["option"]]
        return Column(heading, names, str)

    def _catches(self, heading: str = "Option") -> list[Column]:
        decision, sexes = self.decision, ", both sexes" * ("catch_of_females" in self.decision)
        headings = {"catch": f"Catch {self.year}{sexes} (t)"}
        headings |= {
            name: f"{name.capitalize()} (t)"
            for name in ("landings", "discards")
            if name in decision
        }
        catches = [Column(text, decision[name]) for name, text in headings.items()]
        return [self._options(heading, self.unreached()), *catches]

    def _outcomes(self) -> list[Column]:
        return [
            Column(f"F {self.year}", self.decision["F"]),
            Column(f"SSB {self.year + 1} (t)", self.decision["ssb"]),
            Column("SSB change", self.decision["ssb_change"], _change),
        ]

    def _changes(self) -> list[Column]:
        return [
            Column(f"{name.capitalize()} change", self.decision["catch"] / last - 1, _change)
            for name in ("quota", "advice")
            if (last := self.summary.get(f"last_{name}"))
        ]

    def _risks(self, headings: dict[str, str]) -> list[Column]:
        return [Column(text, self.decision[name], _probability) for name, text in headings.items()]

    def _ices(self) -> Worded:
        """Changes are between the medians that the table shows."""
        decision, year = self.decision, self.year
        names, *catches = self._catches("Basis")
        columns = [names, *(each._replace(as_text=_whole) for each in catches)]
        rates = {"F": f"F {year}", "F_landings": "F landings", "F_discards": "F discards"}
        columns += [
            Column(text, decision[name], ices_rounded)
            for name, text in rates.items()
            if name in decision
        ]
        before = self.by_year["ssb"][self.by_year["year"] == year].to_numpy()
        if varies := bool(np.ptp(before) > _SAME * before.max()):
            columns.append(Column(f"SSB {year} (t)", before, _whole))
        columns.append(Column(f"SSB {year + 1} (t)", decision["ssb"], _whole))
        shares = {"SSB change (%)": decision["ssb"] / before - 1}
        shares |= {f"{each.heading} (%)": each.values for each in self._changes()}
        columns += [Column(text, 100 * values, ices_rounded) for text, values in shares.items()]
        if self.has_draws:
            heading = f"P(SSB < {self.levels.limit_name or 'limit'}) (%)"
            risks = 100 * decision[self._of_quota("p_below_limit")]
            columns.append(Column(heading, risks, "{:.1f}".format))
        caption = (
            f"Catch scenarios for {year}{' (medians)' * self.has_draws}, with ICES's rounding. The "
            f"change in spawning biomass (SSB) is from {year} to {year + 1}.{self._on_changes()} "
            f"Changes are worked out before rounding.{self._on_quotas()}"
        )
        if varies:
            caption += (
                f" Fishing comes before spawning, so each row has its own SSB in {year}, and goes "
                f"on into {year + 1}. The MSY approach reads SSB as it would be under Fmsy."
            )
        return Worded.of(columns, caption)

    def _risk(self) -> Worded:
        ahead = self.by_year[self.by_year["year"] >= self.year]
        options, years = self.decision["option"], sorted(set(ahead["year"]))

        def of(name: str, year: int) -> Any:
            return ahead[ahead["year"] == year].set_index("option")[name][options]

        unreached = list(ahead["option"][(ahead["year"] < years[-1]) & ~ahead["reached"]])
        columns = [self._options("Catch each year", unreached), self._catches()[1]]
        risks = risk_headings(ahead, self.levels)
        for name, span in (("p_f_above_target", years[:-1]), ("p_below_limit", years[1:])):
            columns += [Column(f"{risks[name]} {year}", of(name, year), _percent) for year in span]
        falls = f"P(SSB falls by {years[-1]})"
        columns.append(Column(falls, of("p_decline", years[-1]), _percent))
        growth = of("ssb", years[-1]) / of("ssb", self.year) - 1
        columns.append(Column(f"SSB change by {years[-1]}", growth, _change))
        caption = (
            f"Risk table: the same catch, or F, in every year from {self.year}. P is the share of "
            "draws in which F or spawning biomass (SSB) passes the level in that year. A fall "
            f"and the change are from {self.year}, and the change is in the median."
        )
        return Worded.of(columns, caption)


def _whole(tonnes: float) -> str:
    return f"{tonnes:z,.0f}" if not 0 < abs(tonnes) < 10 else format_number(tonnes, 2)


def _change(share: float) -> str:
    return f"{share:+z.0%}" if math.isfinite(share) else "-"


def _probability(share: float) -> str:
    """A risk that is small is not shown as none."""
    if not math.isfinite(share):
        return "-"
    return "<0.001" if 0 < share < 0.001 else ">0.999" if 0.999 < share < 1 else f"{share:.3f}"


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"
