"""What the data cannot determine has no interval, and no advice may rest on it."""

import numpy as np
import pytest
from model.separable_stocks import asap_like
from numpy.testing import assert_allclose

import assess
from assess.model.series import SERIES
from assess.run.fitting import solution_of


def with_only_landings(year):
    """Recruitments are free and do not rest on spawners, so nothing else bears on that year."""
    stock = asap_like() | {"parameters": {"steepness": 1.0}, "asap": {"recruitment_weight": 0.0}}
    trawl, survey = stock["fleet"][0], stock["index"][0]
    for gear, key in [(trawl, "ages"), (trawl, "discard_ages"), (survey, "ages"), (survey, "data")]:
        gear[key] = gear[key][gear[key]["year"] != year]
    trawl["discards"].loc[trawl["discards"]["year"] == year, "discards"] = np.nan
    return stock


def test_ages_that_merge_unseen_spoil_the_first_years_intervals_and_no_others():
    """The two oldest ages are next seen as one, so fixing either at any value fits as well."""
    run = assess.fit(with_only_landings(2001))
    flat = solution_of(run)
    low, high = (
        solution_of(assess.fit(with_only_landings(2001), settings={"first_N_4": value}))
        for value in (3000.0, 6000.0)
    )
    assert run.converged and not low.undetermined and not high.undetermined
    assert low.nll == pytest.approx(flat.nll, abs=1e-6) == high.nll
    for name in SERIES:
        one, other, found = (each.series(name) for each in (low, high, flat))
        moves = ~np.isclose(one.value, other.value, rtol=1e-5)
        assert not moves[1:].any() and np.isnan(found.se[moves]).all(), name
        assert_allclose(found.se[1:], one.se[1:], rtol=1e-3, err_msg=name)
    assert np.isnan([flat.scalar(f"first_N_{age}").se for age in (4, 5)]).all()
    assert flat.scalar("q").se == pytest.approx(low.scalar("q").se, rel=1e-3)
    assert any("first_N_4" in text and "ssb in 2001" in text for text in run.warnings)
    assert np.isfinite(flat.covariance_root()).all()


def test_a_fit_whose_last_year_is_undetermined_has_not_converged():
    """One catch cannot give both that year's F and its recruits, unless those are penalised."""
    run = assess.fit(with_only_landings(2016))
    assert not run.converged and "recruitment" in run.warnings[0]
    assert np.isnan(solution_of(run).series("recruitment").se[-1])
    assert assess.fit(run.stock, settings={"asap.recruitment_weight": 1.0}).converged
