"""Every datum's effect on one result of a fit, found without refitting."""

from assess.review.influence.saved import Influence

__all__ = ["Influence"]
