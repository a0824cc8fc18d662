"""A variance whose best value is 0 is named, whatever rounding does on the way there."""

import pytest
from numpy.testing import assert_allclose

import assess
from assess.run.fitting import solution_of

# Far more observation error than the data have, which leaves none for survival to explain.
NOISY = {"sigma_catch": 0.6, "sigma_index": 0.8, "sigma_F": 0.15, "rho_F": 0.7}


@pytest.mark.parametrize("start", [1e-5, 0.05, 1.0])
def test_a_vanishing_variance_is_named_and_the_rest_is_the_fit_without_it(
    repository, tmp_path, start
):
    stock = repository / "configs/random-walk-simulated.toml"
    run = assess.fit(stock, tmp_path / "run", settings=NOISY | {"sigma_S.value": start})
    without = assess.fit(stock, settings=NOISY | {"sigma_S": 0.001})
    assert without.converged and run.converged
    (warning,) = (text for text in run.warnings if "sigma_S sits on its lower bound, 0" in text)
    assert run.parameters["se"].isna().to_dict() == {
        n: n == "sigma_S" for n in run.parameters.index
    }
    assert run.nll == pytest.approx(without.nll, abs=1e-3)
    columns = ["estimate", "log_se"]
    assert_allclose(run.timeseries[columns], without.timeseries[columns], rtol=1e-3)
    rebuilt = solution_of(assess.load_run(tmp_path / "run"))
    assert list(rebuilt.verdict.on_bounds.values()) == [warning]
    # A forecast's draws must not move it off its bound.
    assert not rebuilt.covariance_root()[rebuilt.problem.position_of("sigma_S")].any()


def test_a_variance_started_beyond_the_edge_comes_back(fitted, repository):
    stock = repository / "configs/random-walk-simulated.toml"
    run = assess.fit(stock, settings={"sigma_S.value": 1e-5})
    assert run.converged and run.nll == pytest.approx(fitted("random-walk").nll, abs=1e-6)
