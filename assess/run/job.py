"""steps.json: what `assess run` made each result from, and which analyses failed."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from assess.files.results import save_result
from assess.stock.analyses import title_of

RECORD = "steps.json"
FIT = "fit"
REPORT = "report"


@dataclass(frozen=True)
class Made:
    """A step that finished: digests of what it read, by name, and of the files that it wrote."""

    sources: dict[str, str]
    files: dict[str, str | None]
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Failed:
    """`results` are patterns of the files that would show a later success."""

    why: str
    results: list[str]


@dataclass
class Record:
    """Both are by the name of the step."""

    made: dict[str, Made] = field(default_factory=dict)
    failed: dict[str, Failed] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """A record that is missing or damaged vouches for nothing, and so is empty."""
        try:
            saved = json.loads((folder / RECORD).read_text(encoding="utf-8"))
            made = {name: Made(**entry) for name, entry in saved["made"].items()}
            failed = {name: Failed(**entry) for name, entry in saved["failed"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return cls()
        return cls(made, failed)

    def write(self, folder: Path) -> None:
        save_result(folder, RECORD, asdict(self))


def failures(folder: Path | None) -> dict[str, str]:
    """Why each analysis that `assess run` could not do is missing, by the name of its step.

    A failed analysis leaves no result in the folder, so one that is there was made since.
    """
    if folder is None:
        return {}
    return {
        name: failed.why
        for name, failed in Record.read(folder).failed.items()
        if name != REPORT and not any(any(folder.glob(each)) for each in failed.results)
    }


def heading_of(step: str) -> str:
    title = title_of(step)
    return title[0].upper() + title[1:]
