"""Reading a survey's tows and strata."""

import numpy as np
import pandas as pd

from assess.errors import Faults, suggest
from assess.files.cells import shown
from assess.files.units import AREA, DISTANCE, MASS, METRES
from assess.formatting import format_number, format_ranges
from assess.preparation.sheet import Column, Remarks, Sheet, Source

# Columns that part tows which should not be averaged together, with the remedy.
_KINDS_OF_TOW = {
    "season": "Keep the tows of one, for an index with one timing.",
    "survey": "Keep the tows of one, unless they are parts of one survey.",
    "validity": "Remove any tows that failed, as their catches count like the rest.",
    "sex": "Give each tow one row, with the catch of the sex or sexes assessed.",
}
TOW_COLUMNS = {
    "year": Column(("yr", "survey_year"), required=True),
    "catch": Column(("catch_weight", "weight"), MASS, required=True, vague=True),
    "stratum": Column(("strata",), text=True),
    "depth": Column(units=METRES),
    "swept_area": Column(("area_swept",), AREA),
    "distance": Column(("distance_towed", "tow_length"), DISTANCE),
    "width": Column(("net_width", "wingspread", "wing_spread"), METRES),
    "tow": Column(("haul", "tow_id"), text=True, label=True),
    "species": Column(text=True, label=True),
    "season": Column(("quarter",), text=True, label=True),
    "survey": Column(text=True, label=True),
    "validity": Column(("valid", "haulval", "performance"), text=True, label=True),
    "sex": Column(text=True, label=True),
}
STRATUM_COLUMNS = {
    "stratum": Column(("strata",), text=True),
    "area": Column(("stratum_area",), AREA, required=True, vague=True),
    "min_depth": Column(("depth_min",), METRES),
    "max_depth": Column(("depth_max",), METRES),
}


def read_survey(
    tow_source: Source, stratum_source: Source, remarks: Remarks
) -> tuple[pd.DataFrame, pd.Series, bool]:
    """Each tow's year, stratum and density (kg/km2); areas (km2) by stratum; whether simulated."""
    faults = Faults()
    with faults.gathering():
        tows = _read_tows(tow_source, remarks)
    with faults.gathering():
        strata = _read_strata(stratum_source, remarks)
    faults.raise_any()
    areas = strata.rows.set_index("stratum")["area"]
    rows = tows.rows
    rows["stratum"] = _by_name(tows, areas) if "stratum" in rows else _by_depth(tows, strata)
    remedy = "Give both in km2, or name the unit in the heading, as in 'swept_area_m2'."
    too_large = rows["swept_area"] > rows["stratum"].map(areas)
    tows.refuse(too_large, "the tow swept more than the area of its stratum.", remedy)
    tows.faults.raise_any()
    rows = rows.dropna(subset="stratum")
    density = rows["catch"] / rows["swept_area"]
    if density.mean() > 2e5:
        tows.warn(
            f"the mean density is {format_number(density.mean() / 1000)} t per km2. "
            "If catches are in grams, head their column 'catch_g'."
        )
    if len(rows) >= 100 and density.min() > 0:
        tows.warn("no catch is 0. If tows without the species are left out, biomass is too high.")
    table = pd.DataFrame({"year": rows["year"].astype(int), "stratum": rows["stratum"]})
    return table.assign(density=density), areas, tows.simulated or strata.simulated


def _read_tows(source: Source, remarks: Remarks) -> Sheet:
    sheet = Sheet(source, "tows", TOW_COLUMNS, remarks)
    rows = sheet.rows
    sheet.refuse_bad_years(needed=True)
    remedy = "Write 0 if none was caught. Remove a tow that failed."
    sheet.refuse(~(rows["catch"] >= 0), "the catch is missing or negative.", remedy)
    if "stratum" not in rows and "depth" not in rows:
        raise sheet.refusal("there is no column 'stratum' or 'depth'.", "Add one of them.")
    effort = ["swept_area"] if "swept_area" in rows else ["distance", "width"]
    if not set(effort) <= set(rows):
        remedy = "Add 'swept_area' (km2), or 'distance' (km) and 'width' (m)."
        raise sheet.refusal("the area that each tow swept is not given.", remedy)
    for name in effort:
        remedy = "Fill it in, with the usual value if it was not measured, or remove the tow."
        sheet.refuse(~(rows[name] > 0), f"'{name}' is missing or not positive.", remedy)
    sheet.faults.raise_any()
    if "swept_area" not in rows:
        rows["swept_area"] = rows["distance"] * rows["width"] / 1000
    _check_one_row_a_tow(sheet)
    usual = rows["swept_area"].median()
    if not 2e-4 < usual < 1:
        sheet.warn(
            f"the median tow swept {format_number(usual)} km2, and a trawl sweeps about 0.01 to "
            "0.3. Name another unit in its heading, as in 'swept_area_ha' or 'distance_m'."
        )
    if (odd := np.abs(np.log(rows["swept_area"] / usual)) > np.log(8)).any():
        sheet.warn(f"the swept area is far from the median on {sheet.lines(odd)}. Check its unit.")
    return sheet


