import pytest

from assess.errors import InputError
from assess.files.config import ConfigFile


@pytest.fixture
def read(tmp_path):
    def config(text, encoding="utf-8"):
        (tmp_path / "c.toml").write_bytes(text.encode(encoding))
        return ConfigFile.read(tmp_path / "c.toml")

    return config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_read_in_any_encoding_and_a_guess_is_told(read, encoding):
    config = read('name = "Sébaste"\r\n', encoding)
    assert config.document == {"name": "Sébaste"}
    assert bool(config.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("b = \u201csole\u201d", "curly quotes"),
        ('b = "data\\catch.csv"', "paths with /"),
        ("b = 0,2", "decimal point"),
        ("b = TRUE", "lower case"),
        ("a = 2", "once"),
    ],
)
def test_common_slips_in_toml_get_their_own_remedy(read, line, remedy):
    with pytest.raises(InputError, match=f"line 2: .*\n.*{remedy}"):
        read(f"a = 1\n{line}\n")


def test_a_key_is_found_on_its_line_or_its_tables(read):
    config = read("# top\na = [\n1,\n2,\n]\n\n[[t]]\nb = 1\n[[t]]\n# b = 0\nb = 2")
    keys = [("a", 1), ("t", 0, "b"), ("t", 1, "b"), ("t", 1, "c"), ("z",)]
    assert [config.fault(key, "", "").line for key in keys] == [2, 8, 11, 9, None]


def test_a_changed_key_is_cited_by_its_description_and_the_others_by_their_line(tmp_path):
    (tmp_path / "a.toml").write_text("seed = 1\nyears = 5\n[[rule]]\nf = 0.1\n")
    file = ConfigFile.read(tmp_path / "a.toml")
    changed = file.with_changes({"seed": None, ("rule", 0, "f"): 0.2}, "the option {}")
    assert changed.document == {"years": 5, "rule": [{"f": 0.2}]}
    assert file.document == {"seed": 1, "years": 5, "rule": [{"f": 0.1}]}
    with pytest.raises(InputError) as refusal:
        changed.check([(("rule", 0, "f"), "too high.", ""), (("years",), "too few.", "")])
    option, written = refusal.value.faults
    assert option.file.endswith("with the option rule.f") and written.line == 2
