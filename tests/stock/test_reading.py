import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from assess.stock.read import read_stock

NAN = np.nan
CATCH = [100, 1250.5, 0, 80]
PROPORTIONS = [[0.2, 0.4, 0.4], [NAN] * 3, [0.25, 0.25, 0.5], [NAN] * 3]


def test_tables_are_aligned_to_the_years_and_ages(read):
    stock = read({"biology.spawning_time": 0.3, "biology.plus_group": "own-age"})
    assert_array_equal(stock.weight, [[0.5, 1.25, 2]] * 4)
    assert_array_equal(stock.maturity, [[0.25, 0.5, 1]] * 4)
    assert_array_equal([stock.f_before_spawning, stock.m_before_spawning], np.full((2, 4, 3), 0.3))
    assert_array_equal(stock.fleets[0].catch, CATCH)
    assert_allclose(stock.fleets[0].composition.values, PROPORTIONS)
    assert_array_equal(stock.indices[0].values, [5, 6, NAN, 8])
    assert "ages.csv: left out age 1; folded ages 4-5 into the plus group." in stock.notes
    assert stock.warnings == ()


@pytest.mark.parametrize(
    "ages",
    [
        "Year,Age 2,age_3,A4,X5.,Total\n2003,1,1,0,2,4\n2001,10,20,15,5,50\n",
        "year,4+,3,2,n\n2001,40%,40%,20%,9\n2002,,,,\n2003,50%,25%,25%,9\n2004,0,0,0,0\n",
        "year,age,value\n2001,2,1\n2001,3,2\n2001,4+,2\n2003,2,1\n2003,3,1\n2003,4+,2\n",
        "age,2001,2002,2003\n2,1,-1,1\n3,2,-1,1\n4,2,-1,2\n",
        '"","2","3","4"\n"2001",1,2,2\n"2003",1,1,2\n',
        "year\\age,2,3,4,9\n2001,1,2,1,1\n2003,1,1,2,0\n",
        "Year,Age,,\n,2,3,4+\n2001,1,2,2\n2003,1,1,2\n",
        "# year 2 3 4\n2.001e+03 1 2 2\n2.003e+03 1 1 2\n",
    ],
)
def test_every_layout_gives_the_same_composition(read, ages):
    assert_allclose(read(ages=ages).fleets[0].composition.values, PROPORTIONS)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("year,landings", "{},{}"),
        ("Year,Landings (t),effort,remarks", "{},{},7,revised"),
        ("year,landings,catch", "{},1,{}"),
        ("year,longline,trawl,total", "{},1,{},2"),
        (",year,foreign", "0,{},{}"),
    ],
)
def test_the_catch_is_found_among_other_columns(read, headings, row):
    rows = [row.format(year, catch) for year, catch in enumerate(CATCH, start=2001)]
    assert_array_equal(read(catch="\n".join([headings, *rows])).fleets[0].catch, CATCH)


def test_row_numbers_headed_index_are_not_the_index(read):
    stock = read(survey="index,year,tonnes\n0,2001,5\n1,2002,6\n")
    assert_array_equal(stock.indices[0].values, [5, 6, NAN, NAN])


def test_a_younger_plus_group_and_pooled_years_are_classes(read):
    stock = read(
        {
            "ages": [1, 5],
            "biology.maturity": 1,
            "fleet.pooled": [{"years": [2001, 2002], "from_age": 3}],
        },
        ages="year,2,3,4+\n2001,1,3,\n2003,1,1,2\n",
    )
    composition = stock.fleets[0].composition
    assert_array_equal(composition.classes[[0, 2]], [[-1, 1, 2, 2, 2], [-1, 1, 2, 3, 3]])
    assert_array_equal(
        composition.values[[0, 2]], [[NAN, 0.25, 0.75, NAN, NAN], [NAN, 0.25, 0.25, 0.5, NAN]]
    )


def test_ages_beyond_an_age_range_are_left_out_not_folded(read):
    stock = read({"index.ages": "ages.csv", "index.age_range": [2, 3]})
    assert_allclose(stock.indices[0].composition.values[0], [1 / 3, 2 / 3, NAN])
    assert_array_equal(stock.indices[0].composition.classes[0], [0, 1, -1])


