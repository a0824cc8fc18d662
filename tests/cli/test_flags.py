"""A flag means the same in every command."""

import inspect
from collections import defaultdict
from functools import reduce
from typing import get_type_hints

import pytest
import typer

import assess
from assess.cli import build_app

# Each flag that several commands have: its one meaning, and the commands checked against it.
SHARED = {
    "--config": ("a file of settings for this command", "forecast, import sam"),
    "--decimal": ("the tables' decimal mark", "biology, survey"),
    "--discard-earlier": ("delete what would be set aside", "fit, run, sample"),
    "--draws": ("how many random draws a chain or a forecast keeps", "forecast, sample"),
    "--encoding": ("the tables' code page", "biology, survey"),
    "--method": ("joint or Laplace", "fit, run"),
    "--of": ("the quantity to study", "influence, profile"),
    "--optimizer": ("Newton or L-BFGS", "fit, run"),
    "--out": (
        "the folder to write",
        "biology, compare, fit, import asap, import lowestoft, import sam, rank, refpoints, "
        "reweight, run, sensitivity, simulate, survey",
    ),
    "--peel-by": ("how a retrospective drops data", "rank, retro"),
    "--peels": ("the years that a retrospective drops", "rank, retro"),
    "--replicates": ("how many random data sets to make", "diagnose, survey"),
    "--scheduler": ("a Dask scheduler", "diagnose, sensitivity, simulate"),
    "--seed": ("the random seed", "diagnose, forecast, sample, simulate, survey"),
    "--set": (
        "change a key of the settings that the command reads",
        "check, fit, forecast, refpoints, run, sensitivity, simulate",
    ),
    "--sheet": ("the workbook's sheet", "biology, survey"),
    "--workers": ("processes on this machine", "diagnose, sensitivity, simulate"),
}
# The command, the function that it calls, the old name, the new one, a value and its argument.
RENAMED = [
    ("retro run", "retro", "--rule", "--peel-by", "series", {"rule": "series"}),
    ("rank a b", "rank", "--rule", "--peel-by", "series", {"rule": "series"}),
    ("forecast run", "forecast", "--years", "--horizon", "7", {"years": 7}),
    (
        *("forecast run", "forecast", "--rule", "--harvest-rule", "Fmsy 900 0"),
        {"options": [{"rule": {"F": "Fmsy", "trigger": 900, "cutoff": 0}}]},
    ),
]


def options_of(command, path=()):
    for parameter in command.params:
        if parameter.param_type_name == "option":
            yield " ".join(path), parameter
    for name, inner in getattr(command, "commands", {}).items():
        yield from options_of(inner, (*path, name))


APP = typer.main.get_command(build_app())
OPTIONS = list(options_of(APP))


def shown_flags():
    flags = defaultdict(dict)
    for command, option in OPTIONS:
        for flag in [] if option.hidden else option.opts:
            flags[flag][command] = option
    return flags


def test_a_flag_is_shared_only_where_it_has_the_listed_meaning():
    found = {flag: ", ".join(sorted(uses)) for flag, uses in shown_flags().items() if len(uses) > 1}
    assert found == {flag: commands for flag, (_, commands) in SHARED.items()}


@pytest.mark.parametrize("flag", SHARED)
def test_a_shared_flag_takes_the_same_kind_of_value(flag):
    def kind(path, option):
        command = reduce(lambda group, name: group.commands[name], path.split(), APP)
        return get_type_hints(inspect.unwrap(command.callback))[option.name] | None

    assert len({kind(*use) for use in shown_flags()[flag].items()}) == 1


def test_only_old_names_are_hidden():
    hidden = {(command, option.opts[0]) for command, option in OPTIONS if option.hidden}
    assert hidden == {(command, old) for _, command, old, *_ in RENAMED}


@pytest.mark.parametrize(("start", "function", "old", "new", "value", "expected"), RENAMED)
def test_an_old_name_does_what_the_new_one_does(
    cli, monkeypatch, start, function, old, new, value, expected
):
    calls = []

    def record(*_, **keywords):
        calls.append({key: keywords[key] for key in expected})
        raise SystemExit

    monkeypatch.setattr(assess, "load_run", lambda folder: folder)
    monkeypatch.setattr(assess, function, record)
    for flag in (old, new):
        cli(*f"{start} {flag} {value}".split())
    assert calls == [expected, expected]
    status, printed = cli(*f"{start} {old} {value} {new} {value}".split())
    assert status == 2 and f"Give only {new}" in printed
