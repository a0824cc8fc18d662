"""The status and the advice in a few sentences, for the end of `assess run`."""

from assess.report.sections import forecast
from assess.report.sections.status import status_section
from assess.run import Run


def findings(run: Run) -> list[str]:
    """A fit that did not converge has none."""
    if not run.converged:
        return []
    items = [*status_section(run).items, *getattr(forecast, "advice_items", lambda _: [])(run)]
    return [item for item in items if isinstance(item, str)]
