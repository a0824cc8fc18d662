"""Appendix B of Fargo et al. (2000) against its Table 9, its section 10 and closed forms."""

import numpy as np
import pandas as pd
import pytest

import assess

# Table 9, in the order of its columns: English sole and then rock sole; M 0.2, 0.3; gamma -1, 0.
TABLE_9 = {
    "h_crash": [0.308, 0.308, 0.417, 0.417, 0.307, 0.307, 0.410, 0.410],
    "h_msy": [0.122, 0.159, 0.182, 0.232, 0.123, 0.159, 0.178, 0.227],
    "f_msy": [0.130, 0.173, 0.201, 0.264, 0.131, 0.173, 0.196, 0.257],
    "msy": [0.455, 0.763, 0.711, 1.200, 0.462, 0.772, 0.702, 1.180],
    "weight_msy": [0.552, 0.530, 0.484, 0.470, 0.786, 0.753, 0.687, 0.664],
    "h_spr50": [0.107, 0.107, 0.158, 0.158, 0.109, 0.109, 0.156, 0.156],
    "catch_spr50": [0.450, 0.683, 0.702, 1.067, 0.459, 0.696, 0.694, 1.053],
    "h_spr60": [0.075, 0.075, 0.112, 0.112, 0.077, 0.077, 0.111, 0.111],
    "catch_spr60": [0.406, 0.554, 0.631, 0.861, 0.416, 0.569, 0.625, 0.853],
}
PRINTED_B_MSY = [3.727, 4.796, 3.908, 5.174, 3.758, 4.857, 3.943, 5.199]
PRINTED_AGE = [11.557, 11.211, 10.538, 10.320, 11.546, 11.211, 10.557, 10.340]
PRINTED_H_01 = [0.197] * 4 + [0.189] * 4
PRINTED_C_01 = [0.368, 0.717, 0.708, 1.170, 0.391, 0.744, 0.700, 1.143]
STOCK = """
[[stock]]
name = "sole"
M = 0.2
gamma = {gamma}
phi = 5
B0 = 10
recruitment_age = 4
{growth}
"""
BRODY = "recruit_weight = 0.508\nbrody_lambda = 0.155\nbrody_kappa = 0.941"


@pytest.fixture(scope="module")
def hecate(repository):
    return assess.refpoints(repository / "assess/example/configs" / "hecate-reference-points.toml")


@pytest.fixture
def config(tmp_path):
    def write(gamma=0, growth=BRODY, before=""):
        path = tmp_path / "points.toml"
        path.write_text(before + STOCK.format(gamma=gamma, growth=growth))
        return path

    return write


@pytest.mark.parametrize("column", TABLE_9)
def test_table_9_is_reproduced(hecate, column):
    assert list(hecate.points[column]) == pytest.approx(TABLE_9[column], abs=0.003)


def test_table_9s_biomass_at_msy_is_reproduced(hecate):
    assert list(hecate.points["b_msy"]) == pytest.approx(PRINTED_B_MSY, rel=0.005)


def test_the_printed_mean_age_is_five_years_above_equation_5(hecate):
    assert list(hecate.points["age_msy"] + 5) == pytest.approx(PRINTED_AGE, abs=0.02)


def test_f01_follows_the_equations_and_rises_with_m(hecate):
    f01 = hecate.points.groupby(["M", "stock"])["f_f01"].first()
    assert list(f01[0.2]) == pytest.approx([0.235, 0.231], abs=0.0005)
    assert (f01[0.3] > f01[0.2]).all()


def test_the_printed_c01_is_the_equilibrium_catch_at_the_printed_rate(hecate):
    cases = hecate.curves.groupby(["stock", "M", "gamma"], sort=False)
    pairs = zip(PRINTED_H_01, cases, strict=True)
    catches = [np.interp(rate, curve["h"], curve["yield"]) for rate, (_, curve) in pairs]
    assert catches == pytest.approx(PRINTED_C_01, abs=0.003)


def test_section_10s_yields_are_reproduced(hecate):
    yields = hecate.yields.groupby("stock")["yield"].agg(lambda each: list(each.round()))
    assert yields["Rock sole"] == [557, 705, 733, 673, 517]
    assert yields["English sole"] == [344, 443, 544, 446, 343]


def test_a_missing_fmax_is_empty_and_explained(hecate):
    english = hecate.points[hecate.points["stock"] == "English sole"]
    assert english["f_fmax"].isna().all()
    assert (english["note"] == "not determined: fmax").all()
    assert "no maximum" in hecate.undetermined["fmax"]


@pytest.mark.parametrize("gamma", [-1, -0.4, 0.5, 1])
def test_each_equilibrium_lies_on_the_general_recruitment_curve(config, gamma):
    curve = assess.refpoints(config(gamma)).curves.query("ssb > 0")
    delta = 1 - np.exp(-0.2)
    alpha = 5 * delta * (1 - 0.941 + 0.941 * delta) / (delta * 0.508 + (1 - delta) * 0.155)
    beta = (1 - 5.0**-gamma) / (gamma * 10)
    expected = alpha * curve["ssb"] * (1 - beta * gamma * curve["ssb"]) ** (1 / gamma)
    np.testing.assert_allclose(curve["recruitment"], expected, rtol=1e-9)


def test_von_bertalanffy_growth_becomes_brodys(config):
    growth = "growth = { w_infinity = 2.0, K = 0.1, a0 = 1.0 }"
    row = assess.refpoints(config(growth=growth)).points.iloc[0]
    at_4, at_5 = 2 * (1 - np.exp(-0.1 * np.array([3, 4])))
    assert row["recruit_weight"] == pytest.approx(at_4)
    assert row["brody_lambda"] + row["brody_kappa"] * at_4 == pytest.approx(at_5)


def test_the_command_writes_the_table_and_a_page_with_equilibrium_figure(cli, config, tmp_path):
    status, _ = cli("refpoints", config(before='name = "<b>"'), "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "refpoints.csv")
    assert status == 0
    assert {"stock", "M", "gamma", "h_crash", "h_msy", "msy", "b_msy"} <= set(table)
    assert table["msy"][0] == pytest.approx(0.772, abs=0.003)
    assert len(list((tmp_path / "out" / "figures").glob("equilibrium*.png"))) == 1
    assert "&lt;b&gt;" in (tmp_path / "out" / "report.html").read_text()


def test_bad_values_are_refused_with_their_lines(cli, config):
    status, printed = cli("refpoints", config(growth="brody_kapa = 0.9", before="spr = [0.4]"))
    assert status == 2
    assert "line 1: spr" in printed
    assert "line 9" in printed and "Did you mean 'brody_kappa'?" in printed


def test_a_stock_file_is_sent_to_fit(cli, repository):
    status, printed = cli(
        "refpoints", repository / "assess/example/configs" / "oregon-english-sole.toml"
    )
    assert status == 2 and "assess fit" in printed
