"""The TMB side of the benchmark: compiles the models in tmb/, and writes a stock for them."""

import shutil
import subprocess
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from assess.inference.solve import starting_point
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
    return point[[n for n, parameter in enumerate(problem.parameters) if parameter.group in groups]]


def _known_catch(problem: Problem) -> dict:
    data, layout, parameters = problem.data, problem.model.layout, problem.parameters
    ages, *indices = data.observed
    catchabilities = sorted({index.catchability for index in layout.indices})
    seen = [(n, year) for n, index in enumerate(indices) for year in np.flatnonzero(index.present)]
    mortality = parameters[layout.natural_mortality]
    return {
        "data": {
            "landings": data.catch[:, 0],
            "weight": data.weight,
            "maturity": data.maturity,
            "group": ages.groups,
            "proportion": ages.values,
            "period": data.period[:, 0],
            "first_classes": layout.first_classes,
            "index_year": [year for _, year in seen],
            "index_q": [catchabilities.index(layout.indices[n].catchability) for n, _ in seen],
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
            "log_recruits": starting_point(problem)[len(parameters) :],
        },
        "fixed": "log_M" if mortality.fixed else None,
        "random": "log_recruits" if problem.method == "laplace" else None,
    }


def _random_walk(problem: Problem) -> dict:
    model, data, parameters = problem.model, problem.data, problem.parameters
    (fleet,) = model.layout.fleets
    catchabilities = [n for n, p in enumerate(parameters) if p.group == "q"]
    sds = [n for n, p in enumerate(parameters) if p.group in ("sigma_catch", "sigma_index")]
    catch, *surveys = data.observed
    rows = [
        (year, age, -1, sds.index(fleet.catch_sd[age]), 0.0, catch.values[year, age])
        for year, age in np.argwhere(catch.present)
    ]
    for index, given, survey in zip(model.layout.indices, data.indices, surveys, strict=True):
        for cell in np.argwhere(survey.present):
            year, age = cell if cell.size == 2 else (cell[0], -1)
            q, sd = catchabilities.index(index.catchability[age]), sds.index(index.sd[age])
            rows.append((year, age, q, sd, given.timing[year], survey.values[tuple(cell)]))
    columns = ["year", "age", "q", "sd", "timing", "log_observed"]
    states = starting_point(problem)[len(parameters) :].reshape(model.years, -1)
    return {
        "data": dict(zip(columns, zip(*rows, strict=True), strict=True))
        | {
            "natural": problem.stock.natural_mortality,
            "spawning_weight": data.spawning_weight,
            "catch_weight": data.catch_weight[:, 0],
            "f_before_spawning": data.f_before_spawning,
            "m_before_spawning": data.m_before_spawning,
            "f_state": fleet.state_by_age,
            "mean_f_ages": np.arange(*model.mean_f_ages),
        },
        "start": {f"log_sigma_{kind}": _starts(problem, f"sigma_{kind}") for kind in "FRS"}
        | {
            "log_q": _starts(problem, "q"),
            "log_sd": _starts(problem, "sigma_catch", "sigma_index"),
            "logit_rho_F": _starts(problem, "rho_F"),
            "log_N": states[:, : model.ages],
            "log_F": states[:, model.ages :],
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
