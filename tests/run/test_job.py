"""`assess run`: what it does, skips, does again and sets aside."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import assess
from assess.files.results import save_result
from assess.run import adding_to
from assess.run.job import failures

USUAL = ["retro", "residuals", "refpoints", "forecast"]
OPTIONS = "\n[forecast]\ndraws = 50\noption = [{ catch = 400 }]\n"


def quick_report(run):
    """Drawing takes longer than all the rest, and only one test looks at it."""
    with adding_to(run) as draft:
        (draft / "report.html").write_text(json.dumps(failures(run.folder)))
    return assess.Report(run.folder / "report.html", [], [])


class Assessed:
    """A stock file with its tables, and its run folder."""

    def __init__(self, home):
        self.stock, self.out, self.lines = home / "stock" / "stock.toml", home / "run", []

    def run(self, **options):
        self.lines.clear()
        return assess.run_assessment(self.stock, self.out, log=self.lines.append, **options)

    def redone(self, **options):
        return [name for name, how in self.run(**options).steps.items() if how != "up to date"]

    def edit(self, old, new):
        text = self.stock.read_text()
        assert old in text
        self.stock.write_text(text.replace(old, new, 1))

    def append(self, text):
        self.stock.write_text(self.stock.read_text() + text)

    def said(self, text):
        return any(text in line for line in self.lines)

    def first_catch(self, folder=""):
        return pd.read_csv(self.out / folder / "forecast.csv")["catch"][0]


@pytest.fixture(scope="module")
def finished(tmp_path_factory, fitted):
    from assess.stock.write import write_stock

    job = Assessed(home := tmp_path_factory.mktemp("finished"))
    write_stock(fitted("oregon").stock, job.stock.parent)
    job.append(OPTIONS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assess, "write_report", quick_report)
        assert job.run().steps == dict.fromkeys(["fit", *USUAL, "report"], "done")
    return home


@pytest.fixture
def job(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(assess, "write_report", quick_report)
    return Assessed(shutil.copytree(finished, tmp_path / "copy"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_the_results_are_those_of_the_single_commands(job, fitted):
    run = fitted("oregon")
    assert assess.load_run(job.out).nll == pytest.approx(run.nll, abs=1e-8)
    rho = json.loads((job.out / "retro.json").read_text())["mohn_rho"]
    assert rho == pytest.approx(assess.retro(run).mohn_rho)
    assert job.first_catch() == pytest.approx(400)


def test_the_result_shows_its_steps_and_findings_in_a_notebook(job):
    html = job.run()._repr_html_()
    assert ">Retrospective analysis<" in html and "pawning biomass in 1979" in html


def test_a_second_run_changes_nothing_and_loads_neither_jax_nor_matplotlib(job):
    before = contents(job.out)
    code = (
        "import sys, assess\n"
        "result = assess.run_assessment(*sys.argv[1:])\n"
        "print(set(result.steps.values()), {'jax', 'matplotlib'} & set(sys.modules))\n"
        "print(result.findings)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, job.stock, job.out], text=True)
    assert printed.startswith("{'up to date'} set()") and "pawning biomass in 1979" in printed
    assert contents(job.out) == before


def test_a_comment_is_saved_and_redoes_nothing(job):
    job.append("# checked by the working group\n")
    for table in job.stock.parent.iterdir():
        table.touch()
    assert job.redone() == []
    assert "working group" in (job.out / "inputs/stock.toml").read_text()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"forecast.draws": 60}, ["forecast"]),
        ({"agreed_points.Blim": 900}, ["refpoints", "forecast"]),
        ({"refpoints.spr": [35, 40]}, ["refpoints", "forecast"]),
        ({"analyses.retro.peels": 2}, ["retro"]),
    ],
)
def test_a_key_redoes_what_reads_it_and_nothing_more(job, settings, expected):
    assert job.redone(settings=settings) == [*expected, "report"]
    assert not (job.out / "earlier").exists()
    assert job.redone(settings=settings) == []


def test_new_data_redo_everything_and_the_old_results_are_set_aside(job):
    table = job.stock.parent / assess.read_stock(job.stock).settings.fleet[0].catch.file
    catches = pd.read_csv(table, comment="#")
    catches.iloc[-1, 1] += 20
    catches.to_csv(table, index=False)
    assert job.redone() == ["fit", *USUAL, "report"]
    assert job.said("because the data changed")
    assert (job.out / "earlier/1/retro.json").exists()


def test_another_version_redoes_everything(job, monkeypatch):
    monkeypatch.setattr("assess.run.digests.__version__", "99")
    assert job.redone() == ["fit", *USUAL, "report"]


def test_a_fit_made_by_the_single_command_is_not_repeated(job):
    shutil.rmtree(job.out)
    assess.fit(job.stock, job.out)
    assert job.redone(settings={"analyses": []}) == ["report"]


def test_fit_keeps_the_analyses_when_only_the_advice_is_edited(job, cli, monkeypatch):
    with adding_to(assess.load_run(job.out)) as draft:
        (draft / "posterior.nc").write_text("hours of work")
    job.edit("catch = 400", "catch = 300")
    monkeypatch.setattr("assess.api.fitting.fit_stock", raising(AssertionError))
    status, printed = cli("fit", job.stock, "--out", job.out)
    assert status == 0 and "`assess forecast` saved is out of date" in printed
    assert "catch = 300" in (job.out / "inputs/stock.toml").read_text()
    assert (job.out / "posterior.nc").exists() and not (job.out / "earlier").exists()
    assert job.redone() == ["forecast", "report"] and job.first_catch() == pytest.approx(300)


def test_the_stock_file_in_the_run_can_be_edited_in_place(job):
    job.stock = job.out / "inputs/stock.toml"
    job.edit("catch = 400", "catch = 300")
    assert job.redone() == ["forecast", "report"] and job.first_catch() == pytest.approx(300)
    assert not list(job.out.rglob("*kept*"))


def test_a_deleted_result_is_made_again(job):
    for name in ("retro.json", "report.html", "f_at_age.csv"):
        (job.out / name).unlink()
    assert job.redone() == ["fit", "retro", "report"]
    assert job.said("retro.json was deleted") and not (job.out / "earlier").exists()


def test_an_edited_result_is_made_again_and_the_edit_is_kept(job):
    (job.out / "forecast.csv").write_text("my notes")
    assert job.redone()[0] == "forecast" and job.said("forecast.csv was edited or damaged")
    assert (job.out / "forecast.kept-1.csv").read_text() == "my notes"
    assert job.first_catch() == pytest.approx(400)


def test_what_a_single_command_put_in_its_place_is_set_aside(job, cli):
    assess.forecast(job.out, options=[{"catch": 5}])
    status, printed = cli("run", job.stock, "--out", job.out)
    assert status == 0 and "the forecast that another command made" in printed
    assert (job.first_catch(), job.first_catch("earlier/1")) == pytest.approx((400, 5))


def test_a_damaged_record_vouches_for_nothing(job):
    (job.out / "steps.json").write_text('{"made": {"retro": 3}}')
    assert job.redone(settings={"analyses": ["retro"]}) == ["retro", "report"]


def test_an_analysis_off_the_list_stays_only_while_it_is_up_to_date(job, caplog):
    off = {"analyses.forecast": False}
    assert job.redone(settings=off) == [] and job.said("Forecast: no longer listed")
    assert job.redone(settings=off | {"forecast.draws": 60}) == ["report"]
    assert not list(job.out.glob("forecast*")) and (job.out / "earlier/1/forecast.csv").exists()
    assert "no longer listed, and [forecast] changed" in caplog.text


def test_unlisted_advice_of_a_single_command_does_not_outlive_its_settings(job):
    off = {"analyses.forecast": False}
    assess.forecast(job.out, options=[{"catch": 5}])
    job.run(settings=off)
    assert job.first_catch() == pytest.approx(5)
    job.run(settings=off | {"agreed_points.Blim": 900})
    assert not (job.out / "forecast.csv").exists()


def test_a_failure_stops_only_what_needs_it_and_is_tried_again(job, cli, monkeypatch):
    job.append("\n[agreed_points]\nBlim = 900\n\n[analyses]\nretro = { peels = 1 }\n")
    with monkeypatch.context() as patch:
        patch.setattr(assess, "refpoints", raising(ZeroDivisionError("no spawners")))
        status, printed = cli("run", job.stock, "--out", job.out)
    assert status == 4 and "Retrospective analysis: done" in printed
    assert "ZeroDivisionError: no spawners" in printed and "NOT COMPLETE" in printed
    assert "Forecast: not run, because the reference points could not be made" in printed
    assert list(json.loads((job.out / "report.html").read_text())) == ["refpoints", "forecast"]
    assert not [*job.out.glob("refpoints*"), *job.out.glob("forecast*")]
    assert job.redone() == ["refpoints", "forecast", "report"] and not failures(job.out)


def test_a_failure_clears_when_the_single_command_succeeds(job, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(assess, "retro", raising(MemoryError()))
        assert list(job.run(settings={"analyses.retro.peels": 1}).failures) == ["retro"]
    assert list(failures(job.out)) == ["retro"]
    assess.retro(job.out, 1)
    assert not failures(job.out)


def test_a_report_that_fails_leaves_no_old_one(job, monkeypatch):
    monkeypatch.setattr(assess, "write_report", raising(RuntimeError()))
    result = job.run(settings={"forecast.draws": 60})
    assert result.report is None and result.findings and list(result.failures) == ["report"]
    assert not (job.out / "report.html").exists()


def test_an_interrupted_run_resumes(job, cli, monkeypatch):
    job.append("\n[agreed_points]\nBlim = 900\n")
    with monkeypatch.context() as patch:
        patch.setattr(assess, "forecast", raising(KeyboardInterrupt()))
        status, printed = cli("run", job.stock, "--out", job.out)
    assert status == 130 and "resume" in printed
    assert job.redone() == ["forecast", "report"]


def test_a_fit_that_does_not_converge_gets_a_report_and_no_advice(job, cli, monkeypatch):
    from assess.run import fitting

    def stopped(*arguments):
        run = fit_stock(*arguments)
        run.summary["converged"] = False
        return run

    fit_stock = fitting.fit_stock
    monkeypatch.setattr(fitting, "fit_stock", stopped)
    for _ in range(2):
        status, printed = cli("run", job.stock, "--out", job.out, "--set", "M=0.3")
        assert status == 3 and "no status or advice" in printed
        assert "Forecast: not run, because the fit did not converge" in printed
    assert (job.out / "report.html").exists() and not (job.out / "forecast.csv").exists()


def test_every_other_analysis_is_given_its_options(job):
    job.append(
        """
