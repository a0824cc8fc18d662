"""Recruitment and index variance, of which any two of four measures fix the others.

kappa2 = sigma1^2 + tau1^2, and rho = sigma1^2 / kappa2 (Fargo et al. 2000, L.2).
"""

from dataclasses import dataclass

from assess.model import layout as shared
from assess.model.parameters import POSITIVE, POSITIVE_OR_ZERO, Declarations, Domain, is_fixed

# The paper's choice of rho, and the sigma1 that assessments commonly assume.
USUAL_RHO = 0.7
USUAL_SIGMA1 = 0.6

MEANINGS = {
    "rho": "recruitment's share of kappa2",
    "kappa2": "recruitment variance plus index variance",
    "sigma1": "SD of log recruitment",
    "tau1": "SD of log index",
}
_STARTS = {"rho": USUAL_RHO, "kappa2": 0.3, "sigma1": USUAL_SIGMA1, "tau1": 0.3}
_DOMAINS = {
    "rho": Domain(0, 1, fixable_end=0),
    "kappa2": POSITIVE,
    "sigma1": POSITIVE_OR_ZERO,
    "tau1": POSITIVE,
}


@dataclass(frozen=True)
class VarianceLayout:
    """The measures that are parameters, with their positions, and those that follow from them."""

    basis: tuple[tuple[str, int], ...]
    derived: tuple[str, ...]


def declare_variances(declare: Declarations) -> tuple[VarianceLayout, bool]:
    """Declare the measures that the user set, or else rho and kappa2. Say if recruitment varies."""
    stock, settings = declare.stock, declare.settings
    joint = shared.method_of(stock) == "joint"
    given = [name for name in MEANINGS if name in settings]
    if len(given) > 2:
        problem = f"{', '.join(given)} are all set, but any two of them determine the rest."
        declare.refuse(("parameters", given[-1]), problem, "Keep two.")
    # A value given alone is a start, except for rho, which the paper fixes.
    fixed = {
        name: is_fixed(settings[name], name == "rho" and settings[name].value is not None)
        for name in given
    }
    zero = [n for n in ("rho", "sigma1") if fixed.get(n) and settings[n].value == 0]
    weighs_index = any(
        shared.has_values(index) and index.settings.errors == "estimated" for index in stock.indices
    )
    if not weighs_index and "kappa2" not in given and "tau1" not in given:
        return _recruitment_alone(declare, joint, constant=bool(zero)), not zero

    basis = [*given, *(n for n in ("kappa2", "rho")[:: 1 if zero else -1] if n not in given)]
    basis = basis[: max(2, len(given))]
    if zero and {"rho", "sigma1"} <= set(basis):
        problem = "with constant recruitment, rho and sigma1 say nothing of the index's variance."
        declare.refuse(("parameters", "sigma1"), problem, "Remove one of them.")
    if "rho" in basis and "rho" not in given:
        fixed["rho"] = joint
        if joint:
            declare.warnings.append(
                f"rho is not given, so it is fixed at {USUAL_RHO}. Try other values, or estimate "
                "it with --method laplace."
            )
    if joint:
        _check_has_maximum(declare, [name for name in basis if not fixed.get(name)])
    positions = {
        name: declare.add(
            name, MEANINGS[name], _STARTS[name], _DOMAINS[name], fixed=name == "rho" and fixed[name]
        )
        for name in MEANINGS
        if name in basis
    }
    derived = tuple(name for name in MEANINGS if name not in basis)
    return VarianceLayout(tuple(positions.items()), derived), not zero


def _recruitment_alone(declare: Declarations, joint: bool, constant: bool) -> VarianceLayout:
    """With no index variance to tie it to, the joint likelihood would drive sigma1 to 0."""
    setting = declare.settings.get("sigma1")
    declare.add("rho", MEANINGS["rho"], USUAL_RHO, _DOMAINS["rho"], used=False)
    if joint and not constant and setting is None:
        declare.warnings.append(
            f"No index has an estimated variance, so rho is not used and sigma1 is assumed to be "
            f"{USUAL_SIGMA1}. Set sigma1, or estimate it with --method laplace."
        )
    elif joint and not constant and not is_fixed(setting, True):
        declare.warnings.append(_LOCAL_OPTIMUM.format("sigma1"))
    start = 0.0 if constant else USUAL_SIGMA1
    position = declare.add(
        "sigma1", MEANINGS["sigma1"], start, POSITIVE_OR_ZERO, fixed=joint, used=not constant
    )
    return VarianceLayout((("sigma1", position),), ())


_LOCAL_OPTIMUM = (
    "With {} free, the joint likelihood grows without limit as a variance goes to 0, so any fit is "
    "a local optimum. --method laplace has no such flaw."
)


def _check_has_maximum(declare: Declarations, free: list[str]) -> None:
    if "rho" not in free and len(free) < 2:
        return
    settings = [declare.settings[name] for name in free if name in declare.settings]
    what = "rho" if "rho" in free else " and ".join(free)
    if any(setting.prior or setting.bounds for setting in settings):
        declare.warnings.append(_LOCAL_OPTIMUM.format(what))
    else:
        declare.refuse(
            ("parameters", free[0]),
            f"the joint likelihood has no maximum with {what} free.",
            "Use --method laplace, or fix it, bound it or give it a prior.",
        )
