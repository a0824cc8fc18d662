"""Which data drive a result."""

from typing import Annotated

import assess
from assess.cli.options import RunFolder, option
from assess.cli.terminal import say, show_table, warn


def influence(
    folder: RunFolder,
    of: Annotated[
        list[str] | None,
        option(
            "NAME",
            "The last spawning biomass (ssb), the last F (F), the advised catch (advice), or the "
            "catch of the forecast's option of that name. Repeatable. By default, ssb.",
        ),
    ] = None,
) -> None:
    """Find every datum's effect on a result, without refitting."""
    from assess.review.influence.saved import FOLDER, HOW_TO_READ, finding, for_reading
    from assess.run import as_run

    run, warnings = as_run(folder), []
    say(run.stock.name)
    for name in dict.fromkeys(of or ["ssb"]):
        result = assess.influence(run, name)
        say(f"\n{finding(result, run)}\nThe result is most sensitive to these data:\n")
        show_table(for_reading(result.largest()))
        if not (left_out := result.largest("if_left_out")).empty:
            say("It would change most without these:\n")
            show_table(for_reading(left_out))
        warnings += result.warnings
    say(HOW_TO_READ)
    warn(dict.fromkeys(warnings))
    say(f"Results are in {folder / FOLDER}. `assess report` draws them.")
