"""A folder's results are replaced whole or not at all, whatever stops the command."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

from assess.errors import InputError
from assess.files.folders import check_replaceable, read_whole, replacing, updating
from assess.files.results import file_stem, write_json

OLD = {"a": "old", "same": "same", "gone/b": "old", "z": "old"}
NEW = {"a": "new", "same": "same", "come/c": "new", "z": "new"}
# Dies without cleaning up, just before its Nth change to the disk.
KILLED = f"""
import os, sys
from pathlib import Path
import filelock
from assess.files.folders import replacing

def replace(folder, count):
    def die(event, _):
        nonlocal count
        if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "shutil.copyfile"):
            if (count := count - 1) < 0:
                os.kill(os.getpid(), 9)
    sys.addaudithook(die)
    with replacing(folder, "run") as draft:
        for name, text in {NEW}.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)

for count, folder in enumerate(sys.argv[1:]):
    if os.fork() == 0:
        replace(folder, count)
        os._exit(0)
    print(os.wait()[1])
"""


@contextmanager
def adding(folder, kind):
    with updating(folder, kind) as update:
        yield update.draft


def write(folder, files, how=replacing):
    with how(folder, "run") as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def everything(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != "manifest.json")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


def read(folder):
    def visible():
        names = (name for name in (*OLD, *NEW) if (folder / name).exists())
        return {name: (folder / name).read_text() for name in names}

    return read_whole(folder, visible)


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "run", OLD)
    return tmp_path / "run"


@pytest.fixture
def hold_open(monkeypatch):
    """As on Windows: an open file, or its folder, cannot be replaced, moved or deleted."""

    def refuse(held, real, *paths, **options):
        if any(held.is_relative_to(path) for path in paths):
            raise PermissionError(13, "Access is denied", str(paths[0]))
        return real(*paths, **options)

    def hold(held):
        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, partial(refuse, held, getattr(os, name)))

    monkeypatch.setattr("time.sleep", lambda _: None)
    return hold


@pytest.mark.parametrize("name", ["a", "gone/b", "z", "manifest.json"])
def test_a_file_that_is_open_is_named_and_nothing_changes(folder, hold_open, monkeypatch, name):
    hold_open(folder / name)
    with pytest.raises(PermissionError) as raised:
        write(folder, NEW)
    assert raised.value.filename == str(folder / name)
    assert everything(folder) == OLD
    monkeypatch.undo()
    write(folder, NEW)
    assert everything(folder) == NEW


@pytest.mark.parametrize("name", ["same", "notes"])
def test_an_open_file_that_need_not_change_is_no_obstacle(folder, hold_open, name):
    (folder / "notes").write_text("mine")
    hold_open(folder / name)
    write(folder, NEW)
    assert everything(folder) == NEW | {"notes": "mine"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("before", [OLD, {}], ids=["replacing", "first"])
def test_after_a_kill_at_any_point_the_next_command_sees_all_old_or_all_new(tmp_path, before):
    folders = [tmp_path / str(count) for count in range(45)]
    for folder in folders if before else ():
        write(folder, before)
    statuses = subprocess.check_output([sys.executable, "-c", KILLED, *folders], text=True).split()
    assert statuses[0] == "9" and statuses[-1] == "0"
    seen = []
    for folder in filter(Path.exists, folders):
        copy = Path(shutil.copytree(folder, tmp_path / f"copy-{folder.name}"))
        seen.append(read(folder))
        check_replaceable(folder, "run")
        write(copy, {"added": "later"}, adding)
        assert everything(copy) == seen[-1] | {"added": "later"}
    assert [state for state, _ in itertools.groupby(seen)] == [before, NEW]


def test_commands_that_write_at_once_lose_and_mix_nothing(folder):
    def add(who):
        for turn in range(8):
            write(folder, {"a": f"{who}{turn}", "z": f"{who}{turn}", f"{who}{turn}": ""}, adding)

    threads = [threading.Thread(target=add, args=(who,)) for who in "pqr"]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        seen = read(folder)
        assert seen["a"] == seen["z"]
    listed = json.loads((folder / "manifest.json").read_text())["files"]
    added = {f"{who}{turn}" for who in "pqr" for turn in range(8)}
    assert listed.keys() == everything(folder).keys() == OLD.keys() | added


def test_an_undo_file_cannot_reach_outside_its_folder(folder):
    (folder / "copies").mkdir()
    (folder / "copies" / "0").write_text("planted")
    plan = {"copies": "copies", "steps": [["../outside", None]]}
    write_json(plan, folder / ".assess-draft-undo.json")
    assert read(folder) == OLD and not (folder.parent / "outside").exists()


def test_a_failed_first_write_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "runs" / "new", "run"):
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_folder_under_a_file_is_refused_at_once(folder):
    with pytest.raises(InputError, match="cannot be written"):
        check_replaceable(folder / "a" / "run", "run")


def test_writing_needs_nothing_that_windows_lacks_in_python_3_11(tmp_path, monkeypatch):
    def unsupported(*_):
        raise NotImplementedError

    for method in ("is_mount", "owner", "group"):
        monkeypatch.setattr(Path, method, unsupported)
    (tmp_path / "desktop.ini").write_text("left by Explorer")
    write(tmp_path, OLD)
    write(tmp_path, NEW)
    assert read(tmp_path) == NEW


def test_where_case_is_ignored_a_result_does_not_overwrite_its_namesake(folder, monkeypatch):
    def lexists(path):
        path = Path(path)
        names = {each.name.lower() for each in path.parent.glob("*")}
        return path.name.lower() in names if path.parent == folder else path.exists()

    write(folder, {"R.csv": "of R"}, adding)
    with adding(folder, "run") as draft:
        (draft / "r.csv").write_text("of r")
        monkeypatch.setattr(os.path, "lexists", lexists)
    assert everything(folder) == OLD | {"r.csv": "of r", "R.kept-1.csv": "of R"}


def test_no_name_is_one_that_windows_reserves():
    stems = [file_stem(name) for name in ("COM¹", "nul.csv", "aux ", 'a<b>:"c|?*')]
    assert stems == ["_COM¹", "_nul.csv", "_aux", "a_b_c"]
