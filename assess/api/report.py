"""`write_report`: the assessment as one page."""

from dataclasses import dataclass
from pathlib import Path

from assess.errors import Fault, InputError
from assess.files.results import read_csv
from assess.formatting import format_argument
from assess.report.assessment import absent_commands, assessment_sections
from assess.report.page import CAPTIONS, PAGE, write_page
from assess.report.stamps import run_stamp
from assess.run import Run, adding_to, as_run, reading_from


@dataclass(frozen=True)
class Report:
    """The page, the warnings that it opens with, and the commands that would add to it."""

    path: Path
    warnings: list[str]
    missing: list[str]


def write_report(run: Run | str | Path) -> Report:
    """Write report.html, figures/ and tables/ into a run's folder. Nothing is refitted."""
    run = as_run(run)
    if (folder := run.folder) is None:
        remedy = "Save it first, with `run.save(folder)` or `fit(stock, out=folder)`."
        raise InputError(Fault("a report is written into a run folder; this run has none.", remedy))
    with reading_from(run):
        sections, warnings = assessment_sections(run)
        with adding_to(run, _earlier_files(folder)) as draft:
            write_page(draft, f"Stock assessment: {run.stock.name}", sections, run_stamp(run))
        missing = absent_commands(run, format_argument(folder))
    return Report(folder / PAGE, warnings, list(missing.values()))


def _earlier_files(folder: Path) -> list[str]:
    """The last report's figures and tables. Other commands may keep their own beside them."""
    try:
        files = [str(file) for file in read_csv(folder / CAPTIONS)["file"].dropna()]
    except (OSError, ValueError, KeyError):
        return []
    return files + [f"{file[:-4]}.pdf" for file in files if file.endswith(".png")]
