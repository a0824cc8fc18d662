import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from stock.sam_files import (
    COUNTS,
    FILES,
    NEW_FORM,
    NO,
    OLD_FORM,
    TAGS,
    TWO_FLEETS,
    WEIGHTS,
    config,
    save,
    survey,
    table,
)

import assess
from assess.model.presets import parameters_of

NAN = np.nan
WITH_GAPS = table([["NA"] * 4] + [[0, 0.5, "NA", 1]] + [[0, 0.5, 1, 1]] * 3)


@pytest.fixture
def load(tmp_path):
    def run(files=FILES, **entries):
        files = {"model.cfg": config(**{"fbarRange": [2, 3]} | entries)} | files
        return assess.import_sam(save(tmp_path / "in", files), tmp_path / "out")

    return run


def free(stock):
    parameters = parameters_of(stock)
    assert not parameters.warnings
    return [p.name for p in parameters if not p.fixed]


def refusal(load, *files, **entries):
    with pytest.raises(assess.InputError) as caught:
        load(*files, **entries)
    fault = caught.value.faults[0]
    return f"{Path(fault.file).name}:{fault.line}: {fault.problem} {fault.remedy}"


def test_missing_entries_take_sams_defaults(load):
    imported = load()
    settings = imported.stock.settings
    assert (settings.years, settings.ages) == ((2001, 2006), (1, 4))
    assert [index.name for index in settings.index] == ["spring-bts-q1", "autumn", "eggs"]
    assert settings.fleet[0].f_groups == ((3, 4),)
    # 3 + 2 + 1 of q; an SD for each of four fleets; those of F, recruits and survival; rho.
    assert len(free(imported.stock)) == 6 + 4 + 3 + 1
    assert not imported.warnings


def test_the_old_form_gives_the_same_stock_as_the_new(load):
    new, old = (load(FILES | {"model.cfg": text}) for text in (NEW_FORM, OLD_FORM))
    assert new.stock.settings == old.stock.settings
    assert not new.warnings and "older program" in old.warnings[0]
    assert "keyLogFpar, line 18" in load(FILES | {"model.cfg": NEW_FORM}).stock_file.read_text()


def test_choices_are_named(load):
    stock = load(
        maxAgePlusGroup=[0, 0, 1, 0],
        corFlag=4,
        stockRecruitmentModelCode=3,
        constRecBreaks=[2003],
        logNMeanAssumption=[1, 2],
        fracMixF=0.1,
        fracMixN=[0.2, 0, 0.3, 0],
        fracMixObs=[0, 0.4, 0, 0],
        obsCorStruct='"ID" "ID" US "ID"',
        keyLogFpar=[NO, [0, 0, 0, 0], [-1, 1, 1, -1], [2, -1, -1, -1]],
    ).stock
    model, fleet, indices = stock.settings.model, stock.settings.fleet[0], stock.settings.index
    assert not stock.has_plus_group
    assert stock.indices[1].at_age.classes[0].tolist() == [0, 1, 2, 2]
    assert (model.recruitment, model.recruitment_breaks) == ("constant", (2004,))
    assert (model.recruitment_centre, model.survival_centre) == ("mean", "mode")
    assert (model.recruitment_heavy_tails, model.survival_heavy_tails) == (0.2, {3: 0.3})
    assert (fleet.f_correlation, fleet.f_heavy_tails, indices[0].heavy_tails) == ("equal", 0.1, 0.4)
    parameters = {p.name: p for p in parameters_of(stock)}
    assert [(parameters[n].fixed, parameters[n].value) for n in ("rho_F", "q_autumn_1")] == [
        (True, 0.99),
        (True, 1),
    ]
    factors = [(p.lower, p.upper) for p in parameters.values() if p.kind.name == "cholesky"]
    assert factors == [(-10, 10)] * 3


@pytest.mark.parametrize(
    ("code", "units", "timing"),
    [
        (0, "ssb", None),
        (1, "catch", None),
        (2, "fishable-biomass", 0.5),
        (5, "biomass", 0.3),
        (6, "numbers", 0.3),
        (10, "mean-f", None),
    ],
)
def test_each_kind_of_index_without_ages(load, code, units, timing):
    imported = load(keyBiomassTreat=[-1, -1, -1, code], keyQpow=[NO, NO, NO, [0, -1, -1, -1]])
    eggs = imported.stock.settings.index[2]
    assert (eggs.units, eggs.timing) == (units, timing)
    assert ("power" in free(imported.stock)) == (code in (0, 2)) == (not imported.warnings)


