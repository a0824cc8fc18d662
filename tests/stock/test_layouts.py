"""Tables as R, FLR, r4ss, ICES and pivot tables write them."""

# Each table is kept on one line.
# ruff: noqa: E501

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from assess.errors import InputError
from assess.stock.read import read_stock

FAULTS = Path(__file__).parents[1] / "faults"
RIGHT = {
    "catch": [100, 250, 30, 80],
    "index": [5, 6, np.nan, 8],
    "weight": [0.5, 1.25, 2],
    "M": [0.5, 0.3, 0.2],
    "ages": [[0.2, 0.4, 0.4], [0, 0.5, 0.5]],
}
FLQUANT = 'An object of class "FLQuant"|, , unit = unique, season = all, area = unique||'
AGECOMP = "year,month,fleet,sex,part,ageerr,Lbin_lo,Lbin_hi,Nsamp"


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        # R
        ("catch", '"year" "catch"|"1" 2001 100|"2" 2002 250|"3" 2003 30|"4" 2004 80'),
        ("catch", '"year","catch"|"1",2001,100|"2",2002,250|"3",2003,30|"4",2004,80'),
        ("catch", '"";"year";"catch"|"1";2001;100,0|"2";2002;250|"3";2003;30|"4";2004;80'),
        ("catch", "  year catch|1 2001   100|2 2002   250|3 2003    30|4 2004    80"),
        ("catch", '"","x"|"2001",100|"2002",250|"2003",30|"2004",80'),
        ("catch", '"x"|"2001" 100|"2002" 250|"2003" 30|"2004" 80'),
        ("catch", "2001 2002 2003 2004 | 100  250   30   80 "),
        ("catch", '"","X2001","X2002","X2003","X2004"|"1",100,250,30,80'),
        ("catch", '"","X","year","x"|"1",1,2001,100|"2",2,2002,250|"3",3,2003,30|"4",4,2004,80'),
        ("weight", "  age weight|1   2   0.50|2   3   1.25|3   4   2.00"),
        ("weight", '"","2","3","4"|"1",0.5,1.25,2'),
        ("ages", '"2" "3" "4"|"2001" 1 2 2|"2003" 0 1 1'),
        ("ages", '"2001" "2003" "2004"|"2" 1 0 1|"3" 2 1 1|"4" 2 1 1'),
        ("ages", '"","2001","2003"|"2",1,0|"3",2,1|"4",2,1'),
        ("ages", "      age|year   2 3 4|  2001 1 2 2|  2003 0 1 1"),
        ("ages", "Catch at age|     2 3 4|2001 1 2 2|2003 0 1 1"),
        ("ages", "     2 3 4|2001 1 2 1|2003 0 1 1|     5|2001 1|2003 0"),
        ("ages", "age     2  3  4|year|2001    1  2  2|2003    0  1  1"),
        # FLR
        ("catch", FLQUANT + "     year|age   2001 2002|  all 100  250|     year|age   2003 2004|  all 30 80||units:  t"),
        ("catch", FLQUANT + "     year|quant 2001 2002 2003 2004|  all 100 250 30 80||units:  NA"),
        ("ages", FLQUANT + "   year|age 2001 2002|  2 1 1|  3 2 1|  4 2 1|   year|age 2003|  2 0|  3 1|  4 1||units:  10^3"),
        ("index", "age,year,unit,season,area,iter,data|all,2001,unique,all,unique,1,5|all,2002,unique,all,unique,1,6|all,2004,unique,all,unique,1,8"),
        ("weight", "age,year,unit,season,area,iter,data|2,1,unique,all,unique,1,.5|3,1,unique,all,unique,1,1.25|4,1,unique,all,unique,1,2"),
        # r4ss and Stock Synthesis
        ("catch", "year,seas,fleet,catch,catch_se|-999,1,1,0,.01|2001,1,1,100,.01|2002,1,1,250,.01|2003,1,1,30,.01|2004,1,1,80,.01|-9999,0,0,0,0"),
        ("index", "#_yr month fleet obs stderr|2001 7 2 5 0.3 #_ S1|2002 7 2 6 0.3 #_ S1|2004 7 2 8 0.3 #_ S1|-9999 1 1 1 1 # terminator"),
        ("index", '"","year","month","index","obs","se_log"|"1",2001,7,2,5,.3|"2",2002,7,2,6,.3|"3",2004,7,2,8,.3'),
        ("ages", AGECOMP + ",a2,a3,a4|2001,7,1,0,0,1,-1,-1,50,1,2,2|2003,7,1,0,0,1,-1,-1,40,0,1,1"),
        ("ages", AGECOMP + ",f2,f3,f4,m2,m3,m4|2001,7,1,3,0,1,1,-1,50,1,1,0,0,1,2|2003,7,1,0,0,1,1,-1,40,0,1,1,9,9,9"),
        # Reports
        ("catch", "Year,Catch¹|2001,100^a|2002,250¹|2003,30 [2]|2004*,80**|¹ Revised in 2005, see text|* 2004 is provisional|2 Estimated"),
        ("catch", "Year,Catch|2001/02,100|2002-03,250|2003/2004,30|2004\u201305,80 1)|1) Preliminary"),
        ("catch", "Year,2001,2002,2003,2004*,Total|Landings,100,250,30,80,460|TAC,1,2,3,4,10"),
        ("catch", "Fleet,2004,2003,2002,2001|total,90,40,260,110|trawl,80,30,250,100"),
        ("catch", "Year,Recruitment,High,Low,SSB,High,Low,Landings,F|,thousands,,,tonnes,,,tonnes,|2001,1,2,1,5,6,4,100,.2|2002,1,2,1,5,6,4,250,.2|2003,1,2,1,5,6,4,30,.2|2004,1,2,1,5,6,4,80,.2"),
        ("index", "Year,Low,Stock size index,High|2001,4,5,6|2002,5,6,7|2004,7,8,9"),
        ("index", "Year,2001,2002,2003,2004|Index,5,6,,8|CV,.2,.2,,.3"),
        ("ages", "YEAR 2001 2003|AGE|2 1 0|3 2 1|+gp 2 1|TOTALNUM 5 2|TONSLAND 9 4"),
        ("ages", "Year,2,3,+gp|2001*,1,2,2|2003,0,1,1¹"),
        ("ages", "year,age,n|2001,2,1|2001,3,2|2001,+gp,2|2003,2,0|2003,3,1|2003,+gp,1"),
        ("weight", "Age,2,3,4+|Length,20,30,40|Weight,.5,1.25,2"),
        ("M", "age2,age3,age4|.5,.3,.2"),
        ("ages", "2,3,4,year|1,2,2,2001|0,1,1,2003"),
        ("ages", "year,age,catch|2001,2,1|2001,3,2|2001,4,2|2003,2,0|2003,3,1|2003,4,1"),
        ("catch", "Year Catch (t)|2001 100|2002 250|2003 30|2004 80"),
        ("catch", "Year,Landings,|,Weight (t),Value|2001,100,1|2002,250,2|2003,30,3|2004,80,4"),
        # Pivot tables
        ("catch", "Row Labels,Sum of catch|2001,100|2002,250|2003,30|2004,80|(blank),|Grand Total,460"),
        ("catch", ",Column Labels,,,,|,2001,2002,2003,2004,Grand Total|Sum of landings,100,250,30,80,460"),
        ("weight", "Row Labels,Average of weight|2,.5|3,1.25|4,2|Grand Total,1.1"),
        ("ages", "Count of id,Column Labels|Row Labels,2001,2003,Grand Total|2,1,,1|3,2,1,3|4,2,1,3|Grand Total,5,2,7"),
        ("ages", "Sum - n,age,,,|year,2,3,4,Total Result|2001,1,2,2,5|2003,,1,1,2|Total Result,1,3,3,7"),
        ("ages", "year,2,3,4,All|2001,1,2,2,5|2003,0,1,1,2|All,1,3,3,7"),
    ],
)  # fmt: skip
def test_an_exported_table_gives_its_numbers_with_no_warning(table, kind, text):
    values, warnings = table(kind, text)
    assert_allclose(values, RIGHT[kind])
    assert warnings == ""


