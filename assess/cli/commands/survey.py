from pathlib import Path
from typing import Annotated

import assess
from assess.cli.options import Decimal, Encoding, Out, Sheet, argument, option, source_of
from assess.cli.terminal import say, show_table, warn

ORDER = 72


def command(
    tows: Annotated[
        Path,
        argument(
            "TOWS", "A row for each tow: year, catch (kg), swept_area (km2), and stratum or depth."
        ),
    ],
    strata: Annotated[
        Path,
        argument(
            "STRATA", "A row for each stratum: area (km2), and stratum or min_depth and max_depth."
        ),
    ],
    out: Out,
    trim: Annotated[float, option("SHARE", "Of a stratum's tows, dropped from each end.")] = 0.1,
    replicates: Annotated[int, option("N", "Bootstrap resamples.")] = 1000,
    seed: Annotated[int, option("N", "Random seed.")] = 1,
    sheet: Sheet = None,
    strata_sheet: Annotated[str | None, option("NAME", "As --sheet, for the strata.")] = None,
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
