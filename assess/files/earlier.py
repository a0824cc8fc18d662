"""Results that new ones displace, set aside as run folders: earlier/1, earlier/2 and so on."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from assess.files.folders import (
    MANIFEST,
    Manifest,
    Update,
    copy_file,
    files_in,
    read_manifest,
    write_manifest,
)
from assess.files.transaction import digest_of

EARLIER = "earlier"
MOST_QUICK_KEPT = 3
# What each sampler writes.
SAMPLES = tuple(
    tuple(f"{stem}.{suffix}" for suffix in ("nc", "csv", "json")) for stem in ("posterior", "prior")
)
# Kinds of output that describe a run's fit when they are in a folder inside it.
_DERIVED_KINDS = ("sensitivity", "reference points")
# Analyses that take seconds to repeat. Anything else may have taken hours.
_QUICK = re.compile(
    r"(refpoints|forecast)\w*\.(csv|json)|retro\.json|report\.html|captions\.csv|(figures|tables)/.*"
)
# In a run that was set aside, the names of the files of its fit.
_MARK = ".set-aside"


def next_place(folder: Path) -> str:
    """Where the next results to be set aside go, relative to the run's folder."""
    return f"{EARLIER}/{max(_numbers(folder), default=0) + 1}"


def derived_folders(folder: Path) -> list[str]:
    inner = (path for path in sorted(folder.glob("*/")) if not path.is_symlink())
    manifests = {path.name: read_manifest(path) for path in inner if not path.name.startswith(".")}
    return [name for name, (kind, files) in manifests.items() if kind in _DERIVED_KINDS and files]


def set_aside(folder: Path, update: Update, fit: Collection[str], analyses: Iterable[str]) -> str:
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


def take_out(folder: Path, update: Update, inner: str, place: str | None) -> None:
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


def drop_oldest_quick(folder: Path, update: Update) -> list[str]:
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
