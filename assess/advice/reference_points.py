"""`refpoints`: reference points of a fitted run, or of a file of life-history values."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from assess.advice import saved
from assess.advice.fitted_points import FittedPoints, fitted_points
from assess.advice.life_history_points import LifeHistorySettings, tables_of
from assess.advice.saved import why_stale
from assess.core.precision import double_precision
from assess.errors import Fault, InputError
from assess.files.config import Change, ConfigFile
from assess.files.folders import check_replaceable, replacing
from assess.files.results import write_json
from assess.run import Run, adding_to, as_run
from assess.stock.settings import plain

FOLDER_KIND = "reference points"


@dataclass(frozen=True)
class ReferencePoints:
    """From a run, `points` has a row for each point that exists; from a file, for each case.

    `undetermined` says why the others do not. `notes` state what was assumed, and `settings`
    what was asked. `status` (ratios to the `target` by year) and `limit` belong to runs alone.
    """

    name: str
    points: pd.DataFrame
    curves: pd.DataFrame
    yields: pd.DataFrame
    undetermined: dict[str, str]
    notes: list[str]
    warnings: list[str]
    settings: dict[str, Any]
    status: pd.DataFrame | None = None
    target: str | None = None
    limit: float | None = None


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
        return _of_file(ConfigFile.read(source), given, None if out is None else Path(out))
    run = as_run(source, writable=out is None)
    if out is not None and run.folder and Path(out).resolve() == run.folder.resolve():
        out = None
    if out is not None:
        check_replaceable(Path(out), FOLDER_KIND)
    fitted = fitted_points(run, ConfigFile("the options", Path.cwd(), given))
    if out is not None:
        with replacing(out, FOLDER_KIND) as draft:
            write_fitted(run, fitted, draft)
            _write_run_page(replace(run, folder=draft), draft)
    elif run.folder is not None:
        with adding_to(run) as draft:
            write_fitted(run, fitted, draft)
        # A damaged forecast is no fault of these points. The report names it.
        with suppress(InputError, KeyError):
            fitted = replace(fitted, warnings=[*fitted.warnings, *why_stale(run)])
    return _result_of(run, fitted)


def write_fitted(run: Run, fitted: FittedPoints, folder: Path) -> None:
    _write(_result_of(run, fitted), run.stock.settings.simulated, folder)


def _result_of(run: Run, fitted: FittedPoints) -> ReferencePoints:
    return ReferencePoints(
        run.stock.name,
        fitted.points.reset_index(),
        fitted.curves,
        fitted.yields,
        fitted.undetermined,
        fitted.notes,
        [*_absences(fitted.undetermined), *fitted.warnings],
        plain(fitted.settings),
        fitted.status,
        fitted.target,
        fitted.limit,
    )


def _of_file(file: ConfigFile, given: dict[str, Any], out: Path | None) -> ReferencePoints:
    if "fleet" in file.document:
        remedy = "Run `assess fit` on it, and then `assess refpoints` on the run folder."
        raise InputError(Fault("this is a stock file, not a fit.", remedy, file.name))
    if unused := [key for key in given if key != "spr"]:
        problem = f"{', '.join(unused)} can be given only for a fitted run."
        raise InputError(Fault(problem, "Edit the file instead.", file.name))
    changes = tuple(Change((key,), f"the option {key}", deleted=False) for key in given)
    file = replace(file, document={**file.document, **given}, changes=changes)
    settings = file.validate(LifeHistorySettings)
    if out is not None:
        check_replaceable(out, FOLDER_KIND)
    tables = tables_of(settings)
    unmarked = settings.simulated and "simulated" not in settings.name.lower()
    notes = [
        "These follow from life-history values by Appendix B of Fargo et al. (2000), not from a "
        f"fit. Equilibrium biomass and catch are in the units of B0 ({settings.units}).",
        *filter(None, [settings.source]),
    ]
    result = ReferencePoints(
        f"{settings.name} (simulated)" if unmarked else settings.name,
        *tables,
        notes,
        [*file.warnings, *_absences(tables.undetermined)],
        plain(settings),
    )
    if out is not None:
        from assess.report.page import write_page
        from assess.report.sections.life_history_points import sections

        with replacing(out, FOLDER_KIND) as draft:
            _write(result, settings.simulated, draft)
            (draft / "config.toml").write_text(file.text, encoding="utf-8", newline="")
            stamp = "Simulated values" if settings.simulated else ""
            write_page(draft, result.name, sections(draft), stamp)
    return result


def _write_run_page(run: Run, folder: Path) -> None:
    from assess.report.page import write_page
    from assess.report.sections.refpoints import sections
    from assess.report.stamps import run_stamp

    write_page(folder, run.stock.name, sections(run), run_stamp(run))


def _absences(undetermined: dict[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in undetermined.items():
        by_reason.setdefault(reason, []).append(name)
    return [
        f"Not determined: {', '.join(names)}. {why[0].upper()}{why[1:]}."
        for why, names in by_reason.items()
    ]


def _write(result: ReferencePoints, simulated: bool, folder: Path) -> None:
    tables = {
        saved.POINTS: result.points,
        saved.CURVES: result.curves,
        saved.YIELDS: result.yields,
        saved.STATUS: result.status,
    }
    saved.write_tables(tables, folder)
    summary = saved.new_summary(simulated)
    for key in ("name", "settings", "target", "limit", "undetermined", "notes", "warnings"):
        summary[key] = getattr(result, key)
    write_json(summary, folder / saved.POINTS_SUMMARY)
