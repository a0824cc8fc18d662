"""Likelihood profiles and MCMC, from profiles/ and the posterior's files."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from assess.arrays import Floats
from assess.files.results import file_stem, load_summary, load_table
from assess.model.series import LABELS
from assess.posterior.draws import DRAWS, TABLE, headline, posterior_summary, read_quantities
from assess.report.page import Item, Notice, Plot, Section, Table
from assess.report.sections import posterior_curves as curves
from assess.report.sections.history import status_year
from assess.report.sections.posterior_curves import Marginal
from assess.report.stamps import CHAINS, interval_stamp, stamped
from assess.run import Run

_SHORT_LABELS = {"ssb": "SSB (t)", "F": "F"}
_PANELS_A_FIGURE = 12
_PAIRED_PARAMETERS = 4


def sections(run: Run) -> list[Section]:
    if run.folder is None:
        return []
    profiles = _read_profiles(run.folder / "profiles")
    summary = posterior_summary(run) if (run.folder / DRAWS).is_file() else None
    draws = {} if summary is None else read_quantities(run.folder / DRAWS)
    found = [_profile_section(profiles, interval_stamp(run))] if profiles else []
    if summary is not None:
        found.append(_mcmc_section(run, summary, load_table(run.folder, TABLE, "sample"), draws))
    sound = draws if summary is not None and summary["converged"] else {}
    if overlays := _overlays(_marginals(run, profiles, sound)):
        found.append(Section("Uncertainty by each method", stamped(overlays, interval_stamp(run))))
    return found


def _read_profiles(folder: Path) -> list[dict[str, Any]]:
    """Each summary, with its `table`. Copies kept of a user's edits are not results."""
    profiles = []
    for path in sorted(folder.glob("*.json"), key=lambda path: path.name.lower()):
        if path.stem == file_stem(json.loads(path.read_text(encoding="utf-8")).get("name", "")):
            summary = load_summary(folder, path.name, "profile") or {}
            profiles.append(summary | {"table": load_table(folder, f"{path.stem}.csv", "profile")})
    return sorted(profiles, key=lambda profile: profile["year"] is None)


def _profile_section(profiles: list[dict[str, Any]], stamp: str) -> Section:
    columns = {
        "label": "quantity",
        "estimate": "fit",
        "best": "best",
        "lower": "95% lower",
        "upper": "95% upper",
        "q10": "10% point",
        "q90": "90% point",
    }
    rows = pd.DataFrame(profiles)[list(columns)].rename(columns=columns)
    rows = rows.astype(dict.fromkeys(rows.columns[1:], float))
    rows["prior"] = [_prior_of(profile) for profile in profiles]
    items: list[Item] = [
        "A profile holds one quantity at each of many values and fits everything else again.",
        *(Notice(text) for profile in profiles for text in profile["warnings"]),
        Table(
            "profiles",
            "Likelihood profiles. The 95% interval holds the values whose negative log-likelihood "
            "is within 1.92 of the best. The 10% and 90% points are those of the profile's "
            "normalised density, under the prior shown. A dash is a value that the profile does "
            "not determine.",
            rows,
        ),
    ]
    for profile in profiles:
        caption = (
            f"Likelihood profile: {profile['label']}. Left: the rise in negative log-likelihood, "
            "in total and by component, from the best value; the 95% interval is where the total "
            "lies under the dotted line at 1.92. Right: the normalised density "
            f"(prior: {_prior_of(profile)}), with any 10% and 90% points dotted."
        )
        draw = partial(curves.draw_profile, profile)
        items.append(Plot(f"profile_{profile['name']}", caption, draw))
    return Section("Likelihood profiles", stamped(items, stamp))


def _prior_of(profile: dict[str, Any]) -> str:
    if curves.WITHOUT_PRIOR in profile["table"]:
        return "from the stock file"
    return "flat on the log" if profile["flat_on"] == "log" else "flat"


