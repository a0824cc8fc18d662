"""What `simulate` does for every kind of simulation."""

import re
import shutil

import pandas as pd
import pytest

import assess


@pytest.fixture
def example(repository, tmp_path):
    """The manual's invented stock, for a few years, with a history in another folder."""
    manual = (repository / "docs/models/management.md").read_text(encoding="utf-8")
    text = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    text = re.sub(r"\[equilibrium\]\n.*\n", "", text).replace("years = 30", "years = 7")
    text = text.replace("replicates = 100", 'history = "../past years.csv"  # from logbooks')
    home = tmp_path / "home"
    (home / "configs").mkdir(parents=True)
    rows = [f"{2000 + n},{2000 - 100 * n},3000" for n in range(6)]
    (home / "past years.csv").write_text("\n".join(["year,catch,effort", *rows]))
    (home / "configs/study.toml").write_text(text)
    return home / "configs/study.toml"


def test_the_saved_config_runs_again_when_the_originals_are_gone(example, tmp_path):
    first = assess.simulate(example, tmp_path / "out")
    shutil.rmtree(tmp_path / "home")
    again = assess.simulate(tmp_path / "out/config.toml")
    pd.testing.assert_frame_equal(again.tables["timeseries"], first.tables["timeseries"])
    assert "# from logbooks" in (tmp_path / "out/config.toml").read_text()


def test_the_saved_config_has_the_seed_that_was_given(example, tmp_path):
    first = assess.simulate(example, tmp_path / "out", seed=5)
    again = assess.simulate(tmp_path / "out/config.toml")
    pd.testing.assert_frame_equal(again.tables["timeseries"], first.tables["timeseries"])
    assert "# from logbooks" in (tmp_path / "out/config.toml").read_text()


def test_a_python_rule_runs_beside_the_files_own(example):
    study = assess.simulate(example, rules={"steady": lambda record, memory: 2000})
    catch = study.tables["rules"].set_index("rule")["mean_catch"]
    assert list(catch.index) == ["empirical", "steady"]
    assert catch["steady"] == pytest.approx(2000)


def test_rules_are_refused_where_nothing_would_follow_them(repository):
    with pytest.raises(assess.InputError, match="no manager"):
        assess.simulate(
            repository / "assess/example/configs/cod-gears.toml", rules={"steady": lambda *_: 1}
        )


def test_a_guess_at_the_configs_encoding_is_a_warning(example):
    example.write_bytes(example.read_text().replace("An invented", "Ålesund").encode("cp1252"))
    assert "not UTF-8" in assess.simulate(example).warnings[0]
