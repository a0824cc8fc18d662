"""Which scenarios of the random-walk model's options are alike. Nothing here is fitted."""

import numpy as np
from model.option_stocks import one_of_each

import assess
from assess.model.problem import build_problem
from assess.scenarios.plan import read_plan
from assess.scenarios.variants import Variants


def test_only_a_change_in_what_is_observed_starts_another_likelihood_group():
    variants = Variants(assess.read_stock(one_of_each()))

    def observations(settings):
        return variants.problem(settings)[1].observations

    base = observations({})
    assert observations({"index.spring.relative_weight": None}) == base
    assert observations({"index.spring.heavy_tails": None, "fleet.0.catch_scaling": None}) == base
    assert observations({"tags.use": False}) != base
    assert observations({"biology.maturity_process": False}) != base


def test_scenarios_that_tie_a_parameter_to_different_ones_are_different_models():
    stock = assess.read_stock(one_of_each())
    variants, structures = Variants(stock), set()
    for root in ("sigma_catch_trawl_0", "sigma_catch_trawl_4"):
        settings = {"sigma_catch_nets.same_as": root}
        problem, digests = variants.problem(settings)
        expected = build_problem(assess.revise(stock, settings))
        np.testing.assert_array_equal(problem.wiring.parameter, expected.wiring.parameter)
        structures.add(digests.structure)
    assert len(structures) == 2


def test_false_is_a_value_of_plus_group_and_none_deletes_it():
    words = [False, "none", None]
    cases = [{"name": str(n), "biology.plus_group": word} for n, word in enumerate(words)]
    plan = read_plan({"stock": assess.read_stock(one_of_each()), "case": cases})
    assert [case.settings["biology.plus_group"] for case in plan.cases] == [False, None, None]
