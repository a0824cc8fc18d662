"""From the scenarios' fits to their tables: estimates, AIC and likelihood-ratio tests."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd

from assess import __version__
from assess.batch import Failure
from assess.files.results import FORMAT_VERSION
from assess.formatting import format_list
from assess.intervals import Z_95
from assess.scenarios import messages
from assess.scenarios.messages import as_text
from assess.scenarios.plan import Plan, Scenario
from assess.scenarios.results import BASE, QUANTITIES, LikelihoodGroup, ScenarioFit, Sensitivity

_TEST_COLUMNS = ["restricted", "full", "hypothesis", "statistic", "df", "p_value", "note"]
_ROUNDING = 1e-5


def tabulate(
    plan: Plan,
    base: ScenarioFit,
    outcomes: Sequence[ScenarioFit | Failure],
    stock_warnings: Sequence[str],
) -> Sensitivity:
    scenarios = [plan.base, *plan.scenarios]
    everything = dict(zip((s.name for s in scenarios), [base, *outcomes], strict=True))
    fits = {name: fit for name, fit in everything.items() if isinstance(fit, ScenarioFit)}
    twins = (name for name, fit in fits.items() if name != BASE and _is_same(fit, base))
    base_name = next(twins, BASE)
    compared = {
        n: fit for n, fit in fits.items() if fit.converged and (n != BASE or n == base_name)
    }
    meanings = _meanings(fits.values())
    components = list(dict.fromkeys(name for fit in fits.values() for name in fit.components))
    table = _table(plan, everything, compared, list(meanings), components)
    tests = _likelihood_ratio_tests(compared)
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": plan.stock.name,
        "simulated": plan.stock.settings.simulated,
        "base_name": base_name,
        "axes": list(plan.axes),
        "parameters": meanings,
        "yearly_parameters": list(dict.fromkeys(n for fit in fits.values() for n in fit.yearly)),
        "components": components,
        "warnings": [
            *plan.config.warnings,
            *messages.about_fits(table, compared, fits, tests),
            *messages.without_effect(plan, fits),
            *messages.unlike_estimates(fits),
        ],
        "stock_warnings": list(dict.fromkeys(stock_warnings)),
    }
    rows = table.iloc[1:].reset_index(drop=True)
    result = Sensitivity(rows, table.iloc[:1].copy(), tests, _series(fits), summary)
    result.summary["warnings"] += messages.joint_caveats(result)
    return result


def _meanings(fits: Iterable[ScenarioFit]) -> dict[str, str]:
    """Every parameter of any fit, and then what is only ever derived."""
    parameters: dict[str, str] = {}
    everything: dict[str, str] = {}
    for fit in {fit.names: fit for fit in fits}.values():
        described = list(zip(fit.names, fit.meanings, strict=True))
        parameters |= described[: fit.free.size]
        everything |= described
    return parameters | everything


def _is_same(fit: ScenarioFit, base: ScenarioFit) -> bool:
    def definition(of: ScenarioFit) -> tuple[object, ...]:
        return of.group, of.structure, of.breaks, of.names, of.fixed

    return fit.matches(base) and definition(fit) == definition(base)


def _table(
    plan: Plan,
    everything: Mapping[str, ScenarioFit | Failure],
    compared: Mapping[str, ScenarioFit],
    parameters: list[str],
    components: list[str],
) -> pd.DataFrame:
    """A row for the base, and then one for each scenario."""
    base, rankings, rows = everything[BASE], dict(_rankings(compared)), []
    assert isinstance(base, ScenarioFit)
    estimates = np.full((len(everything), len(parameters), 2), np.nan)
    last = np.full((2, len(QUANTITIES), len(everything)), np.nan)
    position = {name: number for number, name in enumerate(parameters)}
    lines: dict[object, str] = {}
    for number, scenario in enumerate([plan.base, *plan.scenarios]):
        fit, row = everything[scenario.name], _described(plan, scenario)
        if isinstance(fit, Failure):
            message = _with_line(plan, scenario, fit.message, lines)
            rows.append(row | {"status": "failed", "converged": False, "message": message})
            continue
        estimates[number, [position[name] for name in fit.names]] = fit.estimates.T
        last[:, :, number] = fit.series[:, :, -1]
        row |= {
            "status": "converged" if fit.converged else "not converged",
            "converged": fit.converged,
            "nll": fit.nll,
            "max_gradient": fit.max_gradient,
            "method": fit.group.method,
            "estimated_parameters": int(fit.free.sum()),
            "last_year": fit.first_year + fit.series.shape[2] - 1,
            "differs_from_base_in": _differences(fit, base) or None,
            "start": fit.start,
            "message": " ".join(fit.notes) or None,
            "caveat": messages.ROW_NOTES.get(fit.shortcoming),
        }
        row |= {f"nll_{name}": value for name, value in fit.components.items()}
        rows.append(row | rankings.get(scenario.name, {}))
    before = ["name", "settings", "in_grid", *(f"set_{axis}" for axis in plan.axes)]
    before += ["status", "converged", "nll", *(f"nll_{name}" for name in components)]
    before += ["estimated_parameters", "likelihood_group", "aic", "delta_aic", "last_year"]
    after = ["differs_from_base_in", "method", "max_gradient", "start", "message", "caveat"]
    whole = ["estimated_parameters", "likelihood_group", "last_year"]
    for name, axis in plan.axes.items():
        if all(type(choice.value) is int for choice in axis):
            whole.append(f"set_{name}")
    table = pd.DataFrame(rows, columns=before + after).astype(dict.fromkeys(whole, "Int64"))
    columns: dict[str, Any] = {}
    for quantity, value, log_se in zip(QUANTITIES, last[0], _log_se(last), strict=True):
        with np.errstate(over="ignore"):
            spread = np.exp(Z_95 * log_se)
        parts = {"": value, "_log_se": log_se, "_lower": value / spread, "_upper": value * spread}
        columns |= {f"last_{quantity}{suffix}": part for suffix, part in parts.items()}
    for name, number in position.items():
        columns |= {name: estimates[:, number, 0], f"se_{name}": estimates[:, number, 1]}
    return table.join(pd.DataFrame(columns))[[*before, *columns, *after]]


def _described(plan: Plan, scenario: Scenario) -> dict[str, Any]:
    settings = "; ".join(f"{name}={as_text(value)}" for name, value in scenario.settings.items())
    row = {"name": scenario.name, "settings": settings or None, "in_grid": scenario.in_grid}
    if scenario.in_grid:
        for axis, (_, value, _) in zip(plan.axes, scenario.choices, strict=True):
            row[f"set_{axis}"] = value if type(value) in (int, float) else as_text(value)
    return row


def _with_line(plan: Plan, scenario: Scenario, message: str, lines: dict[object, str]) -> str:
    """A failure's message, after the line of the scenario file that brought it about."""
    key = scenario.key_behind(message) or scenario.table
    if key not in lines:
        fault = plan.config.fault(key, "", "")
        lines[key] = f"{fault.file}, line {fault.line}: " if fault.line else ""
    return lines[key] + message


