"""What holds for any ASAP3 file, under ASAP's model and WHAM's."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from stock.asap_files import FIELDS, OTHER, PLAIN, rows, text_of, yearly
from stock.damage import damages

import assess
from assess.model.presets import parameters_of

MODELS = st.sampled_from(["asap", "wham"])
# Each is a choice that ASAP's editor allows.
CHOICES = {
    "fecundity": ["0", "1"],
    "blocks": ["1 1 2 2 3 3 3 3", "1 2 2 1 1 1 3 3", "2 2 2 2 2 2 2 2"],
    "fleet_ages": ["1 1 3 3", "2 1 3 2", "1 2 3 2"],
    "mean_f": ["2 3 1", "1 1 2", "3 3 3"],
    "constants": ["0", "1"],
    "release_mortality": ["0 0", "0.5 1"],
    "catch": [PLAIN["catch"], FIELDS["catch"], yearly("1 2 1 90", "0 0 0 5")],
    "discards": [FIELDS["discards"], yearly("3 1 0 15", "0 0 0 0"), yearly("0 0 0 2", "1 0 0 1")],
    "released": [FIELDS["released"], yearly("0.6 0.1 0", "1 0 0")],
    "index_units": ["2 1 2 2 2 2", "1 2 2 1 1 2"],
    "links": ["-1 -1 -1", "2 1 -1"],
    "index_ages": ["1 1 1 3 3 3", "2 2 1 2 3 3"],
    "use": ["1 1 1 1 1 0", "0 0 1 1 1 1", "1 1 1 0 0 0"],
    "index_lambdas": ["1 4 1", "0 0 1"],
    "catch_lambdas": ["1 1 0 0", "2 0.5 1 3"],
    "sample_sizes": [FIELDS["sample_sizes"], yearly("50 0", "10 5")],
    "f_penalties": [FIELDS["f_penalties"], "1 0 1 0 2 1 0 1"],
    "n_penalties": ["0 1 1", "1 0 0"],
    "q_penalties": [PLAIN["q_penalties"], "1 0 1 0.3 1 0 1 0 0 1 1 1"],
    "curve_penalties": ["0 1 0 1", "1 0.2 1 0"],
    "starts": [FIELDS["starts"], "2 100 50 20 9 0.1 2000 0.01 0.01 0 1000"],
    "steepness": ["1", "0.8"],
    "names": [FIELDS["names"], rows("#$a", "#$a_2001", "#$block1", "#$block1_1", '#$"\\')],
}


def imported(text, model, **options):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "sole.dat")
        path.write_bytes(text.encode())
        return assess.import_asap(path, Path(scratch, "out"), model=model, **options)


@settings(max_examples=80)
@given(
    st.sampled_from(["asap", "asap", "none", "recruitment", "all"]),
    st.fixed_dictionaries({field: st.sampled_from(texts) for field, texts in CHOICES.items()}),
    st.lists(st.sampled_from(["1", "-1"]), min_size=8, max_size=8),
)
def test_any_choices_give_a_stock_in_which_every_key_has_an_effect(kind, fields, phases):
    text = text_of(**PLAIN | fields | {"phases": " ".join(phases)})
    stock = (imported(text, kind) if kind == "asap" else imported(text, "wham", random=kind)).stock
    warnings = stock.warnings + parameters_of(stock).warnings
    assert [warning for warning in warnings if "no effect" in warning] == []


@settings(max_examples=15)
@given(st.permutations(OTHER.splitlines()))
def test_in_asap_the_order_of_an_indexs_rows_changes_nothing(shuffled):
    text = text_of(**PLAIN | {"indices": rows(*shuffled, OTHER, OTHER)})
    assert_array_equal(imported(text, "asap").stock.indices[0].values, [3, 4, 5, 6])


@settings(max_examples=20)
@given(MODELS, st.lists(st.floats(1e-6, 1e5), min_size=4, max_size=4))
def test_the_catch_is_carried_over_to_its_last_digit(model, totals):
    catch = rows(*(f"1 2 1 {total!r}" for total in totals), yearly("3 1 1 5"))
    stock = imported(text_of(**PLAIN | {"catch": catch}), model).stock
    assert_array_equal(stock.fleets[0].total.values, np.array(totals))


@settings(max_examples=150)
@given(MODELS, st.sampled_from(list(FIELDS)), st.data())
def test_a_damaged_file_gives_a_stock_or_a_refusal_with_a_line(model, field, data):
    text = text_of(**PLAIN | {field: data.draw(damages((FIELDS | PLAIN)[field]))})
    try:
        parameters_of(imported(text, model).stock)
    except assess.InputError as error:
        for fault in error.faults:
            assert Path(fault.file).name == "sole.dat" and 1 <= fault.line <= text.count("\n")


def test_a_name_cannot_reach_the_parameters_of_another_gear():
    names = rows("#$a", "#$a_2001", "#$block1", "#$block1_1", "#$old")
    written = imported(text_of(**PLAIN | {"names": names}), "asap").stock.settings
    assert [fleet.name for fleet in written.fleet] == ["a", "a-2001"]
    assert [block.name for block in written.selectivity_block][3:] == ["block1 (index)", "block1-1"]


@pytest.mark.parametrize("options", [["asap"], ["wham"], ["wham", "--random", "all"]])
def test_the_command_writes_a_stock_that_check_accepts(cli, tmp_path, options):
    (tmp_path / "sole.dat").write_text(text_of(**PLAIN))
    command = "import", "asap", tmp_path / "sole.dat", "--out", tmp_path / "out"
    assert cli(*command, "--model", *options)[0] == 0
    assert cli("check", tmp_path / "out/stock.toml")[0] == 0


@pytest.mark.parametrize("options", [[], ["--model", "asap"]])
def test_random_is_refused_without_whams_model(cli, tmp_path, options):
    (tmp_path / "sole.dat").write_text(text_of(**PLAIN))
    command = "import", "asap", tmp_path / "sole.dat", "--out", tmp_path / "out"
    status, printed = cli(*command, "--random", "none", *options)
    assert status == 2 and "--model wham" in printed and not (tmp_path / "out").exists()


@pytest.mark.parametrize(("model", "random"), [("ASAP3", None), ("wham", "rec+1")])
def test_an_unknown_choice_is_refused(model, random):
    with pytest.raises(assess.InputError, match="Choose"):
        imported(text_of(), model, random=random)
