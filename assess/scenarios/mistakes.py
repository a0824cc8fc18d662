"""Finding the mistakes in a scenario file before any fitting.

A mistake is a setting that means nothing: an unknown key, a value of the wrong kind, a missing
file. A value or a combination that only the model refuses is a failed scenario instead.
"""

from assess.errors import Fault, Faults, InputError
from assess.files.config import Key
from assess.model.presets import parameters_of
from assess.scenarios.plan import Choice, Plan, Scenario, combinations
from assess.scenarios.settings import as_text
from assess.scenarios.tables import with_tables
from assess.scenarios.variants import Variants

_UNKNOWN_PARAMETER = "is not a parameter of this model"


def refuse_mistakes(plan: Plan, variants: Variants) -> None:
    """Raise an InputError that lists them."""
    faults = Faults()
    for case in plan.cases:
        for choice, fault in _mistakes(plan, case, variants):
            faults.add(plan.config.fault(choice.key, fault.problem, fault.remedy))

    # In a grid, delta is no mistake if any form of selectivity in the grid has it.
    trials = combinations(_representatives(axis) for axis in plan.axes.values())
    suspects: dict[tuple[Key, str], Fault | None] = {}
    for trial in trials:
        cleared = all(suspects.get(_kind(choice), True) is None for choice in trial.choices)
        if cleared:
            continue
        blamed = {choice.key: fault for choice, fault in _mistakes(plan, trial, variants)}
        for choice in trial.choices:
            if choice.key in blamed:
                suspects.setdefault(_kind(choice), blamed[choice.key])
            else:
                suspects[_kind(choice)] = None
    for (key, _), suspect in suspects.items():
        if suspect is not None:
            hint = " In a grid, give a list of such lists." * ("a list in" in suspect.remedy)
            faults.add(plan.config.fault(key, suspect.problem, suspect.remedy + hint))
    faults.raise_any()


def _kind(choice: Choice) -> tuple[Key, str]:
    """All the numbers of an axis stand or fall together."""
    return choice.key, "" if type(choice.value) in (int, float) else as_text(choice.value)


def _representatives(axis: list[Choice]) -> list[Choice]:
    numbers = [choice for choice in axis if not _kind(choice)[1]]
    few = numbers if len(numbers) < 4 else [numbers[len(numbers) // 2], numbers[0], numbers[-1]]
    return [*few, *(choice for choice in axis if _kind(choice)[1])]


def _mistakes(plan: Plan, scenario: Scenario, variants: Variants) -> list[tuple[Choice, Fault]]:
    _, (settings,) = with_tables(variants.stock, plan.config.folder, [scenario.settings])
    try:
        stock = variants.revised(settings)
    except InputError as error:
        return _blamed(scenario, list(error.faults))
    try:
        parameters_of(stock)
    except InputError as error:
        return _blamed(scenario, [f for f in error.faults if _UNKNOWN_PARAMETER in f.problem])
    return []


def _blamed(scenario: Scenario, faults: list[Fault]) -> list[tuple[Choice, Fault]]:
    pairs = ((scenario.choice_behind(fault.file or ""), fault) for fault in faults)
    return [(choice, fault) for choice, fault in pairs if choice]
