"""Reference points: the table, the Kobe plot, the equilibrium curves and the yields."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.advice import saved
from assess.advice.saved import Levels, in_quota_units
from assess.advice.status import status_sentences
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import HOCKEY_STICK
from assess.model.series import LABELS
from assess.report.description import CENTRES
from assess.report.items import Item, Notice, Plot, Section, Table
from assess.report.levels import draw_lines, draw_upright_lines
from assess.report.panels import equilibrium_figure, with_legend
from assess.report.sections.history import label_stock_recruit, on_undetermined
from assess.report.stamps import interval_stamp, stamped
from assess.report.stock_recruit import expected_lines, stock_recruit_pairs
from assess.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, VERMILION, as_label, new_figure
from assess.run import Run

_HEADINGS = {
    "point": "Point",
    "F": "F",
    "F_lower": "F lower",
    "F_upper": "F upper",
    "ssb": "SSB (t)",
    "ssb_lower": "SSB lower",
    "ssb_upper": "SSB upper",
    "yield": "Yield{sexes} (t)",
    "spr": "SPR",
    "meaning": "Where",
}
_YIELD_HEADINGS = {
    "point": "Point",
    "F": "F",
    "h": "Harvest rate",
    "biomass": "Biomass{sexes} (t)",
    "yield": "Yield{sexes} (t)",
    "yield_lower": "Lower",
    "yield_upper": "Upper",
}
_EARLIER_STEEPNESS = (
    "An earlier release saved these points, and took the given steepness to refer to the averaged "
    "biology, not the first year's. Run `assess refpoints` again, with the same options."
)


def status(run: Run) -> list[str]:
    """Sentences on the last year's F and spawning biomass against the reference points."""
    if (found := saved.load(run.folder, "refpoints")) is None:
        return []
    # A default target or limit must not pass for one that managers have agreed.
    basis = [note for note in found.summary["notes"] if note.startswith("The target")]
    stale = saved.why_points_are_stale(run, found)
    return [*status_sentences(found.table(saved.STATUS), found.levels()), *basis, *stale]


def sections(run: Run) -> list[Section]:
    if (found := saved.load(run.folder, "refpoints")) is None:
        return []
    summary, names = found.summary, (saved.POINTS, saved.STATUS, saved.CURVES, saved.YIELDS)
    points, ratios, curve, yields = map(found.table, names)
    target, by_name, levels = summary["target"], points.set_index("point"), found.levels()
    stale = saved.why_points_are_stale(run, found)
    (points, sexes), (yields, landed) = in_quota_units(points), in_quota_units(yields)
    # A run of format 1 has its equilibrium yields for females alone.
    sexes = sexes or ", females" * bool(landed)
    year = ratios["year"][ratios["quantity"] == "F"].max()
    warnings = [*stale, *summary["warnings"]]
    if summary["format_version"] == 1 and "steepness" in summary["settings"]:
        warnings.append(_EARLIER_STEEPNESS)
    centre = CENTRES[run.stock.settings.model.recruitment_centre]
    items: list[Item] = [
        *summary["notes"],
        *map(Notice, warnings),
        *_agreed_table(levels),
        Table(
            "reference_points",
            "Reference points, with the spawning biomass (SSB) and yield at which the stock would "
            f"settle under {centre} recruitment, and 95% intervals. SPR is spawning biomass per "
            "recruit as a share of unfished.",
            _headed(points, _HEADINGS, sexes),
        ),
        Plot(
            "kobe",
            f"Kobe plot: each year's F and spawning biomass over their targets. The "
            f"cross is the 95% interval of {year}, the last year whose fishing is known. The "
            f"other lines are the limit and any agreed points.{on_undetermined(run, 'ssb', 'F')}",
            partial(_kobe, ratios, levels),
        ),
        Plot(
            "equilibrium",
            f"The stock at equilibrium under each constant F, with {centre} recruitment. Mean "
            "age and weight are those of the stock at the start of the year."
            + (" All but the yield are of females." if landed else ""),
            partial(_equilibrium, in_quota_units(curve)[0], by_name, target, sexes),
        ),
        Plot(
            "replacement",
            f"Recruitment against the spawning biomass that produced it, with the {centre} "
            "recruitment that the reference points assume (solid). A year-class above a straight "
            "line would more than replace its spawners at that F."
            + on_undetermined(run, "ssb", "recruitment"),
            partial(_replacement, run, curve, by_name),
        ),
        Table(
            "yields",
            f"The yield that each rate would take from the exploitable biomass at the start of "
            f"{run.stock.years[-1]}, with 95% intervals. That biomass is weighted by the "
            "selectivity of the reference points, not the year's own. This is not a forecast.",
            _headed(yields, _YIELD_HEADINGS, landed),
        ),
    ]
    return [
        Section(
            "Reference points", stamped(items, interval_stamp(run), "Out of date" * bool(stale))
        )
    ]


