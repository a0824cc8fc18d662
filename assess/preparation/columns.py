"""Which column holds each quantity, and in what unit. Where two could be meant, neither is."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from assess.files.cells import plain_name, shown
from assess.files.columns import Records
from assess.formatting import format_list
from assess.preparation import units

if TYPE_CHECKING:
    from assess.preparation.sheet import Sheet

_JOINS = ("_", "_in_")
# What else a title may give the unit of, as in 'gonad weight in g'.
_OTHER_SUBJECT = re.compile(
    r"(?:^|[#,;.] ?)(depth|mesh|otolith|gonad|liver|stomach)s?(?: (?!and)\w+)? ?(?:in |[(:] ?)$"
)


class Column(NamedTuple):
    """`units` are the size of each in the standard one, which comes first."""

    aliases: Sequence[str] = ()
    units: Mapping[str, float] = {}
    text: bool = False
    required: bool = False
    vague: bool = False  # its bare name also heads other things, as 'catch' heads numbers
    label: bool = False  # it is read only to check the rows

    def spellings(self, name: str) -> list[str]:
        endings = [
            "",
            *(f"{join}{unit}" for unit in units.spellings(self.units) for join in _JOINS),
        ]
        return [stem + ending for stem in (name, *self.aliases) for ending in endings]


def with_unit_columns(columns: Mapping[str, Column]) -> dict[str, Column]:
    """With those that may give each row's unit: 'length_unit', or 'unit' alone."""
    names = [*(f"{name}_unit" for name, column in columns.items() if column.units), "unit"]
    return {**columns, **{name: Column((f"{name}s",), text=True, label=True) for name in names}}


def check_rivals(sheet: "Sheet", columns: Mapping[str, Column]) -> None:
    for name, heading in sheet.headings.items():
        column = columns[name]
        if column.label or not sheet.unread:
            continue
        spellings = set(map(plain_name, column.spellings(name)))
        rivals = [other for other in sheet.unread if plain_name(other) in spellings]
        has_unit = bool(units.units_in(heading) & set(column.units))
        bare = plain_name(heading) == name
        outdone = column.vague or any(units.units_in(r) & set(column.units) for r in rivals)
        if rivals and not (bare and (has_unit or not outdone)):
            problem = f"{format_list(map(shown, [heading, *rivals]))} could each be the {name}."
            raise sheet.refusal(problem, "Keep the column to use, and remove the others.")
        if column.vague:
            rivals = [other for other in sheet.unread if _is_like(other, name, column)]
        if rivals:
            sheet.warn(
                f"the {name} is read from {shown(heading)}, and not from "
                f"{format_list(map(shown, rivals[:6]))}. To use another, remove {shown(heading)} "
                f"and head that one '{name}', with its unit in brackets."
            )


def _is_like(heading: str, name: str, column: Column) -> bool:
    stated = units.units_in(heading)
    named = not {name, *column.aliases}.isdisjoint(plain_name(heading).split("_"))
    return bool(stated & set(column.units)) or (named and not stated)


def convert_units(sheet: "Sheet", columns: Mapping[str, Column], records: Records) -> None:
    """Bring each column to its standard unit, from the one stated nearest to its numbers."""
    measured = {name: columns[name] for name in records.headings if columns[name].units}
    in_titles = list(_in_titles(records.titles, measured))
    by_row = _in_rows(sheet, measured)
    for name, column in measured.items():
        sizes, heading = column.units, records.headings[name]
        stated = _in_heading(sheet, name, sizes, heading, records.subheadings[name])
        titled = {unit for named, unit in in_titles if named == name}
        if name in by_row and stated and set(by_row[name].dropna()) != {stated}:
            problem = f"{shown(heading)} and the column of its units disagree."
            raise sheet.refusal(problem, "Remove the unit that is wrong.")
        if stated is None and name not in by_row and titled:
            stated = titled.pop()
            if titled or stated not in sizes:
                problem = f"the title names a unit that may be that of {shown(heading)}."
                raise sheet.refusal(problem, _how_to_state(name, sizes))
        elif stated and (others := (titled & set(sizes)) - {stated}):
            sheet.warn(f"the {name} is read in {stated}, though the title says {min(others)}.")
        each = by_row.get(name, pd.Series(stated, index=sheet.rows.index, dtype=object))
        if converted := sorted(set(each.dropna()) - {next(iter(sizes))}):
            values = sheet.rows[name]
            # -1 marks a missing value in any unit.
            sheet.rows[name] = values.where(values < 0, values * each.map(sizes).astype(float))
            sheet.note(
                f"converted {shown(heading)} from {format_list(converted)} to {next(iter(sizes))}."
            )