def test_a_catch_at_an_unfished_age_is_left_out(load):
    imported = load(keyLogFsta=[[-1, 1, 0, 0], NO, NO, NO])
    fleet = imported.stock.fleets[0]
    assert (fleet.settings.fished_ages, fleet.settings.f_order) == (((2, 4),), (3, 2))
    assert np.isnan(fleet.catch_at_age.values[:, 0]).all()
    assert "the catch at age 1 is left out" in imported.warnings[0]


def test_a_row_of_missing_values_extends_the_years(load):
    late = FILES["survey.dat"] + survey("Late", [[3, 4], [-1, -1]], 2006, "2 3")
    imported = load(FILES | {"survey.dat": late.replace("103", "104")})
    assert imported.stock.settings.years == (2001, 2007)
    assert imported.stock.settings.fleet[0].not_sampled == ((2006, 2007),)
    assert "sw.dat ends in 2006" in imported.warnings[0]


def test_fleets_and_their_sum(load):
    imported = load(TWO_FLEETS)
    stock = imported.stock
    assert [fleet.settings.not_sampled for fleet in stock.fleets] == [((2001, 2002),)] * 2
    assert_array_equal(stock.fleets[1].catch_at_age.values[2:5], COUNTS[1:4])
    assert_array_equal(stock.fleets[1].weight[0], [0.3, 0.7, 1.2, 3])
    assert_array_equal(stock.catch_sums[0].catch_at_age.values[:2], COUNTS[:2])
    assert stock.catch_sums[0].fleets == (0, 1) and not imported.warnings


def test_a_fleets_weights_may_lack_the_years_of_a_sum(load):
    imported = load(TWO_FLEETS | {"cw_1.dat": table([[1, 2, 3, 4], *[[2, 3, 4, 5]] * 2], 2003)})
    assert_array_equal(imported.stock.fleets[0].weight[:3], [[1, 2, 3, 4]] * 3)
    assert "cw_1.dat lacks 2001-2002" in imported.warnings[0]


def test_a_sum_names_its_fleets_in_a_comment_that_is_never_run(load):
    files, total = TWO_FLEETS | {"cn_10.dat": TWO_FLEETS["cn_1.dat"]}, TWO_FLEETS["cn_sum.dat"]
    stock = load(files | {"cn_sum.dat": total + "#' @sumof\n#' c(1, 3)\n"}).stock
    assert stock.settings.catch_sum[0].fleets == ("fleet1", "fleet10")
    said = refusal(load, files | {"cn_sum.dat": total + "#' @sumof\n#' seq(2)\n"})
    assert said.startswith("cn_sum.dat:9: the fleets of this sum")


@pytest.mark.parametrize("fleets", [1, 2])
def test_the_configuration_chooses_between_the_whole_catch_and_its_parts(load, fleets):
    keys = [[0, 1, 2, 2], [3, 4, 5, 5], NO, NO, NO, NO] if fleets == 2 else [[0] * 4, NO, NO, NO]
    imported = load(TWO_FLEETS | FILES, keyLogFsta=keys)
    assert len(imported.stock.fleets) == fleets
    assert any(("cn.dat" if fleets == 2 else "cn_1.dat") in text for text in imported.warnings)


def test_weights_keep_every_digit_and_may_be_variances(load):
    stock = load(FILES | {"weights.csv": WEIGHTS}, fixVarToWeight=[0, 1, 0, 0]).stock
    assert stock.fleets[0].errors.relative_weight[0, 1] == 4
    assert np.isfinite(stock.fleets[0].errors.relative_weight).sum() == 1
    assert stock.indices[0].errors.log_variance[3, 0] == 0.1 + 0.2
    assert_array_equal(stock.indices[2].errors.relative_weight[:, 0], [NAN, NAN, 9, NAN, NAN, NAN])


