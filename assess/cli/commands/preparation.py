"""Preparing a stock's inputs from sampled fish and survey tows."""

from pathlib import Path
from typing import Annotated

import assess
from assess.cli.options import Decimal, Encoding, Out, Sheet, argument, option, source_of
from assess.cli.terminal import say, show_table, warn

_HEADLINE = ("a", "b", "Linf", "K", "t0", "L50", "A50", "M")


def biology(
    fish: Annotated[
        Path,
        argument(
            "FISH",
            "A row for each fish: length (cm) and any of year, sex, age, weight (kg), maturity.",
        ),
    ],
    out: Out,
    temperature: Annotated[float | None, option("CELSIUS", "Of the water, for Pauly's M.")] = None,
    ages: Annotated[
        tuple[int, int] | None, option("FIRST PLUS", "The stock's youngest age and plus group.")
    ] = None,
    years: Annotated[tuple[int, int] | None, option("FIRST LAST", "The stock's years.")] = None,
    min_fish: Annotated[int, option("N", "The fewest fish for a year's ages or sex ratio.")] = 20,
    key_width: Annotated[
        float | None, option("CM", "Apply an age-length key with classes this wide.")
    ] = None,
    mature_from: Annotated[
        int | None, option("STAGE", "The first mature stage, if not 0 and 1.")
    ] = None,
    sex_codes: Annotated[
        tuple[str, str] | None, option("FEMALE MALE", "Codes, if not F and M.")
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Fit growth, weight and maturity to sampled fish."""
    result = assess.fit_biology(
        source_of(fish, sheet, decimal, encoding),
        out,
        temperature=temperature,
        ages=ages,
        years=years,
        min_fish=min_fish,
        key_width=key_width,
        mature_from=mature_from,
        sex_codes=sex_codes,
    )
    count = result.tables["samples"]["fish"].sum()
    say(f"Life history from {count:,} {'simulated ' if result.simulated else ''}fish")
    headline = result.parameters[result.parameters["parameter"].isin(_HEADLINE)]
    show_table(headline[["sex", "parameter", "estimate", "se", "meaning"]])
    warn(result.warnings, result.notes)
    say(f"The tables are in {out}, and the figures in {out / 'report.html'}")


def survey(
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
    warn(result.warnings, result.notes)
    say(f"The index is {out / 'index.csv'}, and the figures are in {out / 'report.html'}")
