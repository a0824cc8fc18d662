import runpy


def test_ssb_is_as_accurate_as_in_established_models(repository, reference_stocks):
    compare = runpy.run_path(str(repository / "benchmarks/simulation_study.py"))["compare"]
    errors, converged = compare(reference_stocks / "simulation-study")
    assert converged == [True] * 40
    assert errors.shape == (600, 6) and errors.notna().all(axis=None)
    medians, ours = errors.abs().median(), ["assess, known catch", "assess, separable"]
    assert medians[ours].max() <= 1.25 * medians.drop(ours).min()
    # Given ASAP's inputs and objective, it should find the study's ASAP estimates to 0.1%.
    assert ((1 + errors["assess, separable"]) / (1 + errors["ASAP"]) - 1).abs().max() < 1e-3
