from pathlib import Path
from typing import Annotated, TypeAlias

import assess
from assess.cli.options import argument, option
from assess.cli.terminal import say, show_table, warn
from assess.formatting import format_number

ORDER = 46

Years: TypeAlias = tuple[int, int] | None
_SPAN = "FIRST LAST"


def command(
    source: Annotated[Path, argument("RUN-or-CONFIG", "A run, or a file of life-history values.")],
    out: Annotated[
        Path | None, option("DIR", "Write the tables and a page here, not in the run.")
    ] = None,
    spr: Annotated[
        list[float] | None, option("PERCENT", "Spawners per recruit, such as 35. Repeatable.")
    ] = None,
    biology_years: Annotated[
        Years, option(_SPAN, "Average weights, maturity and M. Default: last 5.")
    ] = None,
    selectivity_years: Annotated[
        Years, option(_SPAN, "Average selectivity. Default: last 5, since any break.")
    ] = None,
    recruitment_years: Annotated[
        Years, option(_SPAN, "Take the level of recruitment from these years.")
    ] = None,
    steepness: Annotated[
        float | None, option("H", "Use a curve of this steepness, at the first year's biology.")
    ] = None,
    curve: Annotated[
        str | None, option("NAME", "With --steepness: beverton-holt or ricker.")
    ] = None,
    target: Annotated[
        str | None, option("POINT", "Judge status by this. Default: Fmsy, or else F40%.")
    ] = None,
    limit: Annotated[
        float | None, option("TONNES", "The limit to SSB. Default: half the target's.")
    ] = None,
    proportion_female: Annotated[
        float | None, option("SHARE", "Scale yields and forecast catches to both sexes.")
    ] = None,
) -> None:
    """Work out reference points, their yields and stock status."""
    from assess.advice import saved

    result = assess.refpoints(
        source,
        out,
        spr=spr or None,
        biology_years=biology_years,
        selectivity_years=selectivity_years,
        recruitment_years=recruitment_years,
        steepness=steepness,
        curve=curve,  # type: ignore[arg-type]  # refpoints refuses an unknown name
        target=target,
        limit=limit,
        proportion_female=proportion_female,
    )
    say(result.name)
    say()
    (_show_cases if result.status is None else _show_run)(result)
    for note in result.notes:
        say(note)
    warn(result.warnings)
    if out is None and result.status is None:
        say("Nothing was saved. Add --out DIR for the tables and figures.")
    else:
        say(f"Results are in {(out or source) / saved.POINTS}")


def _show_cases(result: "assess.ReferencePoints") -> None:
    columns = ["stock", "M", "gamma", "h_crash", "h_msy", "f_msy", "msy", "b_msy", "f_f01"]
    show_table(result.points[columns])
    say()
    if not result.yields.empty:
        say("Yield of both sexes at the given rates (t):")
        show_table(result.yields)
        say()


def _show_run(result: "assess.ReferencePoints") -> None:
    from assess.advice.saved import in_quota_units, levels_of, status_sentences

    table, sexes = in_quota_units(result.points)
    yields = in_quota_units(result.yields)[0].set_index("point")
    assert result.status is not None and result.target and result.limit
    shown = table[["point", "F"]].copy()
    shown["95% interval"] = [
        f"{format_number(lower)} to {format_number(upper)}"
        for lower, upper in zip(table["F_lower"], table["F_upper"], strict=True)
    ]
    shown[["SPR", "SSB (t)", f"yield{sexes} (t)"]] = table[["spr", "ssb", "yield"]]
    year = result.status["year"].max()
    shown[f"from the {year} stock{sexes} (t)"] = table["point"].map(yields["yield"])
    show_table(shown)
    say()
    for sentence in status_sentences(result.status, levels_of(table, result.target, result.limit)):
        say(sentence)
    say()
