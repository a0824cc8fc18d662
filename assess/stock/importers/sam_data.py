"""The data of a SAM folder: its fleets in SAM's order, on the model's years and ages."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assess.arrays import Floats, Mask
from assess.errors import Fault, InputError
from assess.formatting import format_list
from assess.stock.importers.draft import Draft
from assess.stock.importers.lines import Line, read_lines
from assess.stock.importers.lowestoft_files import (
    Survey,
    Table,
    check_title,
    read_surveys,
    read_table,
)
from assess.stock.importers.lowestoft_folder import SSB_INDICES, SURVEYS
from assess.stock.importers.lowestoft_set import BIOLOGY, Folder, check_catch
from assess.stock.importers.sam_landings import LandingsFiles, read_landings
from assess.stock.rules import MOST_AGES, MOST_SERIES, MOST_YEARS

WEIGHTS, TAGS = "weights.csv", "tag.dat"
_OF_FLEET = re.compile(r"(cn|cw|lw|dw|lf)_(\d{1,9}|[a-z])\.dat", re.ASCII)
_OF_SUM = re.compile(r"cn_?sum(?:_?\d+)?\.dat", re.ASCII)
_LONGEST_NAME = 20


@dataclass(frozen=True, eq=False)
class Series:
    """A catch fleet, a survey or a sum. Masks are over the model's years and ages."""

    name: str
    table: Table | Survey
    listed: Mask  # the cells of its table; an index without ages has the first column
    seen: Mask

    @property
    def by_age(self) -> bool:
        return self.table.ages is not None

    @property
    def columns(self) -> Mask:
        return np.asarray(self.listed.any(axis=0))


@dataclass(frozen=True, eq=False)
class SamData:
    years: range
    ages: range
    catches: list[Series]
    catch_weights: list[Table | None]
    landings: list[LandingsFiles | None]
    surveys: list[Series]
    sums: list[Series]
    members: list[list[int]]  # the catch fleets of each sum
    biology: dict[str, Table]
    weights: Path | None
    tags: Path | None

    @property
    def gears(self) -> list[Series]:
        return [*self.catches, *self.surveys]

    @property
    def count(self) -> int:
        """Of fleets, as SAM counts them."""
        return len(self.gears) + len(self.sums) + bool(self.tags)

    @property
    def fleets(self) -> str:
        parts = {"of catch": self.catches, "of surveys": self.surveys, "of summed catch": self.sums}
        counts = [f"{len(part)} {kind}" for kind, part in parts.items() if part]
        return f"{self.count} fleets ({format_list([*counts, *['the tags'] * bool(self.tags)])})"


