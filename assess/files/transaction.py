"""Changing several files of a folder as one, under a lock.

Before any file changes, a copy of it is made and the changes are listed in an undo file. Deleting
that file commits them. Whoever next finds it, after an error or a kill, puts the copies back.
"""

import errno
import hashlib
import json
import logging
import os
import secrets
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from assess.errors import Fault, InputError

DRAFT_PREFIX = ".assess-draft-"
_LOCK = f"{DRAFT_PREFIX}lock"
_UNDO = f"{DRAFT_PREFIX}undo.json"
_SCRATCH = DRAFT_PREFIX + "[0-9a-f]" * 8
_PAUSES = (0.02, 0.1, 0.3)  # seconds

_log = logging.getLogger(__name__)
_held: set[tuple[int, Path]] = set()  # by thread and folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of a folder, having undone any change that was left half made."""
    key = (threading.get_ident(), folder.resolve())
    if key in _held:
        yield
        return
    with _lock(folder):
        _held.add(key)
        try:
            _undo(folder)
            for abandoned in folder.glob(_SCRATCH):
                shutil.rmtree(abandoned, ignore_errors=True)
            yield
        finally:
            _held.discard(key)


def is_changing(folder: Path) -> bool:
    """Whether a change is under way, or was left half made."""
    return os.path.lexists(folder / _UNDO)


def recover_around(path: Path) -> None:
    """Wait for any change to an output that holds this path to end, or undo one that never will."""
    for folder in filter(is_changing, path.absolute().parents[:3]):
        with locked(folder):
            pass


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Yield a hidden, empty folder inside a locked one, from which files can be renamed."""
    scratch = folder / f"{DRAFT_PREFIX}{secrets.token_hex(4)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        if not is_changing(folder):
            shutil.rmtree(scratch, ignore_errors=True)


def commit(folder: Path, changes: Mapping[str, Path | None]) -> None:
    """Move each file to its name in a locked folder, or for None delete the name: all or none."""
    # Deletions go first: where case is ignored, a new name may be an old one spelled otherwise.
    names = sorted(changes, key=lambda name: changes[name] is not None)
    steps = [(name, (new := changes[name]) and digest_of(new)) for name in names]
    deleted = {name.casefold() for name in names if changes[name] is None}
    with scratch_in(folder) as copies:
        name = ""
        try:
            for number, (name, digest) in enumerate(steps):
                respelled = digest and name.casefold() in deleted and not _is_spelled(folder, name)
                if os.path.lexists(folder / name) and not respelled:
                    shutil.copy2(folder / name, copies / str(number), follow_symlinks=False)
            name = ""
            plan = {"copies": copies.name, "steps": steps}
            (copies / _UNDO).write_text(json.dumps(plan), encoding="utf-8")
            _retry(partial((copies / _UNDO).replace, folder / _UNDO))
            for name in names:
                _put(changes[name], folder, name)
            name = ""
            _retry((folder / _UNDO).unlink)
        except BaseException as error:
            _undo(folder)
            if not isinstance(error, OSError):
                raise
            raise not_written(error, folder / name, folder) from None


def not_written(error: OSError, path: Path, folder: Path) -> OSError:
    """The error under the name that the user knows, with what became of the results."""
    named = OSError(error.errno, error.strerror or str(error), str(path))
    named.add_note(f"The new results were not written, and nothing in {folder} was replaced.")
    if isinstance(named, PermissionError):
        named.add_note("Close it in any other program, see that it is not read-only, and retry.")
    return named


def unwritable(error: OSError, folder: Path) -> InputError:
    if is_changing(folder):
        problem = "a command is replacing these results, or was stopped while it did."
        remedy = "If none is running, copy the whole folder to where you can write, and use that."
    else:
        problem = f"results cannot be written here ({error.strerror})."
        remedy = "Name a folder you can write to. A run can be copied to one."
    return InputError(Fault(problem, remedy, str(folder)))


def digest_of(path: Path) -> str | None:
    """None if there is no such file."""
    if path.is_symlink():
        return f"link to {path.readlink()}"
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _lock(folder: Path) -> Iterator[None]:
    """The system's own lock, which ends with the process that holds it."""
    from filelock import FileLock, Timeout

    # Colleagues may share a folder, so each must be able to open the other's lock.
    lock = FileLock(folder / _LOCK, mode=0o666)
    try:
        try:
            lock.acquire(timeout=2)
        except Timeout:
            _log.warning("Waiting for another command to finish with %s", folder)
            lock.acquire()
    except OSError as error:
        # Some network drives can be written but have no locks.
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise unwritable(error, folder) from None
    try:
        yield
    finally:
        # A waiter that wins a deleted file tries again. On Windows filelock deletes it itself.
        if os.name != "nt":
            with suppress(OSError):
                (folder / _LOCK).unlink()
        lock.release()


def _undo(folder: Path) -> None:
    """Safe to repeat. A file that is not as the change left it, such as one edited since, stays."""
    if not is_changing(folder):
        return
    try:
        plan = json.loads((folder / _UNDO).read_text(encoding="utf-8"))
        for number, (name, digest) in reversed(list(enumerate(plan["steps"]))):
            copy = folder / plan["copies"] / str(number)
            # The folder may have come from someone else, so its undo file is not trusted.
            places = ((folder / name).parent.resolve(), copy.parent.resolve())
            inside = all(place.is_relative_to(folder.resolve()) for place in places)
            if inside and digest_of(folder / name) == digest:
                _put(copy if os.path.lexists(copy) else None, folder, name)
        _retry((folder / _UNDO).unlink)
    except OSError as error:
        problem = f"these results are half replaced, and cannot yet be put back ({error})."
        remedy = "Close any program that has them open. The next command will put them back."
        raise InputError(Fault(problem, remedy, str(folder))) from None
    except (ValueError, KeyError, TypeError):
        problem = "this record of an unfinished change is damaged, so the results may be mixed."
        remedy = "Delete it, and run again the command that was stopped."
        raise InputError(Fault(problem, remedy, str(folder / _UNDO))) from None


def _put(source: Path | None, folder: Path, name: str) -> None:
    path = folder / name
    if source is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        _retry(partial(source.replace, path))
        return
    if os.path.lexists(path):
        _retry(path.unlink)
    with suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()  # only if it is empty


def _retry(act: Callable[[], object]) -> None:
    """On Windows, a virus scanner or a reader may hold a file for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            act()
            return
        time.sleep(pause)
    act()


def _is_spelled(folder: Path, name: str) -> bool:
    """Whether the folder has this name, letter for letter."""
    for part in name.split("/"):
        if not folder.is_dir() or part not in (path.name for path in folder.iterdir()):
            return False
        folder /= part
    return True
