from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.options import Decimal, Encoding, Sheet, source_of
from assess.cli.terminal import say, show_table, warn

ORDER = 72


def command(
    tows: Annotated[
        Path,
        typer.Argument(
            metavar="TOWS",
            help="A row for each tow: year, catch (kg), swept_area (km2), and stratum or depth.",
        ),
    ],
    strata: Annotated[
        Path,
        typer.Argument(
            metavar="STRATA",
            help="A row for each stratum: area (km2), and stratum or min_depth and max_depth.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    trim: Annotated[
        float, typer.Option(metavar="SHARE", help="Of a stratum's tows, dropped from each end.")
    ] = 0.1,
    replicates: Annotated[int, typer.Option(metavar="N", help="Bootstrap resamples.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Random seed.")] = 1,
    sheet: Sheet = None,
    strata_sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="As --sheet, for the strata.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Make an index of swept-area biomass from survey tows."""
    result = assess.survey_biomass(
        source_of(tows, sheet, decimal, encoding),
        source_of(strata, strata_sheet, decimal, encoding),
        out,
        trim=trim,
        replicates=replicates,
        seed=seed,
    )
    say(
        f"Swept-area biomass (t) from {'simulated ' if result.simulated else ''}tows, with "
        f"{100 * trim:g}% trimmed from each end, and 95% intervals"
    )
    show_table(result.biomass[["year", "biomass", "lower", "upper", "cv", "untrimmed", "tows"]])
    say()
    warn(result.warnings, result.notes)
    say(f"The index is {out / 'index.csv'}, and the figures are in {out / 'report.html'}")
