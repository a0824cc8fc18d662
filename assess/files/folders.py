"""Output folders that are written whole or not at all.

Work is written to a draft and moved into place at the end. A manifest lists what assess wrote,
so that writing again discards only that: files that a user added or edited are kept.
"""

import itertools
import json
import logging
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple, TypeVar

from assess.errors import Fault, InputError
from assess.files import transaction
from assess.files.results import write_json
from assess.files.transaction import DRAFT_PREFIX, digest_of, is_changing, locked

MANIFEST = "manifest.json"
# Says what became of earlier results. A command prints it last.
OUTCOME_LOG = logging.getLogger("assess.outcome")
# Explorer and the Finder leave these in any folder that they have shown.
_SYSTEM_FILES = (".ds_store", "desktop.ini", "thumbs.db")

Result = TypeVar("Result")


class Manifest(NamedTuple):
    """The kind of output in a folder, if any, and the digest of each file as it was written."""

    kind: str | None
    files: dict[str, str]


@dataclass
class Update:
    """What is to change in a folder. Each name is relative to it, with forward slashes."""

    draft: Path  # its files join the folder
    superseded: set[str] = field(default_factory=set)  # deleted, unless the user edited them
    moved: set[str] = field(default_factory=set)  # deleted in any case: the draft has a copy
    unlisted: set[str] = field(default_factory=set)  # in the draft, but under another manifest


def check_replaceable(out: str | Path | None, kind: str) -> None:
    """Refuse a folder that cannot be written, or holds anything but an output of this kind."""
    if out is None:
        return
    folder = Path(out)
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112 (never raises)
        raise _not_of_kind(folder, kind)
    check_writable(folder)
    read_whole(folder, lambda: _check_kind(folder, kind))


def check_writable(folder: Path, ignored: str = "") -> None:
    """Try writing in a folder and its folders of results: on Windows nothing else can tell."""
    inner = {Path(name).parts[0] for name in read_manifest(folder).files if "/" in name}
    for place in (folder, *(folder / name for name in sorted(inner - {ignored}))):
        whole = Path(os.path.abspath(place))  # noqa: PTH100 (a link is to be tried as it is)
        nearest = next(filter(os.path.lexists, (whole, *whole.parents)), whole)
        probe = nearest / f"{DRAFT_PREFIX}probe-{secrets.token_hex(4)}"
        try:
            probe.mkdir()
            (probe / whole.relative_to(nearest)).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise transaction.unwritable(error, place) from None
        finally:
            shutil.rmtree(probe, ignore_errors=True)


@contextmanager
def replacing(folder: str | Path, kind: str) -> Iterator[Path]:
    """Yield an empty draft that replaces the folder's results if the block raises no error."""
    check_replaceable(folder, kind)
    with updating(Path(folder), kind) as update:
        yield update.draft
        update.superseded.update(read_manifest(Path(folder)).files)


