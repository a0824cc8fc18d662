"""The TMB side of the benchmark: compiles the models in tmb/, and writes a stock for them."""

import shutil
import subprocess
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jax
import numpy as np

from assess.inference.solve import starting_point
from assess.model.data import Data
from assess.model.declarations import filled
from assess.model.model import Model
from assess.model.problem import Problem

SOURCES = Path(__file__).parent / "tmb"
BUILD = Path(__file__).parent / "build"


def ensure_compiled(name: str) -> None:
    libraries = [path for path in BUILD.glob(f"{name}.*") if path.suffix in (".so", ".dll")]
    if not libraries or libraries[0].stat().st_mtime < (SOURCES / f"{name}.cpp").stat().st_mtime:
        compile_seconds(name)


@cache
def compile_seconds(name: str) -> float:
    """Compile afresh, once a process, at -O2 with TMBad, the newer of TMB's two frameworks."""
    BUILD.mkdir(exist_ok=True)
    for earlier in BUILD.glob(f"{name}.*"):
        earlier.unlink()
    shutil.copy(SOURCES / f"{name}.cpp", BUILD)
    command = f'TMB::compile("{name}.cpp", "-O2", framework = "TMBad", safebounds = FALSE)'
    began = time.perf_counter()
    subprocess.run(["Rscript", "-e", command], cwd=BUILD, check=True, capture_output=True)
    return time.perf_counter() - began


@dataclass(frozen=True)
class Case:
    path: Path

    def command(self, *arguments: object) -> list[str]:
        return ["Rscript", str(SOURCES / "fit.R"), str(self.path), *map(str, arguments)]

    def run(self, *arguments: object) -> dict[str, np.ndarray]:
        printed = subprocess.check_output(self.command(*arguments), text=True)
        lines = (line.split() for line in printed.splitlines())
        return {name: np.array(values, dtype=float) for name, *values in lines}


def model_name(problem: Problem) -> str:
    return problem.stock.settings.model.fishing.replace("-", "_")


def write_case(problem: Problem, path: Path, **extra: object) -> Case:
    """The problem's data and its starting point, as R source."""
    name = model_name(problem)
    case = (_known_catch if name == "known_catch" else _random_walk)(problem)
    path.write_text(_as_r(case | extra | {"library": (BUILD / name).as_posix()}))
    return Case(path)


def _starts(problem: Problem, *groups: str) -> np.ndarray:
    point = starting_point(problem)
    return point[
        [n for n, parameter in enumerate(problem.parameters) if parameter.kind.name in groups]
    ]


def _positions(problem: Problem) -> tuple[Model, Data]:
    """The model with positions in its slots, and the data without their padding."""
    wiring, years = problem.wiring, problem.stock.years.size
    model = filled(problem.model, wiring.parameter, wiring.state, wiring)
    return model, jax.tree.map(lambda by_year: by_year[:years], problem.data)


def _start_of_states(problem: Problem) -> np.ndarray:
    return starting_point(problem)[len(problem.parameters) :][problem.free_states]


def _known_catch(problem: Problem) -> dict:
    (model, data), parameters = _positions(problem), problem.parameters
    owners = [index.catchability.item() for index in model.observers[1:]]
    ages, *indices = data.observed
    catchabilities = sorted(set(owners))
    seen = [(n, year) for n, index in enumerate(indices) for year in np.flatnonzero(index.present)]
    mortality = parameters[model.natural_mortality.item()]
    return {
        "data": {
            "landings": data.catch[:, 0],
            "weight": data.weight,
            "maturity": data.maturity,
            "group": ages.groups,
            "proportion": ages.values,
            "period": data.period[:, 0],
            "first_classes": model.initial.classes,
            "index_year": [year for _, year in seen],
            "index_q": [catchabilities.index(owners[n]) for n, _ in seen],
            "index_timing": [data.indices[n].timing[year] for n, year in seen],
            "log_index": [indices[n].values[year] for n, year in seen],
            "rho": parameters[parameters.names.index("rho")].value,
        },
        "start": {
            f"log_{name}": _starts(problem, name) for name in ["alpha", "tau2", "q", "kappa2", "R"]
        }
        | {
            "log_M": np.log(mortality.value),
            "logit_youngest": _starts(problem, "beta1", "delta"),
            "logit_gamma": _starts(problem, "gamma"),
            "log_recruits": _start_of_states(problem),
        },
        "fixed": "log_M" if mortality.fixed else None,
        "random": "log_recruits" if problem.method == "laplace" else None,
    }


def _random_walk(problem: Problem) -> dict:
    (model, data), parameters = _positions(problem), problem.parameters
    (fleet,), ages = model.fishing.fleets, problem.stock.ages.size
    catchabilities = [n for n, p in enumerate(parameters) if p.kind.name == "q"]
    sds = [n for n, p in enumerate(parameters) if p.kind.name in ("sigma_catch", "sigma_index")]
    catch, *surveys = data.observed
    rows = [
        (year, age, -1, sds.index(model.observers[0].sd[0, age]), 0.0, catch.values[year, age])
        for year, age in np.argwhere(catch.present)
    ]
    for index, given, survey in zip(model.observers[1:], data.indices, surveys, strict=True):
        for cell in np.argwhere(survey.present):
            year, age = cell if cell.size == 2 else (cell[0], -1)
            q, sd = (
                catchabilities.index(index.catchability.flat[age]),
                sds.index(index.sd.flat[age]),
            )
            rows.append((year, age, q, sd, given.timing[year], survey.values[tuple(cell)]))
    columns = ["year", "age", "q", "sd", "timing", "log_observed"]
    states = _start_of_states(problem).reshape(problem.stock.years.size, -1)
    return {
        "data": dict(zip(columns, zip(*rows, strict=True), strict=True))
        | {
            "natural": problem.stock.natural_mortality,
            "spawning_weight": data.weight * data.maturity,
            "catch_weight": data.catch_weight[:, 0],
            "f_before_spawning": data.f_before_spawning,
            "m_before_spawning": data.m_before_spawning,
            "f_state": np.where(fleet.takes[0], fleet.log_f[0] - ages, -1),
            "mean_f_ages": np.arange(*model.mean_f_ages),
        },
        "start": {f"log_sigma_{kind}": _starts(problem, f"sigma_{kind}") for kind in "FRS"}
        | {
            "log_q": _starts(problem, "q"),
            "log_sd": _starts(problem, "sigma_catch", "sigma_index"),
            "logit_rho_F": _starts(problem, "rho_F"),
            "log_N": states[:, :ages],
            "log_F": states[:, ages:],
        },
        "random": ["log_N", "log_F"],
    }


def _as_r(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, dict):
        return "list(" + ",\n".join(f"{key} = {_as_r(item)}" for key, item in value.items()) + ")"
    array = np.asarray(value)
    vector = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
    return f"matrix({vector}, {len(array)})" if array.ndim == 2 else vector
