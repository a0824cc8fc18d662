"""Which column is read, and in what unit."""

# Each table is kept on one line.
# ruff: noqa: E501

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from assess.errors import InputError
from assess.stock.read import read_saved, read_stock, revise

POUND = 0.45359237
YEARS = "|2001,1|2002,2|2003,3|2004,4"
TWO = "|2001,1,50|2002,2,60|2003,3,70|2004,4,80"
AGES = "|2,1|3,2|4,3"
WIDE = "|2001,1,2,3|2003,4,5,6"
FIRST, SECOND = [1, 2, 3, 4], [50, 60, 70, 80]
AS_WRITTEN = {"catch": FIRST, "index": FIRST, "weight": [1, 2, 3], "at_age": [[1, 2, 3], [4, 5, 6]]}


@pytest.mark.parametrize(
    ("kind", "headings", "expected"),
    [
        ("catch", "year,value,tonnes", SECOND),
        ("catch", "year,value ($),weight (t)", SECOND),
        ("catch", "year,Landings (€),Landings (t)", SECOND),
        ("catch", "year,landings,landed value", FIRST),
        ("catch", "year,Catch (numbers),Catch (t)", SECOND),
        ("catch", "year,fleet_id,removals", SECOND),
        ("catch", "year,value,effort", FIRST),
        ("catch", "year,Value,Landed weight|,EUR,t", SECOND),
        ("index", "year,hours,kg/hour", SECOND),
        ("index", "year,Catch (kg per tow),n_tows", FIRST),
        ("index", "year,estimate,se", FIRST),
        ("index", "year,index,Index SE", FIRST),
        ("index", "year,survey,n", FIRST),
    ],
)
def test_the_column_that_can_be_meant_is_read(table, kind, headings, expected):
    values, warnings = table(kind, headings + TWO)
    assert (values.tolist(), warnings) == (expected, "")


@pytest.mark.parametrize("kind", ["catch", "index"])
@pytest.mark.parametrize(
    "heading",
    ["value ($)", "revenue", "Price", "value_usd", "fleet", "Fleet no.", "Effort (days)", "hours", "days_at_sea", "season", "se_log", "SE", "TAC", "Value of landings", "number of trips"],
)  # fmt: skip
def test_money_effort_and_labels_are_not_read_even_alone(table, kind, heading):
    with pytest.raises(InputError, match="not clear which column"):
        table(kind, f"year,{heading}{YEARS}")


@pytest.mark.parametrize(
    ("kind", "headings"),
    [
        ("catch", "year,value,weight"),
        ("catch", "year,value,quantity"),
        ("catch", "year,value,Total"),
        ("catch", "year,value,price"),
        ("index", "year,index,obs"),
        ("index", "year,value,cpue"),
        ("index", "year,index,abundance"),
        ("index", "year,catch_kg,effort"),
        ("index", "year,foo,effort"),
    ],
)
def test_a_vague_heading_is_not_chosen_while_another_could_be_meant(table, kind, headings):
    with pytest.raises(InputError, match="not clear which column"):
        table(kind, headings + TWO)


@pytest.mark.parametrize(
    ("kind", "heading"),
    [
        *(("catch", heading) for heading in ("Day boats", "biomass", "Catch_biomass_t", "High seas", "SE trawl", "Quota fishery")),
        *(("index", heading) for heading in ("kg_tow", "Mean weight", "Predicted", "Upper Bay")),
    ],
)  # fmt: skip
def test_a_lone_column_whose_heading_may_be_a_name_is_read_with_a_warning(table, kind, heading):
    values, warnings = table(kind, f"year,{heading}{YEARS}")
    assert values.tolist() == FIRST and f'column = "{heading}"' in warnings
    assert table(kind, f"year,{heading}{YEARS}", column=heading)[1] == ""


@pytest.mark.parametrize("headings", ["High seas,Coastal", "Day boats,Trawl landings"])
def test_a_column_that_may_be_the_rest_of_the_catch_is_not_left_out_silently(table, headings):
    assert f"not from '{headings.split(',')[0]}'" in table("catch", f"year,{headings}{TWO}")[1]


