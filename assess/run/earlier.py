"""What becomes of a run folder's analyses when it is fitted or sampled again.

Those that new results displace are set aside as run folders: earlier/1, earlier/2 and so on.
"""

import json
import math
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from assess.files.folders import (
    MANIFEST,
    Manifest,
    Update,
    copy_file,
    files_in,
    matching,
    read_manifest,
    write_manifest,
)
from assess.files.results import read_csv
from assess.files.transaction import digest_of
from assess.formatting import format_list
from assess.run.digests import OF_THE_ADVICE, without_advice
from assess.run.job import RECORD

_STOCK_FILE = "inputs/stock.toml"
_SERIES = "timeseries.csv"
_FLAG = "With --discard-earlier, such results are deleted instead."

EARLIER = "earlier"
MOST_QUICK_KEPT = 3
# What each sampler writes.
SAMPLES = tuple(
    tuple(f"{stem}.{suffix}" for suffix in ("nc", "csv", "json")) for stem in ("posterior", "prior")
)
REPORT_FILES = ("report.html", "report.docx", "captions.csv", "figures/*", "tables/*")
# Kinds of output that describe a run's fit when they are in a folder inside it.
_DERIVED_KINDS = ("sensitivity", "reference points")
# Analyses that take seconds to repeat. Anything else may have taken hours.
_QUICK = re.compile(
    r"(refpoints|forecast)\w*\.(csv|json)|retro\.json|diagnostics/residuals\w*\.(csv|json)"
    r"|report\.(html|docx)|captions\.csv|(figures|tables|influence)/.*"
)
# In a run that was set aside, the names of the files of its fit.
_MARK = ".set-aside"


class SavedFit(NamedTuple):
    """What tells one fit from another: the digests of its inputs, and its summary."""

    inputs: dict[str, str | None]
    summary: dict[str, Any]

    @classmethod
    def read(cls, folder: Path, as_listed: bool = True) -> "SavedFit":
        """The manifest lists the inputs as they were fitted. A draft has none yet."""
        files: Mapping[str, str | None] = read_manifest(folder).files
        if not as_listed:
            files = {name: digest_of(folder / name) for name in files_in(folder)}
        inputs = {name: digest for name, digest in files.items() if name.startswith("inputs/")}
        return cls(inputs, json.loads((folder / "summary.json").read_text(encoding="utf-8")))

    def is_in(self, folder: Path) -> bool:
        """Whether a folder holds the same inputs and, to within rounding, the same optimum."""
        try:
            inputs, summary = SavedFit.read(folder)
            ours, theirs = self.summary["parameters"], summary["parameters"]
            return (
                inputs == self.inputs
                and all(summary[key] == self.summary[key] for key in ("method", "converged"))
                and _is_close(self.summary["nll"], summary["nll"], relative=0)
                and ours.keys() == theirs.keys()
                and all(_is_close(ours[n]["estimate"], theirs[n]["estimate"], 1e-4) for n in ours)
            )
        except (OSError, ValueError, KeyError, TypeError):
            return False


def make_way_for_fit(
    folder: Path, update: Update, fit_files: Sequence[str], discard: bool, misread: bool
) -> tuple[bool, list[str]]:
    """Complete an update whose draft holds a fit: whether analyses are kept, and what to say.

    If the folder's inputs were `misread` when it was fitted, the same files give another fit.
    """
    fit, written = matching(folder, fit_files), read_manifest(folder).files
    present, inner = set(files_in(folder)), derived_folders(folder)
    # Samples that were copied in by hand would also be read as the new fit's.
    samples = present.intersection(chain(*SAMPLES))
    analyses = (present.intersection(written) - fit - {RECORD}) | samples
    update.superseded |= fit
    if not analyses and not inner:
        update.superseded.add(RECORD)
        return False, []
    names = format_list([*_named(analyses), *(f"{name}/" for name in inner)])
    if not misread and _is_same_fit(folder, update.draft):
        return True, [f"The fit is unchanged, so its analyses are kept ({names})."]
    fit |= present & {RECORD}
    update.superseded |= fit | analyses
    place = None if discard else _set_aside(folder, update, fit, analyses)
    for name in inner:
        _take_out(folder, update, name, place)
    if place is None:
        return False, [f"The earlier fit's analyses were deleted ({names})."]
    update.moved |= samples
    said = [f"The earlier fit and its analyses ({names}) were moved to {folder / place}. {_FLAG}"]
    return False, said + [
        f"{folder / dropped} was deleted: of the fits with only quick analyses, "
        f"the last {MOST_QUICK_KEPT} are kept."
        for dropped in _drop_oldest_quick(folder, update)
    ]


