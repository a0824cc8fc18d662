"""SAM's configuration, checked against the data and completed with SAM's defaults."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from assess.arrays import Integers
from assess.errors import Fault, Faults, InputError, suggest
from assess.files.cells import shown
from assess.stock.importers.draft import Draft
from assess.stock.importers.lines import Line
from assess.stock.importers.sam_data import SamData
from assess.stock.importers.sam_file import Entry

NONE = -1
F_CORRELATIONS = {0: "independent", 1: "equal", 2: "ar1", 3: "separable", 4: "equal"}
RECRUITMENT = {
    0: "random-walk",
    1: "ricker",
    2: "beverton-holt",
    3: "constant",
    61: "hockey-stick",
    62: "ar1",
}
CENTRES = {0: "median", 1: "mean", 2: "mode"}
UNITS = {0: "ssb", 1: "catch", 2: "fishable-biomass", 5: "biomass", 6: "numbers", 10: "mean-f"}
# For each table: the entry that makes it a process, and those of its means and its SDs.
PROCESSES = {
    "weight": ("stockWeightModel", "keyStockWeightMean", "keyStockWeightObsVar"),
    "maturity": ("matureModel", "keyMatureMean", None),
    "M": ("mortalityModel", "keyMortalityMean", "keyMortalityObsVar"),
    "catch_weight": ("catchWeightModel", "keyCatchWeightMean", "keyCatchWeightObsVar"),
}
# Entries for what is not built here, and the value at which they change nothing.
_SWITCHED_OFF: dict[str, float] = {
    **dict.fromkeys(["keyLogFmu", "keyLogFrho", "keyLogFseason", "keyVarLogP"], NONE),
    **{f"keyLogFbound_{end}": NONE for end in ("kappa", "alpha", "tau")},
    **{f"keyLogFboundTAC_{end}": NONE for end in ("kappa", "alpha")},
    **dict.fromkeys(["mortalityModelMeanStructure", "keyMatureObsVar"], NONE),
    "keyMortalityCovariate": NONE,
    **dict.fromkeys(["initState", "recruitmentAutocorrelation", "seasonFixedEffect"], 0),
    **dict.fromkeys(["keyScaleMModel", "recVarScaleDegree"], 0),
    **dict.fromkeys(["isFishingSeason", "fecundityScaling"], 1),
    "seasonFirstYear": -math.inf,
}
_BY_FLEET = [
    *("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF"),
    *("keyVarObs", "keyCorObs", "predVarObsLink"),
]
_CANNOT = "That option of SAM's is not built here."


class Config:
    """Fleets count from 0 here: the catch fleets, the surveys, the sums and then the tags."""

    def __init__(self, entries: dict[str, Entry], data: SamData, draft: Draft) -> None:
        self.entries, self.data, self.draft = entries, data, draft
        self._faults, self._known = Faults(), {"hockeyStickCurve"}
        self.keys: dict[str, Integers] = {}  # by entry, with a row for each fleet
        self._check_ages()
        self._check_fleets()
        self._faults.raise_any()
        self._read_keys()
        self._read_choices()
        self._read_biology()
        self._check_the_rest()
        self._faults.raise_any()

    def line(self, name: str, row: int | None = None) -> Line:
        """Where an entry is, or one of its rows."""
        if (entry := self.entries.get(name)) is None:
            return self.draft.source
        return entry.rows[row][0] if row is not None and row < len(entry.rows) else entry.line

    def said(self, name: str, row: int | None = None) -> str:
        """Where a choice came from, for a comment."""
        if name not in self.entries:
            return f"SAM's default for {name}"
        return f"{name}, line {self.line(name, row).number}"

    def without_effect(self, name: str, reason: str, row: int | None = None) -> None:
        self.draft.warnings.append(
            f"{self.line(name, row).place}: {name} has no effect {reason}, in SAM or here."
        )

    def _read_keys(self) -> None:
        data, ages = self.data, len(self.data.ages)
        none = np.full((data.count, ages), NONE)
        states, q, steps, errors = (none.copy() for _ in range(4))
        for number, series in enumerate(data.gears):
            is_catch = number < len(data.catches)
            columns = np.flatnonzero(series.seen.any(axis=0) if is_catch else series.columns)
            keys = states if is_catch else q
            own = np.arange(columns.size).clip(max=max(columns.size - 2, 0))
            keys[number, columns] = keys.max() + 1 + own
            errors[number, series.columns] = number
            steps[number] = number if is_catch else NONE
        defaults = {"keyLogFsta": states, "keyLogFpar": q, "keyVarF": steps, "keyVarObs": errors}
        defaults |= {"keyQpow": none, "predVarObsLink": none, "keyCorObs": none[:, 1:]}
        why = (
            f"as the folder has {data.fleets}. A sum is read from cn_sum.dat, and tags from tag.dat"
        )
        for name, default in defaults.items():
            self.keys[name] = self._matrix(name, default, why)
        self.keys["keyVarLogN"] = np.array([self._codes("keyVarLogN", [0] + [1] * (ages - 1))])
        self._read_scaling()
        extra = self.entries.get("keyXtraSd")
        self.extra_sd = self._matrix("keyXtraSd", np.full((len(extra.rows) if extra else 0, 4), 0))
        self.keys["keyXtraSd"] = self.extra_sd[:, 3:]

    def _read_scaling(self) -> None:
        names = ("keyScaledYears", "keyParScaledYA")
        count = max(self._codes("noScaledYears", [0])[0], 0)
        self.scaled_years, keys = [0] * count, np.full((count, len(self.data.ages)), NONE)
        self._known.update(names)
        if not count:
            for name in (name for name in names if name in self.entries):
                if self.entries[name].words:
                    self.without_effect(name, "while noScaledYears is 0")
        elif set(names) <= self.entries.keys():
            self.scaled_years = self._codes("keyScaledYears", self.scaled_years)
            keys = self._matrix("keyParScaledYA", keys, "as noScaledYears says")
        else:
            problem = f"noScaledYears is {count}, but keyScaledYears or keyParScaledYA is missing."
            self._refuse(self.line("noScaledYears"), problem, "Give both, or set it to 0.")
        self.keys["keyParScaledYA"] = keys

    def _read_choices(self) -> None:
        data, fleets, ages = self.data, self.data.count, len(self.data.ages)
        others = fleets - len(data.gears)
        plus = [int(series.by_age and series.columns[-1]) for series in data.gears] + [0] * others
        self.plus_groups = self._codes("maxAgePlusGroup", plus, (0, 1, NONE), one="first")
        self.f_correlations = self._codes("corFlag", [2] * len(data.catches), F_CORRELATIONS)
        self.recruitment = self._codes("stockRecruitmentModelCode", [0], RECRUITMENT)[0]
        self.breaks = self._numbers("constRecBreaks", None)
        self.centres = self._codes("logNMeanAssumption", [0, 0], CENTRES)
        units = [NONE if series.by_age else 0 for series in data.gears] + [NONE] * others
        self.units = self._codes("keyBiomassTreat", units, [NONE, *UNITS])
        self.weight_is_variance = self._codes("fixVarToWeight", [0] * fleets, (0, 1), one="all")
        self.f_tails = self._shares("fracMixF", 1)[0]
        self.n_tails = self._shares("fracMixN", ages, one="all")
        self.tails = self._shares("fracMixObs", fleets)
        self.correlations = self._words("obsCorStruct", ("ID", "AR", "US"))
        self._words("obsLikelihoodFlag", ("LN",))
        self.mean_f_ages = self._codes("fbarRange", [data.ages[0]] * 2)
        first, last = self.mean_f_ages
        if not data.ages[0] <= first <= last <= data.ages[-1]:
            remedy = f"Give the first and last age, within {data.ages[0]}-{data.ages[-1]}."
            self._refuse(self.line("fbarRange"), f"fbarRange cannot be {first} {last}.", remedy)

    def _read_biology(self) -> None:
        self.processes, ages = dict[str, int](), len(self.data.ages)
        for table, (model, *names) in PROCESSES.items():
            self.processes[table] = self._codes(model, [0], (0, 1, 2))[0]
            for name in filter(None, names):
                self._known.add(name)
                if not self.processes[table]:
                    given = self._numbers(name, None)
                    if any(key >= 0 for key in given):
                        self.without_effect(name, f"while {model} is 0")
                elif table == "catch_weight":
                    none = np.full((len(self.data.catches), ages), NONE)
                    self.keys[name] = self._matrix(name, none, "one for each catch fleet")
                else:
                    self.keys[name] = np.array([self._codes(name, [NONE] * ages)])

    def _check_ages(self) -> None:
        ages = self.data.ages
        for name, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
            if (given := self._codes(name, [age])[0]) != age:
                problem = f"{name} is {given}, but the catch and surveys span {ages[0]}-{ages[-1]}."
                remedy = (
                    "SAM does not trim its data or form a plus group. If the assessment's script "
                    "does, save the tables as the script leaves them."
                )
                self._refuse(self.line(name), problem, remedy)

    def _check_fleets(self) -> None:
        """Matrices that agree on more fleets than the folder has point to a missing file."""
        data = self.data
        given = {name: self.entries[name].rows for name in _BY_FLEET if name in self.entries}
        counts = set(map(len, given.values()))
        if len(given) < 2 or len(counts) > 1 or (count := counts.pop()) <= data.count:
            return
        fishing, surveying = (
            sum(bool(set(words) - {"-1", "NA"}) for _, words in given.get(name, ()))
            for name in ("keyLogFsta", "keyLogFpar")
        )
        lacking = {
            "a fleet's catch (cn_1.dat, cn_2.dat, ...)": fishing - len(data.catches),
            "a survey (in survey.dat)": surveying - len(data.surveys),
        }
        likely = [file for file, number in lacking.items() if number > 0]
        if sum(max(number, 0) for number in lacking.values()) < count - data.count:
            likely += ["a sum of fleets (cn_sum.dat)"] * (len(data.catches) > 1 and not data.sums)
            likely += ["the tags (tag.dat)"] * (not data.tags)
        problem = f"the matrices have rows for {count} fleets, but the folder has {data.fleets}."
        remedy = f"Add what is missing, probably {' or '.join(likely or ['a survey or a sum'])}."
        self._refuse(self.line(next(iter(given))), problem, remedy)

    def _check_the_rest(self) -> None:
        for name, off in _SWITCHED_OFF.items():
            given = [NONE if math.isnan(value) else value for value in self._numbers(name, None)]
            if wrong := [value for value in given if value != off]:
                remedy = f"{_CANNOT} Delete the entry to fit the model without it."
                self._refuse(self.line(name), f"{name} = {wrong[0]:g} cannot be imported.", remedy)
        if self._numbers("seasonTimes", None) not in ([], [0, 1]):
            remedy = f"{_CANNOT} Delete the entry to fit the model without seasons."
            self._refuse(self.line("seasonTimes"), "seasonTimes divides the year.", remedy)
        if "hockeyStickCurve" in self.entries:
            place = self.line("hockeyStickCurve").place
            self.draft.left_out.append(f"{place}: hockeyStickCurve, which SAM no longer reads.")
        for name, entry in self.entries.items():
            if name not in self._known:
                problem = f"{shown(name)} is not a known entry, and SAM 0.12 ignores such names."
                hint = suggest(name, sorted(self._known))
                remedy = f"{hint} " * hint.endswith("?") + "Correct it, or delete the entry."
                self._refuse(entry.line, problem, remedy)

    def _vector(self, name: str, count: int | None, one: str = "") -> list[tuple[Line, str]]:
        """An entry's words, or none if it is absent or at fault. `one`: what a lone word is for."""
        self._known.add(name)
        if (entry := self.entries.get(name)) is None:
            return []
        for line in (line for line, _ in entry.rows if "#" in line.text):
            self.draft.warnings.append(
                f"{line.place}: a comment follows the values of {name}, which can stop SAM with "
                "an error. It was read as a comment."
            )
        words = entry.words
        if count is None or len(words) == count or (one and len(words) == 1):
            return words * count if one == "all" and count and len(words) == 1 else words
        remedy = f"Give {count}. The data have {len(self.data.ages)} ages and {self.data.fleets}."
        if name == "keyScaledYears":
            remedy = "List as many years as noScaledYears says, or correct that."
        self._refuse(entry.line, f"{name} has {len(words)} values, not {count}.", remedy)
        return []

    def _codes(
        self, name: str, default: list[int], allowed: Collection[int] = (), one: str = ""
    ) -> list[int]:
        with self._faults.gathering():
            codes = []
            for line, word in self._vector(name, len(default), one):
                codes.append(self.entries[name].integer(line, word))
                if allowed and codes[-1] not in allowed:
                    choices = ", ".join(str(code) for code in allowed if code != NONE)
                    remedy = f"The values that are built here are {choices}."
                    raise line.refusal(f"{name} = {word} cannot be imported.", remedy)
            return codes + default[len(codes) :]
        return default

    def _numbers(self, name: str, count: int | None, one: str = "") -> list[float]:
        with self._faults.gathering():
            return [self.entries[name].number(*word) for word in self._vector(name, count, one)]
        return []

    def _shares(self, name: str, count: int, one: str = "") -> list[float]:
        shares = self._numbers(name, count, one) or [0.0] * count
        if wrong := [share for share in shares if not 0 <= share <= 1]:
            self._refuse(self.line(name), f"{name} has {wrong[0]:g}.", "Give shares from 0 to 1.")
        return shares

    def _words(self, name: str, allowed: Sequence[str]) -> list[str]:
        """One for each fleet. The first that is allowed is the default."""
        words = [(line, word.strip("\"'")) for line, word in self._vector(name, self.data.count)]
        for number, (line, word) in enumerate(words):
            if word not in allowed and not (word == "NA" and number >= len(self.data.gears)):
                problem = f"{name} = {shown(word)}, for fleet {number + 1}, cannot be imported."
                remedy = f"The values that are built here are {', '.join(allowed)}."
                self._refuse(line, problem, remedy)
        return [word for _, word in words] or [allowed[0]] * self.data.count

    def _matrix(self, name: str, default: Integers, why: str = "") -> Integers:
        self._known.add(name)
        if (entry := self.entries.get(name)) is None:
            return default
        rows, width = default.shape
        with self._faults.gathering():
            values = [[entry.integer(line, word) for word in words] for line, words in entry.rows]
            lengths = set(map(len, values))
            if len(lengths) == 1 and min(lengths) > width:
                self.draft.warnings.append(
                    f"{entry.line.place}: {name} has {min(lengths)} columns. The first {width} "
                    "were read, as in SAM. Check that they stand under the right ages."
                )
                values = [row[:width] for row in values]
            for (line, _), words in zip(entry.rows, values, strict=True):
                if len(words) != width:
                    problem = f"this row of {name} has {len(words)} values, not {width}."
                    remedy = "Complete it, with -1 for none. SAM reads uneven rows as no rows."
                    raise line.refusal(problem, remedy)
            if len(values) != rows:
                problem = f"{name} has {len(values)} rows, not {rows}."
                raise entry.line.refusal(problem, f"Give {rows}, {why}.")
            return np.array(values, dtype=np.int64).reshape(default.shape)
        return default

    def _refuse(self, line: Line, problem: str, remedy: str) -> None:
        self._faults.add(Fault(problem, remedy, line.file, line.number))


def find_config(folder: Path) -> Path | None:
    files = sorted(path for path in folder.iterdir() if path.suffix.casefold() == ".cfg")
    usual = [path for path in files if path.stem.casefold() in ("model", "conf")]
    if files and len(usual) != 1:
        names = ", ".join(path.name for path in usual or files)
        problem = f"it is not clear which file is SAM's configuration: {names}."
        raise InputError(Fault(problem, "Name it with --config.", str(folder)))
    return usual[0] if usual else None
