"""Tables as the first release read them, so that the runs that it saved keep their numbers.

It took cells as stored, reshaped nothing, converted no unit, and chose a column by these rules.
"""

from assess.arrays import Floats
from assess.files.finding import Headings, NoHeadingsError, find_table
from assess.files.source import TableSource
from assess.files.table import TableFile
from assess.files.trimming import keep_data
from assess.stock.headings import LATER_NAMES, SAMPLES, TOTAL
from assess.stock.layouts import Grid, Parser
from assess.stock.quantities import Quantity
from assess.stock.shapes import MOST_ROWS, is_bare_row_of_ages, names_year_or_age


def parse(file: TableFile, hints: TableSource, quantity: Quantity, gear: str) -> Grid:
    try:
        headings = Headings(names_year_or_age, quantity.layouts)
        table = find_table(file, hints, headings, MOST_ROWS, as_stored=True)
    except NoHeadingsError:
        headings = Headings(is_bare_row_of_ages, quantity.layouts)
        table = find_table(file, hints, headings, MOST_ROWS, as_stored=True)
    keep_data(table)
    return _Parser(table, hints, quantity, gear).grid()


class _Parser(Parser):
    def choose_column(self) -> int:
        table = self.table
        filled = [column for column in self.others if self.has_numbers(column)] or self.others
        first, *synonyms = (name for name in self.quantity.names if name not in LATER_NAMES)
        names = (
            (self.gear, first) if table.find(first) in filled else (self.gear, *synonyms, "value")
        )
        named = {table.find(name) for name in names if name}
        filled = [column for column in filled if column in named] or filled
        beside = [
            c
            for c in filled
            if TOTAL.fullmatch(table.names[c]) or SAMPLES.fullmatch(table.names[c])
        ]
        parts = [column for column in filled if column not in beside]
        if len(filled) > 1 and len(parts) == 1:
            filled = parts
        return filled[0] if len(filled) == 1 else super().choose_column()

    def convert(self, values: Floats, columns: list[int], wide: bool) -> Floats:
        return values

    def convert_extra(self, values: Floats, name: str) -> Floats:
        return values

    def check_one_series(self) -> None:
        """Rows of several fleets were read as one series."""
