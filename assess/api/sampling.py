"""`sample`: draw from the posterior, and add the draws to the run."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from assess import __version__
from assess.core.precision import double_precision
from assess.files.results import FORMAT_VERSION, save_result
from assess.posterior.sampling import Options, Posterior, sample_posterior
from assess.run import Run, adding_to, as_run

_SUMMARISED = ("converged", "r_hat", "effective_size", "divergent", "diagnostics", "warnings")


@double_precision()
def sample(
    run: Run | str | Path,
    *,
    chains: int = 4,
    draws: int | None = None,
    thin: int = 1,
    warmup: int = 500,
    target_accept: float | None = None,
    seed: int = 1,
    prior_only: bool = False,
    discard_earlier: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Posterior:
    """Draw from the posterior by MCMC (NUTS). Check `converged` on the result.

    The draws are saved as `posterior.nc` in the run's folder, if it has one.

    Args:
        run: A run, or its folder.
        chains: The number of chains.
        draws: The draws kept from each chain. By default they are 1,000, from chains that run up to
            8 times longer if that would meet the diagnostics.
        thin: The iterations for each draw that is kept.
        warmup: The iterations spent on tuning.
        target_accept: Nearer 1 is slower, and diverges less. By default it is 0.9, and sampling
            begins again at 0.99 if that diverges.
        seed: The random seed.
        prior_only: Switches the data off, and writes `prior.nc`.
        discard_earlier: Deletes earlier samples, instead of setting them aside in `earlier/`.
        progress: A function that is told how many iterations are done, and how many there are in
            all.
    """
    options = Options(chains, draws, thin, warmup, target_accept, seed)
    options.check()
    run = as_run(run)
    result, groups, used = sample_posterior(run, options, prior_only, progress)
    if (path := result.path) is None:
        return result
    about = {"format_version": FORMAT_VERSION, "version": __version__, "name": run.stock.name}
    about |= used._asdict()
    summary = about | {name: getattr(result, name) for name in _SUMMARISED}
    summary["priors"] = result.priors.to_dict("records")
    table = result.table.assign(converged=result.converged)
    # netCDF's attributes cannot be true or false.
    about |= {"converged": int(result.converged), "warnings": " ".join(result.warnings)}
    # xarray writes ArviZ's layout, so that it is the same under every ArviZ.
    tree = xr.DataTree.from_dict({name: each.assign_attrs(about) for name, each in groups.items()})
    with adding_to(run, discard_earlier=discard_earlier) as draft:
        tree.to_netcdf(draft / path.name, engine="h5netcdf")
        save_result(draft, f"{path.stem}.json", summary, {f"{path.stem}.csv": table})
    return result
