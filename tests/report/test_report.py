import base64
import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import assess
from assess.report import assessment
from assess.report.items import Notice, Plot, Section, Table
from assess.report.page import write_page
from assess.report.sections import ages, at_age, data, estimates, history, indices, selectivity
from assess.report.sections.status import status_section
from assess.report.simulations.panels import legend_of
from assess.report.style import as_label, house_style, new_figure
from assess.run.caveats import JOINT

HOSTILE = ("_<script>$x_1$", "=cmd|'/c calc'!A1", "../../$\\bad{$")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.pieces.append(text)


def items(run, *modules):
    found = (item for m in modules for section in m.sections(run) for item in section.items)
    return {(type(item), item.name): item for item in found if isinstance(item, Plot | Table)}


def draw(plot):
    with house_style():
        return plot.draw()


@pytest.fixture(scope="module")
def oregon(fitted, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "oregon"
    replace(fitted("oregon")).save(folder)
    return assess.write_report(folder)


@pytest.fixture
def only(monkeypatch):
    """Limit the report to some sections, as drawing them all takes seconds."""

    def limit(*names):
        monkeypatch.setattr(assessment, "SECTIONS", {n: assessment.SECTIONS[n] for n in names})

    return limit


def test_the_page_opens_with_the_last_years_biomass_and_its_interval(oregon):
    saved = pd.read_csv(oregon.path.with_name("timeseries.csv")).query("quantity == 'ssb'").iloc[-1]
    text = Page(oregon.path).text
    expected = "in 1979 was {estimate:,.0f} t (95% interval {lower:,.0f} to {upper:,.0f})"
    assert text.index(expected.format(**saved)) < text.index("Figure 1.")
    assert oregon.warnings == [JOINT]


def test_the_page_needs_no_other_file_and_its_links_lead_somewhere(oregon):
    tags = Page(oregon.path).tags
    places = {f"#{attributes['id']}" for _, attributes in tags if "id" in attributes}
    assert {attributes["href"] for _, attributes in tags if "href" in attributes} == places
    embedded = {attributes["src"] for _, attributes in tags if "src" in attributes}
    figures = (path.read_bytes() for path in oregon.path.parent.glob("figures/*.png"))
    assert embedded == {f"data:image/png;base64,{base64.b64encode(f).decode()}" for f in figures}


def test_every_figure_and_table_is_a_file_with_a_caption(oregon):
    folder = oregon.path.parent
    captions = pd.read_csv(folder / "captions.csv").set_index("file")["caption"]
    files = [*folder.glob("figures/*.png"), *folder.glob("tables/*.csv")]
    assert {path.relative_to(folder).as_posix() for path in files} == set(captions.dropna().index)
    for figure in folder.glob("figures/*.png"):
        assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    fargo = {"history", "selectivity", "index_cpue", "ages_trawl_fit", "ages_trawl_residuals"}
    assert fargo <= {path.stem for path in folder.glob("figures/*.png")}


def test_the_tables_agree_with_the_inputs_and_add_up(oregon, repository):
    tables = oregon.path.parent / "tables"
    given = pd.read_csv(repository / "assess/example/data/oregon-english-sole/catch.csv").iloc[:, 1]
    np.testing.assert_allclose(pd.read_csv(tables / "history.csv")["Catch"], given)
    *components, total = pd.read_csv(tables / "likelihood.csv")["Value"]
    assert sum(components) == pytest.approx(total)
    assert pd.read_csv(tables / "selectivity.csv")["Years"].tolist() == ["1959-1968", "1969-1979"]


def test_the_report_names_the_commands_that_would_add_to_it(oregon):
    commands = {command.split()[1] for command in oregon.missing}
    assert commands == {
        "refpoints",
        "forecast",
        "profile",
        "sample",
        "retro",
        "diagnose",
        "influence",
        "sensitivity",
    }
    assert "assess retro RUN" in Page(oregon.path).text


def test_a_report_imports_no_jax(oregon):
    script = (
        "import sys, importlib, assess.run, assess.report.assessment as a\n"
        f"run = assess.load_run({str(oregon.path.parent)!r})\n"
        "for name in a.SECTIONS:\n"
        "    importlib.import_module('assess.report.sections.' + name).sections(run)\n"
        "sys.exit('jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_writing_again_drops_stale_figures_and_keeps_the_users(oregon, tmp_path, only, cli):
    folder = shutil.copytree(oregon.path.parent, tmp_path / "run")
    (folder / "figures/mine.png").write_text("mine")
    only("estimates")
    status, printed = cli("report", folder)
    assert status == 0 and str(folder / "report.html") in printed
    assert {path.stem for path in folder.glob("figures/*")} == {"mine", "summary"}


def test_a_folder_that_is_no_run_and_a_run_with_no_folder_are_refused(cli, tmp_path, fitted):
    status, printed = cli("report", tmp_path)
    assert status == 2 and "not a run folder" in printed
    with pytest.raises(assess.InputError, match="Save it first"):
        assess.write_report(fitted("oregon"))


@pytest.mark.parametrize("name", ["retro.json", "refpoints.csv", "forecast.csv", "posterior.nc"])
def test_a_damaged_result_becomes_a_notice(run_folder, only, name):
    folder = run_folder("oregon")
    (folder / name).write_bytes(b"{\x00\xff cut off")
    only("refpoints", "forecast", "posteriors", "diagnostics", "estimates")
    report = assess.write_report(folder)
    assert report.warnings[:-1] == [JOINT] and "again" in report.warnings[-1]
    assert "Parameters and likelihood" in Page(report.path).text


def test_notices_are_repeated_at_the_top_and_a_failed_figure_is_one(run_folder, only, monkeypatch):
    only("data", "indices")
    monkeypatch.setattr(data, "sections", lambda run: [Section("Late", [Notice("Mind this.")])])
    broken = Section("Broken", [Plot("x", "x", lambda: 1 / 0)])
    monkeypatch.setattr(indices, "sections", lambda run: [broken])
    report = assess.write_report(run_folder("oregon"))
    assert Page(report.path).text.count("Mind this.") == 2
    assert "ZeroDivisionError" in report.warnings[-1]


def test_the_key_to_numbers_at_age_is_on_the_scale_of_the_bubbles(fitted):
    run = fitted("oregon")
    bubbles, *keys = draw(items(run, at_age)[Plot, "numbers_at_age"]).axes[0].collections
    scale = bubbles.get_sizes()[0] / run.numbers_at_age.iloc[0, 1]
    labelled = [float(key.get_label().replace(",", "")) for key in keys]
    assert keys and [key.get_sizes()[0] / scale for key in keys] == pytest.approx(labelled)


def test_a_fit_that_did_not_converge_is_marked_everywhere_and_given_no_status(run_folder, only):
    folder = run_folder("oregon")
    summary = json.loads((folder / "summary.json").read_text())
    summary |= {"converged": False, "nll": None, "warnings": ["Not converged. Fix M."]}
    summary["parameters"] = {k: v | {"se": None} for k, v in summary["parameters"].items()}
    (folder / "summary.json").write_text(json.dumps(summary))
    series = pd.read_csv(folder / "timeseries.csv").assign(
        log_se=np.nan, lower=np.nan, upper=np.inf
    )
    series.to_csv(folder / "timeseries.csv", index=False)
    only("history", "estimates")
    report = assess.write_report(folder)
    assert report.warnings[1:] == ["Not converged. Fix M.", JOINT]
    assert "did not converge" in report.warnings[0]
    assert "Spawning biomass in 1979 was" not in Page(report.path).text
    assert pd.read_csv(folder / "captions.csv")["caption"].str.endswith("Not converged.").all()


@pytest.fixture
def hostile(fitted):
    run = fitted("two-fleets")
    names = dict(zip(("trawl", "longline", "survey"), HOSTILE, strict=True))
    keys = dict(zip(("fleet.0.name", "fleet.1.name", "index.0.name"), HOSTILE, strict=True))
    tables = {
        table: getattr(run, table).assign(name=lambda rows: rows["name"].map(names))
        for table in ("selectivity", "fitted_indices", "fitted_ages")
    }
    stock = assess.revise(run.stock, keys | {"name": "</title><script>alert(1)</script>"})
    return replace(run, stock=stock, **tables)


def test_names_stay_text_in_the_page_the_files_and_a_spreadsheet(hostile, tmp_path, only):
    hostile.save(tmp_path / "deep" / "run")
    only("data", "selectivity", "indices", "estimates")
    report = assess.write_report(hostile.folder)
    page = Page(report.path)
    assert report.warnings == [
        "The data are simulated. These results describe no real stock.",
        JOINT,
    ]
    assert all(name in page.text for name in HOSTILE) and "script" not in dict(page.tags)
    assert all(path.is_relative_to(hostile.folder) for path in tmp_path.rglob("*.*"))
    tables = (path.read_text("utf-8").splitlines() for path in hostile.folder.glob("tables/*.csv"))
    cells = [cell for lines in tables for row in csv.reader(lines) for cell in row]
    assert f"'{HOSTILE[1]}" in cells and not any(cell.startswith("=") for cell in cells)


def test_a_legend_keeps_a_name_that_begins_with_an_underscore(hostile):
    (legend,) = draw(items(hostile, data)[Plot, "catch"]).legends
    assert [text.get_text().lstrip("\u200b") for text in legend.get_texts()] == list(HOSTILE[:2])


def test_status_takes_f_from_the_last_year_with_a_catch(fitted):
    text = status_section(fitted("random-walk")).items[0]
    assert "Spawning biomass in 2021" in text and "Fishing mortality in 2020" in text


def test_an_index_at_age_has_a_panel_of_its_own_values_for_each_age(fitted, repository):
    given = pd.read_csv(
        repository / "assess/example/data/random-walk-simulated/spring.csv", comment="#"
    )
    panels = draw(items(fitted("random-walk"), ages)[Plot, "index_spring_fit"]).axes
    assert [axes.get_title() for axes in panels] == [f"Age {age}" for age in given.columns[1:]]
    for axes, age in zip(panels, given.columns[1:], strict=True):
        drawn = pd.Series(axes.lines[0].get_ydata())
        np.testing.assert_allclose(drawn.dropna(), given[age].dropna())


def test_recruits_are_plotted_against_the_spawners_of_their_birth_year(fitted):
    run = fitted("oregon")
    points = draw(items(run, history)[Plot, "stock_recruitment"]).axes[0].collections[0]
    born_1959 = [run.series("ssb")["estimate"][1959], run.series("recruitment")["estimate"][1962]]
    assert points.get_offsets()[0].tolist() == born_1959


def test_a_long_series_of_ages_is_split_among_figures_with_no_year_lost(fitted, monkeypatch):
    monkeypatch.setattr(ages, "MOST_YEARS_A_FIGURE", 12)
    run = fitted("oregon")
    plots = [plot for (_, name), plot in items(run, ages).items() if "_fit_" in name]
    labels = [text.get_text() for plot in plots for text in draw(plot).findobj(Text)]
    assert len(plots) == 2 and all(labels.count(str(year)) == 1 for year in range(1959, 1980))


def test_a_run_with_no_index_and_no_ages_has_no_sections_for_them(fitted):
    run = fitted("oregon")
    bare = replace(run, fitted_indices=run.fitted_indices[:0], fitted_ages=run.fitted_ages[:0])
    assert indices.sections(bare) == ages.sections(bare) == []
    assert (Table, "residuals") not in items(bare, estimates, selectivity, at_age)


def test_a_long_table_is_cut_on_the_page_and_whole_in_its_file(tmp_path):
    table = Table("long", "Long.", pd.DataFrame({"year": range(1000, 3000)}))
    page = Page(write_page(tmp_path, "Title", [Section("Long", [table])]))
    assert "details" in dict(page.tags) and "2999" not in page.text
    assert len(pd.read_csv(tmp_path / "tables/long.csv")) == 2000


def test_status_says_when_its_target_and_limit_are_only_defaults(run_folder):
    folder = run_folder("oregon")
    assess.refpoints(folder)
    judged = status_section(assess.load_run(folder)).items[1]
    assert "standing in for Fmsy" in judged and "by convention" in judged


def test_rules_whose_shortened_names_are_alike_each_keep_their_key():
    figure, (axes,) = new_figure()
    for percent in (20, 30):
        name = f"F40% with a trigger at {percent}% of the unfished biomass"
        axes.plot([0, 1], label=as_label(name))
    first, second = legend_of(figure, axes.lines).legends[0].get_texts()
    assert first.get_text() == second.get_text()