def _agreed_table(levels: Levels) -> list[Table]:
    kinds = {"F": "Fishing mortality", "ssb": "Spawning biomass (t)"}
    rows = [(name, kinds[quantity], value) for name, (quantity, value) in levels.agreed.items()]
    table = pd.DataFrame(rows, columns=["Point", "Of", "Value"])
    caption = "The agreed reference points, as the stock file gives them."
    return [Table("agreed_points", caption, table, digits=6)] if rows else []


def _headed(table: pd.DataFrame, headings: dict[str, str], sexes: str) -> pd.DataFrame:
    return table[list(headings)].rename(columns=lambda name: headings[name].format(sexes=sexes))


def _kobe(ratios: pd.DataFrame, levels: Levels) -> Figure:
    limits, rates = (
        {name: value / target for name, value in list(levels.lines(quantity).items())[1:]}
        for quantity, target in (("ssb", levels.target_ssb), ("F", levels.target_f))
    )
    f, ssb = (ratios[ratios["quantity"] == name].set_index("year") for name in ("F", "ssb"))
    ssb = ssb.loc[f.index]
    x, y = ssb["ratio"].to_numpy(), f["ratio"].to_numpy()
    across, up = (table[["lower", "upper"]].to_numpy()[-1] for table in (ssb, f))
    right = 1.1 * max(1.8, *limits.values(), x.max(), min(across[1], 2 * x.max()))
    top = 1.1 * max(1.8, *rates.values(), y.max(), min(up[1], 2 * y.max()))
    figure, (axes,) = new_figure(height=4.6)
    quarters = (
        ([0, 1], 1, top, VERMILION, 0.3),
        ([1, right], 1, top, ORANGE, 0.25),
        ([0, 1], 0, 1, "#F0E442", 0.25),
        ([1, right], 0, 1, GREEN, 0.25),
    )
    for span, low, high, colour, alpha in quarters:
        axes.fill_between(span, low, high, color=colour, alpha=alpha, linewidth=0)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.axhline(1, color=GREY, linewidth=0.8)
    draw_upright_lines(axes, limits)
    draw_lines(axes, rates)
    axes.plot(x, y, "-o", color="0.25", linewidth=0.8, markersize=2.5)
    axes.plot(across, [y[-1]] * 2, [x[-1]] * 2, up, color=BLUE, linestyle="-")
    for place, marker, colour in ((0, "s", BLACK), (-1, "o", BLUE)):
        label = str(f.index[place])
        axes.plot(
            x[place], y[place], marker, color=colour, markersize=7, label=label, clip_on=False
        )
    biomass = levels.target_ssb_name or f"its equilibrium at {levels.target}"
    axes.set(xlim=(0, right), ylim=(0, top), ylabel=f"F / {as_label(levels.target_f_name)}")
    axes.set_xlabel(f"Spawning biomass / {as_label(biomass, 60)}")
    return with_legend(figure, 5)


def _equilibrium(curve: pd.DataFrame, points: pd.DataFrame, target: str, sexes: str) -> Figure:
    names = dict.fromkeys([target, "Fmsy", "Fmsy (estimated)", "F40%", "F0.1", "Fmax", "Fcrash"])
    marks = {name: points["F"][name] for name in names if name in points.index}
    shown = curve[curve["F"].shift(fill_value=0) <= 2 * max(marks.values())]
    amounts = {"ssb": LABELS["ssb"], "yield": f"Yield{sexes} (t)"}
    return equilibrium_figure(shown, ("F", LABELS["F"]), amounts, marks)


def _replacement(run: Run, curve: pd.DataFrame, points: pd.DataFrame) -> Figure:
    spawners, recruits = (series.to_numpy() for series in stock_recruit_pairs(run))
    figure, (axes,) = new_figure(height=3.6)
    right = 1.1 * max(spawners.max(initial=0), curve["ssb"].max())
    axes.plot(spawners, recruits, "o", color=BLUE, markersize=4, label="Year-classes")
    assumed = curve[["ssb", "recruitment"]].to_numpy()
    if np.ptp(assumed[:, 1]) == 0:
        assumed = np.array([[0, assumed[0, 1]], [right, assumed[0, 1]]])
    if recruitment_form(run.stock) == HOCKEY_STICK:
        # Equilibria trace a rounded stick. Of a sharp one they show only the level, which is
        # another if the options replaced it.
        (stick,) = expected_lines(run, right).values()
        if np.isclose(assumed[:, 1].max(), stick[1][-1]):
            assumed = np.column_stack(stick)
    axes.plot(*assumed.T, color=BLACK, label="Assumed")
    looks = {
        "F=0": (GREY, ":"),
        "Flow": (GREEN, "--"),
        "Fmed": (ORANGE, "-."),
        "Fhigh": (VERMILION, "--"),
    }
    for name, (colour, dashes) in looks.items():
        if name in points.index:
            height = right / points["ssb_per_recruit"][name]
            axes.plot([0, right], [0, height], dashes, color=colour, linewidth=1, label=name)
    axes.set_xlim(0, right)
    label_stock_recruit(axes, top=1.1 * max(recruits.max(initial=0), assumed[:, 1].max()))
    return with_legend(figure, 6)
