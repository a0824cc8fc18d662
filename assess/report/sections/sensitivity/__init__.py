"""Sensitivity analyses: on a page of their own, and in the report of a run that holds them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from assess.files.folders import DRAFT_PREFIX
from assess.report.page import Item, Notice, Plot, Section, Table, joined, write_page
from assess.report.sections.sensitivity.figures import plots
from assess.report.stamps import stamped
from assess.run import Run
from assess.scenarios import messages
from assess.scenarios.results import (
    BASE,
    OTHER_FIT,
    SUMMARY,
    Sensitivity,
    is_fit_of,
    read_results,
    with_base,
)
from assess.stock.stock import Caveat


def sections(run: Run) -> list[Section]:
    """One for the run's own folder, and one for each folder in it, that holds an analysis."""
    if run.folder is None:
        return []
    paths = [*run.folder.glob(SUMMARY), *sorted(run.folder.glob(f"*/{SUMMARY}"))]
    folders = [path.parent for path in paths if not path.parent.name.startswith(DRAFT_PREFIX)]
    return [_section_in(run, folder, alone=len(folders) == 1) for folder in folders]


def page_sections(result: Sensitivity) -> list[Section]:
    warnings = [*result.warnings, *result.summary["stock_warnings"]]
    return [Section("Sensitivity", [*map(Notice, warnings), *_stamped_items(result)])]


def write_own_page(result: Sensitivity, folder: Path) -> Path:
    summary, title = result.summary, f"Sensitivity analysis: {result.summary['name']}"
    in_doubt = any(isinstance(text, Caveat) for text in summary["stock_warnings"])
    stamps = "Inputs in doubt: see the warnings" * in_doubt, "Simulated data" * summary["simulated"]
    return write_page(folder, title, page_sections(result), joined(*stamps))


def _section_in(run: Run, folder: Path, alone: bool) -> Section:
    result = read_results(folder)
    plainly = alone or folder == run.folder
    title = "Sensitivity" if plainly else f"Sensitivity ({folder.name})"
    # Results that an earlier release saved lack the joint method's caveats.
    warnings = dict.fromkeys([*result.warnings, *messages.joint_caveats(result)])
    items: list[Item] = [*map(Notice, warnings)]
    base = result.base.iloc[0]
    other_fit = not is_fit_of(run, result)
    if other_fit:
        text = (
            f"The base of these scenarios ({result.summary['name']}, negative log-likelihood "
            f"{base['nll']:.3f}) is not this run's fit ({run.nll:.3f})."
        )
        intended = isinstance(base["settings"], str) and result.summary["name"] == run.stock.name
        again = f"{text} Run `assess sensitivity` again on this run's stock."
        items.append(text if intended or OTHER_FIT in result.warnings else Notice(again))
    for item in _stamped_items(result):
        if isinstance(item, Plot | Table) and not plainly:
            item = replace(item, name=f"{item.name}_{folder.name}")
        items.append(item)
    simulated = result.summary["simulated"] and not run.stock.settings.simulated
    stamps = "The base is not this run's fit" * other_fit, "Simulated data" * simulated
    return Section(title, stamped(items, *stamps))


def _stamped_items(result: Sensitivity) -> list[Item]:
    return stamped(_items(messages.as_quoted(result)), messages.joint_stamp(result))


def _items(result: Sensitivity) -> Iterator[Item]:
    yield _overview(result)
    rows = messages.featured(result)
    if len(rows) > 1 or len(result.scenarios) == 1:
        for number, table in enumerate(messages.side_by_side(result, rows), 1):
            caption = (
                f"Estimates and likelihoods by scenario{', continued' * (number > 1)}. "
                f"Values marked {messages.FIXED_MARK} were fixed."
            )
            yield Table(f"sensitivity_cases{f'_{number}' * (number > 1)}", caption, table)
    if len(result.scenarios) > messages.MOST_SIDE_BY_SIDE and result.scenarios["converged"].any():
        caption = "The range of the last year's estimates over the scenarios that converged."
        yield Table("sensitivity_ranges", caption, messages.ranges(result))
    yield from plots(result)
    yield _about_likelihoods(result)
    if len(result.tests):
        caption = (
            "Likelihood-ratio tests of each scenario against one that also estimates the "
            "parameters in the hypothesis. The statistic is twice the difference in negative "
            "log-likelihood; a small p-value is evidence against the hypothesis."
        )
        if messages.compares_joint_fits(result):
            caption += " Between joint fits the p-values are too small: use the Laplace method."
        yield Table("sensitivity_tests", caption, messages.readable_tests(result))
    columns = {
        "name": "scenario",
        "settings": "settings",
        "status": "status",
        "method": "method",
        "last_ssb": f"spawning biomass (t), {messages.year_of('ssb', result.scenarios)}",
        "last_F": f"F, {messages.year_of('F', result.scenarios)}",
        "likelihood_group": "likelihood group",
        "delta_aic": "AIC above the group's lowest",
        "message": "message",
    }
    every = result.scenarios[list(columns)].astype({"likelihood_group": "Int64"})
    every = every.dropna(axis=1, how="all")
    every = every.fillna({text: "" for text in ("settings", "method", "message") if text in every})
    caption = "Each scenario's changes to the base, and what became of it."
    yield Table("sensitivity_scenarios", caption, every.rename(columns=columns))


def _overview(result: Sensitivity) -> str:
    rows, changes = result.scenarios, result.base["settings"].iloc[0]
    name = result.summary["base_name"]
    text = f"{rows['converged'].sum():,} of {len(rows):,} scenarios converged. The base is the "
    text += f"stock file with {changes}" if isinstance(changes, str) else "stock file as it stands"
    text += "." if name == BASE else f", which is the scenario '{name}'."
    return f"{text} {messages.about_starts(result)}".strip()


def _about_likelihoods(result: Sensitivity) -> str:
    rows = with_base(result)
    text = (
        "Likelihoods and AIC can be compared only within a likelihood group: converged fits to the "
        "same observations, grouped alike, by the same method and with the same priors. A scenario "
        "with no other in its group has no AIC."
    )
    if (rows["method"] == "joint").any():
        text += (
            " The joint method maximises over the recruitments and does not integrate them out, so "
            "a group of joint fits must also assume the same of recruitment's variation."
        )
    if "nll_prior" in rows and rows["nll_prior"].fillna(0).any():
        text += " A prior counts as one more observation."
    return text
