"""The North Sea stocks, imported and fitted from default starts, against SAM 0.12.0."""

import numpy as np
import pandas as pd
import pytest

import assess

# Mean F's ages, and SAM's negative log-likelihood.
STOCKS = {"north-sea-cod": ((2, 4), 279.765272), "north-sea-herring": ((2, 6), 536.987255)}
SERIES = {"ssb": "ssb", "recruitment": "recruitment", "F": "fbar"}


@pytest.fixture(scope="module", params=STOCKS)
def case(request, reference_stocks, tmp_path_factory):
    folder = reference_stocks / request.param
    out = tmp_path_factory.mktemp("sam") / "stock"
    imported = assess.import_lowestoft(folder, out, fbar=STOCKS[request.param][0])
    return assess.fit(imported.stock_file), folder


def test_the_likelihood_is_sams(case):
    run, folder = case
    assert run.converged
    assert run.nll == pytest.approx(STOCKS[folder.name][1], abs=1e-3)


@pytest.mark.parametrize("quantity", SERIES)
def test_series_and_their_standard_errors_are_sams(case, quantity):
    run, folder = case
    sam = pd.read_csv(folder / "expected_series.csv", index_col="year")
    ours, column = run.series(quantity), SERIES[quantity]
    assert ours.index.tolist() == sam.index.tolist()
    np.testing.assert_allclose(ours["estimate"], sam[column], rtol=1e-3)
    # SAM's intervals are two standard errors to each side.
    log_se = np.log(sam[f"{column}_high"] / sam[f"{column}_low"]) / 4
    np.testing.assert_allclose(ours["log_se"], log_se, rtol=0.02)


def test_parameters_and_their_standard_errors_are_sams(case):
    run, folder = case
    sam = pd.read_csv(folder / "expected_parameters.csv")
    order = ("q", "sigma_F", "sigma_R", "sigma_S", "sigma_catch", "sigma_index", "rho_F")
    names = [name for group in order for name in run.parameters.index if name.startswith(group)]
    # SAM's are logs, but for the last, which is the correlation's inverse tanh.
    estimate = np.append(np.exp(sam["estimate"][:-1]), np.tanh(sam["estimate"].iloc[-1]))
    slope = np.append(estimate[:-1], 1 - estimate[-1] ** 2)
    np.testing.assert_allclose(run.parameters.loc[names, "estimate"], estimate, rtol=1e-3)
    np.testing.assert_allclose(run.parameters.loc[names, "se"], slope * sam["sd"], rtol=0.02)
