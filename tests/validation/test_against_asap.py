"""ASAP files, fitted as they are. docs/validation/assessments.md explains the differences."""

import pandas as pd

import assess


def fit_imported(folder, out):
    run = assess.fit(assess.import_asap(folder / "asap3.dat", out).stock_file)
    published = pd.read_csv(folder / "published.csv", index_col="year")["ssb"]
    assert run.converged
    return run.series("ssb")["estimate"], published


def test_haddock_converges_within_a_tenth_of_asaps_ssb(reference_stocks, tmp_path):
    ssb, published = fit_imported(reference_stocks / "georges-bank-haddock", tmp_path)
    assert (ssb / published - 1).abs().median() < 0.1


def test_yellowtail_converges_and_follows_whams_trend(reference_stocks, tmp_path):
    """The published run replaced the file's selectivity, so the two differ in level."""
    ssb, published = fit_imported(reference_stocks / "yellowtail-flounder", tmp_path)
    assert ssb.corr(published) > 0.9