def test_a_sample_size_of_zero_drops_that_years_ages(read):
    stock = read({"fleet.sample_size": "n.csv"}, n="year,n\n2001,0\n2003,40\n")
    assert_array_equal(stock.fleets[0].composition.values[:, 2], [NAN, NAN, 0.5, NAN])
    assert stock.fleets[0].composition.sample_size[2] == 40


@pytest.mark.parametrize(("column", "share"), [("proportion_female", 0.75), ("Prop. male", 0.25)])
def test_the_proportion_female_multiplies_the_catch(read, column, share):
    shares = f"year,{column}\n" + "".join(f"{year},{share}\n" for year in range(2001, 2005))
    stock = read({"fleet.proportion_female": "sex.csv"}, sex=shares)
    assert_array_equal(stock.fleets[0].catch, [75, 937.875, 0, 60])


def test_a_fleets_own_years_choose_its_ages_and_keep_its_catch(read):
    stock = read({"fleet.years": [2002, 2003]}, catch="year,catch\n2001,9\n2002,5\n2003,6\n")
    assert_array_equal(stock.fleets[0].catch, [9, 5, 6, 0])
    assert np.isnan(stock.fleets[0].composition.values[0]).all()


def test_columns_of_timing_and_cv_beat_the_keys(read):
    survey = "year,value,timing,cv\n2001,5,0.9,20%\n2002,6,,\n"
    index = read({"index.cv": 0.4}, survey=survey).indices[0]
    assert_array_equal([index.timing[:2], index.cv[:2]], [[0.9, 0.25], [0.2, 0.4]])
    stock = read({"index.timing": None})
    assert_array_equal(stock.indices[0].timing, [0.5] * 4)
    assert "Index survey has no timing, so 0.5 is used." in stock.notes


def test_an_unused_index_keeps_its_place_with_nothing_observed(read):
    index = read({"index.survey.use": False, "index.ages": "ages.csv"}).indices[0]
    assert np.isnan(index.values).all() and np.isnan(index.composition.values).all()


def test_zeros_at_age_are_missing_and_a_last_age_with_no_plus_is_single(read, random_walk):
    stock = read(
        random_walk | {"index.data": None, "index.at_age": "survey.csv"},
        survey="year,2,3\n2002,4,0\n2004,-1,7\n",
    )
    catch, survey = stock.fleets[0].catch_at_age, stock.indices[0].at_age
    assert_array_equal(catch.values, [[10, 20, 20], [NAN] * 3, [1, 1, 2], [NAN] * 3])
    assert_array_equal(survey.values[[1, 3]], [[4, NAN, NAN], [NAN, 7, NAN]])
    assert_array_equal(survey.classes[0], [0, 1, -1])
    assert any("zeros are treated as missing" in warning for warning in stock.warnings)


def test_a_plus_group_with_an_age_missing_is_not_summed(read, random_walk):
    stock = read(random_walk, ages="year,2,3,4,5\n2001,1,2,3,NA\n")
    assert_array_equal(stock.fleets[0].catch_at_age.values[0], [1, 2, NAN])
    assert "treated as missing in 2001" in stock.warnings[0]


def test_a_fleets_weight_may_stop_with_its_catch(read, random_walk):
    weights = "year,2,3,4\n2001,1,2,3\n2003,0,5,6\n"
    stock = read(random_walk | {"fleet.weight": "own.csv"}, own=weights)
    assert_array_equal(stock.fleets[0].weight, [[1, 2, 3], [1, 2, 3], [0, 5, 6], [0, 5, 6]])


@pytest.mark.parametrize(
    ("tables", "sign"),
    [
        ({"weight": "age,weight\n2,500\n3,1250\n4,2000\n"}, "grams"),
        ({"catch": "year,catch\n2001,1e5\n2002,2e6\n2003,0\n2004,1\n"}, "kilograms"),
        ({"catch": "year,landings,discards\n2001,1,1\n2002,2,1\n2003,0,1\n2004,1,1\n"}, "discards"),
        ({"ages": "year,age,n\n2001,2,1\n2001,3,1\n2001,4,1\n2002,4,1\n"}, "counted as 0"),
    ],
)
def test_likely_slips_are_warned_of(read, tables, sign):
    assert sign in " ".join(read(**tables).warnings)


