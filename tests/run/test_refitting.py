"""Fitting or sampling again loses no analysis, and mixes none with another fit."""

import errno
import os
import shutil
from pathlib import Path

import jax
import pytest

import assess
from assess.errors import InputError
from assess.files.folders import check_replaceable, replacing
from assess.run import adding_to

SAMPLES = ("posterior.nc", "posterior.csv", "posterior.json")


@pytest.fixture
def stock(repository):
    return repository / "assess/example/configs/oregon-english-sole.toml"


@pytest.fixture
def folder(run_folder):
    return run_folder("oregon")


def add(run, names, text="first", **options):
    with adding_to(
        run if isinstance(run, assess.Run) else assess.load_run(run), **options
    ) as draft:
        for name in names:
            (draft / name).write_text(text)


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def natural_mortality(folder):
    return assess.load_run(folder).parameters.loc["M", "estimate"]


def add_cases(folder):
    with replacing(folder / "cases", "sensitivity") as draft:
        (draft / "scenarios.csv").write_text("cases")


def test_repeating_a_fit_keeps_every_analysis(cli, stock, folder):
    add(folder, [*SAMPLES, "retro.json"])
    add_cases(folder)
    before = contents(folder)
    status, printed = cli("fit", stock, "--out", folder)
    assert status == 0 and "kept (posterior, retro and cases/)" in printed.splitlines()[-1]
    assert contents(folder) == before


def test_a_new_comment_or_optimizer_is_the_same_fit(folder, tmp_path):
    add(folder, SAMPLES)
    stock = shutil.copytree(folder / "inputs", tmp_path / "copy") / "stock.toml"
    stock.write_text(f"# checked\n{stock.read_text()}")
    assess.fit(stock, folder, optimizer="lbfgs")
    assert (folder / "posterior.nc").exists() and not (folder / "earlier").exists()


def test_another_fit_sets_the_earlier_one_aside_whole(cli, stock, folder):
    add(folder, [*SAMPLES, "retro.json"])
    add_cases(folder)
    before = contents(folder)
    (folder / "notes.txt").write_text("mine")
    status, printed = cli("fit", stock, "--out", folder, "--set", "M=0.3")
    assert status == 0 and str(folder / "earlier" / "1") in printed
    assert contents(folder / "earlier/1").items() >= before.items()
    assert [natural_mortality(each) for each in (folder, folder / "earlier/1")] == [0.3, 0.28]
    assert not any((folder / name).exists() for name in (*SAMPLES, "retro.json", "cases"))
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_key_that_leaves_the_optimum_alone_still_makes_another_fit(stock, folder):
    add(folder, SAMPLES)
    assess.fit(stock, folder, settings={"alpha.bounds": [0.001, 500]})
    assert (folder / "earlier/1/posterior.nc").exists() and not (folder / "posterior.nc").exists()


@pytest.mark.parametrize("misread", [False, True])
def test_a_released_runs_analyses_stay_unless_it_misread_its_inputs(
    repository, tmp_path, monkeypatch, misread
):
    folder = shutil.copytree(repository / "tests/saved_runs/format-1", tmp_path / "run")
    add(folder, SAMPLES)
    monkeypatch.setattr("assess.run.caveats._was_misread", lambda stock: misread and stock.format_1)
    assess.fit(folder / "inputs/stock.toml", folder)
    assert (folder / "posterior.nc").exists() != misread
    assert (folder / "earlier/1/posterior.nc").exists() == misread


def test_analyses_are_deleted_when_that_is_asked_for(cli, stock, folder):
    add(folder, SAMPLES)
    add_cases(folder)
    (folder / "cases/plan.toml").write_text("mine")
    _, printed = cli("fit", stock, "--out", folder, "--set", "M=0.3", "--discard-earlier")
    assert "deleted (posterior and cases/)" in printed
    assert not [name for name in contents(folder) if "posterior" in name or "scenarios" in name]
    assert (folder / "cases/plan.toml").read_text() == "mine"
    check_replaceable(folder / "cases", "sensitivity")


def test_only_the_last_three_fits_with_quick_analyses_are_kept(stock, folder):
    add(folder, SAMPLES)
    for number, mortality in enumerate([0.29, 0.3, 0.31, 0.32, 0.33, 0.34, 0.35], 1):
        assess.fit(stock, folder, settings={"M": mortality})
        add(folder, ["refpoints.csv", "report.html"])
        if number == 2:
            (folder / "earlier/2/notes.txt").write_text("mine")
    assert sorted(path.name for path in (folder / "earlier").iterdir()) == list("12567")


def test_sampling_again_sets_different_samples_aside(folder):
    add(folder, SAMPLES)
    add(folder, SAMPLES)
    assert not (folder / "earlier").exists()
    add(folder, SAMPLES, "second")
    add(folder, SAMPLES, "third", discard_earlier=True)
    texts = {name: text for name, text in contents(folder).items() if name.endswith(".nc")}
    assert texts == {"posterior.nc": b"third", "earlier/1/posterior.nc": b"first"}
    assert natural_mortality(folder / "earlier/1") == 0.28


def test_samples_of_a_fit_that_was_replaced_meanwhile_are_saved_with_that_fit(stock, folder):
    run = assess.load_run(folder)
    assess.fit(stock, folder, settings={"M": 0.3})
    with pytest.raises(InputError, match="no longer holds this fit"):
        add(run, SAMPLES)
    assert not (folder / "posterior.nc").exists()
    assert (folder / "earlier/1/posterior.nc").exists()
    assert natural_mortality(folder / "earlier/1") == 0.28


def test_reference_points_stay_whole_when_one_of_their_files_is_open(cli, folder, monkeypatch):
    def refuse(source, target, real=os.replace):
        if Path(target).name == "refpoints_status.csv":
            raise PermissionError(13, "Access is denied", str(source))
        real(source, target)

    assess.refpoints(folder)
    before = contents(folder)
    monkeypatch.setattr(os, "replace", refuse)
    status, printed = cli("refpoints", folder, "--target", "F0.1")
    assert status == 2 and str(folder / "refpoints_status.csv") in printed
    assert contents(folder) == before


@pytest.fixture
def read_only(folder, monkeypatch):
    """Tests may run as root, whom permissions do not stop."""

    def refuse(path, *arguments, real=os.mkdir):
        if Path(path).is_relative_to(folder):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        real(path, *arguments)

    monkeypatch.setattr(os, "mkdir", refuse)
    return folder


@pytest.mark.parametrize(
    "command",
    [
        "fit STOCK --out RUN",
        "fit STOCK --out RUN/new/run",
        "simulate STOCK --out RUN/new",
        "sensitivity CASES --out RUN",
        "sample RUN",
        "retro RUN",
        "diagnose RUN",
        "refpoints RUN",
        "forecast RUN",
        "report RUN",
    ],
)
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(
    cli, stock, read_only, monkeypatch, command
):
    monkeypatch.setattr("assess.inference.program.Program.bind", lambda *_: pytest.fail("worked"))
    paths = {"STOCK": stock, "CASES": stock.with_stem(f"{stock.stem}-cases")}
    status, printed = cli(
        *(paths.get(w, w.replace("RUN", str(read_only))) for w in command.split())
    )
    assert status == 2 and "cannot be written here" in printed


def test_a_fit_is_in_64_bits_after_another_library_turns_them_off(stock):
    with jax.enable_x64(False):
        run = assess.fit(stock)
    assert run.converged and run.nll == pytest.approx(22.3972, abs=1e-4)
