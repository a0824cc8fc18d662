"""Advice after a closure, with fleets that come and go, and with weights that are missing."""

import shutil

import numpy as np
import pandas as pd
import pytest

import assess
from assess.report.sections.status import status_section


def without_error(run, *options, **more):
    return assess.forecast(run, options=options or None, uncertainty="none", **more)


def closing(run, **closed):
    """The run fitted again, with these fleets not fishing in these spans of years."""
    settings = {}
    for fleet in run.stock.fleets:
        if span := closed.get(name := fleet.settings.name):
            inside = (run.stock.years >= span[0]) & (run.stock.years <= span[1])
            catch = pd.DataFrame({"year": run.stock.years, "catch": fleet.catch * ~inside})
            settings |= {f"fleet.{name}.catch": catch, f"fleet.{name}.not_sampled": [span]}
    return assess.fit(run.stock, settings=settings)


@pytest.fixture(scope="module")
def closed_stock(repository):
    return repository / "tests/faults/closed-years-are-fished/stock.toml"


@pytest.fixture(scope="module", params=["known-catch", "random-walk"])
def closed(request, fitted, closed_stock):
    """A fit to a fishery that was closed in 2018-2020."""
    if request.param == "known-catch":
        return closing(fitted("two-fleets"), trawl=[2018, 2020], longline=[2018, 2020])
    return assess.fit(closed_stock, settings={"fleet.not_fished": [[2018, 2020]]})


def test_after_a_closure_f_is_0_and_the_status_quo_takes_nothing(closed):
    points = assess.refpoints(closed)
    last = points.status.query("quantity == 'F'").iloc[-1]
    assert (last["year"], last["ratio"], last["upper"]) == (2020, 0, 0)
    assert "Fishing mortality in 2020 was 0 per year" in status_section(closed).items[0]
    assert "Selectivity is the average of 2013-2017" in points.notes[0]
    result = assess.forecast(closed, options=[{"F": "status quo"}], draws=250)
    assert not result.by_year[["catch_upper", "F_upper"]].any(axis=None)
    for table in (points.points, points.status, points.yields, result.by_year, result.risk):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


def test_after_a_closure_options_fish_as_the_fishery_last_did(closed):
    by_f, by_catch = without_error(closed, {"F": 0.2}, {"catch": 500}).decision.to_dict("records")
    assert [by_f["F"], by_catch["catch"]] == pytest.approx([0.2, 500])
    usual, chosen = (assess.refpoints(closed, selectivity_years=y) for y in (None, (2013, 2020)))
    pd.testing.assert_frame_equal(usual.points, chosen.points)
    unfished = assess.refpoints(closed, selectivity_years=(2018, 2020))
    pd.testing.assert_frame_equal(usual.points, unfished.points)
    assert "No fleet fished in selectivity_years" in " ".join(unfished.warnings)
    assert "Selectivity is the average of 2013-2017" in unfished.notes[0]


def test_where_catches_are_missing_all_status_is_of_the_last_year_with_one(closed_stock):
    run = assess.fit(closed_stock)
    points, f = assess.refpoints(run), run.series("F")["estimate"]
    assert points.status.query("quantity == 'F'")["year"].max() == 2017
    assert "Fishing mortality in 2017" in status_section(run).items[0]
    assert points.notes[0].count("2013-2017") == 2
    assert without_error(run, {"F": "status quo"}).decision["F"][0] == pytest.approx(f[2017])


def test_a_fleet_that_has_ended_takes_nothing_unless_it_is_given_a_quota(fitted):
    run = closing(fitted("two-fleets"), longline=[2019, 2020])
    quotas = {"catch": {"trawl": 100, "longline": 200}}
    result = without_error(run, {"F": "status quo"}, {"F": "Fmsy"}, {"catch": 300}, quotas)
    assert list(result.decision["catch:longline"]) == pytest.approx([0, 0, 0, 200])
    assert "longline did not fish in 2020" in " ".join(result.notes)
    earlier = assess.forecast(run, {"selectivity_years": [2014, 2018], "uncertainty": "none"})
    assert earlier.decision["catch:longline"].any()
    assert "longline did not fish in 2020, but" in " ".join(earlier.warnings)


def test_a_fleet_that_began_late_has_the_share_of_its_own_years(fitted):
    run = closing(fitted("two-fleets"), longline=[2016, 2019])
    # With one year of its own, the fleet's share does not depend on how many others are averaged.
    shares = []
    for years in ([2016, 2020], [2020, 2020]):
        settings = {"selectivity_years": years, "uncertainty": "none", "intermediate": False}
        first = assess.forecast(run, settings, options=[{"F": 1e-6}]).decision.iloc[0]
        shares.append(first["catch:longline"] / first["catch:trawl"])
    trawl = run.f_at_age.set_index("year").max(axis=1).loc[2016:2019]
    selectivity = run.selectivity.query("year == 2020").pivot(
        index="age", columns="name", values="selectivity"
    )[["trawl", "longline"]]
    last = np.linalg.lstsq(selectivity, run.f_at_age.iloc[-1, 1:].astype(float), rcond=None)[0][0]
    assert shares[0] / shares[1] == pytest.approx(last / np.mean([*trawl, last]), rel=1e-4)


@pytest.mark.parametrize(
    "source", ["faults/zero-weights-averaged", "saved_runs/format-1-zero-weights"]
)
def test_weights_of_0_are_left_out_of_the_advice(repository, tmp_path, source):
    folder = shutil.copytree(repository / "tests" / source, tmp_path / "copy")
    run = assess.load_run(folder) if "saved" in source else assess.fit(folder / "stock.toml")
    by_f, by_catch = without_error(run, {"F": 0.3}, {"catch": 5000}).decision.to_dict("records")
    # Baranov's equation in NumPy, from the run's numbers and F at age and the true weights.
    assert [by_f["catch"], by_catch["ssb"]] == pytest.approx([5357, 19891], abs=1)
    assert by_catch["F"] == pytest.approx(0.277, abs=5e-4)