def test_weights_may_be_saved_with_semicolons_and_decimal_commas(load):
    stock = load(FILES | {"weights.csv": "Year;Fleet;Age;Weight\r\n2001;1;2;0,25\r\n"}).stock
    assert stock.fleets[0].errors.relative_weight[0, 1] == 0.25


@pytest.mark.parametrize("as_r_writes", [False, True])
def test_tags_are_split_by_type_and_truncated(load, as_r_writes):
    header, *rows = TAGS.replace("2005", "2007").splitlines()
    if as_r_writes:
        header, rows = re.sub(r"(\w+)", r'"\1"', header), [f'"{n}" {r}' for n, r in enumerate(rows)]
    imported = load(FILES | {"tag.dat": "\n".join([header, *rows])})
    first, second = imported.stock.tags
    assert (first.examined[2, 0], first.recaptured[2, 0]) == (1000 * 50, 1.5)
    assert (second.recaptured[5, 0], second.release_age[5, 0]) == (0, 3)
    assert imported.warnings[0].startswith("tag.dat, line 3: recaptures after 2006")


def test_biology_with_gaps_needs_a_process(load):
    files = FILES | {"mo.dat": WITH_GAPS}
    assert re.match("mo.dat:6: there are gaps in 2001-2002.*matureModel", refusal(load, files))
    imported = load(files, matureModel=2, keyMatureMean=[0, 1, 2, 2])
    (measured,) = imported.stock.measurements
    assert (measured.years, np.isnan(measured.values[:5]).sum()) == (5, 5)
    assert (measured.settings.mean_groups, measured.settings.plus_group) == (((3, 4),), True)


def test_no_scaled_years_switches_scaling_off(load):
    imported = load(noScaledYears=0, keyScaledYears=2002, keyParScaledYA=[[0] * 4])
    assert not imported.stock.settings.fleet[0].catch_scaling
    assert "keyScaledYears has no effect while noScaledYears is 0" in imported.warnings[0]


@pytest.mark.parametrize(
    ("files", "entries", "said"),
    [
        ({}, {"obsCorStruct": "ID ID ID ID ID AR"}, "obsCorStruct has no effect for a sum"),
        ({}, {"obsCorStruct": "ID ID ID ID US NA"}, "obsCorStruct has no effect for eggs"),
        ({}, {"keyBiomassTreat": [0, -1, -1, -1, 0, -1]}, "has no effect for fleet 1"),
        ({}, {"maxAgePlusGroup": [1, 0, 1, 0, 0, 0]}, "differs between fleets 1 and 2"),
        ({}, {"keyLogFsta": [[0, 1, 2, 2], [3, 4, 2, 2], *[NO] * 4]}, "share a state of F"),
        ({"tag.dat": TAGS}, {"fracMixObs": [0] * 6 + [0.1]}, "fracMixObs has no effect for tags"),
        ({"sw.dat": table([[1] * 6] * 6, ages="1 6")}, {}, "sw.dat, line 4: age 5-6 is left out"),
        ({"cw_2.dat": None, "lw.dat": FILES["cw.dat"]}, {}, "landings' weights in lw.dat"),
    ],
)
def test_nothing_is_dropped_or_guessed_in_silence(load, files, entries, said):
    assert said in load(TWO_FLEETS | files, **entries).warnings[0]


def test_an_empty_list_of_groups_is_explained(load):
    written = load(keyLogFsta=[[0, 1, 2, 3], NO, NO, NO]).stock_file.read_text()
    assert "f_groups = []  # no two ages share one F" in written


