"""`simulate`: run the simulation that a config file describes, and write its results."""

from importlib import import_module
from pathlib import Path

from assess import __version__
from assess.errors import InputError, suggest
from assess.files.config import ConfigFile
from assess.files.folders import check_replaceable, replacing
from assess.files.results import write_csv, write_json
from assess.simulation.study import Study

# Each has `run` in assess.simulation.KIND and `sections` in assess.report.simulations.KIND.
KINDS = ("gears", "areas", "management")
FOLDER_KIND = "simulation"


def simulate(config: str | Path, out: str | Path | None = None, seed: int | None = None) -> Study:
    """Run a simulation. With `out`, write its tables, figures and page there.

    `seed` replaces the one in the file. The same seed gives the same result.
    """
    file = ConfigFile.read(config)
    kind = file.document.get("simulation")
    if kind not in KINDS:
        problem = f"'{kind}' is not a kind of simulation."
        raise InputError(file.fault(("simulation",), problem, suggest(str(kind), KINDS)))
    if out is not None:
        check_replaceable(Path(out), FOLDER_KIND)
    study: Study = import_module(f"assess.simulation.{kind}").run(file, seed)
    if out is not None:
        _write(study, kind, file, Path(out))
    return study


def _write(study: Study, kind: str, file: ConfigFile, out: Path) -> None:
    from assess.report.page import Notice, Section, write_page

    sections = import_module(f"assess.report.simulations.{kind}").sections(study)
    if study.warnings:
        sections.insert(0, Section("Warnings", [Notice(text) for text in study.warnings]))
    with replacing(out, FOLDER_KIND) as draft:
        for name, table in study.tables.items():
            write_csv(table, draft / f"{name}.csv")
        (draft / "config.toml").write_text(file.text, encoding="utf-8")
        summary = {"name": study.name, "simulated": True, "simulation": kind, "seed": study.seed}
        summary |= {"warnings": study.warnings, "version": __version__}
        write_json(summary, draft / "summary.json")
        write_page(draft, study.name, sections, stamp="Simulated results")
