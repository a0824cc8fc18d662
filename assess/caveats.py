"""What must be said beside every result that rests on a fit."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from assess.run import Run

JOINT = (
    "The joint method underestimates variances, so its intervals are too narrow and its "
    "probabilities of risk too low. Fit again with --method laplace before quoting them."
)


def caveats_of(run: "Run") -> list[str]:
    """Every tool puts these among the warnings of a result that it works out from the run."""
    return [JOINT] if run.summary["method"] == "joint" else []