def test_later_versions_entries_are_accepted_when_switched_off(load):
    later = {"keyLogFmu": [NO] * 4, "keyMatureObsVar": "NA NA NA NA", "seasonTimes": [0, 1]}
    later |= {"seasonFirstYear": "-Inf", "keyVarLogP": "", "hockeyStickCurve": 20, "keyXtraSd": ""}
    assert not load(**later).warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("$keyVarObz\n0", "2: 'keyVarObz' is not a known entry.*keyVarObs"),
        ("$corFlag\n0\n$corFlag\n1", "4: 'corFlag' is also given on line 2"),
        ("$corFlag 0", "2: 'corFlag' has more on its line"),
        ("$corFlag\n0\n $minAge\n1", "2: corFlag has 3 values"),
        ("$keyVarF\n0 0 0 0\n-1 -1 -1", "4: this row of keyVarF has 3 values"),
        ("$keyVarF\n0 0 0 0", "2: keyVarF has 1 rows, not 4.*3 of surveys"),
        ("$obsCorStruct\nID AR1 ID ID", "3: obsCorStruct = 'AR1'"),
        ("$obsLikelihoodFlag\nALN LN LN LN", "3: obsLikelihoodFlag = 'ALN'"),
        ("$initState\n1", "2: initState = 1 cannot"),
        ("$keyVarLogP\n0 1", "2: keyVarLogP = 0 cannot"),
        ("$seasonTimes\n0 0.5 1", "2: seasonTimes"),
        ("$stockRecruitmentModelCode\n50", "3: stockRecruitmentModelCode = 50 cannot"),
        ("$keyBiomassTreat\n-1 -1 -1 3", "3: keyBiomassTreat = 3 cannot"),
        ("$keyBiomassTreat\n-1 -1 -1 -1", "2: keyBiomassTreat is -1 for fleet 4"),
        ("$maxAge\n3", "2: maxAge is 3, but the catch and surveys span 1-4"),
        ("$maxAgePlusGroup\n0", "2: fleet 2, spring-bts-q1, reaches the oldest age"),
        ("$keyVarLogN\n0 1 1.5 1", "3: keyVarLogN cannot have '1.5'"),
        ("$keyVarLogN\n0 1 1 100000", "3: keyVarLogN cannot have"),
        ("$keyVarLogN\n0 1 -1 1", "3: keyVarLogN has no key for age 3"),
        ("$keyLogFsta\n0 1 3 3" + "\n-1 -1 -1 -1" * 3, "2: keyLogFsta skips 2"),
        ("$obsCorStruct\nAR ID ID ID\n$keyCorObs\n0 NA 0" + "\nNA NA NA" * 3, "5: keyCorObs lacks"),
        ("$fracMixF\n2", "2: fracMixF has 2"),
        ("$fbarRange\n3 5", "2: fbarRange cannot"),
        (
            "$noScaledYears\n1\n$keyScaledYears\n2002 2003\n$keyParScaledYA\n0 0 0 0",
            "4: keyScaledYears has 2 values, not 1. List as many years as noScaledYears",
        ),
        ("$noScaledYears\n1", "2: noScaledYears is 1, but"),
        ("$keyXtraSd\n9 2002 1 0", "3: this row of keyXtraSd"),
        ("$mortalityModel\n1", "2: mortalityModel is 1, and there is no keyMortalityMean"),
        (OLD_FORM + "7", "30: '7' follows fbarRange"),
        (OLD_FORM[:-4], "28: the file ends within fbarRange"),
    ],
)
def test_a_slip_or_an_option_that_is_not_built_is_refused_with_its_line(load, text, said):
    assert re.match(
        f"model.cfg:{said}",
        refusal(load, FILES | {"model.cfg": f"#\n{text}\n".replace("\n\n", "\n")}),
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("$corFlag\n0", "not SAM's answer. model.cfg, line 1: the file has no comment line"),
        ("#\n$corFlag\t\n0", "not SAM's answer. model.cfg, line 2: a tab follows"),
        ("#\n$corFlag\n0 # none", "line 3: a comment follows the values"),
        ("#\n$corFlag\n # none\n0", "line 3: this comment is indented"),
        ("#\n$corFlag\n0\n$keyVarLogN\n0 2 2 2", "line 4: nothing in the model bears on key 1"),
        ("#\n$corFlag\n0\n$constRecBreaks\n2003", "line 4: constRecBreaks has no effect"),
        ("#\n$corFlag\n0\n$fixVarToWeight\n1", "line 4: fixVarToWeight suggests"),
        ("#\n$corFlag\n0\n$keyXtraSd\n4 2003 1 0", "line 5: keyXtraSd has no effect"),
        ("#\n$corFlag\n0\n$keyVarF" + "\n0 0 0 0 1 # a row" * 4, "line 4: keyVarF has 5 columns"),
    ],
)
def test_a_slip_whose_meaning_is_plain_draws_a_warning(load, text, said):
    imported = load(FILES | {"model.cfg": f"{text}\n$fbarRange\n2 3\n"})
    assert imported.stock.settings.fleet[0].f_correlation == "independent"
    assert said in imported.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("weights.csv", WEIGHTS + "1,2001,2,5", "5: line 2 is for the same cell"),
        ("weights.csv", WEIGHTS + "3,2003,4,5", "5: fleet 3, autumn, has no cell"),
        ("weights.csv", WEIGHTS + "5,2003,1,5", "5: fleet 5 cannot have weights"),
        ("weights.csv", WEIGHTS + "1,2003,1,0", "5: the weight is 0"),
        ("weights.csv", "fleet,year,weight\n1,2001,4", "1: there is no column 'age'"),
        ("tag.dat", TAGS + "1999 2003 1997 9 9 0 1", "4: fish released in 1999"),
        ("tag.dat", TAGS + "2002 2003 2000 0.5 9 0 1", "4: no fish were released"),
        ("tag.dat", TAGS + "2002 2003 2000 9 9 0", "4: the row has 6 values"),
        ("sw.dat", table([[1] * 4] * 5, 2002), "3: .* years that this table lacks: 2001"),
        ("conf.cfg", "#", "None: it is not clear which file"),
    ],
)
def test_a_fault_in_another_file_is_refused_with_its_line(load, name, text, said):
    assert re.match(f"({name}|in):{said}", refusal(load, FILES | {name: text}))


