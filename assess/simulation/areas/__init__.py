"""Areas, growth and discards (Hayden 1986). See docs/simulation-areas.md."""

from assess.simulation.areas.experiments import AreasStudy, run

__all__ = ["AreasStudy", "run"]
