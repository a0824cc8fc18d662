"""Every example can be written anywhere, and holds all that its commands need."""

import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import assess
from assess.example.catalogue import EXAMPLES
from assess.scenarios.plan import read_plan

HOME = Path(assess.__file__).parent / "example"


def named_files(entry):
    if isinstance(entry, dict | list):
        for inner in entry.values() if isinstance(entry, dict) else entry:
            yield from named_files(inner)
    elif isinstance(entry, str) and entry.endswith((".csv", ".toml")):
        yield entry


def test_every_shipped_file_is_in_an_example():
    configs = {name for each in EXAMPLES.values() for name in (each.stock, *each.configs) if name}
    assert configs == {path.stem for path in (HOME / "configs").iterdir()}
    folders = {path.name for path in (HOME / "data").iterdir() if path.is_dir()}
    assert folders == {each.data for each in EXAMPLES.values() if each.data}


def test_the_list_names_every_example_and_needs_no_folder(cli):
    status, printed = cli("init", "--list")
    assert status == 0 and set(EXAMPLES) <= set(printed.split())


def test_an_unknown_example_is_refused_with_the_nearest_name(cli, tmp_path):
    status, printed = cli("init", tmp_path / "new", "--example", "closed_loop")
    assert status == 2 and "Did you mean 'closed-loop'?" in printed
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_holds_what_its_files_and_commands_name(cli, tmp_path, name):
    folder = tmp_path / "my example"
    status, printed = cli("init", folder, "--example", name)
    commands = [shlex.split(line) for line in printed.splitlines() if line.startswith("  assess")]
    typed = {Path(word.strip('"')) for words in commands for word in words}
    inputs = {path for path in typed if path.suffix in (".toml", ".csv")}
    assert status == 0 and inputs and all(path.is_file() for path in inputs)
    named = set()
    for path in folder.glob("*.toml"):
        document = tomllib.loads(path.read_text(encoding="utf-8"))
        named |= {folder / file for file in named_files(document)}
        if "biology" in document:
            assert cli("check", path)[0] == 0
            is_real = "Oregon" in document["name"]
            assert document.get("simulated", False) == ("simulated" in printed) == (not is_real)
        elif "case" in document or "grid" in document:
            assert read_plan(path).scenarios
    assert named <= set(folder.iterdir())
    assert set(folder.glob("*.toml")) <= inputs | named
    assert assess.write_example(tmp_path, example=name).name == Path(commands[0][2]).name


@pytest.mark.validation
def test_the_separable_example_recovers_its_simulated_truth(tmp_path):
    run = assess.fit(assess.write_example(tmp_path, example="separable"))
    truth = pd.read_csv(tmp_path / "true_series.csv", comment="#", index_col=["quantity", "year"])
    ssb = run.series("ssb")
    assert run.converged and not run.warnings
    assert truth.loc["ssb", "value"].between(ssb["lower"], ssb["upper"]).mean() > 0.8


def test_the_help_gives_the_manuals_path_unbroken(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    (line,) = (line for line in cli("--help")[1].splitlines() if line.endswith("index.md"))
    assert Path(line.strip()).is_file()
