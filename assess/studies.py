"""`simulate`: run the simulation that a config file describes, and write its results."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from assess import __version__
from assess.errors import Fault, InputError, suggest
from assess.files.config import ConfigFile
from assess.files.folders import check_replaceable, replacing
from assess.files.results import write_csv, write_json
from assess.simulation.inputs import write_config
from assess.simulation.study import Study
from assess.stock.write import write_stock

if TYPE_CHECKING:
    from assess.simulation.rules import Rule

# Each has `run` in assess.simulation.KIND and `sections` in assess.report.simulations.KIND.
KINDS = ("gears", "areas", "management")
FOLDER_KIND = "simulation"


def simulate(
    config: str | Path,
    out: str | Path | None = None,
    seed: int | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    rules: "Mapping[str, Rule] | None" = None,
) -> Study:
    """Run a simulation. With `out`, write its tables, figures and page there.

    `config` is a simulation file; or a stock file or run folder, from which a new stock is drawn,
    with any `settings` applied. `seed` replaces the file's. The same seed gives the same result.
    `rules` are management rules written in Python, by name, to run beside the file's own.
    """
    file = ConfigFile.read(_stock_file_in(Path(config)) if Path(config).is_dir() else config)
    kind = file.document.get("simulation")
    if kind is not None and kind not in KINDS:
        problem = f"'{kind}' is not a kind of simulation."
        raise InputError(file.fault(("simulation",), problem, suggest(str(kind), KINDS)))
    if kind is not None and settings:
        problem = "settings change a stock file, and this is a simulation file."
        raise InputError(file.fault(("simulation",), problem, "Edit a copy of the file instead."))
    if rules and kind != "management":
        remedy = 'Leave out `rules`, or name a file with simulation = "management".'
        raise InputError(
            Fault("this simulation has no manager to follow rules.", remedy, file.name)
        )
    if out is not None:
        check_replaceable(Path(out), FOLDER_KIND)
    if kind is None:
        from assess.simulation import stock

        study: Study = stock.run(file.name, settings or {}, seed)
    else:
        options = {"rules": rules} if rules else {}
        study = import_module(f"assess.simulation.{kind}").run(file, seed, **options)
    study = replace(study, warnings=(*file.warnings, *study.warnings))
    if out is not None:
        _write(study, kind or "stock", file, Path(out))
    return study


def _stock_file_in(folder: Path) -> Path:
    inputs = folder / "inputs"
    return (inputs if inputs.is_dir() else folder) / "stock.toml"


def _write(study: Study, kind: str, file: ConfigFile, out: Path) -> None:
    from assess.report.page import Notice, Section, write_page

    sections = import_module(f"assess.report.simulations.{kind}").sections(study)
    if study.warnings:
        sections.insert(0, Section("Warnings", [Notice(text) for text in study.warnings]))
    with replacing(out, FOLDER_KIND) as draft:
        for name, table in study.tables.items():
            write_csv(table, draft / f"{name}.csv")
        if study.stock is None:
            write_config(file, draft)
        else:
            write_stock(study.stock, draft)
        summary = {"name": study.name, "simulated": True, "simulation": kind, "seed": study.seed}
        summary |= {"warnings": study.warnings, "version": __version__}
        write_json(summary, draft / "summary.json")
        write_page(draft, study.name, sections, stamp="Simulated results")
