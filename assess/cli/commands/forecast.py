from pathlib import Path
from typing import Annotated, Any

import typer

import assess
from assess.cli.options import RunFolder, option
from assess.cli.terminal import say, show_table, warn
from assess.errors import Fault, InputError

ORDER = 48


def command(
    run: RunFolder,
    config: Annotated[
        Path | None, option("FILE", "A forecast file, for lists by year or fleet.")
    ] = None,
    catch: Annotated[
        list[float] | None, option("TONNES", "A catch option, of both sexes. Repeatable.")
    ] = None,
    f: Annotated[
        list[str] | None,
        typer.Option(
            "--f", "--F", metavar="F", help="An F option: 0.2, Fmsy, status-quo. Repeatable."
        ),
    ] = None,
    rule: Annotated[
        tuple[str, str, str] | None,
        option(
            "F TRIGGER CUTOFF", "An option: F above the trigger SSB, falling to 0 at the cutoff."
        ),
    ] = None,
    intermediate_catch: Annotated[
        float | None, option("TONNES", "The intermediate year's catch, of both sexes.")
    ] = None,
    intermediate_f: Annotated[
        str | None, option("F", "F in that year. Default: the status quo.")
    ] = None,
    no_intermediate: Annotated[
        bool, typer.Option("--no-intermediate", help="Begin the options in the first year.")
    ] = False,
    years: Annotated[int | None, option("N", "Years under each option. Default: 5.")] = None,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Draw from the posterior that `sample` saved.")
    ] = False,
    deterministic: Annotated[
        bool, typer.Option("--deterministic", help="Project the estimates, with no error.")
    ] = False,
    draws: Annotated[int | None, option("N", "Random projections. Default: 1000.")] = None,
    seed: Annotated[int | None, option("N", "Random seed. Default: 1.")] = None,
) -> None:
    """Project catch options, and write the decision table."""
    from assess.advice import saved

    options: list[dict[str, Any]] = [{"catch": tonnes} for tonnes in catch or ()]
    options += [{"F": _number_or_name(text)} for text in f or ()]
    if rule:
        keys = ("F", "trigger", "cutoff")
        options.append({"rule": dict(zip(keys, map(_number_or_name, rule), strict=True))})
    intermediate = _only_one(
        ("--intermediate-catch", intermediate_catch is not None, {"catch": intermediate_catch}),
        ("--intermediate-f", bool(intermediate_f), {"F": _number_or_name(intermediate_f or "")}),
        ("--no-intermediate", no_intermediate, False),
    )
    uncertainty = _only_one(
        ("--posterior", posterior, "posterior"), ("--deterministic", deterministic, "none")
    )
    result = assess.forecast(
        run,
        config,
        options=options or None,
        intermediate=intermediate,
        years=years,
        uncertainty=uncertainty,
        draws=draws,
        seed=seed,
    )
    say(result.name)
    say()
    table = saved.decision_for_reading(result.decision)
    show_table(table.drop(columns=["SSB lower", "SSB upper", "P(SSB < lowest)"], errors="ignore"))
    say()
    for note in result.notes:
        say(note)
    warn(result.warnings)
    say(f"Results are in {run / saved.DECISION}, and for every year in {run / saved.BY_YEAR}")


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _only_one(*choices: tuple[str, bool, Any]) -> Any:
    """The value of the one flag that was given, if any."""
    given = {flag: value for flag, is_given, value in choices if is_given}
    if len(given) > 1:
        raise InputError(Fault(f"{' and '.join(given)} contradict each other.", "Give one."))
    return next(iter(given.values()), None)
