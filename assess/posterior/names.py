"""What is profiled unless something else is named. This needs no JAX."""

from assess.run import Run


def usual_names(run: Run) -> list[str]:
    """The last year's SSB and F, and the F of the status if that is of an earlier year."""
    f, status_year = run.series("F")["estimate"], int(run.series("catch").index[-1])
    years = {status_year: f"F:{status_year}"} | {int(f.index[-1]): "F"}
    # A year without fishing has no F to profile.
    return ["ssb", *(name for year, name in years.items() if f[year] != 0)]
