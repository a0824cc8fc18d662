"""Which file of a Lowestoft folder holds what: by its name, an index file or its quantity code."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from assess.errors import Fault, InputError
from assess.formatting import format_list
from assess.stock.importers.draft import Draft
from assess.stock.importers.lines import Line, read_lines
from assess.stock.importers.lowestoft_files import begins_fleet, is_ssb_file

SURVEYS, SSB_INDICES = "surveys", "SSB indices"
# Each quantity's code on line 2, and its usual file names, of which SAM's comes first.
QUANTITIES = {
    "catch numbers": (25, "cn canum catchn caa"),
    "catch weights": (26, "cw weca catchwt"),
    "stock weights": (4, "sw west stockwt"),
    "natural mortality": (5, "nm natmor natmort m"),
    "maturity": (6, "mo matprop propmat mat maturity"),
    "F before spawning": (7, "pf fprop propf harvestspwn"),
    "M before spawning": (8, "pm mprop propm mspwn"),
    SURVEYS: (None, "survey surveys fleet fleets tun tuning tu"),
    SSB_INDICES: (None, "ssb"),
    "landings numbers": (2, "ln lanum landingsn"),
    "landings weights": (3, "lw wela landingswt"),
    "discard numbers": (22, "dn dinum discardsn"),
    "discard weights": (23, "dw wedi discardswt"),
    "landed fraction": (None, "lf"),
    "total catch": (24, "caton"),
    "total landings": (1, "la laton"),
    "total discards": (21, "diton"),
}
_BY_CODE = {code: quantity for quantity, (code, _) in QUANTITIES.items() if code}
# A file named ssb often holds results, so only its layout makes it an index.
_BY_NAME = {
    name: quantity
    for quantity, (_, names) in QUANTITIES.items()
    for name in names.split()
    if quantity != SSB_INDICES
}
# The catch is given whole, or as landings and discards.
_WHOLE_AND_PARTS = (
    ("catch numbers", "landings numbers", "discard numbers"),
    ("catch weights", "landings weights", "discard weights"),
)
_SAM_FILES = ("weights.csv", "tag.dat")
_TABLE_SUFFIXES = (".csv", ".xlsx", ".xls", ".ods")
_DATA_SUFFIXES = ("", ".dat", ".txt")
_ROW = re.compile(r"\s*-?\d[\d\s.,;eE+NA-]*")
_LARGEST_FILE = 5_000_000
# How sure it is that a file holds a quantity, surest first.
_INDEXED, _NAMED, _NAME_HAS_WORD, _NAME_ENDS, _CONTENT = range(5)


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    lines: list[Line]  # none if it is not text

    @property
    def is_table(self) -> bool:
        return len(self.lines) > 4 and all(line.is_numeric for line in self.lines[2:4])

    @property
    def is_survey(self) -> bool:
        lines = [line for line in self.lines[2:] if line.words]
        counted = len(self.lines) > 2 and re.fullmatch(r"1\d\d", " ".join(self.lines[1].words))
        return begins_fleet(lines[1:4]) or (bool(counted) and not self.is_table)

    @property
    def is_sam_setting(self) -> bool:
        return self.path.suffix.casefold() == ".cfg" or self.path.name.casefold() in _SAM_FILES

    @property
    def holds_data(self) -> bool:
        """Whether it has rows of numbers, or is a spreadsheet named for a quantity."""
        suffix = self.path.suffix.casefold()
        if suffix in _TABLE_SUFFIXES:
            words = re.findall(r"[a-z]{2,}", self.path.stem.casefold())
            return any(word in _BY_NAME or word in ("ssb", "index", "catch") for word in words)
        rows = sum(bool(_ROW.fullmatch(line.text)) for line in self.lines)
        numeric = suffix != ".json" and rows > 2 and 2 * rows >= len(self.lines)
        return self.is_table or self.is_survey or numeric or self.path.stem.casefold() == "ssb"

    @property
    def code(self) -> int:
        """The quantity code, or 0."""
        coded = self.lines[1:] and not (self.is_survey or is_ssb_file(self.lines))
        line = " ".join(self.lines[1].words) if coded else ""
        codes = re.match(r"\d (\d\d?)\b", line, re.ASCII)
        return int(codes[1]) if codes else 0


class _Claim(NamedTuple):
    """A file that may hold a quantity."""

    file: _File
    quantity: str
    sureness: int
    listed: bool

    @property
    def rank(self) -> int:
        """Lowest is best. A guess from part of a name does not beat another such guess."""
        if self.listed:
            return self.sureness - 10
        by_layout = self.quantity in (SURVEYS, SSB_INDICES)
        vague = self.sureness == _NAME_ENDS or (self.sureness == _CONTENT and by_layout)
        return _NAME_HAS_WORD if vague else self.sureness


def find_files(source: Path, draft: Draft, taken: Collection[Path] = ()) -> dict[str, list[Path]]:
    """The likeliest files for each quantity. `source` is a folder, or an index file in one.

    `taken` are files that the caller accounts for.
    """
    if not source.exists():
        problem, remedy = "there is no such folder.", "Name the folder of Lowestoft files."
        raise InputError(Fault(problem, remedy, str(source)))
    folder = source if source.is_dir() else source.parent
    paths = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    files = [_open(path) for path in paths if path not in taken]
    index, listed = _read_index(source, files, draft)
    files = [*listed, *(f for f in files if f is not index and f not in listed)]
    claims = list(_claims(files, listed, draft))
    chosen = [claim for claim in claims if not any(_beats(other, claim) for other in claims)]
    found: dict[str, list[Path]] = {}
    for claim in chosen:
        found.setdefault(claim.quantity, []).append(claim.file.path)
    _report_others([f for f in files if f not in {c.file for c in chosen}], claims, chosen, draft)
    _report_vague_wholes(chosen, draft)
    return found


def _report_vague_wholes(chosen: list[_Claim], draft: Draft) -> None:
    best = {claim.quantity: claim for claim in chosen}
    for whole, landings, _ in _WHOLE_AND_PARTS:
        if whole in best and landings in best and best[landings].rank <= _NAMED < best[whole].rank:
            name = best[whole].file.path.name
            draft.warnings.append(
                f"{name} was taken as the {whole}, from part of its name, and not "
                f"{best[landings].file.path.name}. If that is wrong, move {name} out of the folder."
            )


def _claims(files: list[_File], listed: list[_File], draft: Draft) -> Iterator[_Claim]:
    trusted = _have_distinct_codes(listed)
    codes = Counter(file.code for file in files if file.is_table)
    for file in files:
        claim, coded = _by_name(file), _BY_CODE.get(file.code)
        if is_ssb_file(file.lines):
            claim = SSB_INDICES, _NAMED if file.path.stem.casefold() == "ssb" else _CONTENT
        elif file.is_survey:
            claim = claim if claim and claim[0] == SURVEYS else (SURVEYS, _CONTENT)
        elif coded and trusted and file in listed:
            named = claim[0] if claim else coded
            if named.replace("landings", "catch") != coded.replace("landings", "catch"):
                draft.warnings.append(
                    f"{file.path.name} is named like {named}, but was taken as {coded}, "
                    "which the code on its second line says it holds."
                )
            claim = coded, _INDEXED
        elif coded and not claim and file.is_table and (codes[file.code] == 1 or file.code != 2):
            claim = coded, _CONTENT  # 2 is what programs write when they do not care
        if claim:
            yield _Claim(file, *claim, file in listed)


def _beats(one: _Claim, other: _Claim) -> bool:
    """Whether one file displaces another, as the same quantity or as its whole or its part."""
    if one.quantity == other.quantity:
        return one.rank < other.rank
    for whole, landings, discards in _WHOLE_AND_PARTS:
        if one.quantity in (whole, landings) and other.quantity in (whole, landings, discards):
            # Listed discards need their weights, wherever those are.
            if one.listed and not other.listed:
                return other.quantity != "discard weights"
            return other.quantity == whole and one.rank <= _NAMED and other.rank == _CONTENT
    return False


def _report_others(
    files: list[_File], claims: list[_Claim], chosen: list[_Claim], draft: Draft
) -> None:
    """Files that are not read: all are listed, and those that could matter are warned of."""
    if files:
        draft.left_out.append(f"Other files in the folder: {_names(files)}.")
    if settings := [file for file in files if file.is_sam_setting]:
        draft.differences.append(
            f"SAM's defaults stand in for {_names(settings)}, not read here. For the model that "
            "SAM fitted, use `assess import sam`."
        )
    beaten: dict[_Claim, list[_File]] = {}
    for claim in claims:
        if winner := next((best for best in chosen if _beats(best, claim)), None):
            beaten.setdefault(winner, []).append(claim.file)
    for winner, losers in beaten.items():
        draft.warnings.append(
            f"{winner.file.path.name} was taken as the {winner.quantity}, and not "
            f"{_names(losers)}. {_how_to_choose(winner)}"
        )
    claimed = {claim.file for claim in claims}
    if data := [f for f in files if f.holds_data and f not in claimed and not f.is_sam_setting]:
        draft.warnings.append(
            f"The data in {_names(data)} were not read. If the assessment uses them, add them to "
            "the stock file."
        )


def _how_to_choose(winner: _Claim) -> str:
    name = winner.file.path.name
    swap = f"To use another, save it as {name}."
    if winner.listed:
        swap = f"The index file decides: to use another, list it there in place of {name}."
    if winner.quantity == SURVEYS:
        return f"To use the surveys of another, copy them into {name}."
    if winner.quantity.endswith("numbers"):
        return f"{swap} If they are fleets, {name} must hold the sum of all of them."
    return swap


def _names(files: list[_File]) -> str:
    return format_list(sorted(file.path.name for file in files))


def _open(path: Path) -> _File:
    try:
        return _File(path, read_lines(path) if path.stat().st_size < _LARGEST_FILE else [])
    except InputError:
        return _File(path, [])


def _by_name(file: _File) -> tuple[str, int] | None:
    """A damaged file is still claimed by a plain name, so that it is refused, not passed over."""
    stem, suffix = file.path.stem.casefold(), file.path.suffix.casefold()
    if suffix not in _DATA_SUFFIXES and not (file.is_table or file.is_survey):
        return None
    if quantity := _BY_NAME.get(re.sub(r"[\W_]", "", stem)):
        return quantity, _NAMED if suffix in _DATA_SUFFIXES else _NAME_HAS_WORD
    words = re.findall(r"[a-z]+", f"{stem}{suffix}")
    named = {_BY_NAME[word] for word in words if word in _BY_NAME and len(word) > 1}
    has_numbers = any(line.is_numeric for line in file.lines[:5])
    if len(named) == 1 and has_numbers and not (file.is_table and SURVEYS in named):
        return named.pop(), _NAME_HAS_WORD
    endings = [name for name in _BY_NAME if len(name) > 1 and stem.endswith(name)]
    if endings and (file.is_table or file.is_survey or file.code):
        quantity = _BY_NAME[max(endings, key=len)]
        return None if file.is_table and quantity == SURVEYS else (quantity, _NAME_ENDS)
    return None


def _have_distinct_codes(files: list[_File]) -> bool:
    codes = [file.code for file in files if file.code in _BY_CODE]
    return len(codes) == len(set(codes))


def _read_index(source: Path, files: list[_File], draft: Draft) -> tuple[_File | None, list[_File]]:
    """The index file, if there is one, and the files that it lists."""
    listings = {
        file: _listing(file, files) for file in files if source in (file.path.parent, file.path)
    }
    indexes = [file for file, listing in listings.items() if _is_index(listing)]
    if len(indexes) > 1:
        problem = f"there are several index files: {format_list(f.path.name for f in indexes)}."
        raise InputError(Fault(problem, "Name one of them in place of the folder.", str(source)))
    if not indexes and not source.is_dir():
        problem = "this is neither a folder nor an index file that lists tables."
        raise InputError(Fault(problem, "Name the folder of Lowestoft files.", str(source)))
    if not indexes:
        return None, []
    listing = listings[indexes[0]]
    if absent := [name for name, file in listing.items() if file is None]:
        draft.warnings.append(
            f"{indexes[0].path.name} lists files that are not in the folder: {format_list(absent)}."
        )
    return indexes[0], list(dict.fromkeys(file for file in listing.values() if file))


def _is_index(listing: dict[str, _File | None]) -> bool:
    return sum(file is not None and file.is_table for file in listing.values()) > 1


def _listing(index: _File, files: list[_File]) -> dict[str, _File | None]:
    """The file that each entry names. Its author's paths are cut down to this folder."""
    if index.is_table or index.is_survey or len(index.lines) > 100:
        return {}
    if not (index.lines[2:] and index.lines[1].is_numeric):
        return {}
    by_name = {file.path.name.casefold(): file for file in files}
    listing: dict[str, _File | None] = {}
    for line in index.lines[2:]:
        whole = PureWindowsPath(line.text.strip()).name.casefold() in by_name
        for entry in [line.text.strip()] if whole else line.words:
            path = PureWindowsPath(entry)
            file = by_name.get(path.name.casefold())
            inside = index.path.parent.joinpath(*path.parts)
            if path.parts[1:] and not path.anchor and ".." not in path.parts and inside.is_file():
                file = _open(inside)
            if re.search(r"\w", path.name):
                listing[path.name] = file
    return listing
