"""Tags: the fish of a year class that were released, and those found among fish scanned later."""

from typing import TYPE_CHECKING

import numpy as np

from assess.errors import Faults
from assess.files.finding import Records, read_records
from assess.formatting import format_ranges
from assess.stock.reader import Reader, load_file, within
from assess.stock.stock import Tags

if TYPE_CHECKING:
    import pandas as pd

YEARS = ("release_year", "recapture_year", "year_class")
COUNTS = ("released", "scanned", "recaptured")
MOST_IN_A_YEAR = 2000
# A year's records are padded to a multiple of this, so that more data seldom need new programs.
_PADDING = 32


def read_tags(reader: Reader, position: int) -> Tags | None:
    key, settings = ("tags", position, "recaptures"), reader.settings.tags[position]
    if settings.recaptures.file is None:
        problem = "'recaptures' is a number, but must be a table."
        reader.faults.add(reader.config.fault(key, problem, "Give a file name in quotes."))
        return None
    with reader.faults.gathering():
        file = load_file(reader.config, key, settings.recaptures.file, reader.files)
        records = read_records(settings.recaptures, file, [*YEARS, *COUNTS])
        rows = _within_the_model(reader, records, _checked(records), settings.years)
        year = (rows["recapture_year"] - reader.years[0]).to_numpy(int)
        column = rows.groupby("recapture_year").cumcount().to_numpy(int)
        width = -(-(column.max(initial=0) + 1) // _PADDING) * _PADDING

        def laid_out(values: "pd.Series", otherwise: float) -> np.ndarray:
            table = np.full((reader.years.size, width), otherwise)
            table[year, column] = values
            return table

        age = (rows["release_year"] - rows["year_class"]).clip(upper=reader.ages[-1])
        if not settings.use:
            reader.notes.append(f"Tags {settings.name} are not used (use = false).")
        return Tags(
            settings,
            recaptured=laid_out(rows["recaptured"], np.nan) * (1 if settings.use else np.nan),
            release_year=laid_out(rows["release_year"] - reader.years[0], 0),
            release_age=laid_out(age - reader.ages[0], 0),
            examined=laid_out(rows["released"] * rows["scanned"], 1.0),
        )
    return None


def _checked(records: Records) -> "pd.DataFrame":
    rows, faults = records.rows.dropna(how="all"), Faults()
    tests = [
        (rows.isna().any(axis=1), "a cell is empty.", "Fill it in, or delete the row."),
        ((rows[list(YEARS)] % 1 > 0).any(axis=1), "a year is not a whole number.", "Correct it."),
        (
            (rows["released"] <= 0) | (rows["scanned"] <= 0),
            "no fish were released, or none were scanned.",
            "Delete the row: it says nothing of the stock.",
        ),
        (rows["recaptured"] < 0, "the number recaptured is negative.", "Correct it."),
        (
            rows["recapture_year"] < rows["release_year"],
            "the fish were recaptured before they were released.",
            "Correct the years.",
        ),
        (
            rows.groupby("recapture_year").cumcount() == MOST_IN_A_YEAR,
            f"one year of recapture has over {MOST_IN_A_YEAR:,} rows, which is the limit.",
            "Add up the rows of each year class and year of release.",
        ),
    ]
    for wrong, problem, remedy in tests:
        faults.add(*(records.place.fault(line, problem, remedy) for line in rows.index[wrong][:20]))
    faults.raise_any()
    return rows


def _within_the_model(
    reader: Reader, records: Records, rows: "pd.DataFrame", years: tuple[int, int] | None
) -> "pd.DataFrame":
    name, recaptured = records.place.name, rows["recapture_year"].to_numpy(int)
    inside = within(recaptured, [years or reader.settings.years]) & (recaptured <= reader.years[-1])
    if not inside.all():
        outside = format_ranges(set(recaptured[~inside].tolist()))
        reader.notes.append(f"{name}: left out recaptures in {outside}, outside 'years'.")
    age = rows["release_year"] - rows["year_class"]
    unknown = (rows["release_year"] < reader.years[0]) | (age < reader.ages[0])
    unknown |= (age > reader.ages[-1]) & (reader.settings.biology.plus_group == "none")
    if (lost := int((unknown & inside).sum())) > 0:
        reader.warnings.append(
            f"{name}: left out {lost} rows of fish released outside the model's years or ages."
        )
    reader.notes += records.notes
    return rows[inside & ~unknown]
