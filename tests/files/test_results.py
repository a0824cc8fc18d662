"""Every saved result has one format version, which is checked when it is loaded."""

import pandas as pd
import pytest

from assess import InputError
from assess.files.results import FORMAT_VERSION, load_summary, load_table, save_result


def test_a_result_reads_back_with_its_version(tmp_path):
    table = pd.DataFrame({"name": ["007", "=1"], "value": [1.5, 2.0]})
    save_result(tmp_path, "a.json", {"seed": 1}, {"a.csv": table, "b.csv": None})
    summary = load_summary(tmp_path, "a.json", "retro")
    assert (summary["format_version"], summary["seed"]) == (FORMAT_VERSION, 1)
    assert load_table(tmp_path, "a.csv", "retro", ("name",)).to_dict() == table.to_dict()
    assert not (tmp_path / "b.csv").exists()
    assert load_summary(tmp_path, "b.json", "retro") is None


def test_a_later_format_is_refused(tmp_path):
    save_result(tmp_path, "a.json", {"format_version": FORMAT_VERSION + 1})
    with pytest.raises(InputError, match="Upgrade assess"):
        load_summary(tmp_path, "a.json", "retro")


@pytest.mark.parametrize("text", ["", "{", "3", "{}", '{"format_version": "2"}'])
def test_a_damaged_summary_names_the_command_to_repeat(tmp_path, text):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match="Run `assess retro` again"):
        load_summary(tmp_path, "a.json", "retro")
