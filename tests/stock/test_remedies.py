"""Each remedy for a table, followed as it is written."""

# Each table is kept on one line.
# ruff: noqa: E501

import re
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from assess.errors import InputError

YEARS = "|2001,1|2002,2|2003,3|2004,4"
TWO = "|2001,1,50|2002,2,60|2003,3,70|2004,4,80"
LONG = "".join(
    f"|{2001 + i},1,{part},{size * (i + 1)}" for part, size in ((2, 1), (3, 9)) for i in range(4)
)
CATCH, SHARES = [1, 2, 3, 4], [[0, 0.5, 0.5], [0.5, 0.25, 0.25]]
LATER = "|2003,2,1,1"


def complaint(table, kind, text):
    try:
        return table(kind, text)[1]
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("catch", "year,north,south" + TWO, CATCH),
        ("catch", "Area,2001,2002,2003,2004|north,1,2,3,4|south,5,6,7,8", CATCH),
        ("catch", "year,value,south" + TWO, CATCH),
        ("catch", "year,Catch (numbers)" + YEARS, CATCH),
        ("catch", "year,Catch (tons)" + YEARS, CATCH),
        ("catch", "Landings (kg)|year,catch" + YEARS, [0.001, 0.002, 0.003, 0.004]),
        ("catch", "Landings (kg)|year,catch (t)" + YEARS, CATCH),
        ("catch", "year,catch (kg or lb)" + YEARS, CATCH),
        ("catch", "year,catch,units|2001,1,kg|2002,2,|2003,3,|2004,4,", CATCH),
        ("catch", "year,catch,units|2001,1,sacks|2002,2,|2003,3,|2004,4,", CATCH),
        ("catch", "year,seas,fleet,catch" + LONG, CATCH),
        ("index", "year,seas,index,obs" + LONG, CATCH),
        ("index", "year,season,iter,data" + LONG, CATCH),
        ("index", "year,season,Sea area,cpue" + LONG.replace(",1,2,", ',1,4 "a",').replace(",1,3,", ",1,b,"), CATCH),
        ("index", "year,Abundance (millions of fish)" + YEARS, CATCH),
        ("index", "year,log index" + YEARS, CATCH),
        ("index", "year,value,north|2001,2,1|2002,2,2|2003,2,3|2004,2,4", None),
        ("M", "age,M (%)|2,.3|3,.2|4,.1", [0.3, 0.2, 0.1]),
        ("ages", "Catch at age (tonnes)|year,2,3,4|2001,0,1,1" + LATER, SHARES),
        ("at_age", "Catch in numbers|year,2,3,4|2001,1,1,1" + LATER, [[1, 1, 1], [2, 1, 1]]),
    ],
)  # fmt: skip
def test_the_entry_that_a_message_offers_settles_it(table, kind, text, expected):
    offered = re.findall(r"\{ file = .*?\}(?: \})?", complaint(table, kind, text))[-1]
    entry = tomllib.loads("entry = " + offered.replace('"..."', '"north"'))["entry"]
    values, warnings = table(kind, text, entry)
    assert_allclose(values, CATCH if expected is None else expected)
    assert warnings == ""


@pytest.mark.parametrize(
    ("kind", "text", "remedy", "old", "new", "expected"),
    [
        ("ages", "year,2,3,4|2001,<1,1,1" + LATER, "Write 0 for a trace", "<1", "0", SHARES),
        ("ages", "year,2,3,4|2001,+,1,1" + LATER, "Write 0 for a trace", "+", "0", SHARES),
        ("ages", "year,2,3,4|2001,no,1,1" + LATER, "number alone.$", "no", "0", SHARES),
        ("ages", "age,2001,2003|2,0,2|3,1,1|old,1,1", r"12\+ for the plus", "old", "4+", SHARES),
        ("ages", "year,2,3,old+|2001,0,1,1" + LATER, "with one age", "old+", "4+", SHARES),
        ("ages", "year,2,3+,4|2001,0,1,1" + LATER, "only the last age", "3+,4", "3,4+", SHARES),
        ("ages", "year,2,3,3,4|2001,0,1,1,1", "Remove one", "3,3,4|2001,0,1,1,1", "3,4|2001,0,1,1" + LATER, SHARES),
        ("ages", ",2001,2003|1,9,9|2,0,2|3,1,1|4,1,1", "head them 'age'", ",2001", "age,2001", SHARES),
        ("ages", "2,3,4|0,1,1|2,1,1", "with its year", "2,3,4|0,1,1|2,1,1", "year,2,3,4|2001,0,1,1" + LATER, SHARES),
        ("catch", "year,catch|2001,1|2002,-9|2003,3|2004,4", "Correct it.$", "-9", "2", CATCH),
        ("catch", "year,catch|2001,1|2002,2%|2003,3|2004,4", "number itself", "%", "", CATCH),
        ("catch", "year,catch|2001,1|Area 4|2002,2|2003,3|2004,4", "delete it", "|Area 4", "", CATCH),
        ("catch", "year,catch" + YEARS + "|2004,5", "Keep one row", "|2004,5", "", CATCH),
        ("catch", "when,catch" + YEARS, "a 'year' column", "when", "year", CATCH),
        ("catch", "year,catch (fish)" + YEARS, r"head them 'catch \(t\)'", "fish", "t", CATCH),
        ("catch", "year catch cv|2001 1|2002 2 1|2003 3 1|2004 4 1", "write NA", "2001 1", "2001 1 NA", CATCH),
        ("catch", 'year,catch|2001,"1|2002,2|2003,3|2004,4', "Remove it", '"', "", CATCH),
        ("index", "year,value|2001,<1|2002,2|2003,3|2004,4", "leave the cell empty", "<1", "", [np.nan, 2, 3, 4]),
        ("index", "year,value|2001,-9|2002,2|2003,3|2004,4", "Leave the cell empty", "-9", "", [np.nan, 2, 3, 4]),
        ("index", "year,seas,index,obs|2001,7,-2,1|2002,7,2,2", "Remove the minus", "-2", "2", [1, 2, np.nan, np.nan]),
    ],
)  # fmt: skip
def test_the_change_that_a_message_asks_for_settles_it(
    table, kind, text, remedy, old, new, expected
):
    assert re.search(remedy, complaint(table, kind, text))
    values, warnings = table(kind, text.replace(old, new))
    assert_allclose(values, expected)
    assert warnings == ""


@pytest.mark.parametrize(
    ("kind", "text", "hint", "value", "expected"),
    [
        ("maturity", "age,maturity|2,1|3,50|4,100", "units", "%", [0.01, 0.5, 1]),
        ("catch", "year;catch|2001;1.234|2002;618|2003;1|2004;2", "decimal", ",", [1234, 618, 1, 2]),
    ],
)  # fmt: skip
def test_the_hint_that_a_message_names_settles_it(table, kind, text, hint, value, expected):
    assert f'{hint} = "{value}"' in complaint(table, kind, text)
    assert_allclose(table(kind, text, **{hint: value})[0], expected)


@pytest.mark.parametrize(
    ("kind", "units", "factor"),
    [("catch", "kg", 1e-3), ("catch", "lb", 0.45359237e-3), ("catch", "1000 t", 1e3), ("index", "t", 1), ("index", "kg", 1e-3), ("index", "fish", 1e-3), ("index", "thousands", 1)],
)  # fmt: skip
def test_each_unit_that_a_message_lists_can_be_stated(table, kind, units, factor):
    assert f'"{units}"' in complaint(table, kind, "year,log value" + YEARS)
    assert_allclose(
        table(kind, "year,log value" + YEARS, units=units)[0], np.multiply(CATCH, factor)
    )