def test_a_constant_index_and_a_column_passed_over_are_warned_of(table):
    assert "is 2 in every year" in table("index", "year,index|2001,2|2002,2|2004,2")[1]
    assert "not from 'spring'" in table("index", "year,value,spring" + TWO)[1]
    values, warnings = table("index", "year,cpue,obs" + TWO)
    assert values.tolist() == FIRST and "not from 'obs'" in warnings


@pytest.mark.parametrize(
    ("kind", "text", "factor"),
    [
        *(("catch", f"year,{heading}{YEARS}", factor) for heading, factor in {
            "Catch (t)": 1, "catch_mt": 1, "Catch (metric tons)": 1, "Catch (t/year)": 1,
            "Catch in Division 7.g": 1, "pound net": 1, "Catch (tonnes live weight)": 1,
            "catch (kg)": 1e-3, "catch_kg": 1e-3, "CatchKg": 1e-3, "Catch..kg.": 1e-3,
            "Catch (kt)": 1e3, "Catch ('000 t)": 1e3, "Catch (1000 tonnes)": 1e3,
            "Catch (10³ t)": 1e3, "Catch (t x 1000)": 1e3, "Catch (000s t)": 1e3,
            "Catch (thousands of tonnes)": 1e3, "catch_1000t": 1e3, "Catch (100 kg)": 0.1,
            "Landings (lbs)": POUND / 1e3, "Catch (million lb)": POUND * 1e3,
            "Catch (short tons)": 2 * POUND, "Catch|,kg": 1e-3, "Catch|,'000 t": 1e3,
            "Catch|yr,kg": 1e-3, "Catch|(year),(1000 t)": 1e3,
        }.items()),
        ("catch", "year,catch,units|2001,1,kt|2002,2000,t|2003,3,kt|2004,4e6,kg", 1e3),
        ("catch", "Year,Unit,2001,2002,2003,2004|Catch,kg,1,2,3,4", 1e-3),
        ("catch", "Table no. 3. Landings (t) of fish over 2 kg in 7.f and g|year,catch" + YEARS, 1),
        ("catch", "Catch (t) and mean weight (kg)|year,catch" + YEARS, 1),
        ("weight", "age,weight (g)" + AGES, 1e-3),
        ("catch", "year,variable,value" + YEARS.replace(",", ",Landings (kg),"), 1e-3),
        ("catch", "year,High seas catch" + YEARS, 1),
        *(("catch", f"year,{heading}{YEARS}", 1) for heading in (
            "Catch (Mg)", "Catch (N. Sea)", "Gillnet (120 mm)", "X",
        )),
        ("catch", "Catch of fish|year,catch" + YEARS, 1),
        ("weight", "# Sole in Divisions 7.f, g|age,weight" + AGES, 1),
        ("index", "year,Index (delta log-normal)" + YEARS, 1),
        ("at_age", "Numbers of individuals (x1000)|year,2,3,4" + WIDE, 1),
        ("index", "year,std_cpue" + YEARS, 1),
        ("index", "Data from log books|year,cpue" + YEARS, 1),
        ("weight", "age,WAA_g" + AGES, 1e-3),
        ("weight", "age,weight\uff08g\uff09" + AGES, 1e-3),
        ("weight", "age,weight_lb" + AGES, POUND),
        ("weight", "Age,Weight|years,g" + AGES, 1e-3),
        ("weight", "age,weight (t)|2,.001|3,.002|4,.003", 1),
        ("weight", "age,weight (kg/fish)" + AGES, 1),
        ("at_age", "Catch in numbers (thousands)|year,2,3,4" + WIDE, 1),
        ("at_age", "Catch numbers at age, Numbers*10**-3|year,2,3,4" + WIDE, 1),
        ("at_age", "year,2,3,4|,millions,," + WIDE, 1e3),
        ("at_age", "year,2 (individuals),3 (individuals),4 (individuals)" + WIDE, 1e-3),
        ("index", "year,CPUE (kg/hour)" + YEARS, 1),
        ("index", "Survey biomass ('000 t)|year,index" + YEARS, 1),
    ],
)  # fmt: skip
def test_a_plain_unit_is_honoured_with_no_warning(table, kind, text, factor):
    values, warnings = table(kind, text)
    assert_allclose(values, np.multiply(AS_WRITTEN[kind], factor))
    assert warnings == ""


