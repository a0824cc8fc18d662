"""What must be said of scenarios that were fitted by the joint method.

`assess sensitivity` has no --method, so the remedy is not that of `assess.run.caveats.JOINT`.
"""

from assess.scenarios.results import Sensitivity, with_base

_REMEDY = 'Set model.method = "laplace" under [base], and in any scenario that sets the method.'
# These stand in each row of a saved table, which may be read without the others.
ROW_NOTE = f"Joint method: the intervals are too narrow, and AIC overstates differences. {_REMEDY}"
TEST_NOTE = f"Joint method: this test rejects a true hypothesis too often. {_REMEDY}"


def about_intervals(result: Sensitivity) -> str:
    """Empty if no fit is joint."""
    methods = with_base(result)["method"].dropna()
    if not (count := int((methods == "joint").sum())):
        return ""
    which = "These fits are" if count == len(methods) else f"{count:,} of {len(methods):,} fits are"
    return (
        f"{which} by the joint method, which underestimates variances, so their intervals and "
        f"standard errors are too narrow. {_REMEDY}"
    )


def about_tests(result: Sensitivity) -> str:
    """Empty if no joint fit has an AIC, without which it has no test either."""
    rows = with_base(result)
    if "aic" not in rows or not ((rows["method"] == "joint") & rows["aic"].notna()).any():
        return ""
    return (
        "Likelihood-ratio tests between joint fits reject a true hypothesis too often, and their "
        "AIC overstates differences in the same way. Do not choose a model by either. "
        f"{_REMEDY}"
    )


def stamp(result: Sensitivity) -> str:
    """For a figure or table that is taken out of the page."""
    is_joint = with_base(result)["method"].dropna() == "joint"
    which = "Joint method" if is_joint.all() else "Joint method in some scenarios"
    return f"{which}: uncertainty is understated, so use Laplace" * bool(is_joint.any())


def caveats(result: Sensitivity) -> list[str]:
    return [text for text in (about_intervals(result), about_tests(result)) if text]
