"""A fit of WHAM's as a stock, with the changes that its settings.md describes."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import assess

LIMITS = {"parameters": 0, "nll": 1e-3, "series": 1e-3, "standard errors": 0.02}
SERIES = ("ssb", "recruitment", "F")
LIKELIHOODS = {
    "multinomial": "multinomial",
    "dir-mult": "dirichlet-multinomial-saturating",
    "dir-mult-linear": "dirichlet-multinomial",
    "logistic-normal-miss0": "logistic-normal",
    "logistic-normal-pool0": "logistic-normal-pooled",
}
NUMBERS = {
    "iid": {},
    "ar1_a": {"ages": "ar1"},
    "ar1_y": {"years": "ar1"},
    "2dar1": {"years": "ar1", "ages": "ar1"},
}
# Of selectivity and of M.
DEVIATIONS = {
    "iid": True,
    "ar1": {"years": "constant", "ages": "ar1"},
    "ar1_y": {"years": "ar1", "ages": "constant"},
    "2dar1": {"years": "ar1", "ages": "ar1"},
    "ar1_ay": {"years": "ar1", "ages": "ar1"},
}
# The mean, SD and correlation of a covariate's process, and the SD of its observations.
COVARIATE_PARAMETERS = 4


def described(folder: Path) -> dict[str, str]:
    """The list in settings.md, by the first word of each item. Blocks are "block 1" and so on."""
    text = (folder / "settings.md").read_text()
    return dict(re.findall(r"^ *- (block \d+|\w+)[^:\n]*: *(.*)$", text, re.MULTILINE))


def _quoted(text: str) -> list[str]:
    return re.findall(r"`([^`]+)`", text)


def imported(folder: Path, out: Path) -> Path:
    """Write the case into `out`, and return its stock file. WHAM's estimates are not used."""
    said = described(folder)
    effects = _quoted(said["Numbers"])
    random = {"rec": "recruitment", "rec+1": "all"}[effects[0]] if effects else "none"
    source = folder / _quoted(said["Input"])[0]
    path = assess.import_asap(source, out, model="wham", random=random).stock_file
    stock = tomllib.loads(path.read_text())
    stock["name"] = folder.name
    if effects:
        _set_numbers(stock, said, *effects)
    for gear in stock["fleet"] + stock["index"]:
        if "ages" in gear:
            gear["age_likelihood"] = LIKELIHOODS[_quoted(said["Compositions"])[0]]
    if said["Bias"].startswith("on"):
        centres = ["observation", "recruitment"] + ["survival"] * (random == "all")
        stock["model"] |= {f"{what}_centre": "mean" for what in centres}
    for number, block in enumerate(stock["selectivity_block"], start=1):
        if text := said.get(f"block {number}"):
            _replace_block(block, stock["parameters"], text)
    _set_mortality(stock, said["M"], out)
    if "Covariate" in said and "linked to nothing" not in said["Covariate"]:
        _add_covariate(stock, said["Covariate"], folder, out)
    path.write_text(tomli_w.dumps(stock))
    return path


def _set_numbers(stock: dict, said: dict[str, str], effects: str, correlation: str) -> None:
    model, coupled = stock["model"], "recruitment coupled" in said["Numbers"]
    if effects == "rec+1":
        model["survival_deviations"] = NUMBERS[correlation] | {"coupled": coupled}
    own_correlation = "years" in NUMBERS[correlation] and not coupled
    if said["Recruitment"].startswith("Beverton-Holt"):
        assert not own_correlation
        model["recruitment"] = "beverton-holt"
    elif own_correlation:
        model["recruitment"] = "ar1"


def _replace_block(block: dict, parameters: dict, text: str) -> None:
    name = block["name"]
    for key in list(parameters):
        if re.fullmatch(rf"(selectivity|\w*age50|\w*width)_{re.escape(name)}(_\d+)?", key):
            del parameters[key]
    block.clear()
    starts, *listed = map(json.loads, re.findall(r"\[.*?\]", text))
    fixed, form = listed[0] if listed else [], text.partition(",")[0]
    block |= {"name": name, "form": {"age-specific": "by-age", "logistic": "logistic"}[form]}
    if options := _quoted(text):
        block["deviations"] = DEVIATIONS[options[0]]
    free = [n for n in range(1, len(starts) + 1) if n not in fixed]
    if form == "logistic":
        for n, (kind, start) in enumerate(zip(("age50", "width"), starts, strict=True), start=1):
            parameters[f"{kind}_{name}"] = {"value": float(start)} if n in free else float(start)
        return
    block["fixed_ages"] = {str(age): float(starts[age - 1]) for age in fixed}
    # Under ar1 the free ages share one mean.
    for age in free[:1] if options == ["ar1"] else free:
        parameters[f"selectivity_{name}_{age}"] = {"value": float(starts[age - 1])}


def _set_mortality(stock: dict, text: str, out: Path) -> None:
    if options := _quoted(text):
        stock["model"]["M_deviations"] = DEVIATIONS[options[0]]
    if start := re.search(r"one estimated mean for all ages, starting at (\d+\.\d+)", text):
        (out / stock["biology"].pop("M")).unlink()
        stock["parameters"]["M"] = {"value": float(start[1]), "fixed": False}
    elif options:  # they replace the file's changes over time
        table = pd.read_csv(out / stock["biology"]["M"], index_col="year")
        table[:] = np.tile(np.exp(np.log(table).mean()), (len(table), 1))
        table.to_csv(out / stock["biology"]["M"])


def _add_covariate(stock: dict, text: str, folder: Path, out: Path) -> None:
    link = re.search(r'an AR1 with one estimated .* \("(\w+)"\), linearly, at a lag of one', text)
    source = folder / _quoted(text)[0]
    shutil.copyfile(source, out / source.name)
    effect = {"on": "recruitment", "how": link[1], "lag": 1}
    stock["covariate"] = [{"name": source.stem, "data": source.name, "effects": [effect]}]


def programs_first(folder: Path) -> tuple:
    """A key that sorts together the cases that may share a compiled program."""
    said = described(folder)
    forms = [re.sub(r"\[.*?\]", "", text) for key, text in said.items() if key.startswith("block")]
    keys = ("Input", "Compositions", "Recruitment", "M", "Covariate")
    return *(said.get(key, "") for key in keys), forms, said["Numbers"], folder.name


def differences(folder: Path, run) -> dict[str, float]:
    """From WHAM's answers: in the count of parameters, in the nll, and the largest relative ones.

    "standard errors" is absent if the case has none.
    """
    expected = json.loads((folder / "expected.json").read_text())
    theirs = pd.read_csv(folder / "expected_series.csv", index_col="year")
    nll, count = expected["nll"], expected["n_fixed"]
    if "nll_without_covariate" in expected:
        nll, count = expected["nll_without_covariate"], count - COVARIATE_PARAMETERS

    def largest(our_column, suffix):
        pairs = ((run.series(name)[our_column], theirs[name + suffix]) for name in SERIES)
        return float(np.max([np.abs(a.reindex(b.index) / b - 1).to_numpy() for a, b in pairs]))

    estimated = ~run.parameters["fixed"] & ~run.parameters["derived"]
    found = {
        "parameters": abs(int(estimated.sum()) - count),
        "nll": abs(run.nll - nll),
        "series": largest("estimate", ""),
    }
    if "ssb_log_se" in theirs:
        found["standard errors"] = largest("log_se", "_log_se")
    return found
