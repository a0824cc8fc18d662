"""A comparison in sentences, and its tables as people read them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from assess.formatting import format_list, format_number

if TYPE_CHECKING:
    from assess.review.comparison import Comparison

# The kinds of row in `results`, and of the bridge's two ends.
LAST, SAME_YEAR = "last year", "same year"
POINT, LINE, ADVICE, OPTION = "reference point", "reference line", "advice", "catch option"
START, END = "start", "end"

ORDER = (
    "Each effect is that of one change, given those before it. In another order the effects would "
    "differ, though their sum would not."
)
AT_ESTIMATE = (
    "The bridge's advice is projected from the estimates with no uncertainty, so it differs from "
    "a saved forecast's median."
)
_WORDS = {
    "ssb": "SSB (t)",
    "F": "F",
    "recruitment": "Recruitment (thousands)",
    "catch": "Catch (t)",
}
_MOST_CAUSES = 3


def title(result: "Comparison") -> str:
    names = result.runs["run"].tolist()
    return f"Comparison of {format_list(names) if len(names) < 4 else f'{len(names)} runs'}"


def summary(result: "Comparison") -> list[str]:
    """What changed, and for a bridge why."""
    first, *others = result.runs["run"]
    sentences = [" ".join(_about_run(result, first, name)) for name in others]
    return sentences + ([] if result.bridge is None else list(_about_bridge(result.bridge)))


def _about_run(result: "Comparison", first: str, name: str) -> Iterator[str]:
    rows = result.results.to_dict("records")
    ssb = {(row["kind"], row["run"]): row for row in rows if row["quantity"] == "ssb"}
    before, after = (ssb[LAST, run] for run in (first, name))
    yield (
        f"From {first} to {name}, the last spawning biomass goes from "
        f"{_tonnes(before['estimate'])} in {before['year']} to {_tonnes(after['estimate'])} in "
        f"{after['year']} ({percent(after['change'])})."
    )
    if before["year"] != after["year"] and (SAME_YEAR, name) in ssb:
        before, after = (ssb[SAME_YEAR, run] for run in (first, name))
        yield (
            f"The estimate for {after['year']} goes from {_tonnes(before['estimate'])} to "
            f"{_tonnes(after['estimate'])} ({percent(after['change'])})."
        )
    advice = {row["run"]: row for row in rows if row["kind"] == ADVICE}
    if {first, name} <= set(advice):
        before, after = advice[first], advice[name]
        yield (
            f"The saved advice goes from {_tonnes(before['estimate'])} for {before['year']} to "
            f"{_tonnes(after['estimate'])} for {after['year']} ({percent(after['change'])})."
        )
    sources = result.data.loc[result.data["run"] == name, "source"].unique()
    count = int((result.settings["run"] == name).sum())
    data = f"The data differ in {format_list(sources)}" if len(sources) else "The data are the same"
    yield f"{data}, and {count or 'no'} setting{' differs' if count < 2 else 's differ'}."


def _about_bridge(bridge: pd.DataFrame) -> Iterator[str]:
    ends = bridge.iloc[[0, -1]]
    year = bridge["common_year"].iloc[0]
    if causes := _largest(bridge, "revision", ends["common_ssb"].iloc[0]):
        yield f"The largest effects on the spawning biomass of {year}: {causes}."
    if ends["advice"].notna().all():
        before, after = (
            f"{_tonnes(row['advice'])} for {row['advice_year']}" for _, row in ends.iterrows()
        )
        causes = _largest(bridge, "advice_change", ends["advice"].max())
        options = " and then ".join(f"'{option}'" for option in ends["option"].unique())
        yield (
            f"At the estimates, with no uncertainty, the advice ({options}) goes from {before} to "
            f"{after}." + f" The largest effects on it: {causes}." * bool(causes)
        )


def _largest(bridge: pd.DataFrame, column: str, scale: float) -> str:
    sizes = bridge[column].abs()
    rows = bridge.loc[sizes[sizes > 1e-4 * scale].nlargest(_MOST_CAUSES).index]
    besides = _besides(bridge) if column == "advice_change" else {}
    return "; ".join(
        f"{row['step']} ({signed(row[column], scale)} t{besides.get(place, '')})"
        for place, row in rows.iterrows()
    )


def _besides(bridge: pd.DataFrame) -> dict[Any, str]:
    """What else is in a step's effect on the advice."""
    years = bridge["advice_year"].dropna()
    moved = years[years.diff().fillna(0) != 0]
    joined = bridge.index[bridge["advice"].isna()] + 1
    return dict.fromkeys(joined, ", with the step before") | {
        place: f", with the move to advice for {year}" for place, year in moved.items()
    }


def _tonnes(value: float) -> str:
    return f"{format_number(value)} t"


def percent(change: float) -> str:
    return "-" if pd.isna(change) else f"{change:+z,.1%}".replace("+0.0%", "0%")


def decimals_for(scale: float) -> int:
    """Enough to show a thousandth of the scale."""
    return next((n for n in range(8) if not scale * 10**n < 1000), 0)


def signed(change: float, scale: float) -> str:
    if pd.isna(change):
        return ""
    text = f"{change:+,.{decimals_for(scale)}f}"
    return text if text.strip("+-0.") else "0"


def moves(bridge: pd.DataFrame) -> bool:
    """Whether the two runs end in different years."""
    return bool(bridge["last_year"].nunique() > 1)