def test_pandas_tables_stand_for_files():
    years = [2001, 2002, 2003, 2004]
    ages = pd.DataFrame({2: [1, 1], 3: [2, 1], "4+": [2, 2]}, index=[2001, 2003])
    survey = pd.DataFrame({"Year": years, "value": pd.array([1.234, None, 1 / 3, 150], "Float64")})
    stock = read_stock(
        {
            "name": "Frames",
            "years": np.array([2001, 2004]),
            "ages": (2, 4),
            "biology": {"weight": pd.Series([0.5, 1.25, 2], index=[2, 3, 4]), "maturity": 1},
            "fleet": [{"name": "trawl", "catch": pd.Series(CATCH, index=years), "ages": ages}],
            "index": [{"name": "survey", "data": survey}],
        }
    )
    assert_array_equal(stock.weight[0], [0.5, 1.25, 2])
    assert_array_equal(stock.fleets[0].catch, CATCH)
    assert_allclose(stock.fleets[0].composition.values, PROPORTIONS)
    assert_array_equal(stock.indices[0].values, [1.234, NAN, 1 / 3, 150])


def test_a_frame_does_not_take_the_hints_of_the_file_it_replaces(save):
    frame = pd.DataFrame({"year": [2001], "value": [1.234]})
    stock = read_stock(save(), {"index.data.decimal": ","}, {"survey.csv": frame})
    assert stock.indices[0].values[0] == 1.234


@pytest.mark.parametrize("name", ["oregon-english-sole", "hecate-rock-sole", "goose-island-perch"])
def test_reference_stocks_read_as_pandas_reads_them(reference_stocks, name):
    stock = read_stock(reference_stocks / name / "stock.toml")
    assert_allclose(stock.fleets[0].catch, pd.read_csv(reference_stocks / name / "catch.csv").catch)
    ages = pd.read_csv(reference_stocks / name / "ages.csv", index_col="year")
    ages = ages.loc[:, str(stock.ages[0]) :]
    youngest = (ages.iloc[:, 0] / ages.sum(axis=1)).reindex(stock.years)
    assert_allclose(stock.fleets[0].composition.values[:, 0], youngest)
    assert stock.warnings == ()


def test_check_shows_what_was_read(cli, save):
    status, printed = cli("check", save(), "--set", "years=[2001,2003]")
    assert status == 0
    assert "100 to 1,250 t in 2 years (2001-2002)" in printed
    assert "2-4+ in 2 years (2001, 2003)" in printed
    assert "catch.csv: left out 2004" in printed


def test_check_imports_no_heavy_library(save):
    command = [sys.executable, "-X", "importtime", "-m", "assess", "check", save()]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in report.splitlines()}
    assert "numpy" in imported and not imported & {"jax", "pandas", "openpyxl", "scipy"}


def test_the_known_catch_model_cannot_go_without_a_plus_group(cli, save):
    status, printed = cli("check", save(), "--set", "biology.plus_group=false")
    assert status == 2 and "plus_group = false is not used by the known-catch model" in printed


def test_check_shows_the_choices_of_parameters_and_a_rescaled_m(cli, save):
    def shown(*settings):
        options = (word for each in ("biology.M=0.4", *settings) for word in ("--set", each))
        status, printed = cli("check", save(), *options)
        assert status == 0, printed
        return " ".join(printed.split())

    printed = shown("M=0.1", "model.recruitment=ricker")
    assert "0.1: the table is rescaled by 0.25" in printed
    assert "recruitment ricker" in printed and "M=0.1" in printed
    printed = shown('M={ prior = { distribution = "lognormal", median = 0.3, sd = 0.2 } }')
    assert "M, is estimated" in printed and "prior M: lognormal (median 0.3, sd 0.2)" in printed
    assert "rescaled" not in shown("M=0.4")
