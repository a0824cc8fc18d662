"""State-space catch-at-age stock assessment.

The names listed here are the public interface. Each is imported on first use, so that a command
pays only for the libraries that it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "Diagnosis": "assess.diagnostics.diagnosis",
    "Forecast": "assess.advice.saved",
    "Imported": "assess.stock.importers.draft",
    "InputError": "assess.errors",
    "LifeHistory": "assess.preparation.life_history",
    "Posterior": "assess.posterior.sampling",
    "Profile": "assess.posterior.profiling",
    "Record": "assess.simulation.rules",
    "ReferencePoints": "assess.advice.saved",
    "Report": "assess.api.report",
    "Retrospective": "assess.diagnostics.retrospective",
    "Run": "assess.run",
    "Sensitivity": "assess.scenarios.results",
    "Stock": "assess.stock.stock",
    "Study": "assess.simulation.study",
    "SurveyBiomass": "assess.preparation.survey",
    "diagnose": "assess.api.diagnostics",
    "fit": "assess.api.fitting",
    "fit_biology": "assess.api.preparation",
    "forecast": "assess.api.forecast",
    "import_asap": "assess.api.importers",
    "import_lowestoft": "assess.api.importers",
    "load_run": "assess.run",
    "profile": "assess.api.profiling",
    "read_stock": "assess.stock.read",
    "refpoints": "assess.api.refpoints",
    "retro": "assess.api.retrospective",
    "revise": "assess.stock.read",
    "sample": "assess.api.sampling",
    "sensitivity": "assess.api.sensitivity",
    "simulate": "assess.api.simulation",
    "survey_biomass": "assess.api.preparation",
    "write_example": "assess.example",
    "write_report": "assess.api.report",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'assess' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