def bridge_table(result: "Comparison") -> pd.DataFrame:
    """The ends have their values, and each step its effect. `notes_on_steps` has the notes."""
    bridge = result.bridge
    assert bridge is not None
    is_end = bridge["kind"].isin([START, END])

    def column(value: str, change: str, year: str | None = None) -> list[str]:
        scale, cells = bridge[value].max(), []
        for (_, row), end in zip(bridge.iterrows(), is_end, strict=True):
            dated = f" ({row[year]})" if year and bridge[year].nunique() > 1 else ""
            whole = f"{row[value]:,.{decimals_for(scale)}f}{dated}"
            cells.append(whole if end else signed(row[change], scale) or "joined with the next")
        return cells

    marks = bridge["note"].ne("").cumsum().map(" [{}]".format).where(bridge["note"] != "", "")
    columns: dict[str, Any] = {"Step": bridge["step"] + marks}
    columns[f"SSB in {bridge['common_year'].iloc[0]} (t)"] = column("common_ssb", "revision")
    if moves(bridge):
        columns["Last SSB (t)"] = column("ssb", "ssb_change", "last_year")
    if bridge["advice"].notna().any():
        heading = "Advice at the estimates (t)"
        columns[heading] = column("advice", "advice_change", "advice_year")
    return pd.DataFrame(columns)


def notes_on_steps(bridge: pd.DataFrame) -> list[str]:
    notes = bridge.loc[bridge["note"] != "", "note"]
    return [f"[{number}] {note}" for number, note in enumerate(notes, 1)]


def main_results(result: "Comparison") -> pd.DataFrame:
    return side_by_side(result, LAST, SAME_YEAR, LINE, ADVICE)


def side_by_side(result: "Comparison", *kinds: str) -> pd.DataFrame:
    """A row for each quantity and a column for each run, with the change if there are two."""
    names, rows = result.runs["run"].tolist(), []
    chosen = pd.concat([result.results[result.results["kind"] == kind] for kind in kinds])
    for (kind, quantity), own in chosen.groupby(["kind", "quantity"], sort=False):
        years = own["year"].dropna().unique()
        cells = {
            row["run"]: format_number(row["estimate"]) + f" ({row['year']})" * (len(years) > 1)
            for _, row in own.iterrows()
        }
        when = f" in {years[0]}" if len(years) == 1 else ", last year" * (kind == LAST)
        change = [percent(own["change"].iloc[-1])] * (len(names) == 2)
        label = _label(str(kind), str(quantity)) + when
        rows.append([label, *(cells.get(name, "-") for name in names), *change])
    return pd.DataFrame(rows, columns=["Quantity", *names, *["Change"] * (len(names) == 2)])


def _label(kind: str, quantity: str) -> str:
    if kind in (LINE, POINT):
        of, _, name = quantity.partition(": ")
        return f"{name}: {_WORDS[of]}"
    return {ADVICE: "Advice as saved (t)", OPTION: quantity}.get(kind) or _WORDS[quantity]


def data_table(result: "Comparison") -> pd.DataFrame:
    """Tables of one source that gained or lost the same years share a row."""
    rows, alike = result.data, ["run", "source", "difference", "years"]
    apart = rows.index.to_series().where(rows["largest_year"].notna(), -1)
    joined: Any = {**dict.fromkeys(rows, "first"), "data": _some_of, "values": "sum"}
    rows = rows.groupby([*(rows[key] for key in alike), apart], sort=False).agg(joined)
    rows = rows.reset_index(drop=True)
    columns = {
        "Run": rows["run"],
        "Data": rows["source"] + ": " + rows["data"],
        "Difference": rows["difference"],
        "Years": rows["years"],
        "Values": rows["values"].astype(int),
        "Largest change": [_largest_change(row) for _, row in rows.iterrows()],
    }
    return for_runs(result, pd.DataFrame(columns))


def _some_of(tables: pd.Series) -> str:
    names = tables.tolist()
    return format_list(names if len(names) < 4 else [*names[:2], f"{len(names) - 2} more"])


def _largest_change(row: pd.Series) -> str:
    if pd.isna(row["largest_year"]):
        return ""
    pair = row["before"], row["after"]
    digits = next((n for n in range(3, 12) if len({format_number(v, n) for v in pair}) > 1), 3)
    before, after = (format_number(value, digits) for value in pair)
    age = "" if pd.isna(row["largest_age"]) else f", age {row['largest_age']}"
    change = "" if pd.isna(row["change"]) else f" ({percent(row['change'])})"
    return f"{before} to {after}{change} in {row['largest_year']}{age}"


def settings_table(result: "Comparison", longest: int = 200) -> pd.DataFrame:
    first, *others = result.runs["run"]
    table = result.settings[["run", "setting", "before", "after"]]
    table = table.map(lambda text: text if len(text) <= longest else f"{text[: longest - 3]}...")
    later = f"In {others[0]}" if len(others) == 1 else "In that run"
    return for_runs(result, table.set_axis(["Run", "Setting", f"In {first}", later], axis=1))


def for_runs(result: "Comparison", table: pd.DataFrame) -> pd.DataFrame:
    """Without its first column, of runs, if only one is compared with the first."""
    return table if len(result.runs) > 2 else table.iloc[:, 1:]
