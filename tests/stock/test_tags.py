"""Reading tables of tag recaptures."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from stock.damage import damages

from assess.errors import InputError

COLUMNS = ["release_year", "recapture_year", "year_class", "released", "scanned", "recaptured"]
HEAD = ",".join(COLUMNS)
ROW = "2001,2002,1999,1000,50000,3"
SEEDED = settings(
    max_examples=30,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def records_of(stock):
    """Year of release and of recapture, age at release, released x scanned, and recaptured."""
    (tags,) = stock.tags
    seen = np.isfinite(tags.recaptured)
    years = stock.years[tags.release_year[seen]], stock.years[np.nonzero(seen)[0]]
    rest = stock.ages[tags.release_age[seen]], tags.examined[seen], tags.recaptured[seen]
    return sorted(zip(*years, *rest, strict=True))


@st.composite
def rows(draw):
    released, age = draw(st.integers(1999, 2005)), draw(st.integers(0, 7))
    counts = draw(st.integers(9, 9999)), draw(st.integers(9, 10**7)), draw(st.integers(0, 18)) / 2
    return released, released + draw(st.integers(0, 3)), released - age, *counts


@SEEDED
@given(st.lists(rows(), min_size=1, max_size=40), st.permutations(range(6)), st.sampled_from(",; "))
def test_every_row_within_the_model_is_read_once(fleets, table, order, separator):
    text = "|".join(separator.join(str(row[n]) for n in order) for row in [COLUMNS, *table])
    assert records_of(fleets(tags=text)) == sorted(
        (release, recapture, min(release - born, 4), released * scanned, found)
        for release, recapture, born, released, scanned, found in table
        if release >= 2001 and recapture <= 2004 and release - born >= 2
    )


@SEEDED
@given(damages("\n".join([HEAD, ROW, "2002,2004,1995,20,300,0", ROW]).replace(",", " ")))
def test_a_damaged_table_is_refused_or_gives_usable_records(fleets, text):
    with suppress(InputError):
        for release, recapture, _, examined, found in records_of(fleets(tags=text)):
            assert release <= recapture and 1 <= examined < np.inf and found >= 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{HEAD}|{ROW}|2001,2002,1999,,50000,3", "line 3: 'released' is missing"),
        (f"{HEAD}|2001.5,2002,1999,1,1,0", "line 2: a year is not a whole number"),
        (f"{HEAD}|2001,1e30,1999,1,1,0", "line 2: a year is not a whole number"),
        (f"{HEAD}|2003,2002,1999,1,1,0", "line 2: the fish were recaptured before"),
        (f"{HEAD}|2001,2002,2002,1,1,0", "line 2: the fish were released before"),
        (f"{HEAD}|2001,2002,1999,0,1,0", "line 2: no fish were released"),
        (f"{HEAD}|2001,2002,1999,1,1,-1", "line 2: the number recaptured is negative"),
        (f"{HEAD},Type|{ROW},1|{ROW},2", 'where = { Type = "1" }'),
        (f"{HEAD.replace('scanned', 'scanned (thousands)')}|{ROW}", "not in single fish"),
        (f"{HEAD.replace('scanned', 'scanned (t)')}|{ROW}", "not in single fish"),
        (f"{HEAD.replace('scanned', 'seen')}|{ROW}", "there is no column 'scanned'"),
        pytest.param(HEAD + f"|{ROW}" * 2001, "line 2002: one year of recapture", id="limit"),
    ],
)
def test_a_faulty_table_is_refused(fleets, text, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        fleets(tags=text)


def test_where_chooses_one_type_of_tag(fleets):
    text = f"{HEAD},Type|{ROW},1|2002,2003,1999,20,300,0,2"
    stock = fleets({"tags.recaptures.where": {"Type": "2"}}, tags=text)
    assert records_of(stock) == [(2002, 2003, 3, 6000, 0)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{HEAD}|{ROW}|2001,2002,2000,9,9,0", "outside the model's years or ages (line 3)"),
        (f"{HEAD}|2001,2002,1999,2,9,3", "more fish are recaptured than were released"),
        (f"{HEAD}|2001,2009,1999,9,9,3", "there are no recaptures within 'years'"),
        (f"Numbers in thousands|{HEAD}|{ROW}", "suggests other units"),
    ],
)
def test_a_doubtful_table_draws_a_warning(fleets, text, expected):
    (warning,) = fleets(tags=text).warnings
    assert expected in warning
