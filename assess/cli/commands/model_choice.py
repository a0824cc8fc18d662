"""Reweighting a fit's ages, and ranking a set of fits."""

from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.options import OldPeelBy, PeelBy, RunFolder, argument, by_either_name, option
from assess.cli.terminal import (
    DO_NOT_USE,
    exit_unless_converged,
    progress_bar,
    say,
    show_table,
    warn,
)
from assess.formatting import format_number

_HEADINGS = {
    "fixed_effects": "fixed effects",
    "aic": "AIC",
    "delta_aic": "delta AIC",
    "rho_ssb": "rho SSB",
    "rho_F": "rho F",
    "rho_recruitment": "rho recruits",
}


def reweight(
    folder: RunFolder,
    out: Annotated[Path, option("DIR", "The run folder to write, with the new sample sizes.")],
    rounds: Annotated[int, option("N", "The most refits.", min=1)] = 20,
) -> None:
    """Reweight ages by Francis's method, and refit."""
    import pandas as pd

    from assess.run.caveats import caveats_of

    with progress_bar("Rounds") as progress:
        result = assess.reweight(folder, out, rounds=rounds, progress=progress)
    table, run = result.table, result.run

    def span(first: str, second: str) -> pd.Series:
        return table[first].map(format_number) + " to " + table[second].map(format_number)

    ending = "settled in" if result.settled else "NOT SETTLED after"
    say(f"{run.stock.name}\nFrancis multipliers, {ending} round {result.rounds['round'].max()}\n")
    columns = {
        "ages of": table["name"],
        "years": table["years"],
        "multiplier": table["multiplier"],
        "95% interval": span("lower", "upper"),
        "mean sample size": span("mean_size_before", "mean_size"),
    }
    show_table(pd.DataFrame(columns))
    warn(dict.fromkeys([*result.warnings, *caveats_of(run)]), result.left_out)
    say(f"The new fit is in {out}{'' if run.converged else DO_NOT_USE}")
    exit_unless_converged(result.settled)


def rank(
    folders: Annotated[list[Path], argument("RUN...", "Two run folders or more.")],
    out: Annotated[Path | None, option("DIR", "A folder to write the table to.")] = None,
    peels: Annotated[
        int | None,
        option("N", "Give Mohn's rho over N peels, and fit those that a run lacks.", min=1),
    ] = None,
    peel_by: PeelBy = None,
    rule: OldPeelBy = None,
    rho_only: Annotated[
        bool,
        typer.Option("--rho-only", help="Leave out the likelihoods, which need not be comparable."),
    ] = False,
) -> None:
    """Rank fits of the same data by AIC, beside Mohn's rho."""
    rule = by_either_name("--peel-by", peel_by, "--rule", rule)
    with progress_bar("Retrospectives") as progress:
        result = assess.rank(
            folders, out, peels=peels, rule=rule, rho_only=rho_only, progress=progress
        )
    table = result.table.dropna(axis=1, how="all").rename(columns=_HEADINGS)
    # Likelihoods run to thousands, and it is their decimals that differ.
    for column in map(str, table.select_dtypes(float)):
        digits = 3 if column.startswith("rho") else 2
        cells = [f"{value:.{digits}f}".replace("nan", "-") for value in table[column]]
        table[column] = [cell.rjust(max(map(len, [column, *cells]))) for cell in cells]
    show_table(table)
    if result.peels:
        say(f"Mohn's rho is from --peels {result.peels} --peel-by {result.rule}.")
    warn(result.warnings)
    if out is not None:
        say(f"Results are in {out / 'ranking.csv'}")
