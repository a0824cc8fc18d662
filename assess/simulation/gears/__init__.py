"""What different gears leave in the sea (Bjordal and Laevastu). See docs/simulation-gears.md."""

from assess.simulation.gears.experiments import GearsStudy, run

__all__ = ["GearsStudy", "run"]