@pytest.mark.parametrize(
    ("kind", "text", "factor"),
    [
        ("catch", "year,Catch (Mlb)" + YEARS, POUND * 1e3),
        ("catch", "year,Catch (tons)" + YEARS, 1),
        ("catch", "Landings in thousands of tonnes, 2001-2004|year,catch" + YEARS, 1e3),
        ("catch", "Number of fish landed|year,catch" + YEARS, 1),
        ("catch", "year,catch,note|2001,1,|2002,2,in kg|2003,3,|2004,4,", 1),
        *(("catch", f"year,{name}{YEARS}", 1) for name in ("catch_mg", "Catch (GR)", "NO", "Pound")),
        ("catch", "# Originally in kg, converted to tonnes|year,catch" + YEARS, 1),
        ("catch", "# Prepared by A. Mill|year,catch" + YEARS, 1),
        ("weight", "age,W(t)" + AGES, 1),
        ("weight", "# Weights from lengths in cm|age,weight" + AGES, 1),
        ("at_age", "# SOP in %|year,2,3,4" + WIDE, 1),
        ("catch", "# units: kg|year,catch" + YEARS, 1e-3),
        ("catch", "Sole landings ('000 t)|Year,2001,2002,2003,2004|Total,1,2,3,4", 1e3),
        ("catch", "Landings (kg)|year,Catch (t)" + YEARS, 1),
        ("catch", "# converted from pounds|year,catch" + YEARS, 1),
        ("catch", "year,catch" + YEARS + "|All figures are in kg", 1),
        ("weight", "Mean weight at age (g) in the catch|age,2001,2002,2003,2004|2,1,1,1,1|3,2,2,2,2|4,3,3,3,3", 1e-3),
        ("at_age", "Catch at age (millions)|year,2,3,4" + WIDE, 1e3),
        ("at_age", "Catch in numbers|year,2,3,4" + WIDE, 1),
        ("at_age", "age 2001 2003|2 1 4|3 2 5|4 3 6|units:  10^6", 1e3),
        ("index", "year,Index (numbers per tow)" + YEARS, 1),
    ],
)  # fmt: skip
def test_a_unit_that_is_assumed_is_warned_of(table, kind, text, factor):
    values, warnings = table(kind, text)
    assert_allclose(values, np.multiply(AS_WRITTEN[kind], factor))
    assert "units = " in warnings


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        *(("catch", f"year,{heading}{YEARS}") for heading in (
            "Catch (numbers)", "catch_numbers", "Catch (1000 fish)", "catch.n", "Catch (thousands)",
            "Catch (no. of fish)", "Catch|,fish", "Catch (boxes)", "Catch (#)", "Catch (103 t)",
        )),
        ("catch", "Anglers' catch in numbers|year,catch" + YEARS),
        ("catch", "Value of landings (€)|year,value" + YEARS),
        ("weight", "age,size (cm)" + AGES),
        ("at_age", "Catch at age (tonnes)|year,2,3,4" + WIDE),
        ("at_age", "Catch at age (%)|year,2,3,4" + WIDE),
        ("index", "year,log_index" + YEARS),
        ("M", "age,M (per month)" + AGES),
    ],
)  # fmt: skip
def test_a_unit_that_cannot_be_converted_is_refused(table, kind, text):
    with pytest.raises(InputError, match=r"is not in .*\n.*units = "):
        table(kind, text)


