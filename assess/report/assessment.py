"""The assessment as one page, from whatever a run folder holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from assess.report.bounds import with_bounds_joined
from assess.report.page import Item, Notice, Plot, Section, Table
from assess.report.sections.status import NOT_CONVERGED, status_section
from assess.report.stamps import interval_stamp, stamped
from assess.report.style import house_style
from assess.run import Run
from assess.run.caveats import caveats_of

# Modules of assess.report.sections in the order of the page, and the commands behind each.
SECTIONS = {
    "history": ("fit",),
    "data": ("fit",),
    "selectivity": ("fit",),
    "catches": ("fit",),
    "indices": ("fit",),
    "ages": ("fit",),
    "tags": ("fit",),
    "gears": ("fit",),
    "catch_scaling": ("fit",),
    "deviations": ("fit",),
    "process_errors": ("fit",),
    "covariates": ("fit",),
    "biology": ("fit",),
    "estimates": ("fit",),
    "asap": ("fit",),
    "posteriors": ("profile", "sample"),
    "diagnostics": ("retro", "diagnose"),
    "sensitivity": ("sensitivity",),
    "refpoints": ("refpoints",),
    "forecast": ("forecast",),
    "at_age": ("fit",),
}
# Those that rest on the fit's variances throughout. The others stamp any item that does.
_WITH_INTERVALS = ("history", "catches", "indices", "covariates", "estimates", "diagnostics")


class Addition(NamedTuple):
    """What a command adds, its arguments, and patterns of the files that show it has been run."""

    what: str
    arguments: str
    files: tuple[str, ...]

    def is_in(self, folder: Path) -> bool:
        return any(any(folder.glob(pattern)) for pattern in self.files)


ADDITIONS = {
    "refpoints": Addition("Reference points", "{run}", ("refpoints.csv",)),
    "forecast": Addition("Forecast and decision table", "{run}", ("forecast.csv",)),
    "profile": Addition("Likelihood profiles", "{run} --of ssb", ("profiles/*.csv",)),
    "sample": Addition("Posterior distributions", "{run}", ("posterior.nc",)),
    "retro": Addition("Retrospective analysis", "{run}", ("retro.json",)),
    "diagnose": Addition("Jitter, self-test and hindcast", "{run}", ("diagnostics/*",)),
    "sensitivity": Addition(
        "Sensitivity", "SCENARIOS --out {run}", ("scenarios.csv", "*/scenarios.csv")
    ),
}


def assessment_sections(run: Run) -> tuple[list[Section], list[str]]:
    """The sections of the page, and the warnings that it opens with."""
    with house_style():
        body = [
            section
            for name, commands in SECTIONS.items()
            for section in _unless_damaged(partial(_sections_of, run, name), name, commands)
        ]
    status = _unless_damaged(lambda: [status_section(run)], "stock status", ("fit",))
    warnings = _warnings(run, [*status, *body])
    sections = [*status, _warnings_section(warnings), *body]
    if absent := absent_commands(run, "RUN"):
        sections.append(_not_included(absent))
    headed = [
        text if text.startswith(heading.partition(" ")[0]) else f"{heading}. {text}"
        for heading, texts in warnings.items()
        for text in texts
    ]
    return sections, headed


def _sections_of(run: Run, name: str) -> list[Section]:
    assert run.folder is not None
    found = import_module(f"assess.report.sections.{name}").sections(run)
    additions = (ADDITIONS[command] for command in SECTIONS[name] if command in ADDITIONS)
    if not found and any(addition.is_in(run.folder) for addition in additions):
        raise FileNotFoundError("some of its files are missing")
    stamp = interval_stamp(run) if name in _WITH_INTERVALS else ""
    # The page's warnings have the fit's caveats, and its figures and tables their stamps.
    said = [Notice(text) for text in caveats_of(run)]
    return [
        replace(section, items=stamped((_drawn(i) for i in section.items if i not in said), stamp))
        for section in found
    ]


def _drawn(plot: Item) -> Item:
    """Figures are drawn before the page is written, so that a failure is among its warnings."""
    if not isinstance(plot, Plot):
        return plot
    try:
        figure = plot.draw()
    except Exception as error:
        return Notice(f"The figure '{plot.name}' could not be drawn ({_reason(error)}).")
    return replace(plot, draw=lambda: figure)


def _unless_damaged(
    build: Callable[[], list[Section]], name: str, commands: tuple[str, ...]
) -> list[Section]:
    try:
        return build()
    # An edited or cut-off file can fail in any way, and must not cost the reader the other results.
    except Exception as error:
        again = " or ".join(f"`assess {command}`" for command in commands)
        text = f"The saved results could not be read ({_reason(error)}). Run {again} again."
        return [Section(name.replace("_", " ").capitalize(), [Notice(text)])]


def _reason(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:200]}"


def _warnings(run: Run, sections: list[Section]) -> dict[str, list[str]]:
    """Each warning once, under the title of its section. The fit's own have no title."""
    own = [] if run.converged else [NOT_CONVERGED]
    if run.stock.settings.simulated:
        own.append("The data are simulated. These results describe no real stock.")
    titles = dict.fromkeys([*own, *run.warnings, *caveats_of(run)], "")
    for section in sections:
        for text in (item.text for item in section.items if isinstance(item, Notice)):
            titles.setdefault(text, section.title)
    grouped: dict[str, list[str]] = {}
    for text, title in titles.items():
        grouped.setdefault(title, []).append(text)
    return {title: with_bounds_joined(texts) for title, texts in grouped.items()}


def _warnings_section(warnings: dict[str, list[str]]) -> Section:
    # The status section already opens with the plain fact; the reasons follow here.
    notices = [
        Notice("\n".join(reasons), title or "The fit")
        for title, texts in warnings.items()
        if (reasons := [text for text in texts if text != NOT_CONVERGED])
    ]
    return Section("Warnings", notices or ["There are none."])


def absent_commands(run: Run, folder_name: str) -> dict[str, str]:
    """Commands by what they would add. None applies until the fit converges."""
    assert run.folder is not None
    return {
        addition.what: f"assess {command} {addition.arguments.format(run=folder_name)}"
        for command, addition in ADDITIONS.items()
        if run.converged and not addition.is_in(run.folder)
    }


def _not_included(absent: dict[str, str]) -> Section:
    caption = (
        "Analyses that this run does not hold. Run a command, with the run's folder for RUN, "
        "and then write the report again."
    )
    rows = pd.DataFrame(absent.items(), columns=["Analysis", "Command"])
    return Section("Not in this report", [Table("not_included", caption, rows)])
