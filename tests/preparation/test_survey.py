import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean

import assess

STRATA = pd.DataFrame({"stratum": ["bank", "slope"], "area": [1000.0, 200.0]})


def tows_of(*cells):
    """From (year, stratum, catches). Each tow sweeps 0.05 km2."""
    rows = [(year, stratum, catch) for year, stratum, catches in cells for catch in catches]
    return pd.DataFrame(rows, columns=["year", "stratum", "catch"]).assign(swept_area=0.05)


def says(remarks, *words):
    return any(all(word in remark for word in words) for remark in remarks)


@pytest.fixture
def tows():
    return tows_of((2000, "bank", [0, 0, 1, 2, 3, 5, 8, 13, 21, 90]), (2000, "slope", [4, 12]))


@pytest.mark.parametrize("trim", [0, 0.1, 0.25])
def test_biomass_is_area_times_scipys_trimmed_mean_density(tows, trim):
    density = (tows["catch"] / 0.05).groupby(tows["stratum"]).agg(trim_mean, trim)
    result = assess.survey_biomass(tows, STRATA, trim=trim)
    assert result.index["value"][0] == pytest.approx(density @ [1000, 200] / 1000)


def test_the_bootstrap_gives_the_textbook_error_of_a_stratified_mean(tows):
    strata = STRATA.assign(area=[200.0, 1000.0])
    errors = (tows["catch"] / 0.05).groupby(tows["stratum"]).sem() * [200, 1000] / 1000
    result = assess.survey_biomass(tows, strata, trim=0, replicates=50_000)
    assert result.biomass["se"][0] == pytest.approx(np.hypot(*errors), rel=0.01)


def test_a_years_interval_depends_on_the_seed_and_not_on_row_order_or_other_years(tows):
    first = assess.survey_biomass(tows, STRATA).biomass
    more = pd.concat([tows[::-1], tows.assign(year=1999)], ignore_index=True)
    assert assess.survey_biomass(more, STRATA).biomass["upper"][1] == first["upper"][0]
    assert assess.survey_biomass(tows, STRATA, seed=2).biomass["upper"][0] != first["upper"][0]


def test_depths_distances_and_other_units_give_the_same_biomass(tows):
    other = pd.DataFrame(
        {
            "Year": tows["year"],
            "Depth (m)": tows["stratum"].map({"bank": 40, "slope": 80}),
            "catch_t": tows["catch"] / 1000,
            "Distance (nm)": 2.5 / 1.852,
            "width": 20,
        }
    )
    other.loc[len(other)] = [2000, 500, 9, 1, 20]
    strata = pd.DataFrame({"min_depth": [80, 40], "max_depth": [120, 80], "area_ha": [2e4, 1e5]})
    result = assess.survey_biomass(other, strata)
    expected = assess.survey_biomass(tows, STRATA).index["value"][0]
    assert result.index["value"][0] == pytest.approx(expected)
    assert says(result.warnings, "outside", "row 12")


def test_a_stratum_without_tows_keeps_its_usual_share():
    tows = tows_of(
        (1, "bank", [4, 6]), (1, "slope", [4, 6]), (2, "bank", [2, 3]), (3, "slope", [1, 2])
    )
    result = assess.survey_biomass(tows, STRATA)
    # The third year sampled a sixth of the stock, which is too little to raise.
    assert result.index["value"].tolist() == pytest.approx([120, 60])
    assert says(result.warnings, "slope (2)") and says(result.warnings, "leaves out 3")


def test_no_estimate_is_made_where_no_year_shows_what_is_missing():
    result = assess.survey_biomass(tows_of((1, "bank", [4, 6]), (2, "slope", [2, 3])), STRATA)
    assert result.index.empty and says(result.warnings, "no estimate for 1-2")


def test_a_stratum_never_sampled_is_left_out_with_its_share_of_the_area():
    result = assess.survey_biomass(tows_of((1, "bank", [4, 6])), STRATA)
    assert result.index["value"].tolist() == [100] and says(result.warnings, "slope", "16.7%")


def test_a_lone_tow_borrows_the_scatter_of_other_strata():
    tows = tows_of(
        (1, "bank", [5]), (1, "slope", [0, 0]), (2, "bank", [2, 6]), (2, "slope", [0, 0])
    )
    result = assess.survey_biomass(tows, STRATA, replicates=20_000)
    assert result.index["cv"][0] == pytest.approx(np.std([2, 6], ddof=1) / 4, rel=0.01)
    assert says(result.warnings, "only one tow", "bank (1)")


def test_a_year_trimmed_to_nothing_is_no_index_value(tows, tmp_path):
    patchy = tows_of((2001, "bank", [0] * 9 + [50]), (2001, "slope", [0, 0]))
    result = assess.survey_biomass(pd.concat([tows, patchy]), STRATA, tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "index.csv")["year"].tolist() == [2000]
    assert says(result.warnings, "2001", "is 0") and says(result.warnings, "2001", "--trim 0")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stratum": "banks"}, "Did you mean 'bank'"),
        ({"catch": np.nan}, "Write 0"),
        ({"swept_area": 0}, "not positive"),
        ({"swept_area": 50_000}, "swept_area_m2"),
        ({"species": ["sole", "cod"] * 6}, "more than one species"),
        ({"year": 2000.5}, "whole number"),
    ],
)
def test_bad_tows_are_refused_with_a_remedy(tows, change, message):
    with pytest.raises(assess.InputError, match=message):
        assess.survey_biomass(tows.assign(**change), STRATA)


def test_a_swept_area_in_hectares_is_given_away_by_its_size(tows):
    assert says(assess.survey_biomass(tows.assign(swept_area=5), STRATA).warnings, "swept_area_ha")


def test_overlapping_depths_are_refused(tows):
    strata = pd.DataFrame({"min_depth": [0, 50], "max_depth": [60, 100], "area": 100})
    with pytest.raises(assess.InputError, match="overlap"):
        assess.survey_biomass(tows.drop(columns="stratum").assign(depth=55), strata)


def test_the_folder_of_the_inputs_is_not_written_over(tows, cli, tmp_path):
    tows.to_csv(tmp_path / "tows.csv")
    STRATA.to_csv(tmp_path / "strata.csv")
    status, _ = cli("survey", tmp_path / "tows.csv", tmp_path / "strata.csv", "--out", tmp_path)
    assert status == 2 and len(list(tmp_path.iterdir())) == 2