def read_data(source: Path, config: Path | None, one_fleet: bool, draft: Draft) -> SamData:
    """`one_fleet` says that cn.dat is the catch, even if there are files for several fleets."""
    files = {path.name.casefold(): path for path in sorted(source.iterdir()) if path.is_file()}
    split = {} if one_fleet and "cn.dat" in files else _files_of_fleets(files)
    labels = [label for kind, label in split if kind == "cn"]
    split = split if labels else {}
    summed = [path for name, path in files.items() if labels and _OF_SUM.fullmatch(name)]
    if len(labels) + len(summed) > MOST_SERIES:
        problem = f"there are more files of catch than the limit of {MOST_SERIES}."
        raise InputError(Fault(problem, "Combine some fleets.", str(source)))
    settings = [p for p in files.values() if p.suffix.casefold() == ".cfg" or _is(p, config)]
    sides = [files[name] for name in (WEIGHTS, TAGS) if name in files]
    folder = Folder(source, draft, {*split.values(), *summed, *settings, *sides})

    if labels:
        catches = [_table(folder, split["cn", label], "catch numbers") for label in labels]
        own = [_table(folder, split.get(("cw", label)), "catch weights") for label in labels]
    else:
        catches, own = [_whole_catch(folder)], [None]
    of_landings = "catch weights" not in folder.unread
    common = None if all(own) else folder.table("catch weights", "landings weights")
    sums = [_table(folder, path, "catch numbers") for path in summed]
    biology = {key: folder.table(name, needed="before" not in key) for key, name in BIOLOGY.items()}
    surveys: list[Survey] = []
    with folder.faults.gathering():
        surveys = read_surveys(path, draft) if (path := folder.path(SURVEYS)) else []
    for table in filter(None, [*catches, *sums]):
        with folder.faults.gathering():
            check_catch(table, table)
    folder.faults.raise_any()

    landings = _landings(folder, split, labels, [weight or common for weight in own])
    unread = [p for p in settings if not _is(p, config)]
    unread += [p for (kind, label), p in split.items() if kind == "dw" or label not in labels]
    _report_files(folder, unread, sides)
    if common and of_landings:
        draft.warnings.append(
            f"The landings' weights in {common.name} serve for the whole catch. If it includes "
            "discards, give its mean weights as cw.dat."
        )
    if labels and common:
        draft.warnings.append(
            f"{common.name} serves for each fleet that has no weights of its own."
        )
    fleets = ["catch"] if len(labels) < 2 else [f"fleet{label}" for label in labels]
    taken = {"tags", *fleets}
    named = [*zip(fleets, filter(None, catches), strict=True)]
    named += [(_short_name(survey.name, taken), survey) for survey in surveys]  # type: ignore[misc]
    named += [(_short_name("total", taken), table) for table in filter(None, sums)]
    years, ages = _extent([table for _, table in named], source)
    series = [_placed(name, table, years, ages) for name, table in named]
    gears = len(catches) + len(surveys)
    return SamData(
        years,
        ages,
        series[: len(catches)],
        [weight or common for weight in own],
        landings,
        series[len(catches) : gears],
        series[gears:],
        [_members(path, len(catches), draft) for path in summed],
        {key: table for key, table in biology.items() if table},
        files.get(WEIGHTS),
        files.get(TAGS),
    )


def _is(path: Path, other: Path | None) -> bool:
    return other is not None and path.resolve() == other.resolve()


def _files_of_fleets(files: dict[str, Path]) -> dict[tuple[str, str], Path]:
    """By quantity and fleet, in the order of the fleets' numbers or letters."""
    found: dict[tuple[str, str], Path] = {}
    for name, path in files.items():
        if match := _OF_FLEET.fullmatch(name):
            key = match[1], match[2].lstrip("0") or "0"
            if key in found:
                problem = f"this and {found[key].name} are for the same fleet."
                raise InputError(Fault(problem, "Move one out of the folder.", str(path)))
            found[key] = path
    return dict(sorted(found.items(), key=lambda item: (len(item[0][1]), item[0][1])))


def _table(folder: Folder, path: Path | None, quantity: str) -> Table | None:
    with folder.faults.gathering():
        if path is not None:
            table = read_table(path, folder.draft)
            check_title(table, quantity, folder.draft)
            folder.read.append(f"{path.name} ({quantity})")
            return table
    return None


def _landings(
    folder: Folder,
    split: dict[tuple[str, str], Path],
    labels: list[str],
    catch_weights: list[Table | None],
) -> list[LandingsFiles | None]:
    """By fleet. There are none where the whole catch is landed."""
    shared = {"lf": folder.unread.pop("landed fraction", []), "lw": []}
    if shared["lf"] or any(kind == "lf" for kind, _ in split):
        shared["lw"] = folder.unread.pop("landings weights", [])
    found: list[LandingsFiles | None] = []
    for label, catch_weight in zip(labels or [""], catch_weights, strict=True):
        paths = [[split[k, label]] if (k, label) in split else shared[k] for k in ("lf", "lw")]
        files = read_landings(paths[0], paths[1], folder.draft)
        if files and not (files.fraction.values < 1).any():
            same = (
                files.weight
                and catch_weight
                and np.array_equal(files.weight.values, catch_weight.values)
            )
            files = None if same or not files.weight else files
        if names := [path.name for own in paths for path in own if not files]:
            folder.draft.left_out.append(f"{format_list(names)}: no discards are split off.")
        folder.read += [f"{table.name} (for forecasts)" for table in files or () if table]
        found.append(files)
    folder.read = list(dict.fromkeys(folder.read))
    return found


