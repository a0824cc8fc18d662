"""An influence as it is returned, saved and shown. This needs no JAX."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from assess.advice.catch_options import CatchOptions
from assess.advice.saved import BY_YEAR, DECISION, FORECAST_SUMMARY, POINTS_SUMMARY, load, why_stale
from assess.errors import Fault, InputError
from assess.files.results import checking_saved, file_stem, load_summary, load_table, save_result
from assess.files.transaction import digest_of
from assess.formatting import format_number
from assess.notebook import Display, Displayed, titled
from assess.run import Run
from assess.run.digests import OF_THE_ADVICE
from assess.stock.analyses import ADVICE, OF_THE_FIT

FOLDER = "influence"
MOST_NAMED = 10
HOW_TO_READ = (
    "An elasticity is the percentage change in the result if that datum alone were 1% higher. "
    "The change if it is left out is approximate, and was found without refitting. A dash in its "
    "place means that it cannot be found in that way, and not that it is small."
)


@dataclass(frozen=True, eq=False)
class Influence(Displayed):
    """What `influence` returns."""

    name: str
    """The result that was asked for."""
    label: str
    """That result in words."""
    estimate: float
    """Its value."""
    unit: str
    """Its unit."""
    table: pd.DataFrame
    """A [row for each datum](result-files.md#influence)."""
    stock_name: str
    """The stock's name."""
    simulated: bool
    """Whether its data are simulated."""
    warnings: list[str]
    """What a reader should know before using it."""

    def largest(self, by: str = "elasticity", count: int = MOST_NAMED) -> pd.DataFrame:
        """The rows with the largest effects, of either sign.

        Args:
            by: `"elasticity"` or `"if_left_out"`.
            count: The number of rows.
        """
        return self.table.loc[self.table[by].dropna().abs().nlargest(count).index]

    def _display(self) -> Display:
        text = [finding(self), HOW_TO_READ]
        title = titled("Influence", self.stock_name)
        return Display(title, for_reading(self.largest()), self.warnings, text, self.simulated)


def finding(result: Influence, run: Run | None = None) -> str:
    """With the run, a catch is set beside the one that its forecast gives."""
    value = f"{format_number(result.estimate)} {result.unit}"
    if result.name in OF_THE_FIT:
        return f"The {result.label} is {value}."
    text = f"Projected from the estimates with no uncertainty, the {result.label} would be {value}"
    options = None if run is None else _current_options(run)
    rows = {} if options is None else options.decision.set_index("option").to_dict("index")
    name = options.advised if options and result.name not in rows else result.name
    if options is None or name not in rows:
        return f"{text} in its first year. A forecast with uncertainty can give another figure."
    text += f"{' of both sexes' * ('catch_of_females' in rows[name])} in {options.year}."
    if (median := f"{format_number(rows[name]['catch'])} t") == value or not options.has_draws:
        return text
    return (
        f"{text} The forecast gives {median} for '{name}', and that is the figure to quote. It "
        "differs because it is the median of draws that allow for uncertainty."
    )


def _current_options(run: Run) -> CatchOptions | None:
    if (found := load(run.folder, "forecast")) is None or why_stale(run):
        return None
    return CatchOptions(found.table(DECISION), found.table(BY_YEAR), found.summary)


def for_reading(rows: pd.DataFrame) -> pd.DataFrame:
    """With words for headings, and changes as percentages."""

    def text(column: str, form: str) -> list[str]:
        return ["-" if pd.isna(value) else format(value, form) for value in rows[column]]

    shown = {"Source": rows["gear"].to_list(), "Data": rows["data"].to_list()}
    shown |= {"Year": text("year", ".0f"), "Age": text("age", ".0f")}
    if "release_year" in rows and rows["release_year"].notna().any():
        shown["Year of release"] = text("release_year", ".0f")
    shown |= {"Elasticity": text("elasticity", "+z.3f")}
    return pd.DataFrame(shown | {"If left out": text("if_left_out", "+z.1%")})


def basis_of_advice(run: Run) -> dict[str, str | None]:
    """Digests of all that an option's catch rests on besides the fit."""
    settings = run.stock.settings.model_dump_json(include=set(OF_THE_ADVICE))
    basis: dict[str, str | None] = {"settings": hashlib.sha256(settings.encode()).hexdigest()}
    if run.folder is not None:
        for name in (POINTS_SUMMARY, FORECAST_SUMMARY, DECISION):
            basis[name] = digest_of(run.folder / name) if (run.folder / name).is_file() else None
    return basis


def check_files_are_free(run: Run, name: str) -> None:
    """Two options' names can reduce to one file name, and the first result must not be lost."""
    if run.folder is None:
        return
    for path in (run.folder / FOLDER).glob("*.json"):
        if path.stem.casefold() != file_stem(name).casefold():
            continue
        try:
            summary = load_summary(path.parent, path.name, FOLDER) or {}
        except InputError:  # a damaged result is mended by replacing it
            continue
        other = summary.get("name", name)
        if other != name and summary.get("basis") in (None, basis_of_advice(run)):
            problem = f"the influence on '{name}' would replace that on '{other}' in this file."
            remedy = "Give the option a name that differs in its letters or digits."
            raise InputError(Fault(problem, remedy, str(path.with_suffix(".csv"))))


def save(folder: Path, result: Influence, basis: dict[str, str | None] | None) -> None:
    """`basis` is None for a result of the fit alone."""
    summary, stem = dict(vars(result)), file_stem(result.name)
    tables = {f"{stem}.csv": summary.pop("table")}
    save_result(folder / FOLDER, f"{stem}.json", summary | {"basis": basis}, tables)


def load_all(run: Run) -> tuple[list[Influence], list[str]]:
    """Those of the run's folder that are current, and a warning for each of the others."""
    if run.folder is None:
        return [], []
    current, warnings, folder = [], [], run.folder / FOLDER
    for path in sorted(folder.glob("*.json")):
        summary: Any = load_summary(folder, path.name, FOLDER)
        with checking_saved(path, FOLDER):
            if summary["basis"] not in (None, basis_of_advice(run)):
                warnings.append(
                    f"{FOLDER}/{path.stem}.csv is out of date: the forecast or the reference "
                    f"points were changed after the influence on the {summary['label']} was found. "
                    "Run `assess influence` again for that option, or delete its two files."
                )
                continue
            table = load_table(folder, f"{path.stem}.csv", FOLDER, text=("gear",))
            own = {key: summary[key] for key in Influence.__annotations__ if key != "table"}
            whole = dict.fromkeys(table.filter(["age", "release_year"]), "Int64")
            current.append(Influence(table=table.astype(whole), **own))
    order = (*OF_THE_FIT, ADVICE)
    current.sort(key=lambda each: order.index(each.name) if each.name in order else len(order))
    return current, warnings
