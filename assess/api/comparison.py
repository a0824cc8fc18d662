"""`compare`: what differs between runs, and what each difference does to the answer."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from assess.core.precision import double_precision
from assess.errors import Fault, InputError
from assess.files.folders import check_replaceable, replacing
from assess.review.comparing import compare_runs
from assess.review.comparison import FOLDER_KIND, Comparison, save_comparison
from assess.run import Run, as_run


@double_precision()
def compare(
    runs: Sequence[Run | str | Path] | Mapping[str, Run | str | Path],
    out: str | Path | None = None,
    *,
    bridge: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Overlay runs, and list how each differs from the first. The runs are not changed.

    Args:
        runs: Two or more runs or folders, the earlier one first. A mapping gives them names.
        out: A folder in which to write the page and the tables.
        bridge: For two runs, makes the changes one at a time, with a fit after each.
        progress: A function that is told how many steps of the bridge are done, and how many there
            are in all.
    """
    if isinstance(runs, Run | str | Path) or len(runs) < 2:
        remedy = "Name each run's folder, beginning with the earlier run."
        raise InputError(Fault("a comparison needs two runs or more.", remedy))
    check_replaceable(out, FOLDER_KIND)
    given = runs.values() if isinstance(runs, Mapping) else runs
    found = [as_run(run, writable=False) for run in given]
    names = _numbered(list(map(str, runs))) if isinstance(runs, Mapping) else _names(found)
    result = compare_runs(dict(zip(names, found, strict=True)), bridge, progress)
    if out is not None:
        from assess.report.comparison import write_own_page

        with replacing(out, FOLDER_KIND) as draft:
            save_comparison(draft, result)
            write_own_page(result, draft)
    return result


def _names(runs: Sequence[Run]) -> list[str]:
    """As much of the end of each folder's path as tells them apart."""
    paths = [
        run.folder.resolve().parts[1:] if run.folder else (f"run {number}",)
        for number, run in enumerate(runs, 1)
    ]
    length = 1
    while len({path[-length:] for path in paths}) < len(set(paths)):
        length += 1
    return _numbered(["/".join(path[-length:]) for path in paths])


def _numbered(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [f"{name} ({n})" if counts[name] > 1 else name for n, name in enumerate(names, 1)]
