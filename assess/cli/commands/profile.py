from typing import Annotated

import assess
from assess.cli.options import RunFolder, option
from assess.cli.terminal import exit_unless_converged, say, show_table, warn
from assess.formatting import format_number

ORDER = 30


def command(
    folder: RunFolder,
    of: Annotated[
        list[str] | None,
        option(
            "NAME",
            "A parameter (M), a series in its last year (ssb) or in any year (ssb:1990). "
            "Repeatable. By default, ssb and F.",
        ),
    ] = None,
    at: Annotated[
        list[float] | None, option("VALUE", "Also fit at exactly this value. Repeatable.")
    ] = None,
) -> None:
    """Profile the likelihood of a parameter or a derived quantity."""
    from assess.posterior.profiling import check_request, usual_names
    from assess.run import as_run
    from assess.run.caveats import caveats_of

    run = as_run(folder)
    names, values = list(dict.fromkeys(of or usual_names(run))), at or []
    check_request(run, names, values)
    say(run.stock.name)
    converged, caveats = True, caveats_of(run)
    for name in names:
        result = assess.profile(run, name, at=values)
        _summarise(result, values)
        warn(text for text in result.warnings if text not in caveats)
        converged &= result.converged
    say()
    warn(caveats)
    say(f"Results are in {folder / 'profiles'}")
    exit_unless_converged(converged)


def _summarise(result: "assess.Profile", asked: list[float]) -> None:
    def span(*ends: float) -> str:
        return " to ".join("unknown" if end != end else format_number(end) for end in ends)

    say(f"\n{result.label}")
    fixed = f" (the fit fixes it at {format_number(result.estimate)})" if result.fixed else ""
    say(f"  best value                {span(result.best)}{fixed}")
    say(f"  95% likelihood interval   {span(result.lower, result.upper)}")
    scale = "its log" if result.flat_on == "log" else "its own scale"
    has_prior = "delta_nll_without_prior" in result.table
    prior = "with its prior" if has_prior else f"prior flat on {scale}"
    say(f"  10% and 90% points        {span(result.q10, result.q90)} ({prior})")
    if asked:
        say()
        show_table(result.table.loc[result.table["value"].isin(asked), ["value", "delta_nll"]])
