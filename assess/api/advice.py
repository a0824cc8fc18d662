"""`refpoints` and `forecast`: reference points, and what each catch option would do."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from assess.advice import saved
from assess.advice.fitted_points import fitted_points
from assess.advice.forecasting import project_options
from assess.advice.life_history_points import LifeHistorySettings, life_history_points
from assess.advice.plans import ForecastSettings
from assess.advice.saved import Forecast, ReferencePoints, save_points, why_stale
from assess.core.precision import double_precision
from assess.errors import Fault, InputError
from assess.files.config import ConfigFile
from assess.files.folders import check_replaceable, replacing
from assess.run import Run, adding_to, as_run, reading_from
from assess.stock.settings import plain

FOLDER_KIND = "reference points"


@double_precision()
def refpoints(
    source: Run | str | Path,
    out: str | Path | None = None,
    *,
    spr: Sequence[float] | None = None,
    biology_years: tuple[int, int] | None = None,
    selectivity_years: tuple[int, int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    steepness: float | None = None,
    curve: Literal["beverton-holt", "ricker"] | None = None,
    target: str | None = None,
    limit: float | None = None,
    proportion_female: float | None = None,
) -> ReferencePoints:
    """Reference points of a run or its folder, or of a TOML file of life-history values.

    They are saved in the run's folder, or with a page in `out` if that is given. `spr` lists
    percentages of unfished spawning biomass per recruit. The rest apply to runs alone.
    """
    given = plain(
        {
            "spr": spr,
            "biology_years": biology_years,
            "selectivity_years": selectivity_years,
            "recruitment_years": recruitment_years,
            "steepness": steepness,
            "curve": curve,
            "target": target,
            "limit": limit,
            "proportion_female": proportion_female,
        }
    )
    if not isinstance(source, Run) and (Path(source).is_file() or Path(source).suffix == ".toml"):
        return _of_file(ConfigFile.read(source), given, out)
    run = as_run(source, writable=out is None)
    if out is not None and run.folder and Path(out).resolve() == run.folder.resolve():
        out = None
    check_replaceable(out, FOLDER_KIND)
    result = fitted_points(run, ConfigFile("the options", Path.cwd(), given)).result
    if out is not None:
        from assess.report.page import write_page
        from assess.report.sections.refpoints import sections
        from assess.report.stamps import run_stamp

        with replacing(out, FOLDER_KIND) as draft:
            save_points(draft, result, run.stock.settings.simulated)
            write_page(draft, result.name, sections(replace(run, folder=draft)), run_stamp(run))
    elif run.folder is not None:
        with adding_to(run) as draft:
            save_points(draft, result, run.stock.settings.simulated)
        # A damaged forecast is no fault of these points. The report names it.
        with suppress(InputError, KeyError):
            result.warnings.extend(why_stale(run))
    return result


def _of_file(file: ConfigFile, given: dict[str, Any], out: str | Path | None) -> ReferencePoints:
    if "fleet" in file.document:
        remedy = "Run `assess fit` on it, and then `assess refpoints` on the run folder."
        raise InputError(Fault("this is a stock file, not a fit.", remedy, file.name))
    if unused := [key for key in given if key != "spr"]:
        problem = f"{', '.join(unused)} can be given only for a fitted run."
        raise InputError(Fault(problem, "Edit the file instead.", file.name))
    file = file.with_changes(given, "the option {}")
    settings = file.validate(LifeHistorySettings)
    check_replaceable(out, FOLDER_KIND)
    result = life_history_points(file, settings)
    if out is not None:
        from assess.report.page import write_page
        from assess.report.sections.life_history_points import sections

        with replacing(out, FOLDER_KIND) as draft:
            save_points(draft, result, settings.simulated)
            (draft / "config.toml").write_text(file.text, encoding="utf-8", newline="")
            write_page(draft, result.name, sections(draft), "Simulated values" * settings.simulated)
    return result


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