def _mcmc_section(
    run: Run, summary: dict[str, Any], table: pd.DataFrame, draws: dict[str, Floats]
) -> Section:
    # ArviZ takes seconds to import, which a report without draws should not pay.
    from assess.report.sections import posterior_plots as plots

    first, last = run.stock.settings.years
    names = {"lower": "2.5%", "q10": "10%", "q90": "90%", "upper": "97.5%", "r_hat": "R-hat"}
    rows = headline(table, last, status_year(run)).drop(columns="mean").rename(columns=names)
    rows = rows.rename(columns={"ess_bulk": "bulk ESS", "ess_tail": "tail ESS"})
    priors = pd.DataFrame(summary["priors"], columns=["parameter", "prior", "source"])
    status = {
        f"{_SHORT_LABELS[name]} in {year}": draws[name][..., year - first]
        for name, year in _status_years(run).items()
    }
    status = {name: values for name, values in status.items() if values.std() > 0}
    parameters = {name: draws[name] for name in priors["parameter"]}
    passed = [text for text in summary["diagnostics"] if text not in summary["warnings"]]
    items: list[Item] = [
        f"The No-U-Turn sampler drew {summary['chains']} chains of {summary['draws']:,} draws from "
        f"the joint posterior of the parameters and states (seed {summary['seed']}). "
        + " ".join(passed),
        *map(Notice, summary["warnings"]),
        Table("priors", "Priors used in MCMC. A lognormal's sd is that of the log.", priors),
        Table(
            "posterior",
            "Posterior standard deviations and quantiles, with R-hat and effective sample sizes "
            "(ESS).",
            rows,
            shown=rows.assign(**{"R-hat": rows["R-hat"].map("{:.3f}".format)}),
        ),
        Plot(
            "posterior_series",
            "Spawning biomass and fishing mortality: the posterior median with its 95% interval "
            "(line and band), and the fit with its own (dashed and dotted).",
            partial(curves.draw_series, run, draws),
            interval_stamp(run) and f"{interval_stamp(run)} in the fit",
        ),
    ]
    for suffix, page in _pages(list((status | parameters).items())):
        marginals = "Marginal posterior densities, with medians and 95% intervals."
        traces = "Each chain's draws in order. Chains that mix well form one level band."
        items += [
            Plot(f"posterior_marginals{suffix}", marginals, partial(plots.marginals, dict(page))),
            Plot(f"posterior_traces{suffix}", traces, partial(plots.traces, dict(page))),
        ]
    if len(paired := status | _most_correlated(parameters, draws["ssb"][..., -1])) > 1:
        caption = (
            "Posterior draws of stock status, and of the parameters most correlated with the "
            f"spawning biomass of {last}."
        )
        items.append(Plot("posterior_pairs", caption, partial(plots.pairs, paired)))
    items = stamped(items, "" if summary["converged"] else CHAINS)
    return Section("Posterior distributions (MCMC)", items)


def _status_years(run: Run) -> dict[str, int]:
    return {"ssb": int(run.stock.years[-1]), "F": status_year(run)}


def _most_correlated(parameters: dict[str, Floats], ssb: Floats) -> dict[str, Floats]:
    table = pd.DataFrame({name: values.ravel() for name, values in parameters.items()})
    strength = table.rank().corrwith(pd.Series(ssb.ravel()).rank()).abs()
    return {name: parameters[name] for name in strength.nlargest(_PAIRED_PARAMETERS).index}


def _marginals(
    run: Run, profiles: list[dict[str, Any]], draws: dict[str, Floats]
) -> list[Marginal]:
    """What was profiled and was estimated; and with draws, stock status whether profiled or not."""
    first = run.stock.settings.years[0]
    marginals: dict[tuple[str, int | None], Marginal] = {}
    for name, last in _status_years(run).items():
        estimate, log_se = run.series(name)[["estimate", "log_se"]].to_numpy()[last - first]
        if draws and estimate > 0:
            marginal = Marginal(f"{LABELS[name]} in {last}", estimate, estimate * log_se, True)
            marginals[name, last] = marginal._replace(draws=draws[name][..., last - first])
    for profile in profiles:
        name, year = profile["quantity"], profile["year"]
        # A profile with a flat tail has no density to compare.
        if not profile["fixed"] and profile["median"] is not None:
            drawn = draws.get(name)
            marginals[name, year] = Marginal(
                profile["label"],
                profile["estimate"],
                profile["se"] or 0.0,
                year is not None,
                profile["table"],
                drawn if drawn is None or year is None else drawn[..., year - first],
            )
    return list(marginals.values())


def _overlays(marginals: list[Marginal]) -> list[Plot]:
    caption = (
        "Densities from the normal approximation at the fit (lognormal for a series), and from "
        "the likelihood profile and converged MCMC where they were run. Where they differ, the "
        "standard error is the least reliable. MCMC also differs through its priors, and because "
        "it averages over what a profile optimises."
    )
    return [
        Plot(f"posterior_overlay{suffix}", caption, partial(curves.draw_overlay, page))
        for suffix, page in _pages(marginals)
    ]


def _pages(panels: list[Any]) -> list[tuple[str, list[Any]]]:
    """Panels in figures of about equal size, each with a suffix for its file's name."""
    count = -(-len(panels) // _PANELS_A_FIGURE)
    return [
        (f"_{n + 1}" * (n > 0), panels[n * len(panels) // count : (n + 1) * len(panels) // count])
        for n in range(count)
    ]
