"""Real refits with one datum changed or left out, against which influences are checked."""

from dataclasses import replace

import numpy as np
import pandas as pd

from assess.inference.solve import solve
from assess.model.problem import build_problem
from assess.run.fitting import solution_of
from assess.stock.stock import NOT_SAMPLED

STEP = 2e-3
MEASURES = ["elasticity", "if_left_out"]


def edited(stock, row, factor):
    """The stock with a row's datum multiplied by a factor. NaN leaves it out."""
    year = row.year - stock.years[0]
    cell = year if pd.isna(row.age) else (year, row.age - stock.ages[0])

    def scaled(values, cell=cell):
        values = values.copy()
        values[cell] *= factor
        return values

    def of_ages(ages):
        values, classes, size = scaled(ages.values), ages.classes.copy(), ages.sample_size.copy()
        if np.isnan(factor):
            classes[year, classes[year] == cell[1]] = NOT_SAMPLED
            if stock_counts_fish(stock, row.gear):
                size[year] *= np.nansum(values[year])
                values[year] /= np.nansum(values[year])
        else:
            values[year] /= np.nansum(values[year])
        return replace(ages, values=values, classes=classes, sample_size=size)

    def changed(part):
        if row.data == "ages":
            return replace(part, composition=of_ages(part.composition))
        if row.data == "covariates":
            return replace(part, values=scaled(part.values, part.years == row.year))
        if row.data == "tags":
            records = (stock.years[part.release_year[year]] == row.release_year) & (
                stock.ages[part.release_age[year]] == row.age
            )
            return replace(part, recaptured=scaled(part.recaptured, (year, records)))
        for name in ("catch_at_age", "at_age", "total"):
            if (table := getattr(part, name, None)) is not None:
                return replace(part, **{name: replace(table, values=scaled(table.values))})
        name = "catch" if hasattr(part, "catch") else "values"
        return replace(part, **{name: scaled(getattr(part, name))})

    def of_part(part):
        name = getattr(part.settings, "name", None) or part.table
        if row.gear == f"{name} discards":
            return replace(part, discards=changed(part.discards))
        return changed(part) if name == row.gear else part

    kinds = {
        "catch": ["fleets", "catch_sums"],
        "index": ["indices"],
        "ages": ["fleets", "indices"],
        "biology": ["measurements"],
    }.get(row.data, [row.data])
    return replace(stock, **{kind: tuple(map(of_part, getattr(stock, kind))) for kind in kinds})


def stock_counts_fish(stock, gear):
    gears = (*stock.settings.fleet, *stock.settings.index)
    settings = next(each for each in gears if each.name == gear.removesuffix(" discards"))
    return "multinomial" in settings.age_likelihood


def refitted(run, row, factor):
    """The solution with that datum edited, from the run's own estimates."""
    return solve(build_problem(edited(run.stock, row, factor)), solution_of(run), second_try=False)


def series_reader(run, name):
    """A function from a solution to the last spawning biomass, or to the last F with a catch."""
    place = len(run.series("catch" if name == "F" else "ssb")) - 1
    return lambda solution: solution.series(name).value[place]


def elasticities(run, row, readers):
    """By central differences, one for each function of a solution."""
    up, down = (refitted(run, row, np.exp(step)) for step in (STEP, -STEP))
    return [np.log(read(up) / read(down)) / (2 * STEP) for read in readers]


def change_without(run, row, read):
    """NaN if the refit does not converge."""
    solution = refitted(run, row, np.nan)
    return read(solution) / read(solution_of(run)) - 1 if solution.converged else np.nan


def strongest_of_each_source(table, by="elasticity"):
    """Records of tags that were folded into one plus group cannot be edited apart."""
    table = table.drop_duplicates(table.columns.difference(MEASURES), keep=False).dropna(subset=by)
    return table.loc[table[by].abs().groupby([table["gear"], table["data"]]).idxmax()]
