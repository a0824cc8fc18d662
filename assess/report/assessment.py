"""The assessment as one page, from whatever a run folder holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from assess.notebook import SIMULATED
from assess.report.bounds import with_bounds_joined
from assess.report.cautions import NOT_CONVERGED
from assess.report.items import Item, Notice, Plot, Section, Table
from assess.report.sections import forecast
from assess.report.sections.status import status_section
from assess.report.stamps import interval_stamp, stamped
from assess.report.style import house_style
from assess.report.summary import TITLE, summary_section
from assess.run import Run
from assess.run.caveats import caveats_of
from assess.run.job import failures
from assess.stock.analyses import title_of

# Modules of assess.report.sections in the order of the page, and the commands behind each.
SECTIONS = {
    "forecast": ("forecast",),
    "refpoints": ("refpoints",),
    "history": ("fit",),
    "diagnostics": ("retro", "diagnose"),
    "influence": ("influence",),
    "sensitivity": ("sensitivity",),
    "posteriors": ("profile", "sample"),
    "data": ("fit",),
    "estimates": ("fit",),
    "asap": ("fit",),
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
    "at_age": ("fit",),
}
_TITLES = {"refpoints": "Reference points"}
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
    "diagnose": Addition("Residuals, jitter, self-test and hindcast", "{run}", ("diagnostics/*",)),
    "influence": Addition("Influence of the data", "{run} --of ssb", ("influence/*.csv",)),
    "sensitivity": Addition(
        "Sensitivity", "SCENARIOS --out {run}", ("scenarios.csv", "*/scenarios.csv")
    ),
}


class _Damaged(Notice):
    """Stands in for a section whose saved results could not be read."""


def assessment_sections(
    run: Run, on_drawn: Callable[[Plot], None] = lambda _: None
) -> tuple[list[Section], list[str]]:
    """The sections of the page, and all of its warnings. `on_drawn` gets each plot when ready."""

    def ready(item: Item) -> Item:
        if isinstance(item := _drawn(item), Plot):
            on_drawn(item)
        return item

    summary, *details = (
        replace(section, items=[ready(item) for item in section.items])
        for section in undrawn_sections(run)
    )
    warnings = _warnings(run, details)
    sections = [summary, details[0], _warnings_section(warnings), *details[1:]]
    if absent := absent_commands(run, "RUN"):
        sections.append(_not_included(absent))
    headed = [
        text if text.startswith(heading.partition(" ")[0]) else f"{heading}. {text}"
        for heading, texts in warnings.items()
        for text in texts
    ]
    return sections, headed


def undrawn_sections(run: Run) -> list[Section]:
    """The summary, stock status and the details. A run with no folder has only those of its fit."""
    details = _unless_damaged(lambda: [status_section(run)], "stock status", ("fit",))
    for name, commands in SECTIONS.items():
        if run.folder is not None or "fit" in commands:
            details += _unless_damaged(partial(_sections_of, run, name), name, commands)
    unreadable = [each.title for each in details if damage_in([each])]
    try:
        advice = forecast.advice_items(run)
    except Exception:  # as in `_unless_damaged`
        advice, unreadable = [], list(dict.fromkeys([*unreadable, "Forecast"]))
    summary = _unless_damaged(lambda: [summary_section(run, advice, unreadable)], TITLE, ("fit",))
    return [*summary, *details]


def damage_in(sections: list[Section]) -> list[str]:
    """Why any of the sections could not be read."""
    items = ((section.title, item) for section in sections for item in section.items)
    return [f"{title}. {item.text}" for title, item in items if isinstance(item, _Damaged)]


def _sections_of(run: Run, name: str) -> list[Section]:
    found = import_module(f"assess.report.sections.{name}").sections(run)
    additions = (ADDITIONS[command] for command in SECTIONS[name] if command in ADDITIONS)
    if not found and run.folder and any(addition.is_in(run.folder) for addition in additions):
        raise FileNotFoundError("some of its files are missing")
    stamp = interval_stamp(run) if name in _WITH_INTERVALS else ""
    # The page's warnings have the fit's caveats, and its figures and tables their stamps.
    said = [Notice(text) for text in caveats_of(run)]
    return [
        replace(section, items=stamped((i for i in section.items if i not in said), stamp))
        for section in found
    ]


def _drawn(plot: Item) -> Item:
    """Figures are drawn before the page is written, so that a failure is among its warnings."""
    if not isinstance(plot, Plot):
        return plot
    try:
        with house_style():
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
        return [Section(_TITLES.get(name, name.replace("_", " ").capitalize()), [_Damaged(text)])]


def _reason(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:200]}"


def _warnings(run: Run, sections: list[Section]) -> dict[str, list[str]]:
    """Each warning once, under the title of its section. The fit's own have no title."""
    own = [] if run.converged else [NOT_CONVERGED]
    if run.stock.settings.simulated:
        own.append(SIMULATED)
    titles = dict.fromkeys([*own, *run.warnings, *caveats_of(run)], "")
    for step, why in failures(run.folder).items():
        titles[" ".join(f"The {title_of(step)} could not be made. {why}".split())] = (
            "Failed analyses"
        )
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
        "and then write the report again. Or list it under `analyses` in the stock file, and use "
        "`assess run`."
    )
    rows = pd.DataFrame(absent.items(), columns=["Analysis", "Command"])
    return Section("Not in this report", [Table("not_included", caption, rows)])
