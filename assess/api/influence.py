"""`influence`: which data drive a result."""

from pathlib import Path

from assess.core.precision import double_precision
from assess.review.influence import saved
from assess.review.influence.quantities import influence_on
from assess.review.influence.saved import Influence
from assess.run import Run, adding_to, as_run, reading_from
from assess.stock.analyses import OF_THE_FIT


@double_precision()
def influence(run: Run | str | Path, of: str = "ssb") -> Influence:
    """Find every datum's effect on one result, without refitting.

    It is saved in `influence/` in the run's folder, if the run has one.

    Args:
        run: A run, or its folder.
        of: `"ssb"` for the last spawning biomass, or `"F"` for the last F with catch data.
            `"advice"`, or the name of a catch option, stands for its first catch.
    """
    run = as_run(run)
    with reading_from(run):
        saved.check_files_are_free(run, of)
        basis = None if of in OF_THE_FIT else saved.basis_of_advice(run)
    result = influence_on(run, of)
    if run.folder is not None:
        with adding_to(run) as draft:
            saved.save(draft, result, basis)
    return result
