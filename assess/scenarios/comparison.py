"""Which fits' likelihoods may be compared, and likelihood-ratio tests between those that nest."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

import pandas as pd

from assess.formatting import format_list
from assess.scenarios.joint import TEST_NOTE
from assess.scenarios.outcome import LikelihoodGroup, ScenarioFit

TEST_COLUMNS = ["restricted", "full", "hypothesis", "statistic", "df", "p_value", "note"]
_DIFFERENCES = {
    "observations": "observations",
    "method": "method",
    "priors": "priors",
    "process": "recruitment variation",
}
_ROUNDING = 1e-5


class Standing(NamedTuple):
    """A fit's place among those that it may be compared with."""

    likelihood_group: int
    aic: float
    delta_aic: float


def standings(fits: Mapping[str, ScenarioFit]) -> dict[str, Standing]:
    """By name, for each converged fit that has another to compare with."""
    counts = Counter(fit.group for fit in fits.values())
    groups = {group: n for n, group in enumerate((f for f in counts if counts[f] > 1), 1)}
    lowest: dict[LikelihoodGroup, float] = {}
    for fit in fits.values():
        lowest[fit.group] = min(fit.aic, lowest.get(fit.group, fit.aic))
    return {
        name: Standing(groups[fit.group], fit.aic, fit.aic - lowest[fit.group])
        for name, fit in fits.items()
        if fit.group in groups
    }


def differences(fit: ScenarioFit, base: ScenarioFit) -> str:
    """Why a fit's likelihood cannot be compared with the base's. Empty if it can."""
    pairs = zip(LikelihoodGroup._fields, fit.group, base.group, strict=True)
    differing = [field for field, ours, theirs in pairs if ours != theirs]
    if "process" in differing and {"observations", "method"} & set(differing):
        differing.remove("process")
    return format_list(_DIFFERENCES[field] for field in differing)


def likelihood_ratio_tests(fits: Mapping[str, ScenarioFit]) -> pd.DataFrame:
    """A row for each pair in which one fit is the other with some parameters fixed."""
    order = {name: number for number, name in enumerate(fits)}
    pairs = sorted(_nested_pairs(fits), key=lambda pair: (order[pair[0]], order[pair[1]]))
    rows = [(a, b, *_test(fits[a], fits[b], held)) for a, b, held in pairs]
    return pd.DataFrame([row for row in rows if row[2:]], columns=TEST_COLUMNS)


def _nested_pairs(fits: Mapping[str, ScenarioFit]) -> Iterator[tuple[str, str, dict[str, float]]]:
    """Fits are matched by hashing, so that a large grid costs no more than its size."""
    families: dict[object, dict[tuple[frozenset[str], str], list[str]]] = defaultdict(dict)
    for name, fit in fits.items():
        kinds = families[fit.group, fit.structure]
        kinds.setdefault((fit.estimated, fit.breaks), []).append(name)
    for kinds in families.values():
        for (fewer, own_breaks), (more, breaks) in permutations(kinds, 2):
            if not fewer < more or own_breaks not in ("", breaks):
                continue
            fuller: dict[tuple[str, ...], dict[tuple[float | None, ...], str]] = defaultdict(dict)
            for name in reversed(kinds[more, breaks]):
                fixed = fits[name].fixed
                fuller[tuple(fixed)][tuple(fixed.values())] = name
            for name in kinds[fewer, own_breaks]:
                for keys, by_values in fuller.items():
                    fixed = fits[name].fixed
                    if own_breaks != breaks:
                        fixed |= {key: 0.0 for key in (*keys, *more) if key.startswith("delta")}
                    full = by_values.get(tuple(map(fixed.get, keys)))
                    if full is not None and fixed.keys() == {*keys, *(more - fewer)}:
                        yield (
                            name,
                            full,
                            {k: fixed[k] for k in fits[full].names if k in more - fewer},
                        )


def _test(restricted: ScenarioFit, full: ScenarioFit, held: dict[str, float]) -> tuple[object, ...]:
    """Empty if the restricted values are outside the bounds of the full model."""
    from scipy.special import chdtrc

    bounds = {name: full.bounds[full.names.index(name)] for name in held}
    if not all(bounds[name][0] <= value <= bounds[name][1] for name, value in held.items()):
        return ()
    hypothesis = ", ".join(f"{name} = {value:.6g}" for name, value in held.items())
    statistic, note = 2 * (restricted.nll - full.nll), ""
    if statistic < -_ROUNDING:
        note = "No test: the full model fits worse, so it has not reached its best optimum."
        return hypothesis, statistic, len(held), float("nan"), note
    if any(value in bounds[name] for name, value in held.items()):
        note = "The hypothesis is on a bound, which makes a p-value too large."
    if full.group.method == "joint":
        note = f"{TEST_NOTE} {note}".strip()
    statistic = max(statistic, 0.0)
    return hypothesis, statistic, len(held), float(chdtrc(len(held), statistic)), note
