"""Going on with the fit that a folder holds, in place of fitting again."""

import json
from collections.abc import Collection
from pathlib import Path

from assess.errors import InputError
from assess.files.folders import matching, read_manifest, updating
from assess.files.transaction import digest_of
from assess.formatting import format_list
from assess.run import FIT_FILES, FOLDER_KIND, Run, as_run, load_run
from assess.run.digests import fit_sources
from assess.run.earlier import SavedFit, set_results_aside
from assess.stock.read import revise
from assess.stock.stock import Stock
from assess.stock.write import write_stock

_SOURCES = {
    "data": "the data",
    "settings": "the stock's settings",
    "options": "its options",
    "version": "the version of assess",
    "optimizer": "the optimizer",
    "posterior": "the posterior sample",
    "advice": "the saved forecast",
    "results": "the results",
}


def held_fit(folder: Path, stock: Stock, optimizer: str) -> tuple[Run | None, str]:
    """The folder's run if it is the fit of this stock, or else None and why it is not."""
    written = read_manifest(folder).files
    if "summary.json" not in written:
        return None, ""
    tables = (name for name in matching(folder, FIT_FILES) if not name.startswith("inputs/"))
    if damage := why_damaged(folder, {name: written[name] for name in tables}):
        return None, damage
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    sources = fit_sources(stock, optimizer)
    # A release that did not record its sources is another version.
    if change := why_changed(summary.get("made_from", sources | {"version": ""}), sources):
        return None, change
    try:
        return load_run(folder), ""
    except InputError:
        return None, "some of its files are missing or damaged"


def why_changed(then: dict[str, str], now: dict[str, str]) -> str:
    """Which of a result's sources differ, in words. Empty if none does."""
    names = [_SOURCES.get(key, f"[{key}]") for key in now if then.get(key) != now[key]]
    return f"{format_list(names)} changed" if names else ""


def why_damaged(folder: Path, files: dict[str, str | None]) -> str:
    """Which file no longer has its digest, in words. Empty if all do."""
    for name, expected in sorted(files.items()):
        if (found := digest_of(folder / name)) != expected:
            return f"{name} was {'edited or damaged' if found else 'deleted'}"
    return ""


def save_inputs(run: Run, stock: Stock) -> None:
    """Give a saved run a stock that has the same fit, in memory and in its folder."""
    assert run.folder is not None
    scale = run.stock.settings.model.index_scale
    if scale != stock.settings.model.index_scale:  # the fit fell back on it
        stock = revise(stock, {"model.index_scale": scale})
    with updating(run.folder, FOLDER_KIND) as update:
        as_run(run, writable=False)
        write_stock(stock, update.draft / "inputs")
        update.superseded |= matching(run.folder, ["inputs/*"])
    run.stock, run._saved = stock, SavedFit.read(run.folder)


def set_aside(run: Run, files: Collection[str]) -> Path:
    """Move some of a run's results, with a copy of its fit, to a new folder in earlier/."""
    assert run.folder is not None
    with updating(run.folder, FOLDER_KIND) as update:
        as_run(run, writable=False)
        place = set_results_aside(run.folder, update, FIT_FILES, files)
    return run.folder / place