def _log_se(series: np.ndarray) -> np.ndarray:
    """A quantity that is exactly 0, or is given, has none."""
    value, se = series
    return np.divide(se, value, out=np.zeros_like(se), where=value != 0).round(12)


def _series(fits: Mapping[str, ScenarioFit]) -> pd.DataFrame:
    lengths = [fit.series.shape[2] for fit in fits.values()]
    years = [fit.first_year + np.arange(n) for fit, n in zip(fits.values(), lengths, strict=True)]
    series = np.concatenate([fit.series for fit in fits.values()], axis=2)
    columns = {
        "name": np.repeat(np.array(list(fits), dtype=object), lengths),
        "converged": np.repeat([fit.converged for fit in fits.values()], lengths),
        "year": np.concatenate(years),
    }
    for quantity, value, log_se in zip(QUANTITIES, series[0], _log_se(series), strict=True):
        columns |= {quantity: value, f"{quantity}_log_se": log_se}
    return pd.DataFrame(columns)


def _rankings(fits: Mapping[str, ScenarioFit]) -> Iterator[tuple[str, dict[str, float]]]:
    """The name and AIC columns of each fit that has another to compare with."""
    groups: dict[LikelihoodGroup, dict[str, float]] = defaultdict(dict)
    for name, fit in fits.items():
        groups[fit.group][name] = fit.aic
    for number, aics in enumerate((aics for aics in groups.values() if len(aics) > 1), 1):
        lowest = min(aics.values())
        for name, aic in aics.items():
            yield name, {"likelihood_group": number, "aic": aic, "delta_aic": aic - lowest}


def _differences(fit: ScenarioFit, base: ScenarioFit) -> str:
    """Why a fit's likelihood cannot be compared with the base's. Empty if it can."""
    pairs = zip(LikelihoodGroup._fields, fit.group, base.group, strict=True)
    differing = [field for field, ours, theirs in pairs if ours != theirs]
    if "process" in differing and {"observations", "method"} & set(differing):
        differing.remove("process")
    return format_list("recruitment variation" if f == "process" else f for f in differing)


def _likelihood_ratio_tests(fits: Mapping[str, ScenarioFit]) -> pd.DataFrame:
    """A row for each pair in which one fit is the other with some parameters fixed."""
    order = {name: number for number, name in enumerate(fits)}
    pairs = sorted(_nested_pairs(fits), key=lambda pair: (order[pair[0]], order[pair[1]]))
    rows = [(a, b, *_test(fits[a], fits[b], held)) for a, b, held in pairs]
    return pd.DataFrame([row for row in rows if row[2:]], columns=_TEST_COLUMNS)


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
            freed, example = more - fewer, fits[kinds[more, breaks][0]]
            offsets = example.offsets if own_breaks != breaks else ()
            for name, (keys, by_values) in product(kinds[fewer, own_breaks], fuller.items()):
                fixed = fits[name].fixed | dict.fromkeys(offsets, 0.0)
                full = by_values.get(tuple(map(fixed.get, keys)))
                if full is not None and fixed.keys() == {*keys, *freed}:
                    yield name, full, {key: fixed[key] for key in fits[full].names if key in freed}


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
    if full.shortcoming == "penalised":
        note = f"{messages.PENALISED_TEST_NOTE} {note}".strip()
    elif full.shortcoming == "joint":
        note = f"{messages.TEST_NOTE} {note}".strip()
    statistic = max(statistic, 0.0)
    return hypothesis, statistic, len(held), float(chdtrc(len(held), statistic)), note
