"""The conventions of tables that come from pivot tables, FLR and Stock Synthesis (r4ss)."""

import re

from assess.errors import InputError
from assess.files.cells import Exact, plain_name
from assess.files.rows import Row
from assess.files.table import Table, name_lines
from assess.files.trimming import fit_rows, label_of
from assess.stock.quantities import Quantity
from assess.stock.tables.headings import AGE, YEAR, calendar_year, is_age

ROW_LABELS = (
    "row_labels",
    "zeilenbeschriftungen",
    "étiquettes_de_lignes",
    "etiquetas_de_fila",
    "quant",
)

_GRAND_TOTAL = ("grand_total", "total_result", "gesamtergebnis", "total_général", "total_general")
_AGGREGATE = re.compile(r"(sum|count|average|min|max)(?: of | - )(.+)", re.IGNORECASE)
_FLEET = ("fleet", "index", "fltsvy", "flt_svy", "flt")
_END, _EQUILIBRIUM = "-9999", "-999"


def tidy_pivot(table: Table, quantity: Quantity) -> None:
    """Drop a pivot table's totals and (blank) items, and write the zeros that it leaves empty."""
    names = table.names
    captions = [*(row.cells[0] for row in table.above[-1:]), *table.header.cells]
    summaries = {match[1].lower() for cell in captions if (match := _AGGREGATE.fullmatch(cell))}
    if not (summaries or names[0] in ROW_LABELS[:-1] or names[-1] in _GRAND_TOTAL):
        return
    if summaries == {"count"} and quantity.measure not in ("composition", "thousands", None):
        problem = f"this pivot table counts rows, which does not give the {quantity.label}."
        raise table.refusal(problem, "Summarise the values by their sum or average.")
    fit_rows(table)
    blank_rows = [row for row in table.rows if row.cells[0] == "(blank)"]
    blank_columns = [i for i, heading in enumerate(table.header.cells) if heading == "(blank)"]
    blanks = [*(row.cells[1:] for row in blank_rows), *map(table.cells, blank_columns)]
    if any(map(any, blanks)):
        table.warn("left out (blank), which holds records that have no year or age.")
    totals = [row for row in table.rows if plain_name(row.cells[0]) in _GRAND_TOTAL]
    table.rows = [row for row in table.rows if row not in blank_rows and row not in totals]
    _drop_columns(table, [*blank_columns, *(i for i, n in enumerate(names) if n in _GRAND_TOTAL)])
    headings = table.header.cells
    across = [i for i, heading in enumerate(headings) if is_age(heading) or calendar_year(heading)]
    empty = [(row, column) for row in table.rows for column in across if not row.cells[column]]
    if empty and quantity.measure in ("composition", "thousands") and summaries <= {"sum", "count"}:
        table.note("the pivot table's empty cells are read as 0.")
        table.rows = [
            Row(line, [cell or "0" if i in across else cell for i, cell in enumerate(cells)])
            for line, cells in table.rows
        ]


def refuse_abridged(table: Table) -> None:
    """FLR and R print only part of a large table."""
    for row in [*table.rows, *table.below] if table.separator == " " else ():
        if re.match(r"\[ ?(\.\.\.|reached)", table.text_of(row)):
            remedy = "Save all of it, as with write.csv(as.data.frame(x))."
            problem = "part of the table was not printed."
            raise InputError(table.place.fault(row.line, problem, remedy))


def tidy_flr(table: Table, quantity: Quantity) -> None:
    """Drop the age or year of an FLQuant that does not vary by it."""
    age, year = table.find(*AGE, "quant"), table.find(*YEAR)
    if age is None or year is None:
        return
    undated = [{"all"}, {"1"}] if "iter" in table.names else [{"all"}]
    if set(table.cells(age)) == {"all"}:
        _drop_columns(table, [age])
    elif quantity.by in ("age", "either") and set(map(label_of, table.cells(year))) in undated:
        _drop_columns(table, [year])


def tidy_stock_synthesis(table: Table) -> None:
    """Drop the rows that Stock Synthesis does not fit, and read its bins of age."""
    year, fleet = table.find(*YEAR), table.find(*_FLEET)
    if year is None or fleet is None or not {"seas", "month"} & set(table.names):
        return
    if table.names[fleet] == "index" and "obs" not in table.names:
        return
    rows, unfitted, equilibrium = list[Row](), list[Row](), list[Row]()
    for row in table.rows:
        when, who = (label_of(row.cell(c)) for c in (year, fleet))
        if when == _END:
            break
        if when == _EQUILIBRIUM:
            equilibrium.append(row)
        else:
            (unfitted if when.startswith("-") or re.match(r"-\d", who) else rows).append(row)
    catch = table.find("catch")
    if lines := [r.line for r in equilibrium if catch is None or re.search("[1-9]", r.cell(catch))]:
        table.warn(f"left out the equilibrium catch (year -999) on {name_lines(lines)}.")
    if unfitted:
        table.warn(
            f"left out {name_lines([row.line for row in unfitted])}, where a negative year or "
            "fleet marks data that are not fitted. Remove the minus sign to use them."
        )
    table.rows = rows


def tidy_age_bins(table: Table) -> None:
    """Stock Synthesis's ages: a1, a2, ... or f1, f2, ... m1, m2, ..., the last a plus group."""
    names = table.names
    if not {"nsamp", "ageerr", "lbin_lo"} <= set(names):
        return
    low, part = table.numbers(names.index("lbin_lo")), table.find("part")
    if len(set(low)) > 1 and max(low) > 1:
        problem = "these ages are conditional on length, so they are not an age composition."
        raise table.refusal(problem, "Keep only the rows that cover all lengths.")
    if part is not None and 1 in table.numbers(part):
        table.warn(
            "rows with part = 1 are the ages of discards, and are read as those of the catch."
        )
    bins = {
        m.groups(): i for i, name in enumerate(names) if (m := re.fullmatch(r"([afm])(\d+)", name))
    }
    males = {
        bins["f", age]: i for (sex, age), i in bins.items() if sex == "m" and ("f", age) in bins
    }
    if males:
        _add_sexes(table, males)
    ages = {i: age for (_, age), i in bins.items() if i not in males.values()}
    if ages:
        ages[max(ages)] += "+"
    cells = [ages.get(i, heading) for i, heading in enumerate(table.header.cells)]
    table.header = table.header._replace(cells=cells)
    _drop_columns(table, list(males.values()))


def _add_sexes(table: Table, males: dict[int, int]) -> None:
    """Put all fish in the females' columns. Sex is 0 for unsexed, 1 female, 2 male, 3 both."""
    column = table.find("sex", "gender")
    codes = [3.0] * len(table.rows) if column is None else table.numbers(column)
    if {1, 2} & set(codes):
        table.warn("rows of one sex (1 or 2) are read as the ages of both.")
    if 3 in codes:
        table.note("the ages of females and males are added.")
    table.rows = [row._replace(cells=list(row.cells)) for row in table.rows]
    for female, male in males.items():
        counts = zip(table.rows, codes, table.numbers(female), table.numbers(male), strict=True)
        for row, code, females, of_males in counts:
            total = {2.0: of_males, 3.0: females + of_males}.get(code, females)
            row.cells[female] = Exact(total) if abs(total) < float("inf") else ""


def _drop_columns(table: Table, columns: list[int]) -> None:
    def without(row: Row) -> Row:
        return Row(row.line, [cell for i, cell in enumerate(row.cells) if i not in columns])

    table.header = without(table.header)
    table.rows, table.under = list(map(without, table.rows)), list(map(without, table.under))
