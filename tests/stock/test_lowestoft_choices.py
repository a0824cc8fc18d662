"""Which file is read, in what unit, and what a 0 in it means. Each remedy is followed."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stock.test_lowestoft import CATCH, EGGS, FILES, SURVEYS, fleet, save, table

import assess

SSB = "Acoustic\n2 3 2\n'YEAR' 'VPA' 'Bank A' 'Deep'\n2001 1 40 7\n2002 1 -1 8\n2004 1 42 9\n"
PARTS = {"cn.dat": None, "cw.dat": None, "ln.dat": FILES["cn.dat"], "lw.dat": FILES["cw.dat"]}
DISCARDS = table(22, *["30 0 0"] * 4)
OTHER_CATCH = table(2, *CATCH[::-1])


@pytest.fixture
def load(tmp_path):
    def run(changed):
        shutil.rmtree(tmp_path / "in", ignore_errors=True)
        folder = save(tmp_path / "in", FILES | changed)
        return assess.import_lowestoft(folder, tmp_path / "out", fbar=(2, 3))

    return run


@pytest.fixture
def case(repository, tmp_path):
    folder = repository / "tests/faults/lowestoft-import"
    return lambda name: assess.import_lowestoft(folder / name, tmp_path / "out", fbar=(2, 3))


def warns(imported, *words):
    return any(all(word in warning for word in words) for warning in imported.warnings)


def edited(imported, name, old, new):
    path = imported.stock_file.with_name(name)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return assess.read_stock(imported.stock_file)


def test_the_index_file_beats_an_unlisted_file_of_weights(case):
    imported = case("1-index-file-overruled")
    assert_allclose(imported.stock.fleets[0].weight, [[1, 2, 3]] * 5)
    assert warns(imported, "weca.txt was taken", "not weca_raw.txt")


def test_listing_another_file_in_the_index_chooses_it(load):
    files = {"cw_raw.dat": table(3, "7 8 9", form=2), "index": "Sole\n1\ncn.dat\ncw_raw.dat\n"}
    assert_allclose(load(files).stock.fleets[0].weight[0], [7, 8, 9])


def test_a_listed_file_whose_code_contradicts_its_name_is_a_warning(load):
    swapped = {"pf.dat": table(8, "0.1", form=3), "pm.dat": table(7, "0.25", form=3)}
    imported = load(swapped | {"index": "Sole\n1\ncn.dat\npf.dat\npm.dat\n"})
    assert warns(imported, "pf.dat is named like F before", "taken as M before")


def test_an_ica_file_gives_indices_of_ssb(case, load):
    assert_allclose(case("4-ssb-index-file-unread").stock.indices[1].values, [40, 41, 42, 43, 44])
    bank, deep = load({"acoustic.txt": SSB}).stock.indices[2:]
    assert (bank.settings.name, bank.settings.units) == ("Bank A", "ssb")
    assert_allclose(bank.values, [40, np.nan, np.nan, 42, np.nan])
    assert_allclose(deep.values, [7, 8, np.nan, 9, np.nan])


def test_an_ica_index_that_the_survey_file_holds_counts_once(load):
    imported = load({"ssb.txt": "Eggs\n1 2 2\nYEAR VPA MLAI\n2003 1 50\n2005 1 40\n"})
    assert len(imported.stock.indices) == 2 and "repeats Eggs" in " ".join(imported.left_out)


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [("2 3 2", "2 4 2", 2), ("2 3 2", "1 3 2", 2), ("-1 8", "8", 5), ("2002", "2001", 5)],
)
def test_a_malformed_ica_file_is_refused_with_its_line(load, old, new, line):
    with pytest.raises(assess.InputError, match=f"ssb.txt, line {line}:"):
        load({"ssb.txt": SSB.replace(old, new)})


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("cn_A.dat", OTHER_CATCH, "must hold the sum"),
        ("sw_old.dat", FILES["sw.dat"], "save it as sw.dat"),
        ("tun2.dat", SURVEYS, "copy them into survey.dat"),
        ("larvae.txt", "2001 5\n2002 6\n2003 7\n", "not read"),
        ("survey_q3.csv", "year,value\n2001,5\n", "not read"),
        ("model.cfg", "$minAge\n1\n", "not SAM's answer"),
        ("weights.csv", "year,fleet,age,weight\n", "not SAM's answer"),
    ],
)
def test_a_data_file_that_is_passed_over_is_the_first_warning(load, name, text, words):
    (warning,) = load({name: text, "notes.txt": "Revised in\n2006\n"}).warnings
    assert name in warning and words in warning


def test_a_survey_copied_into_the_chosen_file_is_read(load):
    other = "Autumn\n101\n" + fleet("Autumn", *["1 3 4"] * 3)
    joined = FILES["survey.dat"] + other.split("\n", 2)[2]
    assert len(load({"tun2.dat": other, "survey.dat": joined}).stock.indices) == 3


@pytest.mark.parametrize(
    ("usual", "one", "other"),
    [
        ("cw.dat", "sol4cw.dat", "cw_old.dat"),
        ("cw.dat", "weca.txt", "cw.dat"),
        ("survey.dat", "indices.dat", "survey_old.dat"),
    ],
)
def test_rival_names_are_refused_until_one_is_moved_away(load, usual, one, other):
    files = {usual: None} | {one: FILES[usual]}
    with pytest.raises(assess.InputError, match="move the others out"):
        load(files | {other: FILES[usual]})
    assert f"{one} (" in " ".join(load(files).assumed)


def test_fleets_are_refused_until_their_sum_is_given(load):
    halves = dict.fromkeys(["cn_00001.dat", "cn_00002.dat"], table(25, *["5 10 15"] * 4))
    with pytest.raises(assess.InputError, match=r"save their sum as cn\.dat"):
        load(halves | {"cn.dat": None})
    assert_allclose(load(halves).stock.fleets[0].catch_at_age.values[0], [10, 20, 30])


def test_a_vague_name_displaces_the_landings_only_with_a_warning(load):
    assert warns(load(PARTS | {"cn_old.dat": OTHER_CATCH}), "move cn_old.dat out")


@pytest.mark.parametrize(
    ("name", "title", "remedy"),
    [
        ("sw.dat", "Stock weights, grams", "divide by 1,000"),
        ("cw.dat", "Mean weight g", "divide by 1,000"),
        ("cw.dat", "Weights in g.", "divide by 1,000"),
        ("dw.dat", "Discard weights (g)", "divide by 1,000"),
        ("sw.dat", "Weights - lbs", "multiply by 0.4536"),
        ("ln.dat", "Landings, millions of fish", "multiply by 1,000"),
        ("ln.dat", "Landings x 10**6", "multiply by 1,000"),
        ("ln.dat", "Landings ('000 000)", "multiply by 1,000"),
        ("dn.dat", "discards.n (units : 1 )", "divide by 1,000"),
        ("ln.dat", "Landings at age (tonnes)", "give numbers of fish"),
        ("ln.dat", "Landings in 2000 (thousands of individuals)", None),
        ("ln.dat", "Landings (units : 10^3 )", None),
        ("sw.dat", "Sole in 7.f and 7.g (kilograms)", None),
        ("sw.dat", "Sole in 7.e-g", None),
    ],
)
def test_a_unit_in_any_title_is_challenged(load, name, title, remedy):
    files = FILES | PARTS | {"dn.dat": DISCARDS, "dw.dat": table(23, "0.1 0.2 0.3", form=2)}
    text = (files[name] or FILES[name]).replace("Test sole", title)
    warnings = load(files | {name: text}).warnings
    assert [name in text and remedy in text for text in warnings] == [True] * bool(remedy)


def test_a_year_in_place_of_the_effort_is_a_warning(load):
    dated = fleet("Spring", "2003 1 2", "2004 1 2", "2005 1 2")
    assert warns(load({"survey.dat": "Surveys\n101\n" + dated}), "begins with its year")


def test_discards_without_their_own_weights_are_a_warning(load):
    files = PARTS | {"dn.dat": DISCARDS}
    assert warns(load(files), "lw.dat serve for any discards")
    imported = load(files | {"cw.dat": table(26, "0.125 0.6 1.1", form=2)})
    assert not imported.warnings and imported.stock.fleets[0].weight[0, 0] == 0.125


def test_a_weight_of_zero_is_not_averaged_into_the_catch(load):
    weights = table(23, "0 0 0", *["0.1 0 0"] * 3)
    imported = load(PARTS | {"dn.dat": DISCARDS, "dw.dat": weights})
    assert imported.stock.fleets[0].weight[0, 0] == pytest.approx((10 * 0.2 + 30 * 0.1) / 40)
    assert warns(imported, "dw.dat", "2001", "weight of 0")


def test_a_year_of_zero_weights_takes_the_mean_of_the_others(load):
    imported = load({"cw.dat": table(3, "0 0 0", "1 2 3", "1 2 3", "4 5 6")})
    assert imported.stock.fleets[0].weight[0].tolist() == [2, 3, 4] and warns(imported, "2001")


def test_a_weight_of_zero_is_not_folded_into_the_plus_group(load):
    weights = table(3, "1 2 3 0", *["1 2 3 7"] * 3, ages="1 4")
    imported = load({"cn.dat": table(2, *["1 2 3 1"] * 4, ages="1 4"), "cw.dat": weights})
    assert imported.stock.fleets[0].weight[0, 2] == (3 * 3 + 1 * 7) / 4


def test_weights_or_catches_that_the_models_ages_leave_out_are_warnings(load):
    older = table(4, "0.1 0.5 1 3", form=2, ages="1 4")
    assert warns(load({"sw.dat": older}), "sw.dat: the plus group takes the value of age 3")
    assert warns(load({"cw.dat": older}), "cw.dat: the plus group takes the value of age 3")
    young = {"cn.dat": table(2, *["5 1 2 3"] * 4, ages="0 3"), "cw.dat": None}
    assert warns(load(young), "younger than 1")
    biology = dict.fromkeys(["sw.dat", "mo.dat"], table(4, "0.1 0.2 0.5 1", form=2, ages="0 3"))
    assert load(young | biology).stock.fleets[0].catch_at_age.values[0, 0] == 5


def test_a_year_of_zeros_is_closed_only_once_the_user_says_so(load):
    imported = load({"cn.dat": table(2, CATCH[0], "0 0 0", *CATCH[2:])})
    assert imported.stock.fleets[0].fished.all() and warns(imported, "not_fished = [[2002, 2002]]")
    stock = edited(imported, "stock.toml", "[[fleet]]", "[[fleet]]\nnot_fished = [[2002, 2002]]")
    assert stock.fleets[0].fished.tolist() == [True, False, True, True, True]
    assert not stock.warnings


def test_an_index_not_named_for_spawners_can_be_made_one_of_biomass(load):
    imported = load({"survey.dat": SURVEYS + EGGS.replace("Eggs", "LPUE")})
    assert warns(imported, "LPUE", 'set units = "biomass" and timing = 0.5')
    stock = edited(imported, "stock.toml", '\nunits = "ssb"', '\nunits = "biomass"\ntiming = 0.5')
    assert stock.indices[1].settings.units == "biomass" and not stock.warnings


def test_the_plus_signs_can_be_changed_as_advised(load):
    biology = dict.fromkeys(["sw.dat", "mo.dat"], table(4, "0.1 0.2 0.5 1", form=2, ages="1 4"))
    surveys = SURVEYS + fleet("Old", *["1 3 4"] * 3, ages="3 4")
    imported = load(biology | {"survey.dat": surveys})
    assert "not SAM's answer" in imported.warnings[0] and "remove the +" in imported.warnings[0]
    catch = edited(imported, "catch_at_age.csv", "3+", "3").fleets[0].catch_at_age
    spring = edited(imported, "index_spring.csv", "year,1,2", "year,1,2+").indices[0].at_age
    assert (catch.classes[0].tolist(), spring.classes[0].tolist()) == ([0, 1, 2, -1], [0, 1, 1, 1])


def test_landings_named_as_advised_have_their_discards_added(load):
    assert warns(load({"dn.dat": DISCARDS}), "name it ln.dat")
    renamed = load({"dn.dat": DISCARDS, "cn.dat": None, "ln.dat": FILES["cn.dat"]})
    assert renamed.stock.fleets[0].catch_at_age.values[0, 0] == 40