[analyses]
hindcast = { years = 2 }
leave-out = true
jitter = { starts = 2, sd = 0.1 }
self_test = { replicates = 2 }
profile = { of = "ssb:1970" }
sensitivity.grid = { M = [0.25, 0.3] }
"""
    )
    others = ["hindcast", "leave_out", "profile of ssb:1970", "jitter", "self_test", "sensitivity"]
    result = job.run()
    assert [name for name, how in result.steps.items() if how == "done"] == [*others, "report"]
    jitter = json.loads((job.out / "diagnostics/jitter.json").read_text())["details"]
    assert (jitter["starts"], jitter["sd"]) == (2, 0.1)
    assert pd.read_csv(job.out / "scenarios.csv")["name"].tolist() == ["M=0.25", "M=0.3"]
    assert job.redone() == []


def test_only_the_influence_on_a_catch_follows_the_forecast(job, monkeypatch):
    def influence(run, of):
        with adding_to(run) as draft:
            save_result(draft / "influence", f"{of}.json", {})

    monkeypatch.setattr(assess, "influence", influence)
    job.append('\n[analyses]\ninfluence = { of = ["ssb", "advice"] }\n')
    assert job.redone() == ["influence on ssb", "influence on advice", "report"]
    job.edit("catch = 400", "catch = 300")
    assert job.redone() == ["forecast", "influence on advice", "report"]


def test_a_forecast_from_the_posterior_waits_for_the_sample(job, monkeypatch):
    asked = {}

    def sample(run, progress, **options):
        asked.update(options)
        raise RuntimeError

    monkeypatch.setattr(assess, "sample", sample)
    settings = {"forecast.uncertainty": "posterior", "analyses.sample.chains": 2}
    result = job.run(settings=settings, discard_earlier=True)
    assert (result.steps["sample"], result.steps["forecast"]) == ("failed", "not run")
    assert asked["chains"] == 2 and asked["discard_earlier"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('analyses = ["retrospective"]', "Perhaps you meant 'retro'"),
        ('analyses = ["retro", "retro"]', "List 'retro' once"),
        ("analyses = [{ retro = 3 }]", "For options, write a table"),
        ("analyses.jiter = true", "Did you mean 'jitter'?"),
        ("analyses.retro = 7", "Give true, false, or a table"),
        ("analyses.retro.peel = 7", "Did you mean 'peels'?"),
        ("analyses.retro.peels = 19", "19 peels cannot be taken from 21 years"),
        ("analyses.sample.chains = 1", "greater than or equal to 2"),
        ("analyses.forecast.years = 3", "its settings under [forecast]"),
        ("analyses.refpoints = false", "the forecast needs the reference points"),
        ('analyses.profile.of = ["sbb"]', "Did you mean 'ssb'?"),
        ('analyses.profile.of = ["ssb:2050"]', "Give a year from 1959 to 1979"),
        ("analyses.profile.of = []", "Name at least one"),
        ('analyses = { forecast = false, influence.of = "advice" }', "Add the forecast"),
        ('analyses.influence.of = "SSB"', "Did you mean 'ssb'?"),
        (
            'analyses.influence.of = "hihg"\nforecast.option = [{ F = 0.3, name = "high" }]',
            "Did you mean 'high'?",
        ),
        ("analyses.sensitivity = true", "[[analyses.sensitivity.case]]"),
        ("analyses.sensitivity.grid.MM = [0.2, 0.3]", "is not a parameter"),
        ('analyses.sensitivity.case = [{ biology.weight = "w.csv" }]', "cannot name a table"),
    ],
)
def test_check_finds_a_mistake_in_the_list_at_its_line(cli, tmp_path, text, expected):
    stock = assess.write_example(tmp_path / "sole")
    stock.write_text(f"\n{text}\n{stock.read_text()}")
    for command in (["check"], ["run", "--out", tmp_path / "run"]):
        status, printed = cli(*command, stock)
        assert status == 2 and "stock.toml, line 2:" in printed and expected in printed
    assert not Path(tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, USUAL),
        ({"analyses": []}, []),
        ({"analyses": ["forecast", "self-test"]}, ["refpoints", "forecast", "self_test"]),
        ({"analyses": {"residuals": False, "jitter": True}}, ["retro", *USUAL[2:], "jitter"]),
        ({"analyses": ["jitter"], "analyses.jitter.starts": 3}, ["jitter"]),
        ({"analyses": ["leave-out"], "analyses.leave-out": False}, []),
        ({"analyses": ["self-test"], "analyses.self-test.seed": 3}, ["self_test"]),
        ({"analyses": {"self-test": True}, "analyses.self_test": False}, USUAL),
    ],
)
def test_a_list_names_everything_and_a_table_changes_the_default(repository, settings, expected):
    stock = assess.read_stock(repository / "assess/example/configs/starter.toml", settings)
    assert [name for name, chosen in stock.settings.analyses if chosen] == expected