def test_what_stock_synthesis_does_not_fit_is_left_out_with_a_warning(table):
    text = "year,seas,index,obs|2001,7,2,5|2002,7,2,6|-2003,7,2,9|2003,7,-2,7|2004,7,2,8"
    values, warnings = table("index", text)
    assert_allclose(values, RIGHT["index"])
    assert "left out lines 4-5" in warnings
    text = "year,seas,fleet,catch|-999,1,1,55|2001,1,1,100|2002,1,1,250|2003,1,1,30|2004,1,1,80"
    assert "equilibrium catch" in table("catch", text)[1]


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("index", "year,seas,index,obs|2001,7,2,5|2002,7,3,600", "more than one 'index'"),
        ("index", "year,value|2001/03,5|2002,6", "'2001/03' is not a year"),
        ("index", "year,value|2001,10³|2002,6", "'10³' is not a number"),
        ("index", "year,value|2001,1,234|2002,1,250", "more numbers than"),
        ("weight", "age,weight|1,2,5|2,3,25|3,4,5", "more numbers than"),
        ("weight", "age (months),weight|2,1|3,1|4,1", "not in years"),
        ("catch", "Row Labels,Sum of catch|2001,100|,,30|2002,250", "more numbers than"),
        ("weight", "Row Labels,Count of weight|2,5|3,9|4,2", "counts rows"),
        ("catch", "Year,2001,2002,2003,2004|Catch,1,2,x,4", "line 2: .*'x' is not a number"),
        ("index", FLQUANT + "   year|age 2001 2002|all 5 6||  [ ...  1 years]||   year|age 2004|all 8", "not printed"),
        ("ages", FLQUANT + "age 2001|2 1|3 1|4 1|, , unit = M|age 2001|2 5|3 5|4 5", "age 2 is repeated"),
        ("ages", AGECOMP + ",a2,a3,a4|2001,7,1,0,0,1,20,20,5,1,2,2|2003,7,1,0,0,1,30,30,4,0,1,1", "conditional on length"),
    ],
)  # fmt: skip
def test_a_table_that_only_looks_like_one_of_those_is_refused(table, kind, text, expected):
    with pytest.raises(InputError, match=expected):
        table(kind, text)


@pytest.mark.parametrize(
    ("folder", "first_ages"),
    [
        ("catch-years-across", [10, 40, 30, 20]),
        ("excel-pivot", [0, 40, 30, 20]),
        ("fishing-years", [10, 40, 30, 20]),
        ("flr-data-frame", [10, 40, 30, 20]),
        ("one-row-of-weights", [10, 40, 30, 20]),
        ("percent-mature", [10, 40, 30, 20]),
        ("plus-gp", [10, 40, 30, 20]),
        ("r-write-table", [10, 40, 30, 20]),
        ("starred-value", [10, 40, 30, 20]),
        ("../r4ss-index-column", [10, 40, 30, 20]),
    ],
)
def test_ordinary_layouts_give_the_same_stock(folder, first_ages):
    stock = read_stock(FAULTS / "ordinary-layouts-refused" / folder)
    assert_allclose(stock.fleets[0].catch, [1618, 761, 1234, 660])
    assert_allclose(stock.indices[0].values, [1650, 1670, 940, 1260])
    assert_allclose([stock.weight[0], stock.maturity[0]], [[0.1, 0.3, 0.6, 0.9], [0, 0.5, 1, 1]])
    assert_allclose(stock.fleets[0].composition.values[0] * sum(first_ages), first_ages)
