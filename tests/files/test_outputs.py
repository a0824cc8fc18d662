import csv

import pandas as pd
import pytest

from assess.errors import InputError
from assess.files.folders import replacing, updating
from assess.files.results import file_stem, read_csv, write_csv


def write(folder, **files):
    with replacing(folder, "run") as draft:
        for name, text in files.items():
            (draft / name).write_text(text)


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.name: path.read_text() for path in paths if path.name != "manifest.json"}


@pytest.fixture(params=["elsewhere", "working directory"])
def folder(request, tmp_path, monkeypatch):
    (tmp_path / "run").mkdir()
    if request.param == "working directory":
        monkeypatch.chdir(tmp_path / "run")
    return tmp_path / "run"


def test_writing_again_drops_stale_results_and_keeps_the_users_files(folder):
    write(folder, a="old", edited="old")
    with updating(folder, "run") as update:
        (update.draft / "profile").write_text("old")
    (folder / "notes").write_text("mine")
    (folder / "edited").write_text("mine too")
    write(folder, a="new", edited="new")
    kept = {"notes": "mine", "edited.kept-1": "mine too"}
    assert contents(folder) == {"a": "new", "edited": "new", **kept}


def test_an_interrupted_write_leaves_the_earlier_results_whole(folder):
    write(folder, a="old")
    with pytest.raises(KeyboardInterrupt), replacing(folder, "run") as draft:
        (draft / "a").write_text("half")
        raise KeyboardInterrupt
    assert contents(folder.parent) == {"a": "old"}


@pytest.mark.parametrize("name", ["thesis", "manifest.json"])
def test_a_folder_that_is_not_a_run_is_left_alone(folder, name):
    (folder / name).write_text("mine")
    with pytest.raises(InputError, match="not a run folder"):
        write(folder, a="new")
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


def test_text_stays_text_in_a_spreadsheet_and_reads_back_unchanged(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", " =d", "'=e", "NA", "007"]
    table = pd.DataFrame({"name": names, "=value": -1.5})
    write_csv(table, tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[:2] == [["name", "'=value"], ["'=1+1", "-1.5"]]
    assert not any(row[0].strip().startswith(tuple("=+-@")) for row in rows)
    assert read_csv(tmp_path / "t.csv", text=("name",)).to_dict() == table.to_dict()


def test_a_name_cannot_lead_out_of_its_folder():
    stems = [file_stem(name) for name in ("../../x", "ssb:1990", "CON", "..")]
    assert stems == ["x", "ssb_1990", "_CON", "unnamed"]
