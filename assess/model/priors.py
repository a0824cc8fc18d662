"""Whether a prior can have been meant for its parameter."""

import math

from assess.stock.schema import PRIOR_KEYS, PriorSettings

# With more than these shares of its mass cut off, a prior is doubted or refused.
DOUBTFUL_SHARE = 0.75
IMPOSSIBLE_SHARE = 0.9999


def mass_below(prior: PriorSettings, value: float) -> float:
    first, second = (getattr(prior, key) for key in PRIOR_KEYS[prior.distribution])
    if prior.distribution == "normal":
        return 0.5 * math.erfc((first - value) / second / math.sqrt(2))
    if not 0 < value < (1 if prior.distribution == "beta" else math.inf):
        return float(value > 0)
    if prior.distribution == "lognormal":
        return 0.5 * math.erfc(math.log(first / value) / second / math.sqrt(2))
    from scipy import special

    if prior.distribution == "beta":
        return float(special.betainc(first, second, value))
    return float(special.gammainc(first, second * value))


def share_cut_off(prior: PriorSettings, lower: float, upper: float) -> float:
    """The share of the prior's mass that lies beyond one end of a range.

    A vague prior loses most of its mass too, but at both ends, and that does no harm.
    """
    return max(mass_below(prior, lower), 1 - mass_below(prior, upper))


def as_log_scale(prior: PriorSettings, lower: float, upper: float) -> str | None:
    """The lognormal prior that a normal one would be, if its mean were a log."""
    if prior.mean is None or lower < 0 or abs(prior.mean) > 50:
        return None
    if not lower < (median := math.exp(prior.mean)) < upper:
        return None
    return f'distribution = "lognormal", median = {median:.3g}, sd = {prior.sd:g}'


def conflicts_with(prior: PriorSettings, estimate: float) -> bool:
    """Whether an estimate lies far out in a tail of its prior."""
    return share_cut_off(prior, estimate, estimate) > IMPOSSIBLE_SHARE
