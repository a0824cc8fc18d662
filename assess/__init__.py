"""State-space catch-at-age stock assessment.

The names listed here are the public interface. Each is imported on first use, so that a command
pays only for the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# The same names as in _HOMES, for editors and type checkers. `as` marks each as public.
if TYPE_CHECKING:
    from assess.advice.saved import Forecast as Forecast
    from assess.advice.saved import ReferencePoints as ReferencePoints
    from assess.api.advice import forecast as forecast
    from assess.api.advice import refpoints as refpoints
    from assess.api.assessment import Assessment as Assessment
    from assess.api.assessment import run_assessment as run_assessment
    from assess.api.comparison import compare as compare
    from assess.api.diagnostics import diagnose as diagnose
    from assess.api.figures import figures as figures
    from assess.api.fitting import fit as fit
    from assess.api.influence import influence as influence
    from assess.api.model_choice import rank as rank
    from assess.api.model_choice import reweight as reweight
    from assess.api.preparation import fit_biology as fit_biology
    from assess.api.preparation import survey_biomass as survey_biomass
    from assess.api.refitting import profile as profile
    from assess.api.refitting import retro as retro
    from assess.api.report import Report as Report
    from assess.api.report import write_report as write_report
    from assess.api.sampling import sample as sample
    from assess.api.sensitivity import sensitivity as sensitivity
    from assess.api.simulation import simulate as simulate
    from assess.diagnostics.diagnosis import Diagnosis as Diagnosis
    from assess.diagnostics.retrospective import Retrospective as Retrospective
    from assess.diagnostics.reweighting import Reweighting as Reweighting
    from assess.errors import InputError as InputError
    from assess.example import write_example as write_example
    from assess.posterior.profiling import Profile as Profile
    from assess.posterior.sampling import Posterior as Posterior
    from assess.preparation.life_history import LifeHistory as LifeHistory
    from assess.preparation.survey import SurveyBiomass as SurveyBiomass
    from assess.review.comparison import Comparison as Comparison
    from assess.review.influence import Influence as Influence
    from assess.run import Run as Run
    from assess.run import load_run as load_run
    from assess.scenarios.ranking import Ranking as Ranking
    from assess.scenarios.results import Sensitivity as Sensitivity
    from assess.simulation.rules import Record as Record
    from assess.simulation.study import Study as Study
    from assess.stock.importers.asap import import_asap as import_asap
    from assess.stock.importers.draft import Imported as Imported
    from assess.stock.importers.lowestoft import import_lowestoft as import_lowestoft
    from assess.stock.importers.sam import import_sam as import_sam
    from assess.stock.read import read_stock as read_stock
    from assess.stock.read import revise as revise
    from assess.stock.stock import Stock as Stock

_HOMES = {
    "Assessment": "assess.api.assessment",
    "Comparison": "assess.review.comparison",
    "Diagnosis": "assess.diagnostics.diagnosis",
    "Forecast": "assess.advice.saved",
    "Imported": "assess.stock.importers.draft",
    "Influence": "assess.review.influence",
    "InputError": "assess.errors",
    "LifeHistory": "assess.preparation.life_history",
    "Posterior": "assess.posterior.sampling",
    "Profile": "assess.posterior.profiling",
    "Ranking": "assess.scenarios.ranking",
    "Record": "assess.simulation.rules",
    "ReferencePoints": "assess.advice.saved",
    "Report": "assess.api.report",
    "Retrospective": "assess.diagnostics.retrospective",
    "Reweighting": "assess.diagnostics.reweighting",
    "Run": "assess.run",
    "Sensitivity": "assess.scenarios.results",
    "Stock": "assess.stock.stock",
    "Study": "assess.simulation.study",
    "SurveyBiomass": "assess.preparation.survey",
    "compare": "assess.api.comparison",
    "diagnose": "assess.api.diagnostics",
    "figures": "assess.api.figures",
    "fit": "assess.api.fitting",
    "fit_biology": "assess.api.preparation",
    "forecast": "assess.api.advice",
    "import_asap": "assess.stock.importers.asap",
    "import_lowestoft": "assess.stock.importers.lowestoft",
    "import_sam": "assess.stock.importers.sam",
    "influence": "assess.api.influence",
    "load_run": "assess.run",
    "profile": "assess.api.refitting",
    "rank": "assess.api.model_choice",
    "read_stock": "assess.stock.read",
    "refpoints": "assess.api.advice",
    "retro": "assess.api.refitting",
    "revise": "assess.stock.read",
    "reweight": "assess.api.model_choice",
    "run_assessment": "assess.api.assessment",
    "sample": "assess.api.sampling",
    "sensitivity": "assess.api.sensitivity",
    "simulate": "assess.api.simulation",
    "survey_biomass": "assess.api.preparation",
    "write_example": "assess.example",
    "write_report": "assess.api.report",
}

if not TYPE_CHECKING:  # a checker that saw these would take a misspelt name for a public one
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'assess' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
