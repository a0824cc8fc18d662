"""The shipped examples: the files of each, and the commands that run it."""

from pathlib import Path
from typing import NamedTuple

DEFAULT_EXAMPLE = "known-catch"
_RUN = "run DIR/stock.toml --out DIR/run"


class Example(NamedTuple):
    """`configs` and `stock` name files of configs/, without .toml. `data` is a folder of data/.

    The stock is written as stock.toml. In `commands`, DIR/ stands for the example's folder.
    """

    about: str
    commands: tuple[str, ...]
    configs: tuple[str, ...] = ()
    stock: str | None = None
    data: str | None = None

    def commands_in(self, folder: Path) -> list[list[str]]:
        """The words of each command, after `assess`."""

        def placed(word: str) -> str:
            return str(folder / word.removeprefix("DIR/")) if word.startswith("DIR/") else word

        return [list(map(placed, command.split())) for command in self.commands]


def _simulated_stock(about: str, name: str) -> Example:
    return Example(about, (_RUN,), stock=name, data=name)


def _hecate(species: str) -> Example:
    name = f"hecate-{species.lower()}-sole-simulated"
    return Example(
        f"{species} sole of Fargo et al. (2000), with simulated ages and survey",
        (_RUN, f"sensitivity DIR/{name}-cases.toml --out DIR/cases"),
        (f"{name}-cases",),
        stock=name,
        data=name,
    )


def _simulations(about: str, *configs: str, data: str | None = None) -> Example:
    commands = tuple(f"simulate DIR/{name}.toml --out DIR/{name}" for name in configs)
    return Example(about, commands, configs, data=data)


EXAMPLES = {
    DEFAULT_EXAMPLE: Example(
        "Oregon English sole, with the catch taken as known (real data)",
        (_RUN,),
        stock="starter",
        data="oregon-english-sole",
    ),
    "random-walk": _simulated_stock(
        "F at age as a random walk, as in SAM (simulated data)", "random-walk-simulated"
    ),
    "separable": _simulated_stock(
        "Separable F, as in ASAP and WHAM (simulated data)", "separable-simulated"
    ),
    "two-fleets": _simulated_stock(
        "Two fleets with known catches, and a survey (simulated data)", "two-fleets-simulated"
    ),
    "hecate-rock-sole": _hecate("Rock"),
    "hecate-english-sole": _hecate("English"),
    "scenarios": Example(
        "Named cases and a grid of settings for the Oregon stock",
        (
            "sensitivity DIR/oregon-english-sole-cases.toml --out DIR/cases",
            "sensitivity DIR/oregon-english-sole-grid.toml --out DIR/grid",
        ),
        ("oregon-english-sole-cases", "oregon-english-sole-grid"),
        stock="oregon-english-sole",
        data="oregon-english-sole",
    ),
    "forecast": Example(
        "Catch options for the Oregon stock",
        (
            "fit DIR/stock.toml --out DIR/run",
            "forecast DIR/run --config DIR/oregon-forecast.toml",
            "report DIR/run",
        ),
        ("oregon-forecast",),
        stock="starter",
        data="oregon-english-sole",
    ),
    "life-history": Example(
        "Reference points from life-history values, with no fit",
        ("refpoints DIR/hecate-reference-points.toml --out DIR/points",),
        ("hecate-reference-points",),
    ),
    "samples": Example(
        "Fish and tows from which to prepare inputs (simulated data)",
        (
            "biology DIR/fish.csv --ages 3 12 --temperature 7 --out DIR/biology",
            "survey DIR/tows.csv DIR/strata.csv --out DIR/survey",
        ),
        data="samples-simulated",
    ),
    "gears": _simulations(
        "A simulation of trawl against longline for cod", "cod-gears", "cod-gears-together"
    ),
    "areas": _simulations(
        "A simulation of English sole by area and season",
        *(f"english-sole-{name}" for name in ("yield", "validation", "variability")),
    ),
    "management": _simulations(
        "A simulation of management rules for Pacific halibut",
        *(f"halibut-{name}" for name in ("rules", "equilibrium", "hindcast", "starts")),
        *(f"halibut-{name}" for name in ("variability", "recruitment", "trends")),
        data="halibut",
    ),
    "closed-loop": Example(
        "Harvest rules for the Oregon stock, refitted in every year",
        (
            "simulate DIR/oregon-closed-loop.toml --out DIR/trial --set replicates=8",
            "simulate DIR/oregon-closed-loop.toml --out DIR/loop",
        ),
        ("oregon-closed-loop",),
        stock="oregon-english-sole",
        data="oregon-english-sole",
    ),
}
