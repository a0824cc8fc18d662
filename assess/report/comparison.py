"""The page that compares runs."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from assess.formatting import format_number
from assess.headings import in_words
from assess.report import comparison_plots as plots
from assess.report.items import Item, Notice, Plot, Section, Table, joined
from assess.report.page import write_page
from assess.review import messages
from assess.review.comparison import Comparison
from assess.review.messages import ADVICE, LAST, LINE, OPTION, POINT, SAME_YEAR

# Wider tables do not fit a page.
_MOST_RUNS_A_TABLE = 4


def write_own_page(result: Comparison, folder: Path) -> Path:
    return write_page(folder, messages.title(result), sections(result), stamp(result))


def stamp(result: Comparison) -> str:
    """For every figure and table. Where only some runs are concerned, the legend says which."""
    simulated, failed = result.runs["simulated"], ~result.runs["converged"]
    return joined(
        "Simulated data" if simulated.all() else "Includes simulated data" * bool(simulated.any()),
        "Includes a fit that did not converge" * bool(failed.any()),
    )


def sections(result: Comparison) -> list[Section]:
    found = [
        Section("What changed", list(_summary(result)), summary=True),
        Section("Why: from one run to the other", list(_bridge(result))),
        Section("Differences in the data", list(_data(result))),
        Section("Differences in the settings", list(_settings(result))),
        Section("Differences in the results", list(_results(result))),
        Section("The runs", list(_runs(result))),
    ]
    return [section for section in found if section.items]


def _summary(result: Comparison) -> Iterator[Item]:
    yield from messages.summary(result)
    yield from map(Notice, result.warnings)
    caption = "Spawning biomass, fishing mortality, recruitment and catch in each run"
    caption += (
        ", with 95% intervals." if plots.has_bands(result) else ". The first has its 95% interval."
    )
    if (result.results["kind"] == LINE).any():
        caption += " A reference line has its run's colour, or is grey if all runs share it."
    if not result.runs["converged"].all():
        caption += " A fit that did not converge has no interval, and may run off the scale."
    caption += "".join(f" {text}" for text in result.warnings if "not comparable" in text)
    yield Plot("compared_series", caption, partial(plots.series, result))
    caption = (
        "Each run's last estimates, those for the last year that all have, and any saved reference "
        "lines and advice. Saved advice is a median, if its forecast has uncertainty."
    )
    yield from _side_by_side(result, "compared_results", caption, (LAST, SAME_YEAR, LINE, ADVICE))


def _bridge(result: Comparison) -> Iterator[Item]:
    if (bridge := result.bridge) is None:
        yield from (note for note in result.notes if note.startswith("There is no bridge"))
        return
    if len(bridge) == 2:
        yield "Nothing differs that bears on the fit or on the advice."
        return
    first, second = result.runs["run"]
    year, has_advice = bridge["common_year"].iloc[0], bridge["advice"].notna().any()
    yield (
        f"The bridge starts from {first}, makes one change at a time, and fits the stock again "
        f"after each, until it reaches {second}. {messages.ORDER}"
    )
    what = f"spawning biomass (SSB) in {year}"
    if messages.moves(bridge):
        what += ", on SSB in whichever year is then the last,"
        revision, move = (
            messages.signed(bridge[column].sum(), bridge["ssb"].max())
            for column in ("revision", "move")
        )
        start, end = bridge["last_year"].iloc[[0, -1]]
        yield (
            f"The change in the last spawning biomass has two parts. The estimate for {year} is "
            f"revised by {revision} t. Going from {start} to {end} changes it by {move} t."
        )
    what += " and on the advised catch" * bool(has_advice)
    caption = f"From {first} to {second}: the effect of each step on {what.rstrip(',')}."
    caption += f" {messages.AT_ESTIMATE}" * bool(has_advice)
    axis = "The axes do not start at zero. Effects depend on the order of the steps."
    yield Plot("bridge", f"{caption} {axis}", partial(plots.waterfall, result))
    yield Table("bridge", caption, bridge, shown=messages.bridge_table(result))
    yield from messages.notes_on_steps(bridge)
    if has_advice:
        options = bridge["option"].iloc[[0, -1]].tolist()
        named = " and then ".join(f"'{option}'" for option in dict.fromkeys(options))
        yield f"The advice is the catch under the option {named}."


def _data(result: Comparison) -> Iterator[Item]:
    first = result.runs["run"].iloc[0]
    if result.data.empty:
        yield "The data are the same, as the model reads them."
        return
    caption = (
        f"How the data differ from those of {first}, as the model reads them: in tonnes, kilograms "
        "and thousands of fish, with ages as proportions. File names and layouts are not compared."
    )
    yield Table("data_differences", caption, result.data, shown=messages.data_table(result))
    if len(result.revisions):
        caption = f"Each value that differs from that of {first}, in a year that both tables have."
        shown = messages.for_runs(result, in_words(result.revisions))
        yield Table("revised_values", caption, result.revisions, 5, folded=True, shown=shown)


def _settings(result: Comparison) -> Iterator[Item]:
    if result.settings.empty:
        yield "The settings are the same."
        return
    caption = (
        f"Settings that differ from those of {result.runs['run'].iloc[0]}, by their keys in the "
        "stock file. A default that is written out is no difference."
    )
    shown = messages.settings_table(result)
    yield Table("setting_differences", caption, result.settings, shown=shown)


def _results(result: Comparison) -> Iterator[Item]:
    if plots.has_overlap(result):
        caption = (
            f"Each run's estimates as a difference from those of {result.runs['run'].iloc[0]}."
        )
        yield Plot("compared_differences", caption, partial(plots.differences, result))
    if len(result.selectivity):
        years = result.selectivity["year"].unique()
        when = str(years[0]) if len(years) == 1 else "each run's last year of catch"
        caption = f"Fishing mortality at age in {when}, as a share of the highest, over all fleets."
        yield Plot("compared_selectivity", caption, partial(plots.selectivity, result))
    caption = "The catch (t) under each option of the saved forecasts. Y is the year of the catch."
    yield from _side_by_side(result, "compared_options", caption, (OPTION,))
    caption = "The saved reference points: their F, and the spawning biomass at equilibrium."
    yield from _side_by_side(result, "compared_points", caption, (POINT,), folded=True)
    rows = result.parameters
    cells = [
        f"{format_number(value)} ({'fixed' if fixed else format_number(se)})"
        for value, se, fixed in rows[["estimate", "se", "fixed"]].itertuples(index=False)
    ]
    wide = rows.assign(cell=cells).pivot(index="parameter", columns="run", values="cell")
    wide = wide.reindex(index=rows["parameter"].unique(), columns=result.runs["run"]).fillna("-")
    wide.insert(0, "Parameter", wide.index, allow_duplicates=True)
    caption = "Parameters, with their standard errors in brackets."
    yield from _split(result, Table("compared_parameters", caption, rows, folded=True), wide)


def _runs(result: Comparison) -> Iterator[Item]:
    runs = result.runs
    caption = "The runs."
    shown = runs[["run", "stock", "model", "method", "years", "ages", "converged"]]
    yield Table("compared_runs", caption, runs, shown=in_words(shown))
    if len(alike := runs.dropna(subset="nll")[["run", "nll", "aic"]]):
        caption = "The runs whose likelihoods can be compared. A lower AIC is better."
        shown = alike.assign(**{name: alike[name].map("{:,.2f}".format) for name in ("nll", "aic")})
        yield Table("compared_likelihoods", caption, alike, shown=in_words(shown))
    yield from (note for note in result.notes if not note.startswith("There is no bridge"))


def _side_by_side(
    result: Comparison, name: str, caption: str, kinds: tuple[str, ...], folded: bool = False
) -> Iterator[Table]:
    if len(rows := result.results[result.results["kind"].isin(kinds)]):
        table = Table(name, caption, rows, folded=folded)
        yield from _split(result, table, messages.side_by_side(result, *kinds))


def _split(result: Comparison, table: Table, wide: pd.DataFrame) -> Iterator[Table]:
    """`wide` has a column of labels, and then one for each run."""
    names = result.runs["run"].tolist()
    for page, first in enumerate(range(0, len(names), _MOST_RUNS_A_TABLE), 1):
        last = first + _MOST_RUNS_A_TABLE
        yield Table(
            table.name + f"_{page}" * (page > 1),
            table.caption + " Continued." * (page > 1),
            table.rows[table.rows["run"].isin(names[first:last])],
            folded=table.folded,
            shown=pd.concat([wide.iloc[:, :1], wide.iloc[:, first + 1 : last + 1]], axis=1),
        )
