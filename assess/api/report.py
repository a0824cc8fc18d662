"""`write_report`: the assessment as one page, and as a Word document."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from assess.errors import Fault, InputError
from assess.files.folders import read_manifest
from assess.files.results import read_csv
from assess.formatting import format_argument
from assess.notebook import Display, Displayed
from assess.report.assessment import absent_commands, assessment_sections
from assess.report.document import Document
from assess.report.html import write_html
from assess.report.page import BESIDE, CAPTIONS, PAGE, save_document
from assess.report.stamps import run_stamp
from assess.report.workers import Workers
from assess.run import Run, adding_to, as_run, reading_from

WORD = "report.docx"
_FILES = {"html": PAGE, "docx": WORD}


@dataclass(frozen=True)
class Report(Displayed):
    """The file asked for, the warnings that it opens with, and commands that would add to it."""

    path: Path
    warnings: list[str]
    missing: list[str]

    def _display(self) -> Display:
        more = [f"To add to it, run `{command}`." for command in self.missing]
        return Display("Report", warnings=self.warnings, text=[f"It is in {self.path}.", *more])


def write_report(run: Run | str | Path, *, format: Literal["html", "docx"] = "html") -> Report:
    """Write report.html, figures/ and tables/ into a run's folder. Nothing is refitted.

    The format "docx" adds report.docx, which is from then on written again whenever the report
    changes. One that you have edited is first kept under another name.
    """
    if format not in _FILES:
        raise InputError(Fault(f"a report has no format {format!r}.", 'Give "html" or "docx".'))
    run = as_run(run)
    if (folder := run.folder) is None:
        remedy = "Save it first, with `run.save(folder)` or `fit(stock, out=folder)`."
        raise InputError(Fault("a report is written into a run folder; this run has none.", remedy))
    with reading_from(run), Workers() as workers:
        sections, warnings = assessment_sections(run)
        with adding_to(run, _earlier_files(folder)) as draft:
            title = f"Stock assessment: {run.stock.name}"
            document = save_document(draft, title, sections, run_stamp(run), workers)
            write_html(document, draft / PAGE)
            if format == "docx" or _word_is_stale(folder, document):
                from assess.report.word import write_word

                write_word(document, draft / WORD)
        missing = absent_commands(run, format_argument(folder))
    return Report(folder / _FILES[format], warnings, list(missing.values()))


def _word_is_stale(folder: Path, document: Document) -> bool:
    """Whether the folder has a Word document of ours that was written from other results."""
    if WORD not in read_manifest(folder).files or not (folder / WORD).is_file():
        return False
    from assess.report.word import is_written_from

    return not is_written_from(document, folder / WORD)


def _earlier_files(folder: Path) -> list[str]:
    """The last report's figures and tables. Other commands may keep their own beside them."""
    try:
        files = [str(file) for file in read_csv(folder / CAPTIONS)["file"].dropna()]
    except (OSError, ValueError, KeyError):
        return []
    return files + [file[:-4] + BESIDE[file[-4:]] for file in files if file[-4:] in BESIDE]