def make_way_for_samples(
    folder: Path, update: Update, fit_files: Sequence[str], discard: bool
) -> list[str]:
    """Complete an update whose draft may hold samples. Return what to tell the user."""
    for names in SAMPLES:
        draws, *summaries = names
        if discard or not ((update.draft / draws).is_file() and (folder / draws).is_file()):
            continue
        # The same settings and seed give the same draws, and so the same summaries.
        if any(digest_of(folder / name) != digest_of(update.draft / name) for name in summaries):
            place = _set_aside(folder, update, matching(folder, fit_files), names)
            update.moved.update(names)
            return [f"The earlier {draws} was moved, with its fit, to {folder / place}. {_FLAG}"]
    return []


def set_results_aside(
    folder: Path, update: Update, fit_files: Sequence[str], results: Collection[str]
) -> str:
    """Make an update move some results to earlier/, with a copy of their fit. Return the place."""
    update.moved.update(results)
    return _set_aside(folder, update, matching(folder, fit_files), results)


def stale_advice(folder: Path, changed: Sequence[str]) -> list[str]:
    """A warning, if the folder has advice and these keys of its stock file have just changed."""
    tables = [f"[{key}]" for key in changed if key in OF_THE_ADVICE]
    commands = ("forecast",) if tables == ["[forecast]"] else ("refpoints", "forecast")
    stale = [f"`assess {name}`" for name in commands if (folder / f"{name}.json").is_file()]
    if not (tables and stale):
        return []
    return [
        f"{format_list(tables)} changed, so what {format_list(stale)} saved is out of date. "
        "`assess run` makes it again."
    ]


def _is_same_fit(folder: Path, draft: Path) -> bool:
    """The same tables, keys and optimum. Comments and the keys of the advice may differ."""
    new, written = SavedFit.read(draft, as_listed=False), read_manifest(folder).files
    if _STOCK_FILE in written and _has_same_keys(folder, draft, written[_STOCK_FILE]):
        new.inputs[_STOCK_FILE] = written[_STOCK_FILE]
    return new.is_in(folder) and _has_same_series(folder, draft)


def _has_same_keys(folder: Path, draft: Path, as_written: str) -> bool:
    if digest_of(folder / _STOCK_FILE) == as_written:
        texts = ((home / _STOCK_FILE).read_text("utf-8-sig") for home in (folder, draft))
        old, new = (without_advice(tomllib.loads(text)) for text in texts)
        return old == new
    # The folder's stock file was edited in place, so only its summary knows what it held.
    with suppress(OSError, ValueError, KeyError, TypeError):
        old, new = (SavedFit.read(home).summary["made_from"] for home in (folder, draft))
        return bool(old["settings"] == new["settings"])
    return False


def _has_same_series(folder: Path, draft: Path) -> bool:
    """Another release may derive other series from one optimum. An edited file cannot tell."""
    if digest_of(folder / _SERIES) != read_manifest(folder).files.get(_SERIES, ""):
        return True
    old, new = (read_csv(home / _SERIES)["estimate"] for home in (folder, draft))
    return len(old) == len(new) and np.allclose(old, new, rtol=1e-4, equal_nan=True)


