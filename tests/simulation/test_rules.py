import numpy as np
import pytest

from assess.errors import InputError
from assess.files.config import ConfigFile, Settings
from assess.simulation.rules import (
    EmpiricalRule,
    Manager,
    PotentialYieldRule,
    RuleSettings,
    YieldPerRecruitRule,
)

AGES = range(1, 5)
RISING, FALLING, LEVEL = np.arange(10.0, 15), np.arange(14.0, 9, -1), np.full(5, 12.0)


def manager_after(rule, years, plus_group=False):
    manager = Manager("test", rule, AGES, plus_group, replicates=1, years=len(years) + 5)
    for seen in years:
        manager.observe(**seen)
    return manager


def record_of(years, plus_group=False):
    seen = []
    manager_after(lambda record, _: seen.append(record) or 0, years, plus_group).next_limit()
    return seen[0]


def sampled_years(young, old, limits):
    """Years with these fish per unit effort at ages 1 and 4, which weigh 1 and 4."""
    for fish, limit in zip(np.column_stack([young, 0 * old, 0 * old, old]), limits, strict=True):
        weight = np.array([1, np.nan, np.nan, 4])
        cpue = np.nansum(fish * weight)
        yield {"cpue": cpue, "composition": fish / fish.sum(), "weight": weight, "limit": limit}


@pytest.mark.parametrize(
    ("young", "old", "limits", "expected"),
    [
        (RISING, RISING, [30, 30, 30, 29, 30], 31),
        (FALLING, FALLING, [30, 30, 30, 29, 30], 29),
        (FALLING, RISING, [30, 30, 30, 29, 30], 30),
        (RISING, FALLING, [30, 30, 29, 30, 30], 30),
        (LEVEL, LEVEL, [30, 30, 29, 30, 30], 30),
        (RISING, FALLING, [30, 29, 30, 30, 30], 31),
        (FALLING, FALLING, [30, 30, 30, 30, 30], 29),
        (FALLING, FALLING, [5, 4, 3, 2, 1], 1),
        (RISING[:4], RISING[:4], [30, 30, 30, 30], 30),
    ],
)
def test_empirical_rule_follows_table_6(young, old, limits, expected):
    rule = EmpiricalRule(name="rule", step=1, age_groups=[[1, 2], [3, 4]], raise_after=3)
    assert manager_after(rule, list(sampled_years(young, old, limits))).next_limit() == expected


def per_recruit_rule(**changes):
    settings = {"M": 0.2, "entry_age": 2, "F": [0.1, 0.3], "name": "rule", "step": 1}
    return YieldPerRecruitRule(reference_catch=100, reference_cpue=10, **settings | changes)


@pytest.mark.parametrize(
    ("catch", "changes"), [(94, [-1, 1, 1]), (96, [-1, 0, 1]), (106, [-1, -1, 1])]
)
def test_target_rules_follow_table_7(catch, changes):
    for cpue, change in zip([9.4, 10.4, 10.6], changes, strict=True):
        year = {"catch": catch, "cpue": cpue, "limit": 50, "weight": [1, 2, 3, 4]}
        assert manager_after(per_recruit_rule(), [year]).next_limit() == 50 + change


def test_yield_per_recruit_of_fish_that_do_not_grow_is_weight_times_f_over_z():
    record = record_of([{"weight": [1, 3, np.nan, 3]}], plus_group=True)
    assert np.ravel(per_recruit_rule().peak(record)) == pytest.approx([3 * 0.3 / 0.5, 0.3])


def test_yield_per_recruit_averages_the_two_rates_between_which_it_falls():
    # Only the last age has weight, two years after entry.
    rates = np.array([0.1, 0.4, 1.0, 2.0])
    total = rates + 0.2
    yields = np.exp(-2 * total) * rates / total * (1 - np.exp(-total))
    peak = per_recruit_rule(F=list(rates)).peak(record_of([{"weight": [0, 0, 0, 1]}]))
    assert np.ravel(peak) == pytest.approx([yields[1:3].mean(), 0.7])


def test_heavier_fish_raise_the_yield_per_recruit_targets_in_proportion():
    rule, memory = per_recruit_rule(), {}
    rule.targets(record_of([{"weight": [1, 2, 3, 4]}]), memory)
    later = rule.targets(record_of([{"weight": [1.1, 2.2, 3.3, 4.4]}]), memory)
    assert np.ravel(later) == pytest.approx([110, 11])


def years_on_curve(cpue, potential, catchability):
    catch = potential - np.gradient(cpue / catchability)
    return [{"catch": c, "cpue": u, "limit": 30} for c, u in zip(catch, cpue, strict=True)]


def test_exponential_curve_is_recovered_and_survives_a_negative_yield():
    cpue = 100 + 30 * np.sin(np.arange(20) / 3)
    years = years_on_curve(cpue, 0.7 * cpue * np.exp(-cpue / 120), catchability=2)
    years[7]["catch"] = -50
    rule = PotentialYieldRule(name="rule", step=1, catchability=2)
    assert np.ravel(rule.targets(record_of(years), {})) == pytest.approx([0.7 * 120 / np.e, 120])


def test_logistic_curve_is_recovered_from_equilibrium_catches():
    effort = np.linspace(0.1, 0.4, 12)
    cpue = 200 - 300 * effort
    years = [{"catch": e * u, "cpue": u} for e, u in zip(effort, cpue, strict=True)]
    rule = PotentialYieldRule(
        name="rule", step=1, form="logistic", catchability=1e12, optimum_factor=0.9
    )
    assert np.ravel(rule.targets(record_of(years), {})) == pytest.approx([200**2 / 1200, 90])


@pytest.mark.parametrize("form", ["exponential", "logistic"])
def test_a_curve_without_a_maximum_leaves_the_last_estimates_or_the_limit(form):
    cpue = np.linspace(50, 150, 10)
    record = record_of([{"catch": u**2 / 100, "cpue": u, "limit": 30} for u in cpue])
    rule = PotentialYieldRule(name="rule", step=1, form=form, catchability=1e12)
    assert rule(record, {}) == 30
    assert rule(record, {"targets": np.array([[30.0], [100.0]])}) == 31


def test_a_rule_sees_only_the_years_so_far_and_cannot_change_them():
    record = record_of([{"catch": 1}, {"catch": 2}])
    assert record.catch.tolist() == [[1, 2]]
    assert np.isnan(record.limit).all()
    with pytest.raises(ValueError, match="read-only"):
        record.catch[0, 0] = 5


@pytest.mark.parametrize("answer", [np.nan, -1, np.inf, None, "more", [1, 2]])
def test_an_unusable_limit_is_refused(answer):
    with pytest.raises(InputError, match="The rule 'test' returned"):
        manager_after(lambda record, memory: answer, [{"catch": 1}]).next_limit()


def test_another_schema_can_hold_rules_and_its_faults_keep_their_lines(tmp_path):
    class Loop(Settings):
        rule: tuple[RuleSettings, ...]

    path = tmp_path / "loop.toml"
    path.write_text('[[rule]]\nkind = "empirical"\nstep = 2')
    assert ConfigFile.read(path).validate(Loop).rule == (EmpiricalRule(name="empirical", step=2),)
    path.write_text('[[rule]]\nkind = "empirical"\nstep = -2\n[[rule]]\nkind = "empiricle"')
    with pytest.raises(InputError, match="Did you mean 'empirical'") as refusal:
        ConfigFile.read(path).validate(Loop)
    assert [fault.line for fault in refusal.value.faults] == [3, 4]