@contextmanager
def updating(folder: Path, kind: str) -> Iterator[Update]:
    """Lock a folder, and yield an update that is made if the block ends without an error."""
    transaction.recover_around(folder)
    with _created(folder), locked(folder), transaction.scratch_in(folder) as draft:
        # Another command may have filled the folder since it was checked.
        if read_manifest(folder).kind not in (None, kind):
            raise _not_of_kind(folder, kind)
        update = Update(draft)
        try:
            yield update
            changes, kept = _changes(folder, kind, update)
        except OSError as error:
            path = Path(error.filename or draft)
            path = folder / path.relative_to(draft) if path.is_relative_to(draft) else path
            raise transaction.not_written(error, path, folder) from None
        transaction.commit(folder, changes)
    for name, copy in kept.items():
        OUTCOME_LOG.warning(
            "%s was yours or had been edited, so it is kept as %s", name, folder / copy
        )


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Keep a folder, and the outputs in folders inside it, from changing during the block."""
    with ExitStack() as stack:
        stack.enter_context(locked(folder))
        for inner in sorted(folder.glob("*/")):
            if inner.name.startswith(DRAFT_PREFIX):
                continue
            if is_changing(inner):
                stack.enter_context(locked(inner))
            elif read_manifest(inner).kind:
                stack.callback(_remove_if_empty, inner)
                with suppress(InputError):  # it is read-only
                    stack.enter_context(locked(inner))
        yield


def read_whole(folder: Path, read: Callable[[], Result]) -> Result:
    """Call `read` until nothing changed under it. This needs no right to write in the folder."""

    def is_as(before: Manifest) -> bool:
        return not is_changing(folder) and read_manifest(folder) == before

    transaction.recover_around(folder)
    while True:
        before = read_manifest(folder)
        if is_changing(folder):
            with locked(folder):
                return read()
        try:
            result = read()
        except InputError:
            if is_as(before):
                raise
        else:
            if is_as(before):
                return result


def read_manifest(folder: Path) -> Manifest:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return Manifest(manifest["kind"], dict(manifest["files"]))
    except (OSError, ValueError, KeyError, TypeError):
        return Manifest(None, {})


def write_manifest(manifest: Manifest, folder: Path) -> None:
    write_json(manifest._asdict(), folder / MANIFEST)


def matching(folder: Path, patterns: Sequence[str]) -> set[str]:
    """The files that assess wrote whose names match a pattern."""
    written = read_manifest(folder).files
    return {name for name in written if any(fnmatchcase(name, each) for each in patterns)}


def files_in(folder: Path) -> list[str]:
    """Every file at any depth, but for the folder's own manifest, drafts and the system's files."""
    names: list[str] = []
    for root, folders, files in os.walk(folder):
        links = [name for name in folders if Path(root, name).is_symlink()]
        folders[:] = [name for name in folders if not name.startswith(DRAFT_PREFIX)]
        names += (
            Path(root, name).relative_to(folder).as_posix()
            for name in files + links
            if not name.startswith(DRAFT_PREFIX) and name.lower() not in _SYSTEM_FILES
        )
    return sorted(set(names) - ({MANIFEST} if read_manifest(folder).kind else set()))


def copy_file(source: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, copy, follow_symlinks=False)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _check_kind(folder: Path, kind: str) -> None:
    if read_manifest(folder).kind != kind and files_in(folder):
        raise _not_of_kind(folder, kind)


def _not_of_kind(folder: Path, kind: str) -> InputError:
    problem = f"this already exists and is not a {kind} folder, so it was left alone."
    return InputError(Fault(problem, "Name a new or empty folder.", str(folder)))


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """Make a folder, and leave none behind if the block fails."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise transaction.unwritable(error, folder) from None
    try:
        yield
    except BaseException:
        for path in missing:
            _remove_if_empty(path)
        raise


def _changes(
    folder: Path, kind: str, update: Update
) -> tuple[dict[str, Path | None], dict[str, str]]:
    """The changes to commit, and the new names of the user's files that were in the way."""
    draft, written, present = update.draft, read_manifest(folder).files, set(files_in(folder))
    fresh = {name: str(digest_of(draft / name)) for name in files_in(draft)}
    changes: dict[str, Path | None] = {name: draft / name for name in fresh}
    # Where case is ignored, a new file lands on any whose name differs from its own only in case.
    hidden = {n.casefold() for n in fresh.keys() - present if os.path.lexists(folder / n)}
    kept = {}
    for name in sorted(present):
        replaced = name in fresh or name in update.superseded or name in update.moved
        if not replaced and name.casefold() not in hidden:
            continue
        digest = digest_of(folder / name)
        if digest == fresh.get(name):
            del changes[name]
            continue
        changes.setdefault(name, None)
        if name not in update.moved and not (replaced and digest == written.get(name)):
            kept[name] = _name_to_keep(name, draft, folder)
            copy_file(folder / name, draft / kept[name])
            changes[kept[name]] = draft / kept[name]
    files = {n: digest for n, digest in written.items() if n in present and n not in changes}
    files |= {name: digest for name, digest in fresh.items() if name not in update.unlisted}
    write_manifest(Manifest(kind, dict(sorted(files.items()))), draft)
    if digest_of(draft / MANIFEST) != digest_of(folder / MANIFEST):
        changes[MANIFEST] = draft / MANIFEST
    return changes, kept


def _name_to_keep(name: str, *folders: Path) -> str:
    path = Path(name)
    names = (path.with_stem(f"{path.stem}.kept-{n}").as_posix() for n in itertools.count(1))
    return next(kept for kept in names if not any(os.path.lexists(f / kept) for f in folders))
