from typing import Annotated

import typer

import assess
from assess.cli.options import RunFolder, option
from assess.cli.terminal import (
    DO_NOT_USE,
    exit_unless_converged,
    progress_bar,
    say,
    show_table,
    warn,
)

ORDER = 32


def command(
    folder: RunFolder,
    chains: Annotated[int, option("N", "Chains, run side by side.")] = 4,
    draws: Annotated[
        int | None,
        option(
            "N",
            "Draws kept from each chain. By default 1,000, from chains that run longer if "
            "they need to.",
        ),
    ] = None,
    thin: Annotated[int, option("N", "Iterations for each draw kept.")] = 1,
    warmup: Annotated[int, option("N", "Iterations spent on tuning.")] = 500,
    target_accept: Annotated[
        float | None,
        option(
            "RATE",
            "Nearer 1 is slower, and diverges less. By default 0.9, or 0.99 if that diverges.",
        ),
    ] = None,
    seed: Annotated[int, option("N", "Random seed.")] = 1,
    prior_only: Annotated[
        bool, typer.Option("--prior-only", help="Switch the data off, and write prior.nc.")
    ] = False,
    discard_earlier: Annotated[
        bool,
        typer.Option(
            "--discard-earlier", help="Delete earlier samples, instead of setting them aside."
        ),
    ] = False,
) -> None:
    """Draw from the posterior by MCMC (NUTS)."""
    run = assess.load_run(folder)
    with progress_bar("Sampling") as progress:
        result = assess.sample(
            run,
            chains=chains,
            draws=draws,
            thin=thin,
            warmup=warmup,
            target_accept=target_accept,
            seed=seed,
            prior_only=prior_only,
            discard_earlier=discard_earlier,
            progress=progress,
        )
    kept = f"{chains} chains of {result.draws.sizes['draw']:,} draws"
    thinned = f", one kept in {result.thin}" if result.thin > 1 else ""
    say(f"{run.stock.name}\n{kept} from the {'prior' if prior_only else 'posterior'}{thinned}\n")
    _summarise(result, int(run.stock.years[-1]), int(run.series("catch").index[-1]))
    say(f"Results are in {result.path}{'' if result.converged else DO_NOT_USE}")
    exit_unless_converged(result.converged)


def _summarise(result: "assess.Posterior", last_year: int, fishing_year: int) -> None:
    from assess.posterior.draws import headline

    columns = ["quantity", "median", "lower", "upper"]
    table = headline(result.table, last_year, fishing_year)[columns]
    priors = result.priors.set_index("parameter")
    words = priors["prior"] + priors["source"].map({"default": " [default]"}).fillna("")
    table = table.assign(prior=table["quantity"].map(words).fillna(""))
    show_table(table.rename(columns={"lower": "2.5%", "upper": "97.5%"}))
    say()
    for sentence in result.diagnostics:
        if sentence not in result.warnings:
            say(sentence)
    warn(result.warnings)