@pytest.mark.parametrize("name", ["model.cfg", "weights.csv", "tag.dat"])
def test_a_file_past_the_size_limit_is_refused(load, name):
    assert "limit of 5 MB" in refusal(load, FILES | {name: "#" * 5_000_001})


def test_a_folder_without_a_configuration_takes_the_defaults_and_says_so(load):
    assert "every setting is SAM's default" in load(FILES | {"model.cfg": None}).warnings[0]


def test_import_lowestoft_points_to_import_sam(tmp_path):
    folder = save(tmp_path / "in", FILES | {"model.cfg": NEW_FORM})
    assert "assess import sam" in assess.import_lowestoft(folder, tmp_path / "out").warnings[0]


def test_the_command_takes_a_configuration_of_any_name(tmp_path):
    folder = save(tmp_path / "in", FILES | {"model.cfg": "#", "final.txt": NEW_FORM})
    command = ["import", "sam", folder, "--out", tmp_path / "out", "--config", folder / "final.txt"]
    done = subprocess.run(
        [sys.executable, "-m", "assess", *command], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Not read: model.cfg" in done.stdout
    assert assess.read_stock(tmp_path / "out").settings.model.recruitment == "beverton-holt"


def test_an_age_without_f_is_written_as_unfished_and_its_zeros_draw_no_warning(load):
    files = FILES | {"cn.dat": table([[0, *row[1:]] for row in COUNTS[:5]])}
    imported = load(files, keyLogFsta=[[-1, 0, 1, 1], NO, NO, NO])
    assert imported.stock.settings.fleet[0].fished_ages == ((2, 4),)
    assert not imported.warnings
    unstated = assess.revise(imported.stock, {"fleet.catch.fished_ages": None})
    assert not unstated.warnings and "no catch at age 1 in any year" in " ".join(unstated.notes)


def test_check_shows_a_tie(load, cli):
    stock_file = load(keyLogFpar=[NO, [0, 1, 2, 2], [-1, 0, 3, -1], [4, -1, -1, -1]]).stock_file
    assert re.search(r"tied +q_autumn_2 is q_spring-bts-q1_1", cli("check", stock_file)[1])


def test_rows_for_a_fleet_that_the_folder_lacks_give_one_fault(load):
    matrix = [[0, 1, 2, 2], *[NO] * 4]
    with pytest.raises(assess.InputError) as caught:
        load(keyLogFsta=matrix, keyVarF=matrix, keyVarObs=matrix, fracMixObs=[0] * 5)
    (fault,) = caught.value.faults
    assert "rows for 5 fleets" in fault.problem and "tag.dat" in fault.remedy