def _check_one_row_a_tow(sheet: Sheet) -> None:
    rows = sheet.rows
    if "tow" in rows:
        same = [name for name in ("year", "tow", "stratum", "depth", "swept_area") if name in rows]
        if (repeated := rows.duplicated(same) & rows["tow"].notna()).any():
            sheet.warn(
                f"a tow is listed twice, and counts twice ({sheet.lines(repeated)}). If its catch "
                "is split between rows, add them into one."
            )
    for name, remedy in _KINDS_OF_TOW.items():
        if name in rows and (mixed := rows.groupby("year")[name].nunique() > 1).any():
            sheet.warn(
                f"rows that differ in {shown(sheet.headings[name])} are averaged together in "
                f"{format_ranges(map(int, mixed.index[mixed]))}. {remedy}"
            )


def _read_strata(source: Source, remarks: Remarks) -> Sheet:
    sheet = Sheet(source, "strata", STRATUM_COLUMNS, remarks)
    rows = sheet.rows
    if "stratum" not in rows:
        if not {"min_depth", "max_depth"} <= set(rows):
            remedy = "Add 'stratum', or 'min_depth' and 'max_depth'."
            raise sheet.refusal("the strata have neither names nor depths.", remedy)
        ends = zip(rows["min_depth"], rows["max_depth"], strict=True)
        rows["stratum"] = [f"{shallow:g}-{deep:g} m" for shallow, deep in ends]
    names = rows["stratum"]
    sheet.refuse(names.isna(), "the stratum has no name.", "Name it as the tows do.")
    sheet.refuse(names.duplicated() & names.notna(), "the stratum is repeated.", "Keep one row.")
    sheet.refuse(~(rows["area"] > 0), "the area is missing or not positive.", "Give it in km2.")
    sheet.faults.raise_any()
    if rows["area"].sum() > 2e6:
        sheet.warn(
            f"the strata cover {format_number(rows['area'].sum())} km2, more than most seas. "
            "Name another unit in the heading, as in 'area_ha'."
        )
    return sheet


def _by_name(tows: Sheet, areas: pd.Series) -> pd.Series:
    names = tows.rows["stratum"]
    tows.refuse(names.isna(), "the tow has no stratum.", "Fill it in, or remove the tow.")
    for name in names[names.notna() & ~names.isin(areas.index)].unique()[:10]:
        problem = f"the stratum {shown(name)} is not in the table of strata."
        tows.refuse(names == name, problem, suggest(name, areas.index))
    return names


def _by_depth(tows: Sheet, strata: Sheet) -> pd.Series:
    """A stratum holds its least depth and not its greatest, unless no deeper one starts there."""
    if not {"min_depth", "max_depth"} <= set(strata.rows):
        remedy = "Add 'min_depth' and 'max_depth' here, or a column 'stratum' to the tows."
        raise strata.refusal("the tows have depths, and the strata have none.", remedy)
    ranges = strata.rows.sort_values("min_depth")
    shallow, deep = ranges["min_depth"], ranges["max_depth"]
    remedy = "Give the least and the greatest, from 0 up."
    strata.refuse(~((shallow >= 0) & (shallow < deep)), "this is not a range of depths.", remedy)
    remedy = "Correct the depths, or give each tow's 'stratum'."
    strata.refuse(shallow < deep.shift(), "the depths overlap another stratum's.", remedy)
    strata.faults.raise_any()
    depth = tows.rows["depth"]
    remedy = "Give it in metres below the surface, or remove the tow."
    tows.refuse(~(depth >= 0), "the depth is missing or negative.", remedy)
    tows.faults.raise_any()
    if (zero := (depth == 0) & (shallow.min() == 0)).any():
        tows.warn(
            f"a depth of 0 is put in the shallowest stratum ({tows.lines(zero)}). If it was not "
            "recorded, give an estimate or remove the tow."
        )
    position = np.searchsorted(shallow, depth, side="right") - 1
    outside = (depth > deep.to_numpy()[position]) | (position < 0)
    if outside.all():
        raise tows.refusal("no tow is within the depths of a stratum.", "Give both in metres.")
    if outside.any():
        tows.warn(f"tows outside the depths of every stratum are left out ({tows.lines(outside)}).")
    return pd.Series(ranges["stratum"].to_numpy()[position], index=depth.index).mask(outside)
