"""A reference fit of SAM's as a stock, with what its assessor's script fixed or tied."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd

from assess.stock.importers.draft import as_key
from assess.stock.importers.sam import translate
from assess.stock.importers.sam_config import RECRUITMENT
from assess.stock.importers.sam_keys import Sharing

LIMITS = {"parameters": 0, "nll": 1e-3, "series": 1e-3, "standard errors": 0.02}
SERIES = {"ssb": "ssb", "recruitment": "recruitment", "F": "fbar", "catch": "catch"}


def _logistic(value):
    return 1 / (1 + math.exp(-value))


# SAM's parameter: the entry whose keys index it, and the way to our scale.
PARAMETERS = {
    "logFpar": ("keyLogFpar", math.exp),
    "logQpow": ("keyQpow", math.exp),
    "logSdLogFsta": ("keyVarF", math.exp),
    "logSdLogN": ("keyVarLogN", math.exp),
    "logSdLogObs": ("keyVarObs", math.exp),
    "logScale": ("keyParScaledYA", math.exp),
    "logXtraSd": ("keyXtraSd", math.exp),
    "predVarObs": ("predVarObsLink", math.exp),
    "transfIRARdist": ("keyCorObs", lambda value: 0.5 ** math.exp(value)),
    "itrans_rho": ("corFlag", math.tanh),
    "logitReleaseSurvival": ("tag_survival", _logistic),
    "logitRecapturePhi": ("tag_dispersion", lambda value: math.exp(-value)),
    "meanLogSW": ("keyStockWeightMean", math.exp),
    "logSdLogSW": ("keyStockWeightObsVar", math.exp),
    "meanLogCW": ("keyCatchWeightMean", math.exp),
    "logSdLogCW": ("keyCatchWeightObsVar", math.exp),
    "meanLogNM": ("keyMortalityMean", math.exp),
    "logSdLogNM": ("keyMortalityObsVar", math.exp),
    "meanLogitMO": ("keyMatureMean", _logistic),
}
# The elements of rec_pars, where each is one of ours.
RECRUITMENT_PARAMETERS = {
    "hockey-stick": [("R", math.exp), ("breakpoint", math.exp)],
    "ar1": [("R", math.exp), ("gamma", lambda value: math.tanh(value / 2))],
    "constant": [("R", math.exp)],
}


def ours(sharing: Sharing, parameter: str, element: int):
    """Our name for an element of one of SAM's parameters, and the way to our scale."""
    if parameter == "rec_pars":
        return RECRUITMENT_PARAMETERS[RECRUITMENT[sharing.config.recruitment]][element]
    entry, scale = PARAMETERS[parameter]
    return sharing.names[entry, element], scale


def imported(folder: Path, out: Path) -> Path:
    """Import the folder into `out`, and return its stock file. SAM's starts are not used."""
    expected, sharing = json.loads((folder / "expected.json").read_text()), translate(folder)
    draft = sharing.config.draft  # its last section is [parameters]
    for parameter, values in expected.get("fixed", {}).items():
        for element, value in values.items():
            name, scale = ours(sharing, parameter, int(element))
            draft.set(as_key(name), scale(value), f"the script fixed {parameter}[{element}]")
    for parameter, labels in expected.get("shared", {}).items():
        for element, label in enumerate(labels):
            if (first := labels.index(label)) != element:
                name, other = (ours(sharing, parameter, n)[0] for n in (element, first))
                draft.set(as_key(name), {"same_as": other}, f"the script tied {parameter}")
    return draft.write(out).stock_file


def starts_at_sams_estimates(folder: Path) -> dict[str, dict]:
    """Settings that start each parameter in PARAMETERS where SAM's fit ended."""
    expected, sharing = json.loads((folder / "expected.json").read_text()), translate(folder)
    starts = {}
    for parameter in (PARAMETERS.keys() & expected["parameters"].keys()) - expected.get(
        "shared", {}
    ).keys():
        for element, value in enumerate(
            np.atleast_1d(expected["parameters"][parameter]["estimate"])
        ):
            if str(element) not in expected.get("fixed", {}).get(parameter, {}):
                name, scale = ours(sharing, parameter, element)
                starts[name] = {"value": scale(value), "fixed": False}
    return starts


def gain_over_sam(folder: Path, run) -> float:
    return json.loads((folder / "expected.json").read_text())["nll"] - run.nll


def differences(folder: Path, run) -> dict[str, float]:
    """From SAM's answers: in the count of parameters, in the nll, and the largest relative ones."""
    expected = json.loads((folder / "expected.json").read_text())
    theirs = pd.read_csv(folder / "expected_series.csv", index_col="year")

    def largest(our_column, suffix):
        pairs = (
            (run.series(a)[our_column], theirs[b + suffix].dropna()) for a, b in SERIES.items()
        )
        return float(
            np.max([np.abs(a.reindex(b.index) / b - 1).to_numpy().max() for a, b in pairs])
        )

    estimated = ~run.parameters["fixed"] & ~run.parameters["derived"]
    return {
        "parameters": abs(int(estimated.sum()) - expected["n_parameters"]),
        "nll": abs(run.nll - expected["nll"]),
        "series": largest("estimate", ""),
        "standard errors": largest("log_se", "_log_se"),
    }
