"""`forecast`: what each catch option would do to a fitted stock, and at what risk."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from assess.advice import saved
from assess.advice.fitted_points import fitted_points
from assess.advice.forecasting import project_options
from assess.advice.plans import ForecastSettings
from assess.advice.saved import Forecast, ReferencePoints
from assess.core.precision import double_precision
from assess.errors import Fault, InputError
from assess.files.config import ConfigFile
from assess.run import Run, adding_to, as_run, reading_from
from assess.stock.settings import plain


@double_precision()
def forecast(
    run: Run | str | Path,
    config: str | Path | Mapping[str, Any] | None = None,
    *,
    options: Sequence[Mapping[str, Any]] | None = None,
    intermediate: Mapping[str, Any] | bool | None = None,
    years: int | None = None,
    uncertainty: Literal["fit", "posterior", "none"] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    reference_points: ReferencePoints | None = None,
) -> Forecast:
    """Project a run under catch options, and save the results in its folder if it has one.

    `config` is a forecast file or its keys; the other arguments replace those keys. An option is
    such as {"catch": 500}, {"F": "F40%"} or {"rule": {"F": 0.3, "trigger": 2000}}. Risk is judged
    by `reference_points`, or those saved in the folder, or else the defaults of `refpoints`.
    """
    given: dict[str, Any] = {"option": options, "intermediate": intermediate, "years": years}
    given |= {"uncertainty": uncertainty, "draws": draws, "seed": seed}
    if config is None or isinstance(config, Mapping):
        file = ConfigFile("the options", Path.cwd(), plain(config or {}) | plain(given))
    else:
        file = ConfigFile.read(config).with_changes(plain(given), "{} given as an option")
    settings, run = file.validate(ForecastSettings), as_run(run)
    with reading_from(run):
        return _forecast_and_save(run, settings, file, reference_points)


def _forecast_and_save(
    run: Run, settings: ForecastSettings, file: ConfigFile, reference_points: ReferencePoints | None
) -> Forecast:
    earlier = saved.load(run.folder, "refpoints")
    chosen = earlier.summary["settings"] if earlier else {}
    if reference_points is not None:
        if reference_points.status is None:
            problem = "these reference points are of a life-history file, not of a fit."
            raise InputError(Fault(problem, "Pass the result of `assess.refpoints(run)`."))
        chosen = reference_points.settings
    points = fitted_points(run, ConfigFile(saved.POINTS_SUMMARY, Path.cwd(), chosen))
    result = project_options(run, points, settings, file)
    if run.folder is None:
        return result
    record = {
        "simulated": run.stock.settings.simulated,
        "name": result.name,
        "seed": settings.seed,
        "settings": file.document,
        "reference_settings": chosen,
        **points.levels._asdict(),
        "proportion_female": points.female,
    }
    if settings.uncertainty == "posterior":
        record["posterior"] = saved.posterior_record(run)
    with adding_to(run, [saved.QUANTILES, saved.RISK]) as draft:
        # Points that an earlier release saved may differ from those that these options now give.
        if earlier is None or (
            earlier.summary["format_version"] == 1 and earlier.summary["settings"] == chosen
        ):
            saved.save_points(draft, points.result, run.stock.settings.simulated)
        saved.save_forecast(draft, result, record)
    return result
