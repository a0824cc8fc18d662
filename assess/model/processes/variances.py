"""Recruitment and index variance, of which any two of four measures fix the others.

kappa2 = sigma1^2 + tau1^2, and rho = sigma1^2 / kappa2 (Fargo et al. 2000, L.2).
"""

from assess.arrays import Array, EitherArray
from assess.core.lazy_jax import jnp, pytree, static
from assess.model.declarations import NONE, Declarations, Slot
from assess.model.observations.index import has_values
from assess.model.parameters import POSITIVE_OR_ZERO, USUAL_SD, Domain, Kind, is_fixed

# The paper's choice of rho, and the sigma1 that assessments commonly assume.
USUAL_RHO = 0.7
USUAL_SIGMA1 = 0.6

_KINDS = {
    "rho": Kind("rho", "recruitment's share of kappa2", Domain(0, 1, fixable_end=0), "correlation"),
    "kappa2": Kind(
        "kappa2", "recruitment variance plus index variance", role="variance", usual=(0.3, 2.0)
    ),
    "sigma1": Kind("sigma1", "SD of log recruitment", POSITIVE_OR_ZERO, "sd", (USUAL_SIGMA1, 1.0)),
    "tau1": Kind("tau1", "SD of log index", role="sd", usual=USUAL_SD),
}
_STARTS = {"rho": USUAL_RHO, "kappa2": 0.3, "sigma1": USUAL_SIGMA1, "tau1": 0.3}


@pytree
class Variances:
    """The `measures` that are parameters, named in `basis`, and those that follow from them."""

    measures: EitherArray  # None where no variances are tied
    basis: tuple[str, ...] = static()
    derived: tuple[str, ...] = static()

    @property
    def meanings(self) -> dict[str, str]:
        return {name: _KINDS[name].meaning for name in self.derived}

    def derive(self) -> Array:
        sigma1, tau1 = self._standard_deviations()
        kappa2 = sigma1**2 + tau1**2
        measures = {"sigma1": sigma1, "tau1": tau1, "kappa2": kappa2, "rho": sigma1**2 / kappa2}
        return jnp.array([measures[name] for name in self.derived])

    def _standard_deviations(self) -> tuple[Array, Array]:
        """L.3."""
        given = dict(zip(self.basis, self.measures, strict=True))
        if "kappa2" in given and "rho" in given:
            kappa = jnp.sqrt(given["kappa2"])
            return kappa * _root(given["rho"]), kappa * jnp.sqrt(1 - given["rho"])
        if "rho" in given:
            ratio = _root(given["rho"] / (1 - given["rho"]))
            tau1 = given["tau1"] if "tau1" in given else given["sigma1"] / ratio
            return tau1 * ratio, tau1
        if "kappa2" in given:
            known = given["tau1" if "tau1" in given else "sigma1"]
            other = jnp.sqrt(given["kappa2"] - known**2)
            return given.get("sigma1", other), given.get("tau1", other)
        return given["sigma1"], given["tau1"]


def _root(value: Array) -> Array:
    """A square root whose derivative is finite at a value fixed at 0."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1.0)), 0.0)


def declare_variances(declare: Declarations, joint: bool) -> tuple[Variances, Slot, Slot, bool]:
    """Declare the measures that the user set, or else rho and kappa2.

    The slots are those of sigma1 and tau1. The last result says whether recruitment varies.
    """
    stock, settings = declare.stock, declare.settings
    given = [name for name in _KINDS if name in settings]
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
        has_values(index) and index.settings.errors == "estimated" and index.at_age is None
        for index in stock.indices
    )
    if not weighs_index and "kappa2" not in given and "tau1" not in given:
        alone = _recruitment_alone(declare, joint, constant=bool(zero))
        return Variances(None, (), ()), alone, declare.slot([NONE]), not zero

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
        name: declare.add(kind, _STARTS[name], fixed=name == "rho" and fixed[name])
        for name, kind in _KINDS.items()
        if name in basis
    }
    derived = tuple(name for name in _KINDS if name not in basis)
    sigma1, tau1 = (
        declare.slot([positions[name]])
        if name in basis
        else declare.derived_slot(derived.index(name))
        for name in ("sigma1", "tau1")
    )
    measures = declare.slot(list(positions.values()))
    return Variances(measures, tuple(positions), derived), sigma1, tau1, not zero


def _recruitment_alone(declare: Declarations, joint: bool, constant: bool) -> Slot:
    """With no index variance to tie it to, the joint likelihood would drive sigma1 to 0."""
    setting = declare.settings.get("sigma1")
    declare.add(_KINDS["rho"], USUAL_RHO, used=False)
    if joint and not constant and setting is None:
        declare.warnings.append(
            f"No index has an estimated variance, so rho is not used and sigma1 is assumed to be "
            f"{USUAL_SIGMA1}. Set sigma1, or estimate it with --method laplace."
        )
    elif joint and not constant and not is_fixed(setting, True):
        declare.warnings.append(_LOCAL_OPTIMUM.format("sigma1"))
    start = 0.0 if constant else USUAL_SIGMA1
    return declare.slot([declare.add(_KINDS["sigma1"], start, fixed=joint, used=not constant)])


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
