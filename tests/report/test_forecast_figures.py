"""The forecast's figures and risks can be read when an agency has many options and points."""

from itertools import combinations

import pandas as pd
import pytest

from assess.advice import catch_options
from assess.report.sections import forecast
from assess.report.style import house_style
from assess.report.word_styles import TALLEST_FIGURE


class Levels:
    """Bpa and the trigger are the same, as they often are."""

    agreed = ()
    target = target_ssb_name = limit_name = None

    def lines(self, _):
        return {"Blim": 130_000, "Bpa": 180_000, "MSY Btrigger": 180_000}

    def of(self, quantity):
        return self.lines(quantity).values()


def every_option(count):
    names = [f"SSB (2027) = MSY Btrigger {number}" for number in range(count)]
    past = pd.DataFrame(2e5, range(2010, 2025), ["estimate", "lower", "upper"])
    rows = [(name, year, "ssb", 2e5) for name in names for year in (2025, 2026)]
    fans = pd.DataFrame(rows, columns=["option", "year", "quantity", "50%"])
    with house_style():
        figure = forecast._every_option({"ssb": past}, fans, names, Levels())
        figure.draw_without_rendering()
        return figure, [axes.title.get_window_extent() for axes in figure.axes]


def test_many_options_fit_a_page_unscaled_and_their_titles_do_not_meet():
    figure, titles = every_option(15)
    assert figure.get_figheight() < TALLEST_FIGURE.inches
    assert not any(one.overlaps(other) for one, other in combinations(titles, 2))


def test_an_option_left_over_for_a_figure_of_its_own_has_its_lines_named():
    (axes,) = every_option(1)[0].axes
    assert {text.get_text() for text in axes.texts} == {"Blim", "Bpa", "MSY Btrigger"}


def test_equal_risks_are_one_curve_with_both_names():
    risk = pd.DataFrame({"catch": [0, 9], "p_below_Bpa": [0, 0.8], "p_decline": [0.1, 1]})
    with house_style():
        figure = forecast._risk(risk.assign(p_below_Btrigger=[0, 0.8]), Levels(), "Catch")
    labels = [line.get_label() for line in figure.axes[0].lines]
    assert labels == ["P(SSB < Bpa)\nand P(SSB < Btrigger)", "P(SSB falls)"]


@pytest.mark.parametrize(
    ("share", "percent", "probability"),
    [
        (0, "0%", "0.000"),
        (1 / 5000, "<1%", "<0.001"),
        (5 / 1000, "<1%", "0.005"),
        (0.5, "50%", "0.500"),
        (4999 / 5000, ">99%", ">0.999"),
        (1, "100%", "1.000"),
    ],
)
def test_no_risk_is_rounded_to_none_or_to_certainty(share, percent, probability):
    assert catch_options._percent(share) == percent
    assert catch_options._probability(share) == probability
