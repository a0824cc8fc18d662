import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assess.simulation.management.analysis import BETWEEN, WITHIN, analyse

# Southward (1968), Table 33: by rule and replicate, then by variability and trend.
TABLE_33 = [
    [30.5, 29.7, 27.8, 25.1, 30.7, 29.4, 28.7, 25.8],
    [30.6, 29.6, 28.2, 25.3, 31.1, 29.6, 28.8, 25.6],
    [30.4, 29.3, 28.1, 24.8, 30.6, 28.8, 28.2, 24.7],
    [30.4, 29.3, 27.6, 24.4, 30.8, 29.1, 28.3, 23.9],
    [30.1, 28.2, 27.8, 24.4, 30.6, 29.1, 26.7, 23.7],
    [29.7, 29.2, 27.5, 24.2, 30.1, 28.8, 27.9, 24.9],
]


def runs(values, **sizes):
    index = pd.MultiIndex.from_product(map(range, sizes.values()), names=list(sizes))
    return pd.DataFrame({"y": np.ravel(values)}, index=index).reset_index()


def test_table_33_gives_the_sums_of_squares_of_table_37():
    anova, _ = analyse(runs(TABLE_33, rule=3, replicate=2, V=2, T=4), ["V", "T"], "y")
    anova = anova.set_index("effect")
    printed = {"rule": 5.82167, "V": 0.28521, "T": 217.29729, "rule x V": 0.27167}
    printed |= {"rule x T": 0.86833, "V x T": 0.36562, "rule x V x T": 0.88498}
    assert dict(anova["sum_of_squares"][list(printed)]) == pytest.approx(printed, abs=1e-4)
    errors = anova.loc[[BETWEEN, WITHIN]]
    assert errors["sum_of_squares"].sum() == pytest.approx(3.085)
    assert errors["df"].tolist() == [8, 16]


def test_two_rules_on_common_random_numbers_get_the_paired_t_test():
    generator = np.random.default_rng(1)
    values = generator.normal(size=(2, 8)) + 10 * generator.normal(size=8)
    anova, tukey = analyse(runs(values, rule=2, replicate=8), [], "y")
    paired = stats.ttest_rel(values[1], values[0])
    assert [anova["p"][0], tukey["p"][0]] == pytest.approx([paired.pvalue] * 2)
    assert [tukey["lower"][0], tukey["upper"][0]] == pytest.approx(paired.confidence_interval())


def test_scenarios_get_the_one_way_tests_of_their_means_over_rules():
    values = np.random.default_rng(2).normal(size=(3, 5, 2))
    name = "exit() + 1"
    anova, tukey = analyse(runs(values, **{name: 3}, replicate=5, rule=2), [name], "y")
    means = values.mean(axis=2)
    assert anova.set_index("effect")["p"][name] == pytest.approx(stats.f_oneway(*means).pvalue)
    expected = stats.tukey_hsd(*means).pvalue[np.triu_indices(3, 1)]
    assert tukey[tukey["factor"] == name]["p"].tolist() == pytest.approx(expected)


def test_runs_without_error_support_no_test():
    anova, tukey = analyse(runs([0.1, 0.1, 0.1, 0.7, 0.7, 0.7], rule=2, replicate=3), [], "y")
    assert anova["p"].isna().all()
    assert tukey["p"].isna().all()
