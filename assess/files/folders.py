"""Output folders that are written whole or not at all.

Work is written to a draft and moved into place at the end. A manifest lists what assess wrote,
so that writing again discards only that: files that a user added or edited are kept.
"""

import hashlib
import itertools
import json
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from assess.errors import Fault, InputError
from assess.files.results import write_json

MANIFEST = "manifest.json"
DRAFT_PREFIX = ".assess-draft-"


def check_replaceable(folder: Path, kind: str) -> None:
    """Refuse a folder that holds anything but an earlier output of this kind."""
    if not folder.exists() or (folder.is_dir() and not _files_in(folder)):
        return
    if _read_manifest(folder)[0] != kind:
        problem = f"this already exists and is not a {kind} folder, so it was left alone."
        raise InputError(Fault(problem, "Name a new or empty folder.", str(folder)))


@contextmanager
def replacing(folder: str | Path, kind: str) -> Iterator[Path]:
    """Yield an empty draft that becomes `folder` if the block ends without an error."""
    check_replaceable(Path(folder), kind)
    target = Path(folder).resolve()
    # The working directory cannot be swapped from under the user's shell.
    swap = not Path.cwd().is_relative_to(target) and not target.is_mount()
    with _draft(target.parent if swap else target) as draft:
        yield draft
        check_replaceable(Path(folder), kind)
        if swap:
            _swap_in(draft, target, kind)
        else:
            _move_in(draft, target, kind, superseded=["*"])


@contextmanager
def adding(folder: str | Path, kind: str, superseded: Sequence[str] = ()) -> Iterator[Path]:
    """Yield an empty draft whose files join `folder` if the block ends without an error.

    Earlier results that match a `superseded` pattern, such as "figures/*", are removed.
    """
    with _draft(Path(folder)) as draft:
        yield draft
        _move_in(draft, Path(folder), kind, superseded)


@contextmanager
def _draft(parent: Path) -> Iterator[Path]:
    draft = parent / f"{DRAFT_PREFIX}{secrets.token_hex(4)}"
    try:
        draft.mkdir(parents=True)
    except OSError as error:
        problem = f"results cannot be written here ({error.strerror})."
        raise InputError(Fault(problem, "Name a folder you can write to.", str(parent))) from None
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap_in(draft: Path, target: Path, kind: str) -> None:
    fresh = {name: _digest(draft / name) for name in _files_in(draft)}
    write_json({"kind": kind, "files": fresh}, draft / MANIFEST)
    if not target.exists():
        draft.rename(target)
        return
    written = _read_manifest(target)[1]
    for name in _files_in(target):
        if not _is_untouched(target, name, written):
            in_the_way = name in written or name in fresh
            kept = _name_to_keep(name, draft, target) if in_the_way else name
            (draft / kept).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(target / name, draft / kept, follow_symlinks=False)
    earlier = target.rename(target.with_name(f"{target.name}.earlier-{secrets.token_hex(4)}"))
    try:
        draft.rename(target)
    finally:
        if target.exists():
            shutil.rmtree(earlier, ignore_errors=True)
        else:
            earlier.rename(target)


def _move_in(draft: Path, target: Path, kind: str, superseded: Sequence[str]) -> None:
    earlier_kind, written = _read_manifest(target)
    fresh = {name: _digest(draft / name) for name in _files_in(draft)}
    for name in _files_in(target):
        stale = name in written and any(fnmatchcase(name, pattern) for pattern in superseded)
        if (stale or name in fresh) and not _is_untouched(target, name, written):
            (target / name).rename(target / _name_to_keep(name, draft, target))
        elif stale and name not in fresh:
            (target / name).unlink()
    for name in fresh:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(target / name)
    files = {name: digest for name, digest in written.items() if (target / name).exists()}
    write_json({"kind": earlier_kind or kind, "files": files | fresh}, draft / MANIFEST)
    (draft / MANIFEST).replace(target / MANIFEST)


def _read_manifest(folder: Path) -> tuple[str | None, dict[str, str]]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return manifest["kind"], dict(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}


def _files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_file() or path.is_symlink())
    names = sorted(path.relative_to(folder).as_posix() for path in paths)
    if _read_manifest(folder)[0] is not None:
        names.remove(MANIFEST)
    return [name for name in names if not name.startswith(DRAFT_PREFIX)]


def _is_untouched(folder: Path, name: str, written: dict[str, str]) -> bool:
    path = folder / name
    return name in written and not path.is_symlink() and _digest(path) == written[name]


def _name_to_keep(name: str, *folders: Path) -> str:
    path = Path(name)
    names = (path.with_stem(f"{path.stem}.kept-{n}").as_posix() for n in itertools.count(1))
    return next(kept for kept in names if not any((f / kept).exists() for f in folders))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