def _how_to_state(name: str, sizes: Mapping[str, float]) -> str:
    return (
        f"Give the {name.replace('_', ' ')} in one of {', '.join(sizes)}, and name that alone in "
        f"its heading, as in '{name} ({next(iter(sizes))})'."
    )


def _in_heading(
    sheet: "Sheet", name: str, sizes: Mapping[str, float], heading: str, below: str
) -> str | None:
    label = f"{heading} ({below.strip('()[]')})" if below else heading
    stated = units.units_in(heading) | units.units_in(below)
    if name == "age":  # as in 'number of rings'
        stated.discard("numbers")
    if len(stated) > 1 or stated - set(sizes) or units.is_scaled(label):
        problem = f"the unit of {shown(label)} is not one that can be converted."
        raise sheet.refusal(problem, _how_to_state(name, sizes))
    if not stated and (words := units.unknown_words(label)):
        sheet.warn(
            f"{shown(label)} is read as the {name} in {next(iter(sizes))}, as {shown(words[0])} "
            f"is not a known unit. {_how_to_state(name, sizes)}"
        )
    return next(iter(stated), None)


def _in_titles(titles: Sequence[str], columns: Mapping[str, Column]) -> Iterator[tuple[str, str]]:
    """Each column with a unit that a title gives it, or with '?' if that is in doubt."""
    for mention in (mention for title in titles for mention in units.mentions(title)):
        other = _OTHER_SUBJECT.search(mention.before)
        if other and other[1] not in columns:
            continue
        named = [
            name
            for name, column in columns.items()
            if re.search(
                rf"\b({'|'.join([name, *column.aliases]).replace('_', ' ')})(e?s)?\b",
                mention.before,
            )
        ]
        fitting = [name for name, column in columns.items() if mention.unit in column.units]
        meant = [name for name in fitting if name in named]
        if len(meant) == 1 and mention.plain:
            yield meant[0], mention.unit
        elif fitting:
            for name in meant or fitting:
                if columns[name].units[mention.unit] != 1 or not mention.plain:
                    yield name, "?"
        elif mention.unit == "numbers":
            yield from ((name, "?") for name in columns if name == "catch")
        else:
            yield from ((name, "?") for name in named[-1:])


def _in_rows(sheet: "Sheet", columns: Mapping[str, Column]) -> dict[str, pd.Series]:
    """The unit of each row, for the quantities that have a column of them."""
    found = {}
    for key in (*(f"{name}_unit" for name in columns), "unit"):
        if key not in sheet.rows:
            continue
        cells = sheet.rows.pop(key)
        stated = {cell: units.units_in(cell) for cell in cells.dropna().unique()}
        if not stated or (key == "unit" and not all(stated.values())):
            continue  # such as a unit of management
        every = set().union(*stated.values())
        plain = all(len(own) == 1 and not units.is_scaled(cell) for cell, own in stated.items())
        meant = [name for name in columns if key in ("unit", f"{name}_unit")]
        fitting = [name for name in meant if plain and every <= set(columns[name].units)]
        if len(fitting) != 1:
            problem = f"the units in {shown(sheet.headings[key])} fit no one column."
            remedy = _how_to_state(meant[0], columns[meant[0]].units)
            raise sheet.refusal(problem, f"Remove that column. {remedy}")
        lacking = cells.isna() & (sheet.rows[fitting[0]] > 0)
        sheet.refuse(lacking, f"the {fitting[0]} has no unit.", "Fill it in.")
        found[fitting[0]] = cells.map({cell: min(own) for cell, own in stated.items()})
    return found
