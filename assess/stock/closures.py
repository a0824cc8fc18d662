"""The years in which a fleet did not fish, and those in which it fished but was not sampled."""

import numpy as np

from assess.formatting import format_number, format_ranges
from assess.stock.reader import Aligned, Mask, Reader, by_year
from assess.stock.schema import FleetSettings, Range
from assess.stock.stock import AtAge, Floats


def years_in(reader: Reader, ranges: tuple[Range, ...]) -> Mask:
    within = [(reader.years >= first) & (reader.years <= last) for first, last in ranges]
    return np.any([np.zeros(reader.years.size, dtype=bool), *within], axis=0)


def refuse_catch_when_closed(reader: Reader, table: Aligned, fleet: FleetSettings) -> None:
    caught = years_in(reader, fleet.not_fished)[:, None] & (table.values > 0)
    remedy = "Take the year out of 'not_fished', or write 0 for its catch."
    reader.refuse(table, caught, "'not_fished' says that there was none", remedy)


def report_catch_outside_years(reader: Reader, fleet: FleetSettings, catch: Floats) -> None:
    """A known catch was taken whether or not the year's observations are used."""
    outside = ~reader.years_of(fleet) & ~years_in(reader, fleet.not_fished)
    if (kept := outside & (catch > 0)).any():
        reader.warnings.append(
            f"Fleet {fleet.name}: 'years' leaves out its ages, but the "
            f"{format_number(catch[kept].sum())} t that it caught in {_listed(reader, kept)} are "
            f"kept. To say so, replace 'years' with {_stated(reader, 'not_sampled', outside)}."
        )
    if (absent := outside & np.isnan(catch)).any():
        reader.warnings.append(
            f"Fleet {fleet.name} has no catch for {_listed(reader, absent)}, outside its 'years', "
            "and is taken not to have fished. If it did, give its catch; if not, add "
            f"{_stated(reader, 'not_fished', absent, fleet)}."
        )


def report_unexplained_years(
    reader: Reader, table: Aligned, at_age: AtAge, fleet: FleetSettings
) -> None:
    """A year without catch at age may have been closed or unsampled, and F differs greatly."""
    stated = years_in(reader, (*fleet.not_fished, *fleet.not_sampled))
    lacking = ~by_year(np.isfinite(at_age.values)) & ~stated
    zero = lacking & by_year(table.values == 0) & ~by_year(table.values > 0)
    # The last year often has a survey and no catch yet.
    lacking[-1] &= zero[-1] or (lacking[-2] and not zero[-2])
    if not lacking.any():
        return
    found = "is 0 at every age" if (zero == lacking).all() else "has no positive value"
    reader.warnings.append(
        f"{table.name}: the catch {found} in {_listed(reader, lacking)}. That is taken as fished "
        f"but not sampled, so F is estimated there. If fleet {fleet.name} did not fish, add "
        f"{_stated(reader, 'not_fished', lacking, fleet)} to it; if it did, add "
        f"{_stated(reader, 'not_sampled', lacking, fleet)}."
    )


def _listed(reader: Reader, years: Mask) -> str:
    return format_ranges(reader.years[years].tolist())


def _stated(reader: Reader, name: str, years: Mask, fleet: FleetSettings | None = None) -> str:
    """The key as it must be typed, with any years that the fleet lists there already."""
    years = years | years_in(reader, getattr(fleet, name, ()))
    runs = (run.split("-") for run in _listed(reader, years).split(", "))
    ranges = ", ".join(f"[{run[0]}, {run[-1]}]" for run in runs)
    return f"{name} = [{ranges}]"
