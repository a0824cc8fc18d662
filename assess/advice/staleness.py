"""Whether a saved forecast still rests on what its run folder holds. This needs no JAX."""

import math
from typing import Any

from assess.advice import saved
from assess.advice.sexes import is_of_females
from assess.files.results import read_csv
from assess.posterior.draws import posterior_summary
from assess.run import Run

_OF_POSTERIOR = (
    "chains",
    "draws",
    "thin",
    "warmup",
    "seed",
    "converged",
    "r_hat",
    "effective_size",
)
# Any effect of these on a forecast shows in its target and limit.
_IN_THE_NUMBERS = ("spr", "target", "limit")


def posterior_record(run: Run) -> dict[str, Any] | None:
    """Enough of a posterior's summary to tell it from another."""
    summary = posterior_summary(run)
    return summary and {key: summary.get(key) for key in _OF_POSTERIOR}


def why_stale(run: Run) -> list[str]:
    """A warning for each change since the forecast was saved. There is none with no forecast."""
    forecast = saved.read_summary(run.folder, saved.FORECAST_SUMMARY)
    if forecast is None:
        return []
    reasons = {
        "The reference points were changed after the saved forecast was made, and it still rests "
        "on the earlier ones.": _has_other_points(run, forecast),
        "The saved forecast was drawn from a posterior that the run no longer holds.": (
            "posterior" in forecast and forecast["posterior"] != posterior_record(run)
        ),
        "The saved forecast's catches are of females alone, not of both sexes.": (
            "proportion_female" not in forecast
            and (is_of_females(run.stock) or "proportion_female" in forecast["reference_settings"])
        ),
    }
    return [f"{text} Run `assess forecast` again." for text, applies in reasons.items() if applies]


def _has_other_points(run: Run, forecast: dict[str, Any]) -> bool:
    points = saved.read_summary(run.folder, saved.POINTS_SUMMARY)
    if points is None or run.folder is None:
        return False
    now, then = (
        {key: value for key, value in settings.items() if key not in _IN_THE_NUMBERS}
        for settings in (points["settings"], forecast["reference_settings"])
    )
    target = read_csv(run.folder / saved.POINTS).set_index("point").loc[points["target"]].to_dict()
    levels = {"target_f": target["F"], "target_ssb": target["ssb"], "limit": points["limit"]}
    same = all(math.isclose(forecast[key], level, rel_tol=1e-6) for key, level in levels.items())
    return now != then or not same