def _whole_catch(folder: Folder) -> Table | None:
    if "catch numbers" not in folder.unread and "discard numbers" in folder.unread:
        problem = "there are landings and discards, but SAM is fitted to the whole catch."
        folder.faults.add(Fault(problem, "Save their sum as cn.dat.", str(folder.source)))
    return folder.table("catch numbers", "landings numbers", needed=True)


def _report_files(folder: Folder, unread: Collection[Path], sides: Sequence[Path]) -> None:
    draft = folder.draft
    draft.assumed.append(f"The files are {format_list([*folder.read, *(p.name for p in sides)])}.")
    if unread:
        draft.left_out.append(f"Not read: {format_list(path.name for path in unread)}.")
    for quantity, paths in folder.unread.items():
        names = format_list(path.name for path in paths)
        if quantity in (SSB_INDICES, "catch numbers"):
            draft.warnings.append(f"The {quantity} of {names} were not read.")
        else:
            draft.left_out.append(f"{names}: {quantity}.")


def _short_name(title: str, taken: set[str]) -> str:
    """A name that can be typed in a parameter's name, whose own parts are joined by _."""
    words = re.findall(r"[a-z0-9]+", title.casefold())
    words = words if words and words[0][0].isalpha() else ["survey", *words]
    stem = words[0][:_LONGEST_NAME]
    for word in words[1:]:
        if len(stem) + len(word) >= _LONGEST_NAME:
            break
        stem += f"-{word}"
    name, number = stem, 1
    while name in taken:
        name = f"{stem}-{(number := number + 1)}"
    taken.add(name)
    return name


def _extent(tables: Sequence[Table | Survey], source: Path) -> tuple[range, range]:
    """Every year and age of any catch or survey, even a row of missing values, as in SAM."""
    spans = []
    for kind, most in (("years", MOST_YEARS), ("ages", MOST_AGES)):
        own = [span for table in tables if (span := getattr(table, kind))]
        spans.append(span := range(min(s[0] for s in own), max(s[-1] for s in own) + 1))
        if len(span) > most:
            problem = f"the catch and surveys span {kind} {span[0]}-{span[-1]}, over {most} {kind}."
            raise InputError(Fault(problem, f"Check the {kind} in their headers.", str(source)))
    if len(tables) > MOST_SERIES:
        problem = f"there are {len(tables)} fleets and surveys, past the limit of {MOST_SERIES}."
        raise InputError(Fault(problem, "Combine or remove some.", str(source)))
    return spans[0], spans[1]


def _placed(name: str, table: Table | Survey, years: range, ages: range) -> Series:
    listed, seen = np.zeros((2, len(years), len(ages)), dtype=bool)
    cells = np.ix_(np.array(table.years) - years[0], np.array(table.ages or ages[:1]) - ages[0])
    listed[cells], seen[cells] = True, table.values > 0
    return Series(name, table, listed, seen)


def observed_values(table: Table | Survey) -> Floats:
    return np.where(table.values >= 0, table.values, np.nan)


def _members(path: Path, fleets: int, draft: Draft) -> list[int]:
    """From the comment `#' @sumof` and the R vector below it, which is read and never run."""
    lines = read_lines(path)
    marks = [n for n, line in enumerate(lines) if re.match(r"#'\s*@sumof\b", line.text)]
    if not marks:
        draft.assumed.append(f"{path.name} is the sum of all the catch fleets.")
        return list(range(fleets))
    line: Line = lines[min(marks[0] + 1, len(lines) - 1)]
    text = re.sub(r"[\sL]", "", line.text.removeprefix("#'"))
    members: list[int] = []
    for part in re.sub(r"^c\((.*)\)$", r"\1", text).split(","):
        ends = re.fullmatch(r"(\d\d?)(?::(\d\d?))?", part, re.ASCII)
        members += range(int(ends[1]) - 1, int(ends[2] or ends[1])) if ends else [-1]
    if (
        len(set(members)) != len(members)
        or not set(members) <= set(range(fleets))
        or not members[1:]
    ):
        remedy = f"List two or more of the {fleets} catch fleets, as in #' c(1, 2)."
        raise line.refusal("the fleets of this sum cannot be read.", remedy)
    return members