def test_a_catch_in_numbers_is_not_read_as_tonnes():
    with pytest.raises(
        InputError, match=r"'Catch \(numbers\)' says that the catch is not in tonnes"
    ):
        read_stock(Path(__file__).parents[1] / "faults" / "catch-in-numbers-read-as-tonnes")


@pytest.mark.parametrize(
    "text",
    ["age,Maturity (%)|2,1|3,50|4,100", "age,pct_mature|2,1|3,50|4,100", "age,% mature|2,1%|3,50%|4,100%", "age,% mature|2,.01|3,.5|4,1", "Percent mature|age,2,3,4|mature,1,50,100"],
)  # fmt: skip
def test_a_percentage_is_divided_by_100_once(table, text):
    assert_allclose(table("maturity", text)[0], [0.01, 0.5, 1])


def test_a_cv_in_per_cent_and_a_month_are_converted(read):
    stock = read(survey="year,value,cv_pct,Timing (month)\n2001,5,2,1\n2002,6,30,7\n")
    assert_allclose(stock.indices[0].cv[:2], [0.02, 0.3])
    assert_allclose(stock.indices[0].timing[:2], [1 / 24, 13 / 24])
    assert "middle of each month" in " ".join(stock.warnings)


def test_the_hint_overrules_the_table_and_serves_a_number(table, read, refusal):
    assert_allclose(table("catch", "year,Catch (kg)" + YEARS, units="1000 t")[0][0], 1000)
    assert_allclose(table("at_age", "year,2,3,4" + WIDE, units="fish")[0][0], [1e-3, 2e-3, 3e-3])
    assert_allclose(read({"biology.weight": {"value": 500, "units": "g"}}).weight, 0.5)
    assert "cannot be converted to tonnes" in refusal({"fleet.catch.units": "fish"})


def test_a_hint_beside_a_number_is_warned_of_in_the_file_and_refused_as_a_setting(save, refusal):
    text = save().read_text().replace('"maturity.csv"', '{ value = 1, sheet = "A" }')
    assert "sheet' has no effect" in " ".join(read_stock(save(stock=text)).warnings)
    assert "sheet' has no effect" in refusal({"biology.maturity": 1, "biology.maturity.sheet": "A"})


def test_a_run_of_format_1_keeps_the_numbers_that_it_was_fitted_to(save):
    """The expected numbers are those that the first release gives."""
    path = save(
        catch="year,value,weight (kg)" + TWO.replace("|", "\n"),
        weight="age,weight (g)\n2,5\n3,12\n4,20\n",
        survey="year,seas,index,obs\n2001,7,2,5\n2002,7,3,6\n",
        new="year,catch (kg)" + YEARS.replace("|", "\n"),
    )
    stock = read_saved(path, 1)
    assert_allclose(stock.fleets[0].catch, FIRST)
    assert_allclose(stock.weight[0], [5, 12, 20])
    assert_allclose(stock.indices[0].values[:2], [2, 3])
    assert sum("as it was when this run was fitted" in text for text in stock.warnings) == 3
    revised = revise(stock, {"fleet.catch": "new.csv", "biology.weight.units": "g"})
    assert_allclose(revised.fleets[0].catch, np.divide(FIRST, 1000))
    assert_allclose(revised.weight[0], [0.005, 0.012, 0.02])
    assert_allclose(revised.indices[0].values[:2], [2, 3])


@pytest.mark.parametrize(
    ("unit", "tonnes"),
    [("kg", 0.001), ("1000 lb", 0.45359237), ("Mlb", 453.59237), ("'000 t", 1000), ("g", 1e-6)],
)
def test_the_hint_offered_to_confirm_a_titles_unit_keeps_the_numbers(read, unit, tonnes):
    rows = "".join(f"{year},2\n" for year in read().years)
    catch = f"Landings ({unit})\nyear,catch\n{rows}"
    (hint,) = re.findall(r'units = "(.*?)"', " ".join(read(catch=catch).warnings))
    stock = read({"fleet.catch": {"file": "catch.csv", "units": hint}}, catch=catch)
    assert stock.fleets[0].catch == pytest.approx(2 * tonnes)
