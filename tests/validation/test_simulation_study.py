import runpy


def test_ssb_is_as_accurate_as_in_established_models(repository, reference_stocks):
    compare = runpy.run_path(str(repository / "benchmarks/simulation_study.py"))["compare"]
    errors, converged = compare(reference_stocks / "simulation-study")
    assert converged == [True] * 20
    assert errors.shape == (600, 5) and errors.notna().all(axis=None)
    medians = errors.abs().median()
    assert medians["assess"] <= 1.25 * medians.drop("assess").min()
