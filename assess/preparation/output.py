"""The folder that `biology` and `survey` write."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from assess import __version__
from assess.files.folders import replacing
from assess.files.results import write_csv, write_json
from assess.preparation.sheet import Remarks
from assess.report.page import Notice, Section, write_page


def write_folder(
    out: str | Path,
    kind: str,
    title: str,
    tables: Mapping[str, pd.DataFrame],
    sections: Sequence[Section],
    remarks: Remarks,
    summary: dict[str, Any],
) -> None:
    """`summary` holds the settings, and whether the data are `simulated`."""
    sections = list(sections)
    if remarks.warnings:
        sections.insert(0, Section("Warnings", [Notice(text) for text in remarks.warnings]))
    if remarks.notes:
        sections.append(Section("Notes", remarks.notes))
    said = {"warnings": remarks.warnings, "notes": remarks.notes, "version": __version__}
    with replacing(out, kind) as draft:
        for name, table in tables.items():
            write_csv(table, draft / f"{name}.csv")
        write_json(summary | said, draft / "summary.json")
        write_page(draft, title, sections, "Simulated data" if summary["simulated"] else "")
