"""`write_report`: the assessment as one page, and as a Word document."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from assess.errors import Fault, InputError
from assess.files.folders import read_manifest
from assess.files.results import read_csv
from assess.formatting import format_argument
from assess.notebook import Display, Displayed
from assess.report.workers import Workers

if TYPE_CHECKING:
    from assess.report.document import Document
    from assess.run import Run

WORD = "report.docx"
_FILES = {"html": "report.html", "docx": WORD}


@dataclass(frozen=True)
class Report(Displayed):
    """What `write_report` returns."""

    path: Path
    """The file that was asked for."""
    warnings: list[str]
    """The warnings that it opens with."""
    missing: list[str]
    """Commands that would add to it."""

    def _display(self) -> Display:
        more = [f"To add to it, run `{command}`." for command in self.missing]
        return Display("Report", warnings=self.warnings, text=[f"It is in {self.path}.", *more])


def write_report(run: "Run | str | Path", *, format: Literal["html", "docx"] = "html") -> Report:
    """Write `report.html`, `figures/` and `tables/` into a run's folder. Nothing is refitted.

    Args:
        run: A saved run, or its folder.
        format: `"docx"` adds `report.docx`, which is from then on written again whenever the report
            changes. One that you have edited is first kept under another name.
    """
    if format not in _FILES:
        raise InputError(Fault(f"a report has no format {format!r}.", 'Give "html" or "docx".'))
    # The workers import their libraries while this process imports its own.
    with Workers() as workers:
        return _write(run, format, workers)


def _write(source: "Run | str | Path", format: str, workers: Workers) -> Report:
    from assess.report.assessment import absent_commands, assessment_sections
    from assess.report.figure_files import FigureSaver
    from assess.report.html import write_html
    from assess.report.page import save_document
    from assess.report.stamps import run_stamp
    from assess.run import adding_to, as_run, reading_from

    run = as_run(source)
    if (folder := run.folder) is None:
        remedy = "Save it first, with `run.save(folder)` or `fit(stock, out=folder)`."
        raise InputError(Fault("a report is written into a run folder; this run has none.", remedy))
    with reading_from(run):
        saver = FigureSaver(workers, run_stamp(run))
        sections, warnings = assessment_sections(run, saver.begin)
        with adding_to(run, _earlier_files(folder)) as draft:
            document = save_document(draft, f"Stock assessment: {run.stock.name}", sections, saver)
            write_html(document, draft / _FILES["html"])
            if format == "docx" or _word_is_stale(folder, document):
                from assess.report.word import write_word

                write_word(document, draft / WORD)
        missing = absent_commands(run, format_argument(folder))
    return Report(folder / _FILES[format], warnings, list(missing.values()))


def _word_is_stale(folder: Path, document: "Document") -> bool:
    """Whether the folder has a Word document of ours that was written from other results."""
    if WORD not in read_manifest(folder).files or not (folder / WORD).is_file():
        return False
    from assess.report.word import is_written_from

    return not is_written_from(document, folder / WORD)


def _earlier_files(folder: Path) -> list[str]:
    """The last report's figures and tables. Other commands may keep their own beside them."""
    from assess.report.page import BESIDE, CAPTIONS

    try:
        files = [str(file) for file in read_csv(folder / CAPTIONS)["file"].dropna()]
    except (OSError, ValueError, KeyError):
        return []
    return files + [file[:-4] + BESIDE[file[-4:]] for file in files if file[-4:] in BESIDE]