def _is_close(ours: float | None, theirs: float | None, relative: float) -> bool:
    """JSON holds a value that is not finite as None."""
    if ours is None or theirs is None:
        return ours is theirs
    return math.isclose(ours, theirs, rel_tol=relative, abs_tol=1e-6)


def _named(files: set[str]) -> list[str]:
    """The analyses that files belong to: "forecast" for forecast_risk.csv."""
    stems = {name.split("/")[0].split(".")[0].split("_")[0] for name in files}
    parts = {"figures": "report", "tables": "report", "captions": "report"}
    parts |= dict.fromkeys(["scenario", "scenarios"], "sensitivity")
    return sorted({parts.get(stem, stem) for stem in stems})


def next_place(folder: Path) -> str:
    """Where the next results to be set aside go, relative to the run's folder."""
    return f"{EARLIER}/{max(_numbers(folder), default=0) + 1}"


def derived_folders(folder: Path) -> list[str]:
    inner = (path for path in sorted(folder.glob("*/")) if not path.is_symlink())
    manifests = {path.name: read_manifest(path) for path in inner if not path.name.startswith(".")}
    return [name for name, (kind, files) in manifests.items() if kind in _DERIVED_KINDS and files]


def _set_aside(folder: Path, update: Update, fit: Collection[str], analyses: Iterable[str]) -> str:
    """Copy a fit and some of its analyses into the draft as a run folder, and return its place."""
    place, (kind, written) = next_place(folder), read_manifest(folder)
    names = sorted({*fit, *analyses}.intersection(files_in(folder)))
    for name in names:
        copy_file(folder / name, update.draft / place / name)
    files = {name: written.get(name) or str(digest_of(folder / name)) for name in names}
    write_manifest(Manifest(kind, files), update.draft / place)
    (update.draft / place / _MARK).write_text("\n".join(sorted(fit)), encoding="utf-8")
    update.unlisted.update(f"{place}/{name}" for name in (*names, MANIFEST, _MARK))
    return place


def _take_out(folder: Path, update: Update, inner: str, place: str | None) -> None:
    """Move the output in a folder inside the run to `place`, or delete it. Users' files stay."""
    (kind, written), present = read_manifest(folder / inner), set(files_in(folder / inner))
    untouched = {n for n in present & written.keys() if digest_of(folder / inner / n) == written[n]}
    if place is not None:
        for name in (*present.intersection(written), MANIFEST):
            copy_file(folder / inner / name, update.draft / place / inner / name)
            update.unlisted.add(f"{place}/{inner}/{name}")
    gone = untouched if place is None else present.intersection(written)
    update.moved.update(f"{inner}/{name}" for name in (*gone, MANIFEST))
    if present - gone:
        # Without a manifest the folder could not be written to again.
        write_manifest(Manifest(kind, {}), update.draft / inner)
        update.unlisted.add(f"{inner}/{MANIFEST}")


def _drop_oldest_quick(folder: Path, update: Update) -> list[str]:
    """Keep the latest few runs that hold only quick analyses. Return the places of the others."""
    quick = [
        (home, place)
        for home in (folder, update.draft)
        for place in (f"{EARLIER}/{number}" for number in _numbers(home))
        if _is_quick(home / place)
    ]
    dropped = [place for _, place in quick[:-MOST_QUICK_KEPT]]
    for place in dropped:
        update.moved.update(f"{place}/{name}" for name in (*files_in(folder / place), MANIFEST))
    return dropped


def _numbers(folder: Path) -> list[int]:
    names = (path.name for path in folder.glob(f"{EARLIER}/*"))
    return sorted(int(name) for name in names if name.isdecimal())


def _is_quick(run: Path) -> bool:
    """Whether assess set this run aside, and nothing slow or of the user's is in it."""
    if not (run / _MARK).is_file():
        return False
    fit, written = (run / _MARK).read_text(encoding="utf-8").split("\n"), read_manifest(run).files
    return all(
        (name in fit or _QUICK.fullmatch(name)) and digest_of(run / name) == written.get(name)
        for name in files_in(run)
        if name != _MARK
    )
